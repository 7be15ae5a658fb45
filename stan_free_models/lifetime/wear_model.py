"""The priors of the wear, and its part of the PyMC model: the cumulative hazard across each bin of the life table.

The user's priors are on a Weibull's shape and B10 life, which lie on a thin curved ridge when few parts have failed. So
the free variables are the log shape and the log cumulative hazard at a pivot among the failures:

    log cumulative hazard at x = pivot_hazard + shape * (log x - log pivot)
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.settings import LifetimeSettings, Range
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD
from stan_free_models.sampling.batched_model import ModelData

# The standard normal's 95% quantile.
Z90 = 1.6448536269514722
# Shapes far beyond this are ruled out, since failures tied at one mileage would drive a shape to infinity.
MIN_SHAPE_WALL = 30.0
# The shares of the failures that lie below each kind of pivot. They change no posterior, only its geometry.
MAIN_PIVOT_SHARE = 0.6
WEAK_PIVOT_SHARE = 0.2
AGE_PIVOT_SHARE = 0.7
# Beyond this cumulative hazard, the chance to fail is too close to 1 to be turned back into it.
CERTAIN_FAILURE = 20


@dataclass(frozen=True)
class WeibullPriors:
    """Normal priors on the log shape and the log B10 life of some Weibulls, and their pivots; each (Weibull,)."""

    log_shape_mean: Array
    log_shape_sd: Array
    log_b10_mean: Array
    log_b10_sd: Array
    log_pivot: Array

    @classmethod
    def of(cls, shapes: list[Range], b10_lives: list[Range], pivots: Array | None) -> "WeibullPriors":
        """Build priors of which each range holds 90%. Without `pivots` each is the prior's median B10 life."""
        log_b10_mean, log_b10_sd = normal_with_90_percent_in(np.log(b10_lives))
        log_pivot = log_b10_mean if pivots is None else np.log(pivots)
        return cls(*normal_with_90_percent_in(np.log(shapes)), log_b10_mean, log_b10_sd, log_pivot)

    def data(self, clock: str, n_weibulls: int) -> dict[str, Array]:
        """Give the priors of the first `n_weibulls`, under the names that the model has for them on this `clock`."""
        return {f"{clock}_{name}": values[:n_weibulls] for name, values in vars(self).items()}

    @property
    def typical_pivot_hazard(self) -> Array:
        """The log cumulative hazard at the pivot, of a Weibull with the prior's median shape and B10 life."""
        return LOG_B10_HAZARD + np.exp(self.log_shape_mean) * (self.log_pivot - self.log_b10_mean)

    def shape_and_scale(self, log_shape: Array, pivot_hazard: Array) -> tuple[Array, Array]:
        """Turn draws of the free variables, of shape (draw, Weibull), into the Weibulls' usual shapes and scales."""
        shape = np.exp(log_shape)
        log_scale = self.log_pivot[: shape.shape[1]] - pivot_hazard / shape
        return shape, np.exp(np.clip(log_scale, -30, 300))


@dataclass(frozen=True)
class WearPriors:
    """The priors of the three Weibulls that may mix by distance, the main one first, and of the Weibull by age."""

    distance: WeibullPriors
    age: WeibullPriors
    weak_log_odds_mean: float  # of a weak population against the main one
    weak_log_odds_sd: float
    shape_wall: float

    @classmethod
    def of(cls, settings: LifetimeSettings, table: LifeTable) -> "WearPriors":
        """Turn the settings' ranges into priors, with pivots among the table's failures."""
        assert settings.b10_life and settings.weak_b10_life and settings.b10_years, "`with_priors` fills these in"
        cells = table.cells

        def pivots(ends_of_lives: Array, shares: list[float]) -> Array | None:
            """Give the mileages or ages below which these shares of the failures lie; None if there are none."""
            if not cells.failures.any():
                return None
            return np.quantile(ends_of_lives, shares, weights=cells.failures, method="inverted_cdf")

        distance = WeibullPriors.of(
            [settings.shape, settings.weak_shape, settings.weak_shape],
            [settings.b10_life, settings.weak_b10_life, settings.weak_b10_life],
            pivots(table.distance_edges[cells.distance + 1], [MAIN_PIVOT_SHARE, WEAK_PIVOT_SHARE, WEAK_PIVOT_SHARE]),
        )
        shortest_years, longest_years = settings.b10_years
        age = WeibullPriors.of(
            [settings.age_shape or settings.shape],
            [(shortest_years * YEAR, longest_years * YEAR)],
            pivots(table.age_edges[cells.age + 1], [AGE_PIVOT_SHARE]),
        )
        odds_mean, odds_sd = normal_with_90_percent_in(scipy.special.logit(np.array(settings.weak_share)))
        wall = max(MIN_SHAPE_WALL, 3 * max(settings.shape), 3 * max(settings.weak_shape))
        return cls(distance, age, float(odds_mean), float(odds_sd), wall)

    def pivoted_at(self, age: float, distance: float) -> "WearPriors":
        """Give the same priors with the pivots of the Weibull by age, and of the main one by distance, moved out."""
        _, *of_weak_populations = self.distance.log_pivot
        return replace(
            self,
            distance=replace(self.distance, log_pivot=np.array([np.log(distance), *of_weak_populations])),
            age=replace(self.age, log_pivot=np.log([age])),
        )

    def data(self, n_components: int, by_age_too: bool) -> dict[str, Any]:
        """Give the priors as data of `wear_model`, for a mixture of `n_components`, with or without wear by age."""
        scalars = {name: getattr(self, name) for name in ("weak_log_odds_mean", "weak_log_odds_sd", "shape_wall")}
        return scalars | self.distance.data("distance", n_components) | self.age.data("age", int(by_age_too))


