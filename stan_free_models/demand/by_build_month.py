"""The repairs that each month's vehicles are expected to need in each month to come, for `monitor`."""

import numpy as np

from stan_free_models.arrays import Array, month_of
from stan_free_models.demand.hazard_demand import by_month
from stan_free_models.demand.hazard_risk import MOST_STEPS, HazardRequest, under_warranty
from stan_free_models.demand.vehicle_risk import FINE
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, vehicle_paths

DRAWS = 20  # the first few span the posterior


def build_month(cohort_day: Array, months: int) -> Array:
    """The first of each period of so many."""
    return month_of(cohort_day) // months * months


def tally_build_months(
    conditions: Conditions, requests: list[HazardRequest], months: int, records: Records, posterior: Posterior
) -> Tally:
    """Over all parts. Under each build month, by (draw, month to come). Only claims count if no more is recorded."""
    each, tallies = [request.assessment(conditions, records) for request in requests], []
    draws = np.arange(min(DRAWS, conditions.drawn.draws))
    for rows, paths in vehicle_paths(conditions, records, posterior, requests[0].future.window):
        expected, built = np.zeros((), np.int64), build_month(paths.records.cohort_day, months)
        for one in each:
            running, future = one.past.running(rows, paths), one.request.future
            part = one.part_in_place(rows, paths, running)[0]
            part = under_warranty(part, paths.covered) if conditions.assumptions.warranty.recorded_only else part
            part = part.select(np.arange(len(built)), draws)
            monthly = by_month(future, part, future.expected(part, draws, MOST_STEPS)[1]) * running.weight[:, draws]
            expected = expected + np.rint(monthly * FINE).astype(np.int64) * paths.records.count[:, None]
        tallies.append(
            {str(month): Counts.from_dense(expected[:, built == month].sum(axis=1).T) for month in np.unique(built)}
        )
    return add_tallies(tallies)
