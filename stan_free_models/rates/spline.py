"""The three layers of Moon and Choi's hierarchical spline: an archetype, its groups, and their units.

A curve is an intercept plus a weighted sum of cubic B-splines in age. Its coefficients are that intercept, and then
the weights. Each layer's coefficients scatter around those of the layer above.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, stats

from stan_free_models.arrays import Array
from stan_free_models.rates.yeo_johnson import Scaling
from stan_free_models.sampling.nuts import Trace

# The splines are cubic, as in the paper.
DEGREE = 3

# Posterior draws that are kept for curves and forecasts. A judgement: enough for 5% and 95% quantiles.
KEPT_DRAWS = 1000

# Caps, far above any real value, that keep a wild draw from overflowing `exp` or numpy's Poisson sampler.
MAX_LOG_RATE = 30
MAX_POISSON_MEAN = 1e15


class Scales(NamedTuple):
    """The model's five standard deviations, in the order in which they are sampled and stored.

    Each is a number, an array of draws, or a PyMC variable.
    """

    unit_intercept: Any  # of a unit's intercept around its group's
    unit_weights: Any
    group_intercept: Any  # of a group's intercept around the archetype's
    group_weights: Any
    noise: Any  # of a value around its unit's curve; for counts, of a gamma factor with mean 1

    @classmethod
    def of(cls, vectors: Array) -> "Scales":
        """Name the five scales along the last axis of an array of shape (..., 5)."""
        return cls(*(vectors[..., index] for index in range(len(cls._fields))))

    def of_unit_coefficients(self, n_coefficients: int) -> Array:
        """Give the standard deviation of each of a unit's coefficients around its group's; shape (..., coefficient)."""
        return by_coefficient(self.unit_intercept, self.unit_weights, n_coefficients)

    def of_group_coefficients(self, n_coefficients: int) -> Array:
        """Give the standard deviation of each group coefficient around the archetype's; shape (..., coefficient)."""
        return by_coefficient(self.group_intercept, self.group_weights, n_coefficients)


SCALES = Scales._fields


@dataclass(frozen=True)
class Panel:
    """The data: a row for each unit and age observed. Units and groups count from 0."""

    unit: Array  # (row,)
    age: Array  # (row,)
    value: Array  # (row,)
    exposure: Array  # (row,)
    group_of: Array  # (unit,): each unit's group

    def __getitem__(self, rows: Array) -> "Panel":
        """Select some `rows`. Units and groups that are left without any stay, and are fitted as new ones."""
        return replace(
            self, unit=self.unit[rows], age=self.age[rows], value=self.value[rows], exposure=self.exposure[rows]
        )

    @property
    def n_units(self) -> int:
        """The number of units, including any without rows."""
        return len(self.group_of)

    @property
    def n_groups(self) -> int:
        """The number of groups, including any without rows."""
        return int(self.group_of.max()) + 1


@dataclass(frozen=True)
class Basis:
    """An intercept, and cubic B-splines on so many evenly spaced knots from the first age to the last."""

    first_age: float
    last_age: float
    knots: int
    walk: bool = False  # coefficients are the steps between the splines' weights, so a curve stays level without data

    def __call__(self, ages: Array) -> Array:
        """Build the design matrix at these `ages`: a column of ones, and then knots + 2 columns for the B-splines."""
        last_knot = max(self.last_age, self.first_age + 1e-6)  # even a single age needs distinct knots
        clamped_knots = np.pad(np.linspace(self.first_age, last_knot, self.knots), DEGREE, "edge")
        splines = interpolate.BSpline.design_matrix(ages, clamped_knots, DEGREE).toarray()
        if self.walk:
            splines = splines @ random_walk(splines.shape[1])
        return np.column_stack([np.ones(len(ages)), splines])


def random_walk(size: int) -> Array:
    """Build the matrix that turns `size` standard normal steps into a centred random walk; shape (size, size).

    The walk's values add up to 0, and wander by about 1 from the first to the last.
    """
    running_sum = np.tril(np.ones((size, size))) / np.sqrt(size)
    return running_sum - running_sum.mean(axis=0)


def by_coefficient(intercept_scale: Array | float, weights_scale: Array | float, n_coefficients: int) -> Array:
    """Give each coefficient of a curve its scale: the first that of the intercept, and all others that of the weights.

    From two scales of the same shape (...), the result has the shape (..., coefficient).
    """
    n_weights = n_coefficients - 1
    scales = np.array([intercept_scale] + [weights_scale] * n_weights)
    coefficient_axis, *other_axes = range(scales.ndim)
    return scales.transpose(*other_axes, coefficient_axis)


