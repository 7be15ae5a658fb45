"""Forecasts from the spline and its rivals, each with the weight that cross-validation within the fitted rows gives it.

A new group, a new unit and a known unit's next ages have weights of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from stan_free_models.arrays import Array
from stan_free_models.rates.folds import HELD_OUT_AGES, WAYS, folds
from stan_free_models.rates.linear_gaussian import sufficient_statistics
from stan_free_models.rates.normal_model import SMALLEST_SCALE, prefit_archetype
from stan_free_models.rates.rivals import RIVALS, ArchetypeScales, Layers, Rival, fit_rival
from stan_free_models.rates.spline import Panel, SplineFit

MEMBERS = ("spline", *RIVALS)

# With fewer rows to hold out, or for a new group with fewer groups, the spline stands alone. Both are judgements.
MIN_HELD_OUT_ROWS = 20
MIN_GROUPS = 3

# Over so many further ages, a unit's forecast goes over to the weights of a new unit. A judgement.
FADING_AGES = 4

# The scales of an archetype that stays where it was put, as the spline's does after its first fit.
FIXED_ARCHETYPE = ArchetypeScales(intercept=SMALLEST_SCALE, weights=SMALLEST_SCALE)


@dataclass(frozen=True)
class Stack:
    """A mixture of the forecasts of several fits."""

    fits: list[SplineFit]  # the first of MEMBERS, or all
    weights: dict[str, Array]  # for each of WAYS, of shape (member,)
    first_age: Array  # (unit,): its first age with a value; infinite if it has none
    last_age: Array  # (unit,)
    age_step: float  # the usual gap between a unit's ages

    @classmethod
    def of(cls, panel: Panel, spline: SplineFit, stacked: bool, rng: np.random.Generator) -> "Stack":
        """Fit the rivals of a `spline`, and weigh all members by cross-validation by unit, by group and by time.

        For counts, or unless `stacked`, the spline is the only member.
        """
        has_rivals = stacked and spline.scaling is not None
        rivals = [fit_rival(name, panel, spline, rng) for name in RIVALS] if has_rivals else []
        first_age = np.full(panel.n_units, np.inf)
        np.minimum.at(first_age, panel.unit, panel.age)
        last_age = np.full(panel.n_units, -np.inf)
        np.maximum.at(last_age, panel.unit, panel.age)
        return cls(
            fits=[spline, *(rival.fit for rival in rivals)],
            weights={how: _cross_validated_weights(panel, how, spline, rivals, rng) for how in WAYS},
            first_age=first_age,
            last_age=last_age,
            age_step=_usual_age_step(panel),
        )

    def of_units(self, unit: Array, ages: Array, exposure: Array, rng: np.random.Generator) -> Array:
        """Draw values that might be recorded for known units at these ages and exposures; shape (draw, row).

        Near the ages at which a unit was seen, the members have the weights for "time". Further away these go over
        linearly to the weights for a new unit.
        """
        steps_outside_records = np.maximum(self.first_age[unit] - ages, ages - self.last_age[unit]) / self.age_step
        share_as_new = np.clip((steps_outside_records - HELD_OUT_AGES) / FADING_AGES, 0, 1)
        weights = np.outer(self.weights["time"], 1 - share_as_new) + np.outer(self.weights["unit"], share_as_new)
        values_by_member = [fit.observe(fit.linear_at(unit, ages), exposure, rng) for fit in self.fits]
        return _mix_draws(values_by_member, weights)

    def of_new_unit(self, like: Sequence[int], ages: Array, exposure: Array, rng: np.random.Generator) -> Array:
        """Draw values that might be recorded for a unit not yet seen, at these ages and exposures; shape (draw, age).

        The unit belongs to one of the groups `like`, or with none named, to a new group.
        """
        weights = self.weights["unit" if len(like) else "group"]
        values_by_member = []
        for fit in self.fits:
            linear = fit.new_unit(rng, like) @ fit.basis(ages).T
            values_by_member.append(fit.observe(linear, exposure, rng))
        return _mix_draws(values_by_member, weights[:, None])


def _usual_age_step(panel: Panel) -> float:
    """Find the median gap between successive ages of the same unit, or 1 if no unit has two ages."""
    order = np.lexsort((panel.age, panel.unit))
    is_same_unit = np.diff(panel.unit[order]) == 0
    gaps = np.diff(panel.age[order])[is_same_unit]
    return float(np.median(gaps)) if gaps.any() else 1


def _mix_draws(values_by_member: list[Array], weights: Array) -> Array:
    """Take each draw from one of the members, so that each supplies the share of the draws that is its weight.

    Each member's values and the result have the shape (draw, row), and `weights` (member, row) or (member, 1).
    """
    n_draws = len(values_by_member[0])
    # Multiples of the golden ratio, modulo 1, cover (0, 1) more evenly than random numbers.
    quantile = np.arange(n_draws) * (np.sqrt(5) - 1) / 2 % 1
    edges_between_members = weights.cumsum(axis=0)[:-1]
    member = (quantile[:, None, None] >= edges_between_members).sum(axis=1)
    return np.choose(member, values_by_member)


def _cross_validated_weights(
    panel: Panel, how: str, spline: SplineFit, rivals: list[Rival], rng: np.random.Generator
) -> Array:
    """Find the weights of the spline and its rivals that best predict rows held out by "unit", "group" or "time".

    They add up to 1, and give the least squared error on the scaled values. With no rivals, or too little to hold
    out, the spline gets all the weight.
    """
    spline_alone = np.append(1.0, np.zeros(len(rivals)))
    n_groups_seen = len(np.unique(panel.group_of[panel.unit]))
    if not rivals or (how == "group" and n_groups_seen < MIN_GROUPS):
        return spline_alone
    held_out_masks = list(folds(panel, how))
    if sum(held.sum() for held in held_out_masks) < MIN_HELD_OUT_ROWS:
        return spline_alone

    assert spline.scaling
    values = spline.scaling.forward(panel.value)
    errors = [_errors_of_members(panel, values, held, spline, rivals, rng) for held in held_out_masks]
    return least_squares_weights(np.vstack(errors))


def _errors_of_members(
    panel: Panel, values: Array, held: Array, spline: SplineFit, rivals: list[Rival], rng: np.random.Generator
) -> Array:
    """Compute each member's errors on the `held` rows' scaled `values`, when fitted without them; shape (row, member).

    The spline's archetype is fitted first, to the other rows, and then fixed. The rivals fit theirs with the groups.
    """
    archetype = prefit_archetype(panel.age[~held], values[~held], spline.basis, rng, draws=1).mean
    archetype_curve = (spline.basis(panel.age) * archetype).sum(axis=1)
    spline_errors = _held_out_errors(panel, values - archetype_curve, held, spline, FIXED_ARCHETYPE)
    rival_errors = [_held_out_errors(panel, values, held, rival.fit, rival.archetype_scales) for rival in rivals]
    return np.column_stack([spline_errors, *rival_errors])


def _held_out_errors(
    panel: Panel, targets: Array, held: Array, fit: SplineFit, archetype_scales: ArchetypeScales
) -> Array:
    """Predict the `targets` of the `held` rows from the other rows, and return each prediction less its target.

    The basis and the mean scales are those of `fit`. Only the coefficients are fitted again, and they predict by
    their posterior mean.
    """
    design = fit.basis(panel.age)
    training_data = sufficient_statistics(panel[~held], design[~held], targets[~held])
    layers = Layers.of(training_data, fit.scales.mean(axis=0), archetype_scales)
    unit_coefficients = layers.unit_means(panel.group_of)
    predicted = (design * unit_coefficients[panel.unit]).sum(axis=1)
    return (predicted - targets)[held]


def least_squares_weights(errors: Array) -> Array:
    """Find the weights, at least 0 and adding up to 1, that minimise the sum of squares of `errors` @ weights.

    `errors` has the shape (row, member). The method is non-negative least squares with one more row, which asks for a
    sum of 1. Asking for it softly changes the weights only by a common factor, which is then divided out.
    """
    n_rows, n_members = errors.shape
    normalised_errors = errors / np.sqrt((errors**2).sum() + 1e-300)
    equations = np.vstack([normalised_errors, np.ones(n_members)])
    targets = np.append(np.zeros(n_rows), 1)
    weights, _residual_norm = optimize.nnls(equations, targets)
    return weights / weights.sum()
