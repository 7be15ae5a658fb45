"""The demand by cause.

Each draw of the total is divided as the causes' own hazards divide the failures of some sampled vehicles, on which they
compete.
"""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.demand_profile import spread_draws
from stan_free_models.demand.fleet_sample import FleetSample
from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.part_in_place import PartInPlace, pick_in_each_draw
from stan_free_models.demand.replacements import MOST_STEPS, ReplacementModel
from stan_free_models.demand.segment_demand import CELLS_AT_ONCE, N_PROBES, systematic_sample
from stan_free_models.lifetime.competing import failures_by_cause

# The draws of each cause's hazard that are projected for the shares. A judgement: no stock is read from them.
CAUSE_DRAWS = 1000
# So many of them give the shares' course over the months.
COURSE_DRAWS = 60
# The fewest steps in which the causes compete. Within a step their shares are taken as constant.
FEWEST_STEPS = 8


@dataclass(frozen=True)
class CauseOutlook:
    """The failures that the causes' own hazards expect of the fleet until the horizon."""

    names: tuple[str, ...]
    expected: Array  # (draw, cause)
    monthly_share: Array  # (month, cause): the mean share of each month's failures

    def split(self, total: Array, rng: np.random.Generator) -> Array:
        """Divide each draw of a `total` count among the causes; shape (draw, cause).

        A total gets the shares of that draw of the causes whose own sum has the same rank. So where the total is high
        because a wear-out is steep, it is the wear-out that takes the excess.
        """
        expected = self.expected[np.arange(len(total)) % len(self.expected)] + 1e-30
        own_sum = rng.poisson(np.minimum(expected.sum(axis=1), 1e15))
        matched = np.empty_like(expected)
        matched[_rising(total, rng)] = expected[_rising(own_sum, rng)]
        # Rounding must not take the sum of the shares above 1.
        return rng.multinomial(total, matched / matched.sum(axis=1, keepdims=True) * (1 - 1e-12))


def _rising(counts: Array, rng: np.random.Generator) -> Array:
    """Give the indices that sort some counts, with ties in a random order."""
    return np.lexsort((rng.random(len(counts)), counts))


def cause_outlook(model: ReplacementModel, posterior: HazardPosterior, sample: FleetSample, seed: int) -> CauseOutlook:
    """Let the causes of a part's `posterior` compete on sampled vehicles. `model` is that of the part's whole demand.

    A vehicle's frailty is the mean that all its failures imply, and multiplies every cause's hazard.
    """
    hazards = posterior.causes_until(int(model.window.days[-1]), CAUSE_DRAWS, seed)
    models = [replace(model, hazard=hazard) for hazard in hazards]
    n_steps = int(np.clip(model.n_steps, FEWEST_STEPS, MOST_STEPS))
    probes, stands_for = _probes(model, sample)

    expected = np.empty((CAUSE_DRAWS, len(models)))
    by_month = np.zeros((len(model.hazard.month_edges) - 1, len(models)))
    for columns in blocks(CAUSE_DRAWS, N_PROBES * len(models), CELLS_AT_ONCE):
        draw = np.arange(columns.start, columns.stop)
        mileage_draw = draw % stands_for.shape[1]
        parts = probes.select(slice(None), mileage_draw)
        competing = [cause.step_hazards(parts, draw, n_steps) for cause in models]
        failures = failures_by_cause(model.after_failure, competing) * stands_for[:, mileage_draw]
        expected[columns] = failures.sum(axis=(1, 2), dtype=float).T
        if columns.start < COURSE_DRAWS:
            by_month += np.column_stack([model.by_month(parts, of_cause).sum(axis=(1, 2)) for of_cause in failures])
    by_month = np.maximum(by_month, 0) + 1e-30
    return CauseOutlook(tuple(posterior.fitted.causes), expected, by_month / by_month.sum(axis=1, keepdims=True))


def _probes(model: ReplacementModel, sample: FleetSample) -> tuple[PartInPlace, Array]:
    """Pick N_PROBES vehicles in each mileage draw. Returns their parts, and how many vehicles each stands for.

    Half of a vehicle's chance goes by its demand, and half is equal for all that are at risk: a rare cause may strike
    where the others do not.
    """
    n_vehicles, n_draws = sample.weight.shape
    frailty = model.hazard.mean_frailty(np.arange(n_draws), sample.failures, sample.failures_due)
    parts = replace(sample.part, frailty=np.broadcast_to(frailty, sample.weight.shape))
    few_draws = spread_draws(sample, CELLS_AT_ONCE)
    renewals = model.by_step(parts.select(slice(None), few_draws), few_draws, model.n_steps // 2)
    demand = renewals.replacements.sum(axis=0).mean(axis=1, dtype=float)

    mean_demand = np.average(demand, weights=sample.weight.mean(axis=1) + 1e-30)
    is_at_risk = np.broadcast_to(parts.end > parts.start, sample.weight.shape)
    size = (demand[:, None] + mean_demand * is_at_risk) / max(mean_demand, 1e-300) + 1e-6
    chance = sample.weight * size
    order = np.argsort(np.broadcast_to(parts.age.mean(axis=1), n_vehicles), kind="stable")
    vehicles = order[systematic_sample(chance[order], N_PROBES, first_turn=0)]
    stands_for = chance.sum(axis=0) / N_PROBES / pick_in_each_draw(size, vehicles)
    return parts.pick(vehicles), np.broadcast_to(stands_for, vehicles.shape).astype(np.float32)
