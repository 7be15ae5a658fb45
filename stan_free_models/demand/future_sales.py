"""Vehicles still to be sold: a few stand for all, each with no history but its delivery."""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.cleaning import clean_histories
from stan_free_models.records.histories import Records
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.tally import Counts, Tally
from stan_free_models.usage.mileage_posterior import Drawn, Posterior, mileage_posterior

STAND_INS = 2000


def stand_ins(drawn: Drawn, sold: Array) -> tuple[Records, Posterior]:
    """For the vehicles `sold` on each day of the window."""
    vehicle = np.arange(STAND_INS)
    day = drawn.fleet.as_of + 1 + np.searchsorted(np.cumsum(sold), (vehicle + 0.5) / STAND_INS * sold.sum())
    histories = clean_histories(vehicle, day, 0.0 * day, 0 * day, Usual(), int(day.max()))
    segment, keys = np.full(STAND_INS, drawn.fleet.n_segments - 1), vehicle_keys(vehicle.astype(str))
    posterior = mileage_posterior(histories, keys, drawn.fleet, drawn.seed, drawn.draws, segment=segment)
    return Records.of(histories, drawn.fleet.typical_daily, segment), posterior


def as_sold(tally: Tally, sold: float) -> Tally:
    """What those vehicles add to the fleet's tally, from that of their stand-ins."""
    return {
        name: Counts(counts.index, np.rint(counts.count * (sold / STAND_INS)).astype(np.int64))
        for name, counts in tally.items()
        if "/" in name and not name.endswith("at_risk")
    }
