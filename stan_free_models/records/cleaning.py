"""From rows of workshop visits to one consistent history for each vehicle. docs/input.md states the rules."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, is_first, is_last, offsets, sums_before
from stan_free_models.records.histories import UNNAMED, VEHICLE_DATES, WHOLE, Corrections, Events, Histories
from stan_free_models.records.odometer_mending import (
    ERROR_PRONE,
    Usual,
    credible_histories,
    is_filler,
    relative_variance,
)

MAX_READINGS = 100_000  # of one vehicle
UNDELIVERED_DAYS = 60  # for so long after its first row a vehicle may well show 0 or 1
UNUSUAL = 2.2  # standard deviations
# These lose nothing.
HARMLESS = ("repeated_row", "merged_same_day", "visit_after_failure")


class TooManyReadings(ValueError):
    pass


def too_many_readings(vehicle: str) -> str:
    return (
        f'Vehicle "{vehicle}" has over {MAX_READINGS:,} readings. '
        "Check that the column of vehicle ids is the right one, or keep one reading a day."
    )


def histories_of(rows: pd.DataFrame, usual: Usual, as_of: int) -> tuple[Array, Histories]:
    """The sorted vehicle ids and their histories, from vehicle_id, day, mileage, repair, [part, preventive]."""
    vehicle, ids = pd.factorize(rows["vehicle_id"], sort=True)
    if (counts := np.bincount(vehicle)).max(initial=0) > MAX_READINGS:
        raise TooManyReadings(too_many_readings(ids[counts.argmax()]))
    day, mileage = (rows[name].to_numpy(float) for name in ("day", "mileage"))
    part = rows["part"].fillna(WHOLE).to_numpy(object) if "part" in rows and rows["part"].notna().any() else None
    preventive = rows["preventive"].to_numpy(bool) if "preventive" in rows else None
    return np.asarray(ids, object), clean_histories(
        vehicle, day, mileage, rows["repair"].to_numpy(bool), usual, as_of, part, preventive
    )


def segments_of(rows: pd.DataFrame, ids: Array, blank: str = UNNAMED) -> Array:
    """The name for each vehicle. One in several belongs to that of its latest row, and on a tie to the last by name."""
    named = rows.loc[rows["segment"].fillna("") != "", ["vehicle_id", "day", "segment"]]
    latest = named.sort_values(["day", "segment"], na_position="first").drop_duplicates("vehicle_id", keep="last")
    return latest.set_index("vehicle_id")["segment"].astype(object).reindex(ids, fill_value=blank).to_numpy(object)


def vehicle_dates(rows: pd.DataFrame, ids: Array) -> Array:
    """For `Records.of`. Of a vehicle that is listed twice the longest service counts."""
    listed = rows[rows[list(VEHICLE_DATES)].notna().any(axis=1)].groupby("vehicle_id")
    dates = listed.agg(dict(zip(VEHICLE_DATES, ("max", "min", "min", "max"), strict=True)))
    return dates.reindex(ids).to_numpy(float).T


def vehicle_counts(rows: pd.DataFrame, ids: Array) -> Array:
    """How many like vehicles each id stands for."""
    several = rows[(rows["count"] > 1) & ~rows["visit"]].groupby("vehicle_id")["count"].max()
    return several.reindex(ids, fill_value=1).to_numpy(np.int64)


def usual_values(sample: pd.DataFrame, prior: Usual) -> Usual:
    """From uncleaned rows, by medians. The `prior` stands in where they show too little."""
    rows = sample.dropna(subset=["day", "mileage"]).sort_values(["key", "day", "mileage", "repair"])
    follows, max_daily = ~is_first(rows["key"].to_numpy())[1:], prior.max_daily
    days, distance = np.diff(rows["day"].to_numpy(float)), np.diff(rows["mileage"].to_numpy(float))
    repair = rows["repair"].to_numpy(bool)
    routine = follows & ~repair[1:] & ~repair[:-1]
    wrong = ~prior.possible(distance, days)[routine]
    error_share = float(wrong.mean()) if len(wrong) else 0.0
    driven = follows & (days > 0) & (distance > 0) & (distance <= max_daily * days)
    if not driven.any():
        return replace(prior, error_share=error_share)
    log_rate, weight = np.log(distance[driven] / days[driven]), np.minimum(days[driven], 180)
    low, centre, high = np.quantile(log_rate, [0.25, 0.5, 0.75], weights=weight, method="inverted_cdf")
    usual = replace(prior, daily=float(np.exp(centre)), error_share=error_share)
    if driven.sum() < 30:
        return usual
    variance, adjoins = relative_variance(days[driven]), np.diff(np.flatnonzero(driven)) == 1
    changes = (np.abs(np.diff(log_rate)) / np.sqrt(variance[1:] + variance[:-1]))[adjoins]
    noise = max(np.median(changes) / 0.6745, 0.1) if len(changes) >= 30 else 0.3
    within = noise**2 * np.quantile(variance, 0.5, weights=weight, method="inverted_cdf")
    spread = np.sqrt(max(((high - low) / 1.349) ** 2 - within, 0.35**2))
    # Nothing contradicts a wrong first reading, except the odometers that the fleet is known to have reached.
    reached = np.quantile(rows["mileage"].to_numpy(float)[1:][driven], 0.98)
    highest = 2 * reached if error_share >= ERROR_PRONE else prior.max_odometer
    return replace(usual, spread=float(spread), highest_start=float(highest), noise=float(noise))


def clean_histories(
    vehicle: Array,
    day: Array,
    odometer: Array,
    repair: Array,
    usual: Usual,
    as_of: int,
    part: Array | None = None,
    preventive: Array | None = None,
) -> Histories:
    """Histories from rows in any order. `vehicle` counts from 0 without gaps; a missing day or odometer is NaN."""
    odometer = np.where((odometer >= 0) & (odometer <= usual.max_odometer), odometer, np.nan)
    code, names = (0 * vehicle, np.array([WHOLE], object)) if part is None else pd.factorize(part, sort=True)
    code = np.where(repair, code, -1)
    preventive = np.zeros(len(day), bool) if preventive is None else preventive
    order = np.lexsort((preventive, code, odometer, day, vehicle))
    code, preventive = code[order], preventive[order]
    rows, repair = Events(vehicle[order], day[order].astype(float), odometer[order]), repair[order].astype(bool)
    rule = np.full(len(order), "", dtype=object)
    same = (is_first(np.nan_to_num(values, nan=-1e9)) for values in (rows.vehicle, rows.day, rows.odometer, code))
    repeated = ~np.logical_or.reduce(list(same))
    rule[repeated] = "repeated_row"
    believed, counted = ~repeated, repair & ~repeated

    n_vehicles = int(vehicle.max(initial=-1)) + 1
    if len(own := np.flatnonzero(np.isin(rows.vehicle, rows.vehicle[_doubtful(rows, usual)]) & ~repeated)):
        rows.day[own], rows.odometer[own], rule[own], believed[own] = _mend(rows[own], repair[own], usual, as_of)
        counted[own] &= rows.day[own] <= as_of

    # One repair of a part a day. Of several rows that report it, a failure stands, and then one that is believed.
    repairs = np.flatnonzero(counted)
    repairs = repairs[
        np.lexsort((believed[repairs], ~preventive[repairs], code[repairs], rows.day[repairs], rows.vehicle[repairs]))
    ]
    stands = is_last(rows.vehicle[repairs]) | is_last(rows.day[repairs]) | is_last(code[repairs])
    counted[repairs[~stands]] = False
    rule[repairs[~stands]] = "second_repair_same_day"
    repairs = repairs[stands]

    readings = np.flatnonzero(believed)
    closes_day = is_last(rows.vehicle[readings]) | is_last(rows.day[readings])
    day_number: Array = np.cumsum(closes_day) - closes_day
    routine = np.bincount(day_number, weights=repair[readings]) == 0
    merged = readings[~closes_day & ~repair[readings]]
    rule[merged] = "merged_same_day"

    used, changed = counted | (believed & ~np.isin(rule, [*HARMLESS, "second_repair_same_day"])), rule != ""
    whole = Events(rows.vehicle, np.nan_to_num(rows.day).astype(np.int64), rows.odometer)
    return Histories(
        n_vehicles,
        whole[readings[closes_day]],
        routine,
        whole[repairs],
        names[code[repairs]],
        preventive[repairs],
        Corrections(
            order[changed], rule[changed], *(np.where(used, one, np.nan)[changed] for one in (rows.day, rows.odometer))
        ),
    )


def _doubtful(rows: Events, usual: Usual) -> Array:
    """Rows that call for a closer look at their vehicle. The others' histories stay exactly as they are."""
    follows = ~is_first(rows.vehicle)
    days = np.where(follows, np.nan_to_num(np.diff(rows.day, prepend=0)).clip(0), 0)
    distance = np.where(follows, np.diff(rows.odometer, prepend=0), 0)
    filler = is_filler(rows.odometer)
    doubtful = (
        np.isnan(rows.day + rows.odometer) | ~usual.possible(distance, days) | (filler & (rows.odometer >= 999_999))
    )
    if usual.error_share >= ERROR_PRONE:
        # Typing errors that happen to leave a history rising must be about as common as those that do not.
        doubtful |= ~follows & (rows.odometer > usual.highest_start)
        doubtful |= filler | (np.abs(usual.surprise(distance, days, usual.daily, usual.spread)) > UNUSUAL)
    return doubtful


