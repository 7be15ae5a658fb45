"""The repairs that each month's vehicles are expected to need in each month to come, for `monitor`."""

import numpy as np

from stan_free_models.arrays import Array, month_of
from stan_free_models.demand.hazard_risk import HazardAssessment, HazardRequest
from stan_free_models.demand.replacements import MOST_STEPS
from stan_free_models.demand.vehicle_risk import FINE
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths
from stan_free_models.usage.window import month_ends, share_of_months_until

# The first draws, which are enough to span the posterior. A judgement.
DRAWS = 20


def build_month(cohort_day: Array, months: int) -> Array:
    """Give the first month of the period, `months` long, in which each day lies; in months since January 1970."""
    return month_of(cohort_day) // months * months


def tally_build_months(
    conditions: Conditions, requests: list[HazardRequest], months: int, records: Records, posterior: Posterior
) -> Tally:
    """Add up the repairs of all parts that a batch of vehicles is expected to have on record, by build period.

    The periods are `months` long. Under each one's first month the tally has counts by (draw, month to come), in
    units of 1 / FINE.
    """
    assessments = [request.assessment(conditions, records) for request in requests]
    draws = np.arange(min(DRAWS, conditions.drawn.draws))
    tallies = []
    for rows, paths in vehicle_paths(conditions, records, posterior, requests[0].model.window):
        expected = np.zeros((), np.int64)
        for assessment in assessments:
            monthly = _recorded_by_month(assessment, rows, paths, draws)
            expected = expected + np.rint(monthly * FINE).astype(np.int64) * assessment.n_alike[rows, None]
        built = build_month(paths.records.cohort_day, months)
        for month in np.unique(built):
            tallies.append({str(month): Counts.from_dense(expected[:, built == month].sum(axis=1).T)})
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
