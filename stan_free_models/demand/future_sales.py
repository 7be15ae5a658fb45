"""Vehicles still to be sold: a few stand for all, each with no history but its delivery."""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.vehicle_risk import Request, assess
from stan_free_models.records.cleaning import clean_histories
from stan_free_models.records.histories import Records
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.tally import Counts, Tally
from stan_free_models.usage.mileage_posterior import mileage_posterior
from stan_free_models.usage.vehicle_paths import Conditions, Window

STAND_INS = 2000


def count_sales(conditions: Conditions, window: Window, requests: list[Request], sold: Array) -> Tally:
    """What the vehicles `sold` on each day of the window add to the tally of `assess`."""
    drawn, vehicle = conditions.drawn, np.arange(STAND_INS)
    day = drawn.fleet.as_of + 1 + np.searchsorted(np.cumsum(sold), (vehicle + 0.5) / STAND_INS * sold.sum())
    histories = clean_histories(vehicle, day, 0.0 * day, 0 * day, Usual(), int(day.max()))
    segment = np.full(STAND_INS, drawn.fleet.n_segments - 1)
    posterior = mileage_posterior(
        histories, vehicle_keys(vehicle.astype(str)), drawn.fleet, drawn.seed, drawn.draws, segment=segment
    )
    tally = assess(conditions, window, requests, Records.of(histories, drawn.fleet.typical_daily, segment), posterior)[
        1
    ]
    return {
        name: Counts(counts.index, np.rint(counts.count * (sold.sum() / STAND_INS)).astype(np.int64))
        for name, counts in tally.items()
        if "/" in name and not name.endswith("at_risk")
    }
