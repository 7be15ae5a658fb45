"""Vehicles still to be sold: a few stand for all, each with no history but its delivery."""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.cleaning import clean_histories
from stan_free_models.records.histories import Records
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.tally import Counts, Tally
from stan_free_models.usage.mileage_posterior import Drawn, Posterior, mileage_posterior

# However many vehicles are to be sold. A judgement.
STAND_INS = 2000


def stand_ins(drawn: Drawn, sales_by_day: Array) -> tuple[Records, Posterior]:
    """Invent STAND_INS new vehicles, delivered at even quantiles of the sales, and draw how much each will drive.

    `sales_by_day` begins on the day after the as-of date. The vehicles are in the last segment, the one never seen.
    """
    fleet, vehicle = drawn.fleet, np.arange(STAND_INS)
    sold_before = (vehicle + 0.5) / STAND_INS * sales_by_day.sum()
    delivery_day = fleet.as_of + 1 + np.searchsorted(np.cumsum(sales_by_day), sold_before)
    odometer, is_repair = np.zeros(STAND_INS), np.zeros(STAND_INS, int)
    histories = clean_histories(vehicle, delivery_day, odometer, is_repair, Usual(), int(delivery_day.max()))
    segment = np.full(STAND_INS, fleet.n_segments - 1)
    keys = vehicle_keys(vehicle.astype(str))
    posterior = mileage_posterior(histories, keys, fleet, drawn.seed, drawn.draws, segment=segment)
    return Records.of(histories, fleet.typical_daily, segment), posterior


def as_sold(tally: Tally, n_sold: float) -> Tally:
    """Scale the tally of the STAND_INS to the `n_sold` vehicles that they stand for, to be added to the fleet's.

    The histograms of odometers and the counts for the Kaplan-Meier curves are dropped: they describe today's fleet.
    """
    scaled = {}
    for name, counts in tally.items():
        belongs_to_a_part = "/" in name
        if belongs_to_a_part and not name.endswith("at_risk"):
            scaled[name] = Counts(counts.index, np.rint(counts.count * (n_sold / STAND_INS)).astype(np.int64))
    return scaled