@dataclass(frozen=True)
class SplineFit:
    """Posterior draws of the spline. Coefficients are on the model's scale: scaled values, or for counts log rates."""

    basis: Basis
    scaling: Scaling | None  # None for counts
    scales: Array  # (draw, 5), as in `Scales`
    archetype: Array  # (draw, coefficient)
    groups: Array  # (draw, group, coefficient)
    units: Array  # (draw, unit, coefficient)
    trace: Trace

    def curve(self, coefficients: Array, ages: Array) -> Array:
        """Evaluate curves at some `ages`, without noise and on the user's scale, which for counts is a rate.

        `coefficients` has the shape (draw, coefficient), and the result (draw, age).
        """
        linear = coefficients @ self.basis(ages).T
        if self.scaling:
            return self.scaling.inverse(linear)
        return np.exp(np.minimum(linear, MAX_LOG_RATE))

    def new_unit(self, rng: np.random.Generator, like: Sequence[int] = ()) -> Array:
        """Draw the coefficients of a unit that has not been seen; shape (draw, coefficient).

        It scatters around the groups `like`, which take turns from draw to draw. With none named, it scatters around
        a new group, which is itself drawn around the archetype.
        """
        n_draws, n_coefficients = shape = self.archetype.shape
        scales = Scales.of(self.scales)
        if len(like):
            group = self.groups[np.arange(n_draws), np.resize(like, n_draws)]
        else:
            group = self.archetype + scales.of_group_coefficients(n_coefficients) * rng.standard_normal(shape)
        return group + scales.of_unit_coefficients(n_coefficients) * rng.standard_normal(shape)

    def linear(self, panel: Panel) -> Array:
        """Evaluate the linear predictor of each row of a panel: its unit's curve at its age; shape (draw, row)."""
        return self.linear_at(panel.unit, panel.age)

    def linear_at(self, unit: Array, ages: Array) -> Array:
        """Evaluate the curve of each `unit` at the matching one of `ages`, on the model's scale; shape (draw, row)."""
        design = self.basis(ages)
        # One coefficient at a time, because an array of shape (draw, row, coefficient) could be too large.
        linear = np.zeros(1)
        for coefficient in range(design.shape[1]):
            linear = linear + self.units[:, unit, coefficient] * design[:, coefficient]
        return linear

    def observe(self, linear: Array, exposure: Array | float, rng: np.random.Generator) -> Array:
        """Draw values that might be recorded around a linear predictor of shape (draw, row), on the user's scale.

        The normal model adds its noise and undoes the scaling. Counts are negative binomial, drawn as a Poisson whose
        mean is exposure * exp(linear) times a gamma factor.
        """
        noise = Scales.of(self.scales).noise[:, None]
        if self.scaling:
            return self.scaling.inverse(linear + noise * rng.standard_normal(linear.shape))
        gamma_factor = rng.gamma(noise**-2, noise**2, linear.shape)
        mean_count = exposure * np.exp(np.minimum(linear, MAX_LOG_RATE)) * gamma_factor
        return rng.poisson(np.minimum(mean_count, MAX_POISSON_MEAN)).astype(float)

    def log_likelihood(self, panel: Panel) -> Array:
        """Compute the log-likelihood of each row of the `panel` in each posterior draw; shape (draw, row).

        It is the normal density of the scaled value, or the negative binomial probability of the count.
        """
        linear = self.linear(panel)
        noise = Scales.of(self.scales).noise[:, None]
        if self.scaling:
            return stats.norm.logpdf(self.scaling.forward(panel.value), linear, noise)
        variance_over_mean = 1 + noise**2 * panel.exposure * np.exp(linear)
        return stats.nbinom.logpmf(panel.value, n=noise**-2, p=1 / variance_over_mean)


def thinned(values: Array) -> Array:
    """Join the chains of an array of shape (chain, draw, ...), and keep at most KEPT_DRAWS evenly spaced draws."""
    all_draws = values.reshape(-1, *values.shape[2:])
    n_kept = min(KEPT_DRAWS, len(all_draws))
    kept = np.linspace(0, len(all_draws) - 1, n_kept).round().astype(int)
    return all_draws[kept]
