"""Dates long before the rest: an old vehicle's, a slip of the finger, or a placeholder for an unknown date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.screening.marks import marked
from stan_free_models.records.service import Service
from stan_free_models.tally import Counts

FAR, PLACEHOLDER, REDATED = "date_far_from_rest", "placeholder_date", "repair_redated"
EPOCH_DAYS = (-1, 0)  # what a computer makes of no date, in any time zone
MANY = 5  # rows
SLOWER = 3  # an old vehicle was used at least a third as much before as since
TELLING_DAYS = 90


def first_of_the_rest(days: Array) -> float:
    """Of some rising distinct days: the one after the last gap of a year that has only a few before it."""
    few = min(max(3, len(days) // 20), len(days) // 5)
    gaps = np.flatnonzero(np.diff(days[: few + 1]) >= max(YEAR, 4 * np.diff(days[few:]).mean() if few else 0))
    return float(days[gaps[-1] + 1]) if len(gaps) else -np.inf


@dataclass(frozen=True)
class EarlyDates:
    before: float = -np.inf
    doubted: tuple[int, ...] = ()  # where no odometer speaks for or against
    shared: tuple[int, ...] = EPOCH_DAYS
    usual: tuple[int, ...] = ()  # quantiles of the other in-service dates

    @classmethod
    def of(cls, days: Counts, delivered: Counts) -> "EarlyDates":
        """From the rows on each day, and the deliveries among them."""
        real = days.index[~np.isin(days.index, EPOCH_DAYS)]
        if not len(real):
            return cls()
        before = max(first_of_the_rest(real), real[0] if real[0] > YEAR else -np.inf)
        if not (days.index < before).any():
            return cls()
        early, later = (days.index < before) & np.isin(days.index, real), delivered.index >= before
        day, count = days.index[early], days.count[early]
        shared = day[(count >= MANY) & (2 * count >= count.sum())]
        # A fleet that was delivered all at once is no placeholder.
        remote = (before - day >= 3 * YEAR) & (10 * delivered.count[later].sum() >= delivered.count[~later].sum())
        doubted = day[remote & (np.isin(day, shared) | (len(day) == 1))]
        others, weights = (delivered.index[later], delivered.count[later]) if later.any() else ([before], [1])
        usual = np.quantile(others, np.linspace(0.025, 0.975, 20), weights=weights, method="inverted_cdf")
        return cls(float(before), tuple(doubted.tolist()), (*EPOCH_DAYS, *shared.tolist()), tuple(map(int, usual)))

    def judged(self, rows: pd.DataFrame, daily: float, service: Service, lots: bool) -> pd.DataFrame:
        """A delivery that is needed gets a likely day in `day_used`, and a repair is left to its odometer."""
        if not (early := (rows["day"] < self.before) & ~rows["aside"]).any():
            return rows
        own = rows[rows["vehicle_id"].isin(rows.loc[early, "vehicle_id"]) & ~rows["aside"]].sort_values(
            ["day", "mileage"]
        )
        old = (
            own[own["day"] < self.before]
            .groupby("vehicle_id")
            .agg(first=("day", "min"), day=("day", "max"), mileage=("mileage", "max"))
        )
        later = own[own["day"] >= self.before]
        first_event = later.groupby("vehicle_id")["day"].min().reindex(old.index)
        slower, start = _against_own_use(old, later if service.meter and not lots else later[:0], daily)
        unsupported = old["day"].isin(self.doubted) & ~(first_event.notna() & lots)
        wrong = (old["first"] == old["day"]) & (slower > SLOWER).where(slower.notna(), unsupported)
        wrong = early & (rows["vehicle_id"].isin(old.index[wrong]) | rows["day"].isin(EPOCH_DAYS))

        def of_vehicle(values: pd.Series) -> Array:
            return values.reindex(rows["vehicle_id"]).to_numpy(float)

        start = start.fillna(self._usual_day(first_event))
        placed = wrong & rows["repair"] & rows["mileage"].notna() & (not lots)
        needed = wrong & ~rows["visit"] & (not lots) & (np.isnan(of_vehicle(slower)) | service.listed)
        rule = np.where(rows["day"].isin(self.shared), PLACEHOLDER, FAR)
        rows = marked(marked(rows, needed, rule), wrong & ~needed & ~placed, rule, aside=True)
        return rows.assign(
            day_used=rows["day_used"].mask(needed, of_vehicle(start)).mask(placed),
            doubted_day=rows["doubted_day"].mask(placed, rows["day"]),
        )

    def _usual_day(self, first_event: pd.Series) -> pd.Series:
        """For each vehicle one of the `usual` days before its first event, picked by a hash of its id."""
        possible = np.searchsorted(self.usual, first_event.fillna(np.inf)).astype(np.uint64)
        pick = pd.util.hash_array(first_event.index.to_numpy(object)) % np.maximum(possible, 1)
        return pd.Series(np.fmin(np.array(self.usual)[pick], first_event), first_event.index)


def _against_own_use(old: pd.DataFrame, later: pd.DataFrame, daily: float) -> tuple[pd.Series, pd.Series]:
    """How many times less each vehicle would have been used before its later readings; and when they say it was new."""
    read = later.loc[(later["mileage"] > 0) | ~later["visit"]].groupby("vehicle_id")[["day", "mileage"]]
    first, last = read.first().reindex(old.index), read.last().reindex(old.index)
    days, distance = (last[name] - first[name] for name in ("day", "mileage"))
    own = (distance / days).where((days >= TELLING_DAYS) & (distance > 0))
    before = (first["mileage"] - old["mileage"]).clip(lower=1e-9) / (first["day"] - old["day"])
    return own.fillna(daily / 2) / before, (first["day"] - first["mileage"] / own.fillna(daily)).round()
