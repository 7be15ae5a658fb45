"""Forecasts from the spline and its rivals, each with the weight that cross-validation within the fitted rows gives it.

A new group, a new unit and a known unit's next ages have weights of their own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from stan_free_models.arrays import Array
from stan_free_models.rates.folds import LAST_AGES, WAYS, folds
from stan_free_models.rates.normal_model import SMALLEST_SCALE, prefit_archetype, sufficient
from stan_free_models.rates.rivals import RIVALS, Layers, Rival, fit_rival
from stan_free_models.rates.spline import Panel, SplineFit

MEMBERS = ("spline", *RIVALS)
LEAST_ROWS, LEAST_GROUPS = 20, 3  # held out; with fewer the spline stands alone
FADING_AGES = 4  # over so many further ages, a unit's forecast goes over to the weights of a new unit


@dataclass(frozen=True)
class Stack:
    fits: list[SplineFit]  # the first of MEMBERS, or all
    weights: dict[str, Array]  # for each of WAYS
    seen: Array  # (unit, 2): its first and last age with a value
    step: float  # between two ages

    @classmethod
    def of(cls, panel: Panel, spline: SplineFit, stacked: bool, rng: np.random.Generator) -> "Stack":
        rivals = [fit_rival(name, panel, spline, rng) for name in RIVALS] if stacked and spline.scaling else []
        weights = {how: _weights(panel, how, spline, rivals, rng) for how in WAYS}
        seen = np.tile([np.inf, -np.inf], (len(panel.group_of), 1))
        np.minimum.at(seen[:, 0], panel.unit, panel.age)
        np.maximum.at(seen[:, 1], panel.unit, panel.age)
        steps = np.diff(panel.age[order := np.lexsort((panel.age, panel.unit))])[np.diff(panel.unit[order]) == 0]
        return cls([spline, *(one.fit for one in rivals)], weights, seen, float(np.median(steps)) if steps.any() else 1)

    def of_units(self, unit: Array, ages: Array, exposure: Array, rng: np.random.Generator) -> Array:
        """Values that might be recorded for these units, ages and exposures; shape (draw, row)."""
        away = np.maximum(self.seen[unit, 0] - ages, ages - self.seen[unit, 1]) / self.step
        far = np.clip((away - LAST_AGES) / FADING_AGES, 0, 1)
        weights = np.outer(self.weights["time"], 1 - far) + np.outer(self.weights["unit"], far)
        return self._mixed(weights, lambda fit: fit.linear_at(unit, ages), exposure, rng)

    def of_new_unit(self, like: Sequence[int], ages: Array, exposure: Array, rng: np.random.Generator) -> Array:
        """Likewise for a unit of one of the groups `like`, or with none named, of a new group."""
        weights = self.weights["unit" if len(like) else "group"][:, None]
        return self._mixed(weights, lambda fit: fit.new_unit(rng, like) @ fit.basis(ages).T, exposure, rng)

    def _mixed(
        self, weights: Array, linear: Callable[[SplineFit], Array], exposure: Array, rng: np.random.Generator
    ) -> Array:
        values = [fit.observe(linear(fit), exposure, rng) for fit in self.fits]
        spread_evenly = np.arange(len(values[0])) * (np.sqrt(5) - 1) / 2 % 1
        return np.choose((spread_evenly[:, None, None] >= weights.cumsum(axis=0)[:-1]).sum(axis=1), values)


def _weights(panel: Panel, how: str, spline: SplineFit, rivals: list[Rival], rng: np.random.Generator) -> Array:
    """Those of the least squared error that add up to 1. Each member keeps its scales, and all else is fitted again."""
    groups = len(np.unique(panel.group_of[panel.unit]))
    masks = list(folds(panel, how)) if rivals and (how != "group" or groups >= LEAST_GROUPS) else []
    if sum(held.sum() for held in masks) < LEAST_ROWS:
        return np.eye(1 + len(rivals))[0]
    assert spline.scaling
    values = spline.scaling.forward(panel.value)

    def errors(held: Array, fit: SplineFit, archetype_scales: Array, centre: Array | float = 0) -> Array:
        design = fit.basis(panel.age)
        residual = values - (design * centre).sum(axis=1)
        data = sufficient(panel[~held], design[~held], residual[~held])
        units = Layers.of(data, fit.scales.mean(axis=0), archetype_scales).unit_means(panel.group_of)
        return ((design * units[panel.unit]).sum(axis=1) - residual)[held]

    def of_all(held: Array) -> Array:
        centre = prefit_archetype(panel.age[~held], values[~held], spline.basis, rng, 1)[0]
        own = errors(held, spline, np.full(2, SMALLEST_SCALE), centre)
        return np.column_stack([own, *(errors(held, one.fit, one.archetype_scales) for one in rivals)])

    return least_squares_weights(np.vstack([of_all(held) for held in masks]))


def least_squares_weights(errors: Array) -> Array:
    """For errors of shape (row, member). Asking softly for a sum of 1 changes the weights only by a common factor."""
    rows = np.vstack([errors / np.sqrt((errors**2).sum() + 1e-300), np.ones(errors.shape[1])])
    weights = optimize.nnls(rows, np.append(np.zeros(len(errors)), 1))[0]
    return weights / weights.sum()
