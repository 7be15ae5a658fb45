"""Vehicles still to be sold: a few stand for all, each with no history but its delivery."""

from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, month_of
from stan_free_models.demand.segment_demand import GOLDEN_RATIO
from stan_free_models.records.attributes import SEGMENT, unpacked
from stan_free_models.records.cleaning import clean_histories
from stan_free_models.records.histories import Records
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.tally import Counts, Tally
from stan_free_models.usage.mileage_posterior import Drawn, Posterior, mileage_posterior

# However many vehicles are to be sold. A judgement.
STAND_INS = 2000
# The last months of sales, whose mix of kinds is taken to go on: a whole year, for the seasons.
RECENT_MONTHS = 12
# So many vehicles give the share of a kind to within 0.035.
LEAST_RECENT = 200
# With more kinds than these in a sample, as with a factor that is a number, their tally would grow with the fleet.
MOST_KINDS = 500


def count_sales_by_kind(records: Records) -> Tally:
    """Count a batch's vehicles by the month in which they entered service, under their attributes."""
    kind, kinds = pd.factorize(records.attributes)
    month = month_of(records.in_service)
    return {
        kinds[index]: Counts.of(month[rows], records.count[rows])
        for index, rows in pd.Series(kind).groupby(kind).indices.items()
    }


def like_recent_sales(sales_by_kind: Tally) -> Array:
    """Give the STAND_INS their attributes, in the shares that those had in the last RECENT_MONTHS of sales.

    The months reach further back if it takes that to hold LEAST_RECENT vehicles.
    """
    all_sales = reduce(add, sales_by_kind.values())
    n_sold_since = np.cumsum(all_sales.count[::-1])[::-1]
    has_enough = n_sold_since >= min(LEAST_RECENT, n_sold_since[0])
    first_month = min(all_sales.index[-1] - RECENT_MONTHS + 1, all_sales.index[has_enough][-1])

    kinds = np.array(sorted(sales_by_kind), object)
    n_recent = [sales_by_kind[kind].count[sales_by_kind[kind].index >= first_month].sum() for kind in kinds]
    # Evenly spread and in step with nothing, so that each stretch of the deliveries has the same mix.
    position = (0.5 + GOLDEN_RATIO * np.arange(STAND_INS)) % 1
    return kinds[np.searchsorted(np.cumsum(n_recent), position * sum(n_recent), side="right")]


def stand_ins(
    drawn: Drawn, sales_by_day: Array, attributes: Array, segment: Array | None = None
) -> tuple[Records, Posterior]:
    """Invent STAND_INS new vehicles, delivered at even quantiles of the sales, and draw how much each will drive.

    `sales_by_day` begins on the day after the as-of date. Unless each one's `segment` is given, they are in the last,
    the one never seen. But where their `attributes` name a segment, they drive as that does.
    """
    fleet, vehicle = drawn.fleet, np.arange(STAND_INS)
    sold_before = (vehicle + 0.5) / STAND_INS * sales_by_day.sum()
    delivery_day = fleet.as_of + 1 + np.searchsorted(np.cumsum(sales_by_day), sold_before)
    odometer, is_repair = np.zeros(STAND_INS), np.zeros(STAND_INS, int)
    histories = clean_histories(vehicle, delivery_day, odometer, is_repair, Usual(), int(delivery_day.max()))
    keys = vehicle_keys(vehicle.astype(str))
    if segment is not None:
        drives_as = segment
    else:
        segment = np.full(STAND_INS, fleet.n_segments - 1)
        drives_as = fleet.segment_index(unpacked(attributes, [SEGMENT])[SEGMENT])
    posterior = mileage_posterior(
        histories, keys, fleet, drawn.seed, drawn.draws, segment=drives_as, attributes=attributes
    )
    return Records.of(histories, fleet.typical_daily, segment, attributes=attributes), posterior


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
