"""Repeat repairs: each vehicle has a frailty, a factor on its hazard that is gamma with a mean of 1.

The frailties are integrated out. Given a vehicle's history the mean of its frailty has a closed form, and so the life
table needs only the exposure in each class of history: so many failures had, against so many due under the pilot.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.terms.base import Effect, Finding, FitView, Picture, Variable

if TYPE_CHECKING:
    from stan_free_models.lifetime.life_table import LifeTable
    from stan_free_models.lifetime.posterior import Hazard
    from stan_free_models.sampling.batched_model import ModelData

# The prior probability that vehicles differ in frailty. This and the next two are judgements.
REPEAT_PROBABILITY = 0.25
# The median of the frailty's variance, if they do.
TYPICAL_VARIANCE = 0.7
# The standard deviation of the log of that variance.
LOG_VARIANCE_DEVIATION = 1.0

# The failures that a vehicle has had: exact up to 6, and then in steps of a quarter.
FAILURE_CLASSES = np.unique(np.rint(np.append(np.arange(6), 6 * 1.25 ** np.arange(18))))
# The failures that it was due: from 0 to over 200, in steps that grow likewise.
DUE_CLASSES = 0.1 * np.expm1(0.25 * np.arange(32))
N_CLASSES = len(FAILURE_CLASSES) * len(DUE_CLASSES)


def mean_frailty(variance: Any, failures: Any, due: Any) -> Any:
    """Give the posterior mean of a gamma frailty with a prior mean of 1 and this `variance`.

    The vehicle has had so many `failures`, where one with a frailty of 1 was `due` so many.
    """
    return (1 + variance * failures) / (1 + variance * due)


def history_classes(failures: Array, due: Array) -> tuple[Array, Array]:
    """Place each history between two classes that are neighbours in the failures due, and nearest in those had.

    Returns the index of the lower class, and the share that belongs to the next one.
    """
    position = np.interp(due, DUE_CLASSES, np.arange(len(DUE_CLASSES)))
    lower_due_class = np.minimum(position.astype(int), len(DUE_CLASSES) - 2)
    failure_class = np.searchsorted((FAILURE_CLASSES[1:] + FAILURE_CLASSES[:-1]) / 2, failures)
    return failure_class * len(DUE_CLASSES) + lower_due_class, position - lower_due_class


def class_history(history_class: Array) -> tuple[Array, Array]:
    """Give the failures had and the failures due that each class of history stands for."""
    failure_class, due_class = np.divmod(history_class, len(DUE_CLASSES))
    return FAILURE_CLASSES[failure_class], DUE_CLASSES[due_class]


def frailty_model(data: ModelData) -> tuple[Any, Any]:
    """Add the frailty's variance to the open PyMC model, with the factor that frailty puts on each failure's density.

    The table's exposure is weighed by the mean frailties under the pilot. Returns the factors, for original parts and
    for spares, that bring it to those under this variance; each of shape (draw, bin).
    """
    import pymc as pm
    import pytensor.tensor as pt

    log_variance = pm.Normal(
        "log_frailty_variance", np.log(TYPICAL_VARIANCE), LOG_VARIANCE_DEVIATION, **data.free("repeat")
    )
    # A structure without this effect has no such variable, and so a variance of 0.
    variance = pt.exp(log_variance).sum(axis=1, keepdims=True)
    frailty = mean_frailty(variance, data("history_failures", "history"), data("history_due", "history"))
    pm.Potential("frailty_at_failures", pt.log(frailty) @ data("history_events", "history"))
    change = frailty / data("history_pilot_frailty", "history") - 1
    for_originals = 1 + change @ data("original_history_shares", "history", "bin")
    for_spares = 1 + change @ data("spare_history_shares", "history", "bin")
    return for_originals, for_spares


def frailty_data(table: LifeTable) -> dict[str, Array]:
    """Give the data of `frailty_model`: the classes of history, and their shares of each bin's exposure."""
    histories = table.histories

    def shares_of_each_bin(spare: bool) -> Array:
        """Give each class's share of the exposure that one generation of parts has in each bin."""
        exposure = histories.exposure * (histories.spare == spare)[:, None]
        return exposure / np.maximum(exposure.sum(axis=0), 1e-300)

    return {
        "history_failures": histories.failures_had,
        "history_due": histories.failures_due,
        "history_events": histories.failures,
        "history_pilot_frailty": histories.pilot_frailty,
        "original_history_shares": shares_of_each_bin(spare=False),
        "spare_history_shares": shares_of_each_bin(spare=True),
    }


@dataclass(frozen=True)
class Repeat(Effect):
    """Some vehicles fail again and again."""

    name = "repeat"
    needs_histories = True
    picture = Picture(
        "Repeat repairs", "levels", "risk against the average vehicle", x_label="the vehicle's repairs so far"
    )

    def describe(self, fit: FitView) -> Finding:
        """Describe repeat repairs by their size: the frailty's variance. The curve is its mean after 0 to 3 repairs."""
        variance = fit.hazard.frailty_variance
        ratio = 1 + np.median(variance)
        words = f"a vehicle with a repair behind it fails {ratio:.1f} times as often as a like one without"
        repairs = np.arange(4)
        typical_due = fit.table.rows.failures.sum() / fit.vehicles
        curve = mean_frailty(variance[:, None], repairs, typical_due)
        return Finding.of(variance > 0, variance, words, repairs, curve)

    def variables(self, hazard: Hazard) -> dict[str, Variable]:
        """Give draws of the frailty's variance."""
        return {"repeat_variance": Variable(hazard.frailty_variance)}
