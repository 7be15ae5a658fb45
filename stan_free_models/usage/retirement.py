"""When each vehicle leaves the fleet. It was in service at its last visit, and silence since then suggests it left."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.histories import Records
from stan_free_models.tally import ONE, Counts, Tally

AGES = np.arange(0, 200 * 12 + 1) * YEAR / 12
GONE = 1e-4  # a share in service that counts as none
OVERDUE = 4.0  # the yearly hazard of a vehicle seen at an age when none should be left
KNOTS = np.linspace(0, 1, 13) ** 2  # across the time since the last visit
MAX_YEARS = 60
LEAN_DAYS = 10 * YEAR
EXITS = ("days so far", "left so far", "days to come", "left to come")
QUARTERS = 8  # whose pace of exits the future may have
PACES = 40
VISIT_RATES = np.append(0, np.geomspace(0.02, 100, 25)) / YEAR


@dataclass(frozen=True)
class Retirement:
    hazard: Array  # cumulative, at AGES
    visit_rate: float = 0.0  # a day: how fast silence turns into evidence
    exits_listed: bool = False  # the table of vehicles names all that have left, so silence means nothing
    learned: bool = False
    pace: tuple[float, ...] = (1.0,)  # factors on the hazard to come, which the draws take in turns

    @classmethod
    def of(cls, given: float | dict[float, float]) -> "Retirement":
        """A curve is linear between its points, and carries on at the yearly rate of its last stretch."""
        ages, shares = np.array(sorted(({0.0: 1.0} | given).items()) if isinstance(given, dict) else [(0, 1)]).T
        share = np.interp(AGES / YEAR, ages, shares)
        monthly = -np.diff(np.log(np.maximum(share, GONE)))
        if not isinstance(given, dict):
            monthly[:] = -np.log1p(-given) / 12
        elif shares[-1] <= GONE:
            monthly[share[:-1] <= GONE] = OVERDUE / 12
        elif len(ages) > 1:
            beyond = np.clip(AGES[1:] / YEAR - ages[-1], 0, 1 / 12)
            monthly += beyond * np.log(shares[-2] / shares[-1]) / (ages[-1] - ages[-2])
        return cls(np.append(0, np.cumsum(monthly + 1e-9)))

    @classmethod
    def learn(cls, tally: Tally) -> "Retirement | None":
        """By year of age, from `count_exits`: those that have left, less the rate of those that are planned to."""
        days, left, planned_days, planned = (tally[name].dense(MAX_YEARS) for name in EXITS)
        if not left.any():
            return None
        # An age with little experience leans on the one before, and the last rate carries on.
        rates, rate = [], left.sum() / days.sum()
        for own_days, own in zip(days, left, strict=True):
            rates.append(rate := (own + rate * LEAN_DAYS) / (own_days + LEAN_DAYS))
        unplanned = np.maximum(np.array(rates) - planned / (planned_days + LEAN_DAYS), 0)
        monthly = unplanned[np.minimum(np.arange(len(AGES) - 1) // 12, MAX_YEARS - 1)] * YEAR / 12
        days, left = (tally[name].dense(QUARTERS, MAX_YEARS) for name in ("days by quarter", "left by quarter"))
        pace = _paces(left.sum(axis=1), days @ rates)
        return cls(np.append(0, np.cumsum(monthly + 1e-9)), exits_listed=True, learned=True, pace=pace)

    def _until(self, records: Records, day: Array) -> Array:
        """`day` has shape (vehicle, something)."""
        return np.interp(day - records.in_service[:, None], AGES, self.hazard)

    def _chances(self, records: Records, as_of: int, visit_rate: float) -> tuple[Array, Array]:
        """Of having left between each two KNOTS, and last of being in service; and the log fall in density on the way.

        Both have shape (vehicle, knot).
        """
        days = np.maximum(as_of - records.last_day, 0)[:, None] * KNOTS * (not self.exits_listed)
        hazard = self._until(records, records.last_day[:, None] + days)
        either = hazard - hazard[:, :1] + visit_rate * days
        silent, fall = np.exp(-either), np.maximum(np.diff(either), 1e-12)
        chances = np.column_stack([-np.diff(silent) * np.diff(hazard) / fall, silent[:, -1] + 1e-300])
        return chances / chances.sum(axis=1, keepdims=True), np.column_stack([fall, fall[:, -1]])

    def count_in_service(self, as_of: int, records: Records) -> Tally:
        """The vehicles still in service under each of VISIT_RATES, and last by the curve alone."""
        first, now = self._until(records, np.column_stack(np.broadcast_arrays(records.first_day, as_of))).T
        chances = [*(self._chances(records, as_of, rate)[0][:, -1] for rate in VISIT_RATES), np.exp(first - now)]
        return {"in_service": Counts.from_dense(np.rint(np.array(chances) * ONE).astype(np.int64) @ records.count)}

    def matched_to(self, tally: Tally, visits_per_year: float) -> "Retirement":
        """With the visit rate at which as many have left as the curve says, but no higher than the fleet's own.

        Without one, every vehicle would get a fresh start at its last visit, and far too few would have left.
        """
        counts = tally["in_service"].dense(len(VISIT_RATES) + 1)
        matching = np.interp(-counts[-1], -counts[:-1], VISIT_RATES)
        return Retirement(self.hazard, float(min(matching, visits_per_year / YEAR)))

    def days(self, records: Records, as_of: int, uniform: Array) -> Array:
        """The day of leaving, counted from `as_of`; of the shape of `uniform`, which is (vehicle, draw)."""
        chances, fall = self._chances(records, as_of, self.visit_rate)
        before = np.cumsum(chances, axis=1) - chances
        knot = (uniform[..., None] >= before[:, None, 1:]).sum(axis=2)
        before, chances, fall = (np.take_along_axis(one, knot, axis=1) for one in (before, chances, fall))
        spare = np.clip((uniform - before) / np.maximum(chances, 1e-300), 0, 1 - 1e-9)
        past = np.interp(knot - np.log1p(spare * np.expm1(-fall)) / fall, np.arange(len(KNOTS)), KNOTS - 1)
        now = self._until(records, np.maximum(records.last_day, as_of)[:, None])
        pace = np.resize(self.pace, uniform.shape[1])
        future = np.interp(now - np.log1p(-spare) / pace, self.hazard, AGES) + (records.in_service - as_of)[:, None]
        unseen = np.maximum(as_of - records.last_day, 0)[:, None]
        return np.where(knot == len(KNOTS) - 1, future, past * unseen).astype(np.float32)


def _paces(left: Array, expected: Array) -> tuple[float, ...]:
    """Vehicles often leave in waves. The future goes like a recent quarter, the latest being the likeliest.

    The more those differ, the further it may stray from all of them.
    """
    weight = 0.6 ** np.arange(QUARTERS) * (expected > 0)
    if not weight.any():
        return (1.0,)
    log_pace, chance = np.log((left + 5) / (expected + 5)), weight / weight.sum()
    stray = 0.5 * min(np.sqrt(chance @ (log_pace - chance @ log_pace) ** 2), 2)
    # In an order that has nothing in common with that of the other draws.
    levels = (np.arange(PACES) * 11 % PACES + 0.5) / PACES
    near = np.add.outer(log_pace, stray * special.ndtri(levels)).ravel()
    return tuple(np.exp(np.quantile(near, levels, weights=weight.repeat(PACES), method="inverted_cdf")).tolist())


def count_exits(as_of: int, renewed: bool, records: Records) -> Tally:
    """Days in service and exits by year of age: until `as_of`, in the next year, and by quarter."""
    birthdays, leaves = records.in_service[:, None] + np.ceil(YEAR * np.arange(MAX_YEARS + 1)), records.leaves_on
    counts, since, removed = [], np.fmax(records.first_day, records.observed_from), renewed | ~records.ended_by_failure
    for start, end in ((since, as_of), (np.full(len(leaves), as_of), as_of + 365)):
        days = np.diff(np.clip(birthdays, start[:, None], np.maximum(np.minimum(leaves, end), start)[:, None]), axis=1)
        left = (leaves > start) & (leaves <= end) & removed
        age = (leaves - records.in_service)[left] // YEAR
        counts += [
            Counts.from_dense(records.count @ days),
            Counts.of(np.minimum(age, MAX_YEARS - 1), records.count[left]),
        ]
    edges = as_of - 91 * np.arange(QUARTERS + 1)
    age = np.clip((edges[1:] + 45 - records.in_service[:, None]) // YEAR, 0, MAX_YEARS - 1).astype(int)
    cell, ends = (np.arange(QUARTERS) * MAX_YEARS + age).ravel(), leaves[:, None]
    by_quarter = {
        "days by quarter": -np.diff(np.clip(edges, since[:, None], np.maximum(ends, since[:, None])), axis=1),
        "left by quarter": (ends > edges[1:]) & (ends <= edges[:-1]) & removed[:, None],
    }
    tally = {
        name: Counts.from_dense(np.bincount(cell, (one * records.count[:, None]).ravel()))
        for name, one in by_quarter.items()
    }
    return (
        tally
        | dict(zip(EXITS, counts, strict=True))
        | {"undated": Counts.from_dense(np.isinf(leaves).sum(keepdims=True))}
    )