def normal_with_90_percent_in(ranges: Array) -> tuple[Array, Array]:
    """Give the mean and the standard deviation of the normal whose central 90% is each range; shape (..., 2)."""
    return ranges.mean(axis=-1), np.ptp(ranges, axis=-1) / (2 * Z90)


def wear_model(data: ModelData) -> tuple[Any, Any]:
    """Add the wear's free variables to the open PyMC model.

    Returns the cumulative hazard across each bin of distance, and across each bin of age; both (draw, bin).
    """
    import pymc as pm
    import pytensor.tensor as pt

    shape_wall = data("shape_wall")
    at_distance_edges = _weibulls(data, "distance", shape_wall)
    weak_log_odds = pm.Normal(
        "weak_log_odds", data("weak_log_odds_mean"), data("weak_log_odds_sd"), **data.free("weak_population")
    )
    log_odds_of_main = pt.zeros((weak_log_odds.shape[0], 1))
    log_odds = pt.concatenate([log_odds_of_main, weak_log_odds], axis=1)
    by_distance = _mixture_across_bins(log_odds, at_distance_edges)

    # A structure without wear by age has no such Weibull, and the sum over none is 0.
    at_age_edges = _weibulls(data, "age", shape_wall).sum(axis=1)
    return by_distance, at_age_edges[:, 1:] - at_age_edges[:, :-1]


def wear_data(table: LifeTable) -> dict[str, Array]:
    """Give the logs of the bins' edges, as data of `wear_model`."""
    return {
        "distance_log_edges": np.log(np.maximum(table.distance_edges, 1e-30)),
        "age_log_edges": np.log(np.maximum(table.age_edges, 1e-30)),
    }


def _weibulls(data: ModelData, clock: str, shape_wall: Any) -> Any:
    """Add the Weibulls of one clock to the open PyMC model, and give their cumulative hazards; (draw, Weibull, edge).

    Given the shape, the normal prior on the log B10 life is a normal prior on the log cumulative hazard at the pivot.
    """
    import pymc as pm
    import pytensor.tensor as pt

    weibull = f"{clock}_weibull"

    def prior(name: str) -> Any:
        """Declare one of the fields of `WeibullPriors` as data."""
        return data(f"{clock}_{name}", weibull)

    log_shape = pm.Normal(f"{clock}_log_shape", prior("log_shape_mean"), prior("log_shape_sd"), **data.free(weibull))
    shape, log_pivot = pt.exp(log_shape), prior("log_pivot")
    pm.Potential(f"{clock}_shape_wall", -((shape / shape_wall) ** 6))
    mean_at_pivot = LOG_B10_HAZARD + shape * (log_pivot - prior("log_b10_mean"))
    pivot_hazard = pm.Normal(f"{clock}_pivot_hazard", mean_at_pivot, shape * prior("log_b10_sd"), **data.free(weibull))

    from_pivot = data(f"{clock}_log_edges", f"{clock}_edge") - log_pivot[:, None]
    log_hazard = pivot_hazard[:, :, None] + shape[:, :, None] * from_pivot
    # Beyond these a cumulative hazard is as good as 0 or infinite, and `exp` is slow where it underflows.
    return pt.exp(pt.minimum(pt.maximum(log_hazard, -200), 40))


def _mixture_across_bins(log_odds: Any, cumulative_hazard: Any) -> Any:
    """Give a mixture's cumulative hazard across each bin: -log of the share of those entering it that also leave it.

    `log_odds` of the populations has the shape (draw, population), and their `cumulative_hazard` (draw, population,
    edge). The result has the shape (draw, bin).
    """
    import pytensor.tensor as pt

    log_entering = log_odds[:, :, None] - cumulative_hazard[:, :, :-1]
    # Against the largest population, since all survivals underflow far beyond the scale.
    entering = pt.exp(pt.maximum(log_entering - log_entering.max(axis=1, keepdims=True), -500))
    across_bin = cumulative_hazard[:, :, 1:] - cumulative_hazard[:, :, :-1]
    chance_to_fail = -pt.expm1(-pt.minimum(across_bin, CERTAIN_FAILURE))
    # A part that is repaired can fail many times within one bin.
    further_failures = pt.maximum(across_bin.min(axis=1) - CERTAIN_FAILURE, 0)
    return further_failures - pt.log1p(-(entering * chance_to_fail).sum(axis=1) / entering.sum(axis=1))
