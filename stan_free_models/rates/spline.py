"""The three layers of Moon and Choi's hierarchical spline: an archetype, its groups, and their units.

A curve is an intercept plus cubic B-splines in age. Each layer's coefficients scatter around those of the layer above.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import interpolate, stats

from stan_free_models.arrays import Array
from stan_free_models.rates.yeo_johnson import Scaling
from stan_free_models.sampling.nuts import Trace

SCALES = ("unit_intercept", "unit_weights", "group_intercept", "group_weights", "noise")
KEPT_DRAWS = 1000


@dataclass(frozen=True)
class Panel:
    """A row for each unit and age observed. Units and groups count from 0."""

    unit: Array
    age: Array
    value: Array
    exposure: Array
    group_of: Array  # (unit,)

    def __getitem__(self, rows: Array) -> "Panel":
        """Units and groups left without rows stay, and are fitted as new ones."""
        return replace(
            self, unit=self.unit[rows], age=self.age[rows], value=self.value[rows], exposure=self.exposure[rows]
        )

    @property
    def n_groups(self) -> int:
        return int(self.group_of.max()) + 1


@dataclass(frozen=True)
class Basis:
    first_age: float
    last_age: float
    knots: int
    walk: bool = False  # coefficients are the steps between the splines' weights, so a curve stays level without data

    def __call__(self, ages: Array) -> Array:
        """Shape (age, 1 + knots + 2), the intercept first."""
        knots = np.pad(np.linspace(self.first_age, max(self.last_age, self.first_age + 1e-6), self.knots), 3, "edge")
        splines = interpolate.BSpline.design_matrix(ages, knots, 3).toarray()
        return np.column_stack([np.ones(len(ages)), splines @ random_walk(self.knots + 2) if self.walk else splines])


def random_walk(size: int) -> Array:
    """From standard normal steps to weights that add up to 0 and wander by about 1 from the first to the last."""
    walk = np.tril(np.ones((size, size))) / np.sqrt(size)
    return walk - walk.mean(axis=0)


def by_coefficient(scales: Array, size: int) -> Array:
    """From (..., 2) scales of the intercept and of the weights to (..., size)."""
    return scales[..., np.minimum(np.arange(size), 1)]


@dataclass(frozen=True)
class SplineFit:
    """Posterior draws. Coefficients are on the scaled values, or for counts on the log rate."""

    basis: Basis
    scaling: Scaling | None  # None for counts
    scales: Array  # (draw, 5), as in SCALES; for counts the noise is the spread of a gamma factor with mean 1
    archetype: Array  # (draw, coefficient)
    groups: Array  # (draw, group, coefficient)
    units: Array  # (draw, unit, coefficient)
    trace: Trace

    def curve(self, coefficients: Array, ages: Array) -> Array:
        """On the user's scale; shape (draw, age)."""
        linear = coefficients @ self.basis(ages).T
        return self.scaling.inverse(linear) if self.scaling else np.exp(np.minimum(linear, 30))

    def new_unit(self, rng: np.random.Generator, like: Sequence[int] = ()) -> Array:
        """Coefficients of a unit of one of the groups `like`, or with none named, of a new group."""
        draws, size = self.archetype.shape
        if len(like):
            group = self.groups[np.arange(draws), np.resize(like, draws)]
        else:
            group = self.archetype + by_coefficient(self.scales[:, 2:4], size) * rng.standard_normal((draws, size))
        return group + by_coefficient(self.scales[:, :2], size) * rng.standard_normal((draws, size))

    def linear(self, panel: Panel) -> Array:
        """Each row's own unit's curve; shape (draw, row)."""
        return self.linear_at(panel.unit, panel.age)

    def linear_at(self, unit: Array, ages: Array) -> Array:
        design = self.basis(ages)
        return sum((self.units[:, unit, k] * design[:, k] for k in range(design.shape[1])), np.zeros(1))

    def observe(self, linear: Array, exposure: Array | float, rng: np.random.Generator) -> Array:
        """Values that might be recorded around curves of shape (draw, row), on the user's scale."""
        noise = self.scales[:, 4:]
        if self.scaling:
            return self.scaling.inverse(linear + noise * rng.standard_normal(linear.shape))
        factor = rng.gamma(noise**-2, noise**2, linear.shape)
        return rng.poisson(np.minimum(exposure * np.exp(np.minimum(linear, 30)) * factor, 1e15)).astype(float)

    def log_likelihood(self, panel: Panel) -> Array:
        """Shape (draw, row); of the scaled values, for the normal model."""
        linear, noise = self.linear(panel), self.scales[:, 4:]
        if self.scaling:
            return stats.norm.logpdf(self.scaling.forward(panel.value), linear, noise)
        return stats.nbinom.logpmf(panel.value, noise**-2, 1 / (1 + noise**2 * panel.exposure * np.exp(linear)))


def thinned(values: Array) -> Array:
    """At most KEPT_DRAWS of an array of shape (chain, draw, ...), chain after chain."""
    flat = values.reshape(-1, *values.shape[2:])
    return flat[np.linspace(0, len(flat) - 1, min(KEPT_DRAWS, len(flat))).round().astype(int)]
