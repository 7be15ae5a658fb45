"""When each vehicle leaves the fleet. It was in service at its last reading, and silence since suggests it left."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.histories import Records
from stan_free_models.tally import ONE, Counts, Tally
from stan_free_models.usage.absence import Absence
from stan_free_models.usage.exit_rates import (
    LEAN_DAYS,
    MAX_YEARS,
    QUARTERS,
    future_paces,
    smoothed_exit_rates,
)

# The ages, in days, at which the cumulative hazard is held: each month for 200 years, which no forecast outlasts.
AGES = np.arange(0, 200 * 12 + 1) * YEAR / 12
# Added to each month's hazard, so that the cumulative hazard rises strictly and can be inverted.
MIN_MONTHLY_HAZARD = 1e-9

# The setting for a fleet in which no vehicle retires, whatever its exits so far show. A plain 0 has those learned.
NOBODY_RETIRES = {100.0: 1.0}

# The other constants are judgements.
# A share in service that counts as none.
GONE = 1e-4
# The yearly hazard of a vehicle that is seen at an age when none should be left.
OVERDUE_HAZARD = 4.0
# Cut the time from the last visit to as_of into stretches, as shares of it. They are short where an exit is likeliest.
KNOTS = np.linspace(0, 1, 13) ** 2
# Among a vehicle's fates, this one follows those of having left in each stretch.
STILL_IN_SERVICE = len(KNOTS) - 1
# The candidates for the daily rate of visits: none, and from one in 50 years to 100 a year.
VISIT_RATES = np.append(0, np.geomspace(0.02, 100, 25)) / YEAR


class Fates(NamedTuple):
    """What may have become of each vehicle since its last visit; both arrays have shape (vehicle, fate).

    The fates are to have left in each stretch between two KNOTS, and last to be STILL_IN_SERVICE.
    """

    chance: Array
    decay: Array  # by how much the log density of the day of exit falls across the stretch


@dataclass(frozen=True)
class Retirement:
    """The hazard of leaving the fleet, by age, and what a vehicle's silence says about whether it has left."""

    hazard: Array  # cumulative, at AGES
    visit_rate: float = 0.0  # a day: how fast silence turns into evidence
    exits_listed: bool = False  # the table of vehicles names all that have left, so silence means nothing
    learned: bool = False
    pace: tuple[float, ...] = (1.0,)  # factors on the hazard to come, which the draws take in turns
    reading_rate: float = 0.0  # in place of the visit rate, for a vehicle that was last read outside the dealers
    hazard_ahead: Array | None = None  # in place of `hazard` from as_of on, where a plan tries another

    @classmethod
    def of(cls, given: float | dict[float, float]) -> "Retirement":
        """Build the retirement that a user gives: a share that leaves each year, or the shares in service by age."""
        if isinstance(given, dict):
            monthly_hazard = _monthly_hazard_of_curve(given)
        else:
            monthly_hazard = np.full(len(AGES) - 1, -np.log1p(-given) / 12)
        return cls(_cumulative_hazard(monthly_hazard))

    @classmethod
    def changed_from_now(cls, so_far: "Retirement | None", given: float | dict[float, float]) -> "Retirement":
        """Let vehicles leave as `given` from as_of on. Who has left unseen by then stays as it was `so_far`."""
        past = so_far or replace(cls.of(0.0), exits_listed=True)
        return replace(past, hazard_ahead=cls.of(given).hazard, learned=False, pace=(1.0,))

    @property
    def any_so_far(self) -> bool:
        """Whether vehicles retire before as_of too, and not only under a plan."""
        return _is_any(self.hazard)

    @property
    def any_ahead(self) -> bool:
        """Whether vehicles retire after as_of."""
        return _is_any(self.future_hazard)

    @property
    def future_hazard(self) -> Array:
        """The cumulative hazard at AGES by which vehicles leave after as_of."""
        return self.hazard if self.hazard_ahead is None else self.hazard_ahead

    @classmethod
    def learn(cls, tally: Tally) -> "Retirement | None":
        """Estimate the hazard of leaving by year of age from the tally of `count_exits`, or None if none has left.

        It is the rate of past exits less that of the exits planned for the next year, whose vehicles leave on their
        own dates. The actual against the expected exits of recent quarters give the paces that the future may have.
        """
        exits = tally["left so far"].dense(MAX_YEARS)
        if not exits.any():
            return None
        daily_rate = smoothed_exit_rates(tally["days so far"].dense(MAX_YEARS), exits)
        planned_rate = tally["left to come"].dense(MAX_YEARS) / (tally["days to come"].dense(MAX_YEARS) + LEAN_DAYS)
        unplanned_rate = np.maximum(daily_rate - planned_rate, 0)
        year_of_each_month = np.minimum(np.arange(len(AGES) - 1) // 12, MAX_YEARS - 1)
        monthly_hazard = unplanned_rate[year_of_each_month] * YEAR / 12

        exits_by_quarter = tally["left by quarter"].dense(QUARTERS, MAX_YEARS).sum(axis=1)
        expected_by_quarter = tally["days by quarter"].dense(QUARTERS, MAX_YEARS) @ daily_rate
        pace = future_paces(exits_by_quarter, expected_by_quarter)
        return cls(_cumulative_hazard(monthly_hazard), exits_listed=True, learned=True, pace=pace)

    def count_in_service(self, as_of: int, records: Records) -> Tally:
        """Tally the expected number of vehicles still in service at `as_of`, in units of 1 / ONE, in several ways.

        There is a number for each of VISIT_RATES, given each vehicle's silence since its last visit. A last number
        goes by the retirement curve alone, given only that each vehicle was in service at its first reading. The
        vehicles that were last read outside the dealers are counted apart, in a second row.
        """
        given_silence = [self._fates(records, as_of, rate).chance[:, STILL_IN_SERVICE] for rate in VISIT_RATES]
        hazard_when_first_seen = self._hazard_until(records, records.first_day[:, None])
        hazard_now = self._hazard_until(records, np.full((1, 1), as_of))
        by_curve_alone = np.exp(hazard_when_first_seen - hazard_now).ravel()
        chances = np.array([*given_silence, by_curve_alone])  # (way, vehicle)
        is_connected = records.last_day > records.last_visit
        counts = np.array([~is_connected, is_connected]) * records.count  # (row, vehicle)
        return {"in_service": Counts.from_dense(counts @ np.rint(chances * ONE).astype(np.int64).T)}

    def matched_to(self, tally: Tally, visits_per_year: float, readings_per_year: float = 0.0) -> "Retirement":
        """Return this retirement with the visit rate at which as many vehicles have left as its curve says.

        `tally` is that of `count_in_service`, and the rate is no higher than the fleet's `visits_per_year`. Without a
        visit rate, every vehicle would get a fresh start at its last visit, and far too few would have left.

        Silence says far more of a vehicle that used to send its odometer. Those get a rate of their own, of up to
        `readings_per_year`. It is matched too, since a device may fall silent in a vehicle that drives on.
        """
        unconnected, connected = tally["in_service"].dense(2, len(VISIT_RATES) + 1)
        *by_reading_rate, connected_by_curve = connected
        *by_visit_rate, unconnected_by_curve = unconnected
        reading_rate = _rate_that_leaves(connected_by_curve, by_reading_rate, readings_per_year)
        # A vehicle had to last to be connected. The more of those are in service, the fewer of the others are.
        surplus = np.interp(reading_rate, VISIT_RATES, by_reading_rate) - connected_by_curve
        visit_rate = _rate_that_leaves(unconnected_by_curve - surplus, by_visit_rate, visits_per_year)
        return Retirement(self.hazard, visit_rate=visit_rate, reading_rate=reading_rate)

    def days(self, records: Records, as_of: int, uniform: Array, absence: Absence | None = None) -> Array:
        """Draw the day on which each vehicle leaves the fleet, counted from `as_of`: negative if it has left unseen.

        This is inverse transform sampling. `uniform` picks the vehicle's fate since its last visit, and its place
        within that fate's chance picks the day. `uniform` and the result have shape (vehicle, draw).

        Where owners leave the dealers, the `absence` says what a vehicle's silence means, in place of the visit rate.
        """
        rate_of_news = np.where(records.last_day > records.last_visit, self.reading_rate, self.visit_rate)
        fates = self._fates(records, as_of, rate_of_news[:, None], absence)
        chance_of_earlier_fates = np.cumsum(fates.chance, axis=1) - fates.chance
        fate = (uniform[..., None] >= chance_of_earlier_fates[:, None, 1:]).sum(axis=2)
        chance_below = np.take_along_axis(chance_of_earlier_fates, fate, axis=1)
        chance = np.take_along_axis(fates.chance, fate, axis=1)
        uniform_within_fate = np.clip((uniform - chance_below) / np.maximum(chance, 1e-300), 0, 1 - 1e-9)

        # Within a stretch of the past, the day of exit has a truncated exponential distribution.
        decay = np.take_along_axis(fates.decay, fate, axis=1)
        share_of_stretch = -np.log1p(uniform_within_fate * np.expm1(-decay)) / decay
        days_unseen = np.maximum(as_of - records.last_day, 0)[:, None]
        past_exit = np.interp(fate + share_of_stretch, np.arange(len(KNOTS)), KNOTS - 1) * days_unseen

        future_exit = self._future_exit(records, as_of, uniform_within_fate)
        return np.where(fate == STILL_IN_SERVICE, future_exit, past_exit).astype(np.float32)

    def _future_exit(self, records: Records, as_of: int, uniform: Array) -> Array:
        """Draw the day of exit, counted from `as_of`, of vehicles in service then or at a later last reading.

        A vehicle leaves when its further cumulative hazard, times the draw's pace, reaches -log(1 - uniform).
        `uniform` and the result have shape (vehicle, draw).
        """
        age_now = np.maximum(records.last_day, as_of) - records.in_service
        hazard_now = np.interp(age_now[:, None], AGES, self.future_hazard)
        pace = np.resize(self.pace, uniform.shape[1])
        hazard_at_exit = hazard_now - np.log1p(-uniform) / pace
        age_at_exit = np.interp(hazard_at_exit, self.future_hazard, AGES)
        return age_at_exit + (records.in_service - as_of)[:, None]

    def _hazard_until(self, records: Records, day: Array) -> Array:
        """Return each vehicle's cumulative hazard of leaving, from its entry into service until `day`.

        `day` broadcasts to the shape (vehicle, any number of days), which is that of the result.
        """
        age = day - records.in_service[:, None]
        return np.interp(age, AGES, self.hazard)

    def _fates(self, records: Records, as_of: int, visit_rate: Array | float, absence: Absence | None = None) -> Fates:
        """Return each vehicle's chances of having left in each stretch since its last visit, or of being in service.

        An exit and a next visit are competing risks, the latter at the daily `visit_rate`. The chances are conditional
        on no visit until `as_of`. Where all exits are listed, no vehicle can have left unseen.
        """
        days_in_doubt = np.maximum(as_of - records.last_day, 0) * (not self.exits_listed)
        days_at_knots = days_in_doubt[:, None] * KNOTS
        exit_hazard = self._hazard_until(records, records.last_day[:, None] + days_at_knots)
        visit_hazard = visit_rate * days_at_knots
        if absence:
            log_unseen = np.log(absence.chance_unseen(records.last_day[:, None] + days_at_knots))
            is_connected = (records.last_day > records.last_visit)[:, None]
            by_absence = np.maximum.accumulate(log_unseen[:, :1] - log_unseen, axis=1)
            visit_hazard = np.where(is_connected, visit_hazard, by_absence)
        exit_or_visit_hazard = exit_hazard - exit_hazard[:, :1] + visit_hazard
        neither_yet = np.exp(-exit_or_visit_hazard)

        # Of the chance that either happens in a stretch, exits have the share that they have of the hazard.
        decay = np.maximum(np.diff(exit_or_visit_hazard), 1e-12)
        left_in_stretch = -np.diff(neither_yet) * np.diff(exit_hazard) / decay
        silent_in_service = neither_yet[:, -1] + 1e-300
        joint_chance = np.column_stack([left_in_stretch, silent_in_service])
        return Fates(
            chance=joint_chance / joint_chance.sum(axis=1, keepdims=True),
            # The last fate has no stretch, and repeats a value only to fill its column.
            decay=np.column_stack([decay, decay[:, -1]]),
        )


def _is_any(hazard: Array) -> bool:
    """Tell whether a cumulative hazard at AGES holds more than what is added to make it rise."""
    return bool(hazard[-1] > 2 * MIN_MONTHLY_HAZARD * len(AGES))


def _rate_that_leaves(n_in_service: float, by_rate: list[int], most_per_year: float) -> float:
    """Find the daily rate at which `n_in_service` vehicles are left, given their number at each of VISIT_RATES."""
    # Negated, because the number in service falls with the rate, and interpolation needs one that rises.
    matching_rate = np.interp(-n_in_service, -np.array(by_rate), VISIT_RATES)
    return float(min(matching_rate, most_per_year / YEAR))


def _monthly_hazard_of_curve(share_by_age: dict[float, float]) -> Array:
    """Convert the shares still in service at some ages, in years, to the hazard of leaving in each month of AGES.

    The curve starts at 1 and is linear between its points. Beyond the last it carries on at the yearly rate of its
    last stretch. If it ends at 0, any vehicle that is older has the OVERDUE_HAZARD.
    """
    ages, shares = np.array(sorted(({0.0: 1.0} | share_by_age).items())).T
    share_by_month = np.interp(AGES / YEAR, ages, shares)
    monthly_hazard = -np.diff(np.log(np.maximum(share_by_month, GONE)))
    if shares[-1] <= GONE:
        none_left = share_by_month[:-1] <= GONE
        monthly_hazard[none_left] = OVERDUE_HAZARD / 12
    elif len(ages) > 1:
        years_beyond_curve = np.clip(AGES[1:] / YEAR - ages[-1], 0, 1 / 12)  # within each month
        last_stretch_hazard = np.log(shares[-2] / shares[-1])
        last_stretch_years = ages[-1] - ages[-2]
        monthly_hazard += years_beyond_curve * last_stretch_hazard / last_stretch_years
    return monthly_hazard


def _cumulative_hazard(monthly_hazard: Array) -> Array:
    """Add up the hazard of each month of age into a cumulative hazard that starts at 0 and rises strictly."""
    return np.append(0, np.cumsum(monthly_hazard + MIN_MONTHLY_HAZARD))
