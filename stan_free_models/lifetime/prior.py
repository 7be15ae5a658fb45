"""Priors for the lifetime. The calibrated mixture is a main population and up to two weak ones that fail sooner."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD

MAX_COMPONENTS = 3
COMPONENT_PRIOR = {1: 0.45, 2: 0.45, 3: 0.1}
Z90 = float(special.ndtri(0.95))


@dataclass(frozen=True)
class Prior:
    """Normal, on points of shape (3, component): log shape, log B10 life, and log odds against the main population.

    The main population comes first, and its own log odds stay at 0.
    """

    mean: Array
    precision: Array
    shape_wall: float  # failures tied at one mileage would otherwise drive a shape to infinity

    @classmethod
    def of(cls, settings: LifetimeSettings, components: int) -> "Prior":
        main = [np.log(settings.shape), np.log(settings.b10_life), (-Z90, Z90)]
        weak = [np.log(settings.weak_shape), np.log(settings.weak_b10_life), special.logit(settings.weak_share)]
        ranges = np.array([main] + [weak] * (components - 1)).transpose(1, 0, 2)
        wall = max(30.0, 3 * settings.shape[1], 3 * settings.weak_shape[1])
        return cls(ranges.mean(axis=2), (2 * Z90 / np.ptp(ranges, axis=2)) ** 2, wall)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        points = self.mean + rng.standard_normal((n, *self.mean.shape)) / np.sqrt(self.precision)
        points[:, 2, 0] = 0
        return points

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        wall = (np.exp(points[:, 0]) / self.shape_wall) ** 6
        return -((points - self.mean) ** 2 * self.precision).sum(axis=(1, 2)) / 2 - wall.sum(axis=1)


def mixture_parameters(points: Array) -> Array:
    """Log weight, shape and log scale; shape (draw, 3, component), like the points."""
    shape, log_odds = np.exp(points[:, 0]), points[:, 2]
    log_weight = log_odds - np.log(np.exp(log_odds).sum(axis=1, keepdims=True))
    return np.stack([log_weight, shape, points[:, 1] - LOG_B10_HAZARD / shape], axis=1)


@dataclass(frozen=True)
class Coordinates:
    """Where the samplers move: the B10 life gives way to the log cumulative hazard at a pivot mileage.

    Under heavy censoring shape and B10 life lie on a thin curved ridge, but shape and that hazard barely correlate.
    """

    log_pivot: Array  # (component,)

    @classmethod
    def suited_to(cls, points: Array) -> "Coordinates":
        shape = np.exp(points[:, 0]) - np.exp(points[:, 0]).mean(axis=0)
        return cls((shape * np.exp(points[:, 0]) * points[:, 1]).sum(axis=0) / ((shape**2).sum(axis=0) + 1e-300))

    def encode(self, points: Array) -> Array:
        moved = points.copy()
        moved[..., 1, :] = np.exp(points[..., 0, :]) * (self.log_pivot - points[..., 1, :])
        return moved

    def decode(self, moved: Array) -> tuple[Array, Array]:
        """The points, and the log Jacobian."""
        log_shape = moved[..., 0, :]
        log_b10 = self.log_pivot - moved[..., 1, :] * np.exp(-log_shape)
        return np.stack([log_shape, log_b10, moved[..., 2, :]], axis=-2), -log_shape.sum(axis=-1)
