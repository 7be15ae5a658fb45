"""The repairs that each build month and each level of a factor are expected to need in each month, for `monitor`."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, month_of
from stan_free_models.demand.hazard_risk import HazardAssessment, HazardRequest
from stan_free_models.demand.replacements import MOST_STEPS
from stan_free_models.demand.vehicle_risk import FINE
from stan_free_models.lifetime.terms.factor import OTHER, Labels
from stan_free_models.records.attributes import attribute_name, unpacked
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths
from stan_free_models.usage.window import month_ends, share_of_months_until

# The first draws, which are enough to span the posterior. A judgement.
DRAWS = 20
# The commonest labels of a factor, which are each watched. The rest are one group. A judgement.
MOST_LEVELS_WATCHED = 30
# The division by the time of build. The others are named by the positions of their factors.
BUILT = "built"


@dataclass(frozen=True)
class Divisions:
    """The ways to divide a fleet into groups that are each held against the rest."""

    build_months: int  # that are taken together
    factors: tuple[Labels, ...] = ()

    def groups(self, records: Records) -> dict[str, Array]:
        """Number each vehicle's group in each division: by the first month of its period of build, or by its level."""
        groups = {BUILT: month_of(records.cohort_day) // self.build_months * self.build_months}
        cells = unpacked(records.attributes, [attribute_name(factor.header) for factor in self.factors])
        for position, factor in enumerate(self.factors):
            level, _ = factor.encode(cells[attribute_name(factor.header)])
            groups[str(position)] = np.minimum(level, MOST_LEVELS_WATCHED)
        return groups

    def name(self, division: str, group: int) -> str:
        """Name a group, as in 2014-08 or "plant = Ghent"."""
        if division == BUILT:
            return str(np.datetime64(group, "M"))
        factor = self.factors[int(division)]
        return f"{factor.header} = {factor.levels[group] if group < MOST_LEVELS_WATCHED else OTHER}"


def tally_groups(
    conditions: Conditions, requests: list[HazardRequest], divisions: Divisions, records: Records, posterior: Posterior
) -> Tally:
    """Add up the repairs of all parts that a batch of vehicles is expected to have on record, by group.

    Under "division/group" the tally has counts by (draw, month to come), in units of 1 / FINE.
    """
    assessments = [request.assessment(conditions, records) for request in requests]
    draws = np.arange(min(DRAWS, conditions.drawn.draws))
    tallies = []
    for rows, paths in vehicle_paths(conditions, records, posterior, requests[0].model.window):
        expected = np.zeros((), np.int64)
        for assessment in assessments:
            monthly = _recorded_by_month(assessment, rows, paths, draws)
            expected = expected + np.rint(monthly * FINE).astype(np.int64) * assessment.n_alike[rows, None]
        tally = {}
        for division, group_of in divisions.groups(paths.records).items():
            for group in np.unique(group_of):
                tally[f"{division}/{group}"] = Counts.from_dense(expected[:, group_of == group].sum(axis=1).T)
        tallies.append(tally)
    return add_tallies(tallies)


def _recorded_by_month(assessment: HazardAssessment, rows: slice, paths: VehiclePaths, draws: Array) -> Array:
    """Give the repairs of one part that will be on record, times each draw's weight; shape (month, vehicle, draw).

    Where only warranty claims are recorded, only those count. Nor do those of an owner who has left the dealers, or of
    a vehicle whose records have ended.
    """
    life = assessment.pasts.observed_life(rows, paths)
    part, _ = assessment.part_in_place(rows, paths, life)
    if assessment.assumptions.warranty.recorded_only:
        part = part.cut_short(paths.covered)
    part = part.select(slice(None), draws)
    replacements = assessment.model.by_step(part, draws, MOST_STEPS).replacements
    expected = assessment.model.by_month(part, replacements) * life.weight[:, draws]
    if not paths.conditions.assumptions.records_end_early:
        return expected
    assert paths.window
    _, ends = month_ends(paths.fleet.as_of, int(paths.window.days[-1]))
    last_day = np.minimum(paths.with_us_until, paths.on_record_until)
    return expected * share_of_months_until(last_day[:, : len(draws)], np.append(0, ends))