def _mend(rows: Events, repair: Array, usual: Usual, as_of: int) -> tuple[Array, Array, Array, Array]:
    """The days, odometers and rules of some whole vehicles' rows, and which of those are mileage readings."""
    day, value, opening = rows.day.copy(), rows.odometer, np.flatnonzero(is_first(rows.vehicle))
    vehicle, rule = np.cumsum(is_first(rows.vehicle)) - 1, np.full(len(day), "", object)
    late = (day > day[opening][vehicle] + UNDELIVERED_DAYS) | (sums_before(vehicle, 1 * (value > 1)) > 0)
    rule[is_filler(value) | ((value <= 1) & late)] = "filler"
    rule[np.isnan(value)] = "missing_odometer"
    rule[np.isnan(day)] = "missing_date"
    odometer, usable = np.full(len(day), np.nan), rule == ""
    odometer[usable], rule[usable] = credible_histories(Events(vehicle, day, value)[usable], repair[usable], usual)
    unread = np.bincount(vehicle, ~np.isnan(odometer)) == 0
    rule[usable & unread[vehicle]] = "implausible_odometer"
    # Such a vehicle still counts: as it stood on the as-of date if no row has a date, and else as new when first seen.
    only = opening[unread]
    odometer[only] = np.where(np.isnan(day[only]), np.nan_to_num(value[only]), 0)
    day[only] = np.nan_to_num(day[only], nan=as_of)

    believed = ~np.isnan(odometer)
    days, odometers, start = day[believed], odometer[believed], offsets(vehicle[believed], len(opening))
    first, last = start[vehicle], start[vehicle + 1] - 1
    driven, span = odometers[last] - odometers[first], days[last] - days[first]
    daily = np.divide(driven, span, out=np.full(len(day), float(usual.daily)), where=(span > 0) & (driven > 0))

    def reading_before(at: Array, known: Array) -> Array:
        """Each row's, or else its vehicle's first. Complex numbers sort by the vehicle, and then by the value."""
        return np.clip(np.searchsorted(vehicle[believed] + 1j * known, vehicle + 1j * at, "right") - 1, first, last)

    def interpolated(at: Array, known: Array, wanted: Array) -> Array:
        high = np.minimum((low := reading_before(at, known)) + 1, last)
        slope = (wanted[high] - wanted[low]) / np.where(known[high] > known[low], known[high] - known[low], np.inf)
        return slope * np.maximum(at - known[low], 0) + wanted[low]

    undated = np.isnan(day) & repair
    beyond = value - np.clip(value, odometers[first], odometers[last])
    by_odometer = np.rint(interpolated(value, odometers, days) + beyond / daily)
    day[undated] = np.where(np.isnan(value), days[last], by_odometer)[undated]
    beyond = day - np.clip(day, days[first], days[last])
    by_date = np.maximum(np.rint(interpolated(day, days, odometers) + daily * beyond), 0)

    aside, near = ~believed & (rule == ""), reading_before(day, days)
    side = np.where(day < days[first], -1, 1)
    too_far = (value - odometers[near]) * side > usual.max_daily * (np.abs(day - days[near]) + 1)
    rule[aside] = np.where(too_far, "impossible_speed", "step_backwards")[aside]
    rule[aside & repair] = "repair_contradicts_neighbours"
    rule[undated & (day > as_of)] = "undated_repair_after_as_of"
    return day, np.where(believed, odometer, np.where(undated & ~np.isnan(value), value, by_date)), rule, believed
