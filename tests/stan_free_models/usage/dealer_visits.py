"""Visits to dealers with a known truth, under habits that the model of the visits does not assume."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import YEAR
from stan_free_models.records.histories import WHOLE, Corrections, Events, Histories, Records
from stan_free_models.usage.visit_pattern import learn_visit_pattern

AS_OF = 20_000
# Visits that are drawn for each vehicle, of which most lie after the as-of date.
N_CANDIDATES = 60


@dataclass(frozen=True)
class Habits:
    """How owners come for routine visits. Vehicles are from 3 to 8 years old."""

    kind: str = "poisson"  # or "yearly", "two_yearly", "distance"
    rate_spread: float = 0.5  # of the log of the owners' rates
    casual: float = 0.0  # the share of owners who come a sixth as often
    never: float = 0.02
    skipped: float = 0.0  # the share of the visits that is left out at random
    after_warranty: float = 1.0  # the share that is kept from the fourth year on
    fading: float = 0.0  # the share by which visits, or for "distance" the use, fall in each year of age
    leaving: float = 0.0  # a year, from the fourth on
    scrapped: float = 0.0  # a year
    records_years: float = 99.0  # earlier rows, and so the deliveries, are not on record
    delay_days: float = 0.0
    failures: float = 0.0  # a year, of one part


@dataclass(frozen=True)
class Dealers:
    histories: Histories
    records: Records
    leaves_on: np.ndarray  # the true day on which each owner leaves the dealers
    scrapped_on: np.ndarray
    by_distance: bool

    @property
    def pattern(self):
        return learn_visit_pattern(self.histories, self.records, AS_OF, self.by_distance)


def dealers(n_vehicles, seed, **habits):
    habits, rng = Habits(**habits), np.random.default_rng(seed)
    sold = np.rint(AS_OF - rng.uniform(3, 8, (n_vehicles, 1)) * YEAR)
    yearly_km = 14_000 * rng.lognormal(0, 0.5, (n_vehicles, 1))
    age, odometer = _candidates(habits, yearly_km, rng)
    leaves_at = 3 + rng.exponential(size=sold.shape) / max(-np.log1p(-habits.leaving), 1e-9)
    scrapped_at = rng.exponential(size=sold.shape) / max(-np.log1p(-habits.scrapped), 1e-9)

    chance = (1 - habits.skipped) * np.where(age > 3, habits.after_warranty, 1)
    if habits.kind != "distance":
        chance = chance * (1 - habits.fading) ** age
    comes = (rng.random(age.shape) < chance) & (rng.random(sold.shape) > habits.never)
    is_repair = np.zeros(age.shape, bool)
    if habits.failures:
        failure_age = np.cumsum(rng.exponential(1 / habits.failures, age.shape), axis=1)
        order = np.argsort(np.hstack([age, failure_age]), axis=1)
        pairs = (age, failure_age), (odometer, failure_age * yearly_km), (comes, ~is_repair), (is_repair, ~is_repair)
        age, odometer, comes, is_repair = (np.take_along_axis(np.hstack(pair), order, axis=1) for pair in pairs)
    comes &= age < np.minimum(leaves_at, scrapped_at)
    is_repair = np.column_stack([np.zeros(n_vehicles, bool), is_repair])
    day = np.column_stack([sold, sold + np.ceil(age * YEAR)])
    odometer = np.column_stack([0 * sold, odometer])
    comes = np.column_stack([np.ones(n_vehicles, bool), comes & (np.diff(day) > 0)])
    comes &= day + rng.exponential(habits.delay_days, day.shape) <= AS_OF
    comes &= day > AS_OF - habits.records_years * YEAR

    is_seen = comes.any(axis=1)
    readings = Events(np.nonzero(comes[is_seen])[0], day[comes].astype(np.int64), odometer[comes])
    nothing, is_repair = np.zeros(0, int), is_repair[comes]
    histories = Histories(
        n_vehicles=int(is_seen.sum()),
        readings=readings,
        routine=~is_repair,
        at_dealer=np.ones(len(is_repair), bool),
        repairs=readings[is_repair],
        repair_part=np.full(is_repair.sum(), WHOLE, object),
        repair_preventive=np.zeros(is_repair.sum(), bool),
        corrections=Corrections(nothing, nothing, nothing, nothing),
    )
    records = Records.of(histories, 38.0, np.zeros(histories.n_vehicles, int))
    leaves_on, scrapped_on = ((sold + years * YEAR)[is_seen, 0] for years in (leaves_at, scrapped_at))
    return Dealers(histories, records, leaves_on, scrapped_on, habits.kind == "distance")


def _candidates(habits, yearly_km, rng):
    """The ages in years, and the odometers, at which each owner would come."""
    shape = (len(yearly_km), N_CANDIDATES)
    if habits.kind == "distance":
        odometer = np.cumsum(15_000 * rng.lognormal(0, 0.2, shape), axis=1)
        decay = max(-np.log1p(-habits.fading), 1e-9)
        steady_years = np.cumsum(np.diff(odometer, prepend=0) * rng.lognormal(0, 0.2, shape), axis=1) / yearly_km
        return -np.log(np.maximum(1 - decay * steady_years, 1e-9)) / decay, odometer
    if habits.kind == "poisson":
        rate = 0.9 * rng.lognormal(-(habits.rate_spread**2) / 2, habits.rate_spread, yearly_km.shape)
        rate /= np.where(rng.random(yearly_km.shape) < habits.casual, 6, 1)
        gaps = rng.exponential(1 / rate, shape)
    else:
        gaps = {"yearly": 1, "two_yearly": 2}[habits.kind] + rng.normal(0, 0.06, shape)
    age = np.cumsum(gaps, axis=1)
    return age, age * yearly_km
