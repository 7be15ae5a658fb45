"""The demand of the near months, where a share of the draws follows the recent rate in place of the hazard.

That makes each month's forecast a mixture of the two (a linear pool). It is narrower than the hazard's where the recent
rate is the surer, and spans both where they disagree.
"""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.demand_profile import PROFILE_CELLS, spread_draws
from stan_free_models.demand.fleet_sample import FleetSample
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.lifetime.recent_rate import RecentRate
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.mileage_posterior import Drawn
from stan_free_models.usage.window import month_ends

# The weight holds in full for so many months, which is as far ahead as it is ever tested.
FULL_MONTHS = 12
# It then falls evenly, and this is the last month that has any. A judgement.
LAST_MONTH = 36
# The share of a rate's variance that all parts of a fleet have in common, as from its use or from how repairs are
# recorded. Independent parts would make their sum too sure. A judgement.
SHARED_VARIANCE = 0.5
# A draw of the hazard is taken to leave at least this share of a fleet, which bounds a ratio of survivors.
LEAST_SURVIVING = 0.1
# The vehicles on which a factor on the hazard is matched to a change in demand, and the rounds of that. Judgements.
MATCHED_VEHICLES = 1000
MATCHING_ROUNDS = 4
# No factor gets more failures from a fleet that is spent, so the search stops here.
LARGEST_FACTOR = 100.0


@dataclass(frozen=True)
class RecentDemand:
    """The failures that the recent rate expects of the whole fleet, in the window's months up to LAST_MONTH."""

    expected: Array  # (demand draw, month)
    turn: Array  # (demand draw,): uniform, and alike for all parts. A draw follows while the weight is above it.
    n_units: float | None  # where a failure ends the unit: how many can fail

    @classmethod
    def of(
        cls, rate: RecentRate, season: Array, model: ReplacementModel, in_service: Array, drawn: Drawn, seed: int
    ) -> "RecentDemand":
        """Apply draws of the `rate` to the vehicles that are `in_service` in each month, were none to fail.

        Where a failure ends the vehicle, the fleet also shrinks at the drawn rate. `seed` is the part's own.
        """
        of_fleet, of_part = generator(drawn.seed, Stream.RECENT_RATE), generator(seed + 1, Stream.RECENT_RATE)
        turn = of_fleet.permutation(np.arange(DEMAND_DRAWS) + 0.5) / DEMAND_DRAWS
        uniforms = of_part.random(DEMAND_DRAWS)
        months, ends = (values[:LAST_MONTH] for values in month_ends(drawn.fleet.as_of, model.window.length))
        # By month first, so that a nearer horizon meets the same first months.
        shared, alone = (rng.standard_normal((1 + len(months), DEMAND_DRAWS, 2)) for rng in (of_fleet, of_part))
        normals = np.sqrt(SHARED_VARIANCE) * shared + np.sqrt(1 - SHARED_VARIANCE) * alone

        exposure = np.diff(ends, prepend=0) * season[months.astype(int) % 12]
        a_vehicle = rate.draw(uniforms, normals) * exposure
        if model.after_failure != "retire":
            return cls(a_vehicle * in_service, turn, n_units=None)
        share_failed = -np.expm1(-np.cumsum(a_vehicle, axis=1))
        return cls(np.diff(share_failed, axis=1, prepend=0) * in_service, turn, n_units=in_service.max())

    def factor_on(self, of_hazard: Array, weight: float) -> Array:
        """Give the factor that turns the fleet's demand under the hazard into the mixture; both by (draw, month).

        Where a failure ends the unit, a draw that returns to the hazard brings its own number of survivors with it.
        """
        n_months = self.expected.shape[1]
        share_left = np.minimum((LAST_MONTH - np.arange(n_months)) / (LAST_MONTH - FULL_MONTHS + 1), 1)
        near = of_hazard[:, :n_months]
        # Where the hazard expects nothing, there is no segment to which a failure could go.
        follows = (self.turn[:, None] < weight * share_left) & (near > 0)
        factor = np.ones(of_hazard.shape)
        if self.n_units:
            surviving = 1 - (self.expected * follows).sum(axis=1) / self.n_units
            surviving_the_hazard = 1 - (near * follows).sum(axis=1) / self.n_units
            factor *= (surviving / np.maximum(surviving_the_hazard, LEAST_SURVIVING))[:, None]
        np.divide(self.expected, near, out=factor[:, :n_months], where=follows)
        return factor


def vehicles_in_service(model: ReplacementModel, sample: FleetSample, n_today: int) -> Array:
    """Estimate the mean number of vehicles in service in each month up to LAST_MONTH; shape (month,).

    The sample says by what factor retirement and sales change the number, which is `n_today` on the as-of date.
    """
    mileage_draws = spread_draws(sample, PROFILE_CELLS)
    part, weight = sample.part.select(slice(None), mileage_draws), sample.weight[:, mileage_draws]
    first_day, last_day = model.window.day_at(part.start), model.window.day_at(part.end)
    edges = model.hazard.month_edges[: LAST_MONTH + 1]
    days_until_edge = [(weight * np.clip(edge, first_day, last_day)).sum() for edge in edges]
    sampled_today = (weight * ((first_day < 1) & (last_day > 0))).sum()
    if not sampled_today:
        return np.zeros(len(edges) - 1)
    return n_today / sampled_today * np.diff(days_until_edge) / np.diff(edges)


def factor_on_hazard(model: ReplacementModel, sample: FleetSample, demand_ratio: Array) -> Array:
    """Find the factor on each month's hazard that changes the mean demand by that month's `demand_ratio`.

    The two differ where a failure ends the unit, or fits a spare that soon fails too. So the factor is corrected in
    rounds, by the ratio that is still missing on some of the sampled vehicles.
    """
    rows = slice(None, None, -(-len(sample.weight) // MATCHED_VEHICLES))
    mileage_draws = spread_draws(sample, MATCHED_VEHICLES)
    part, weight = sample.part.select(rows, mileage_draws), sample.weight[rows, mileage_draws]
    draw = np.arange(weight.size).reshape(weight.shape)

    def demand_under(factor: Array) -> Array:
        """Add up those vehicles' expected demand in each month, with a `factor` on its hazard."""
        changed = replace(model, hazard=model.hazard.times(factor))
        replacements = changed.by_step(part, draw, n_steps=len(factor)).replacements
        return (changed.by_month(part, replacements) * weight).sum(axis=(1, 2), dtype=float).clip(1e-30)

    wanted = demand_ratio * demand_under(np.ones(len(demand_ratio)))
    factor = np.minimum(demand_ratio, LARGEST_FACTOR)
    for _ in range(MATCHING_ROUNDS):
        factor = np.minimum(factor * wanted / demand_under(factor), LARGEST_FACTOR)
    return factor
