"""Failures that do not follow distance alone, drawn by stepping through time.

Each part has a budget of hazard, an Exponential(1) draw made when it is fitted, and fails on the day on which it has
used that up. Times are days since the scenario's start.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stan_free_models.simulation.events import YEAR, Array, Events, concatenate_events, days_between

# Days within which the hazard counts as constant, and a vehicle has at most one replacement. A judgement.
STEP_DAYS = 5

# Contagion follows the fleet's replacements over about so many days. A judgement: half a year.
CONTAGION_MEMORY_DAYS = 180

# The youngest age, in years, at which a part falls off the cliff. It keeps a normal draw positive.
MIN_CLIFF_YEARS = 0.01


@dataclass(frozen=True)
class Mechanisms:
    """What acts on a part's failures beside its wear by distance. All are off by default."""

    # A second way to fail, by age: (Weibull shape, scale in years).
    by_age: tuple[float, float] | None = None
    # The log hazard swings by this either way, and peaks in the middle of January.
    season: float = 0.0
    # The change of the log hazard a year.
    drift: float = 0.0
    # The hazard changes at once: (first day, factor).
    step: tuple[str, float] | None = None
    # Vehicles are called in for a new part: (first day, last day, share of the vehicles).
    campaign: tuple[str, str, float] | None = None
    # Vehicles that are sold later have other lives: (first day of sale, factor on the lives).
    redesign: tuple[str, float] | None = None
    # One month's vehicles turn bad: (month of sale, first day, factor on the hazard).
    bad_batch: tuple[str, str, float] | None = None
    # A factor on the life of every replacement.
    spare: float = 1.0
    # The variance of a gamma frailty, with mean 1, on each vehicle's hazard.
    lemons: float = 0.0
    # A failure is mended and leaves the part as old, and as weak, as it was. Only a campaign brings a new one.
    minimal_repair: bool = False

    # The model has no term for these three.
    # The log hazard starts to change steadily: (first day, change a year).
    runaway: tuple[str, float] | None = None
    # Some original parts fail at about one age: (share, mean age, its standard deviation), in years.
    cliff: tuple[float, float, float] | None = None
    # Failures cause failures on other vehicles: (first day, number caused by each).
    contagion: tuple[str, float] | None = None


def step_through_time(
    mechanisms: Mechanisms,
    lives: Array,
    stretch: Array,
    service: tuple[Array, Array],
    odometer_on: Callable[[Array, Array], Array],
    start: str,
    rng: np.random.Generator,
) -> Events:
    """Simulate every replacement of one part in a fleet, by using up each part's hazard budget five days at a time.

    Args:
        mechanisms: What acts on the failures beside wear by distance.
        lives: The weight, Weibull shape and scale of each mode of wear by distance; shape (mode, 3), or empty.
        stretch: A factor on each vehicle's lives; shape (vehicle,).
        service: The times at which the vehicles are sold, and those at which they leave; each of shape (vehicle,).
        odometer_on: Gives the odometer readings for arrays of vehicles and times.
        start: The date from which times count, in days.
        rng: The source of all draws.
    """
    sold_at, leaves_at = service
    fleet = _SteppedFleet(mechanisms, lives, stretch, sold_at, leaves_at, odometer_on, start, rng)
    replacements = [Events(vehicle=np.zeros(0, int), time=np.zeros(0), odometer=np.zeros(0))]
    for step_end in np.arange(STEP_DAYS, leaves_at.max() + STEP_DAYS, STEP_DAYS):
        replacements.append(fleet.advance_to(step_end))
    return concatenate_events(replacements)


class _SteppedFleet:
    """The vehicles and the part that each has now, as time advances. The state's arrays have the shape (vehicle,)."""

    def __init__(
        self,
        mechanisms: Mechanisms,
        lives: Array,
        stretch: Array,
        sold_at: Array,
        leaves_at: Array,
        odometer_on: Callable[[Array, Array], Array],
        start: str,
        rng: np.random.Generator,
    ) -> None:
        """Draw each vehicle's frailty and fate, and fit its original part. See `step_through_time` for arguments."""
        n_vehicles = len(sold_at)
        self.mechanisms = mechanisms
        self.lives = lives
        self.odometer_on = odometer_on
        self.start = start
        self.rng = rng

        # Each vehicle.
        self.sold_at = sold_at
        self.leaves_at = leaves_at
        self.month_sold = (np.datetime64(start) + sold_at.astype("timedelta64[D]")).astype("datetime64[M]")
        self.original_life_factor = stretch * _redesign_factor(mechanisms, sold_at, start)
        self.frailty = _draw_frailties(mechanisms.lemons, n_vehicles, rng)
        self.called_in_at = _draw_campaign_times(mechanisms, sold_at, start, rng)
        self.simulated_until = sold_at.copy()

        # The part that it has now.
        self.cliff_at = _draw_cliff_times(mechanisms, sold_at, rng)
        self.fitted_at = sold_at.copy()
        self.odometer_when_fitted = np.zeros(n_vehicles)
        self.life_factor = self.original_life_factor.astype(float)
        self.wear_shape, self.wear_scale = _draw_wear_modes(lives, n_vehicles, rng)
        self.hazard_budget = rng.exponential(size=n_vehicles)
        self.baseline_hazard_so_far = np.zeros(n_vehicles)

        # The whole fleet: an exponentially weighted mean.
        self.recent_replacements_per_step = 0.0

    def advance_to(self, step_end: float) -> Events:
        """Move all running vehicles on by one step, replace the parts that end in it, and return those replacements.

        A part ends at the earliest of three times: its budget runs out, a campaign calls it in, or it meets its cliff.
        """
        running = np.flatnonzero((self.sold_at < step_end) & (self.simulated_until < self.leaves_at))
        since = self.simulated_until[running]
        until = np.minimum(step_end, self.leaves_at[running])
        budget = self.hazard_budget[running]

        baseline_hazard = self._baseline_cumulative_hazard(running, until)
        baseline_rise = np.maximum(baseline_hazard - self.baseline_hazard_so_far[running], 1e-300)
        hazard_used = self._hazard_in_step(running, baseline_rise, step_end)
        self.hazard_budget[running] = budget - hazard_used
        self.baseline_hazard_so_far[running] = baseline_hazard
        self.simulated_until[running] = until

        # The budget is used at a steady pace within the step.
        used_up_at = since + (until - since) * budget / np.maximum(hazard_used, budget)
        worn_out_at = np.where(hazard_used >= budget, used_up_at, np.inf)
        ends_at = np.min([worn_out_at, self.called_in_at[running], self.cliff_at[running]], axis=0)
        ends_at = np.maximum(ends_at, since)
        has_ended = ends_at <= until

        vehicle, time = running[has_ended], ends_at[has_ended]
        replacements = Events(vehicle, time, self.odometer_on(vehicle, time))
        is_mended = self.mechanisms.minimal_repair & (time < self.called_in_at[vehicle])
        self._fit_spares(replacements.where(~is_mended))
        self._mend(replacements.where(is_mended))
        above_recent = len(vehicle) - self.recent_replacements_per_step
        self.recent_replacements_per_step += above_recent * STEP_DAYS / CONTAGION_MEMORY_DAYS
        return replacements

    def _baseline_cumulative_hazard(self, vehicle: Array, time: Array) -> Array:
        """Compute the cumulative hazard of each `vehicle`'s present part from its fitting to `time`, by wear alone.

        It is the sum of two Weibull terms, (distance / scale) ** shape and (age / scale) ** shape, of which either may
        be absent. Both scales are multiplied by the part's life factor.
        """
        life_factor = self.life_factor[vehicle]
        cumulative_hazard = np.zeros(len(vehicle))
        if len(self.lives):
            distance = np.maximum(self.odometer_on(vehicle, time) - self.odometer_when_fitted[vehicle], 0)
            cumulative_hazard += (distance / (self.wear_scale[vehicle] * life_factor)) ** self.wear_shape[vehicle]
        if self.mechanisms.by_age:
            shape, scale_years = self.mechanisms.by_age
            age = time - self.fitted_at[vehicle]
            cumulative_hazard += (age / (scale_years * YEAR * life_factor)) ** shape
        return cumulative_hazard

    def _hazard_in_step(self, running: Array, baseline_rise: Array, step_end: float) -> Array:
        """Compute the hazard that each of the `running` vehicles' parts takes on in the step up to `step_end`.

        The step's rise in the baseline cumulative hazard is multiplied by the vehicle's frailty, the calendar's factor
        and that of a bad batch. Contagion then adds the same amount to every vehicle.
        """
        mid_step = step_end - STEP_DAYS / 2
        calendar_factor = np.exp(_log_calendar_factor(self.mechanisms, mid_step, self.start))
        hazard = baseline_rise * self.frailty[running] * calendar_factor
        if self.mechanisms.bad_batch:
            bad_month, first_day, factor = self.mechanisms.bad_batch
            if mid_step >= days_between(self.start, first_day):
                hazard *= np.where(self.month_sold[running] == np.datetime64(bad_month), factor, 1)
        if self.mechanisms.contagion:
            first_day, caused_by_each = self.mechanisms.contagion
            if step_end > days_between(self.start, first_day):
                hazard += caused_by_each * self.recent_replacements_per_step / max(len(running), 1)
        return hazard

    def _mend(self, repairs: Events) -> None:
        """Let each part in `repairs` go on from its failure with the wear that it has, and a new hazard budget."""
        vehicle, time, _ = repairs
        self.simulated_until[vehicle] = time
        self.baseline_hazard_so_far[vehicle] = self._baseline_cumulative_hazard(vehicle, time)
        self.hazard_budget[vehicle] = self.rng.exponential(size=len(vehicle))
        self.cliff_at[vehicle[self.cliff_at[vehicle] <= time]] = np.inf

    def _fit_spares(self, replacements: Events) -> None:
        """Give each vehicle in `replacements` a new part, with no wear, a new mode of wear and a new hazard budget.

        A spare has no cliff. A campaign's call that is still to come stays.
        """
        vehicle, time, odometer = replacements
        self.simulated_until[vehicle] = time
        self.fitted_at[vehicle] = time
        self.odometer_when_fitted[vehicle] = odometer
        self.baseline_hazard_so_far[vehicle] = 0
        self.life_factor[vehicle] = self.original_life_factor[vehicle] * self.mechanisms.spare
        self.wear_shape[vehicle], self.wear_scale[vehicle] = _draw_wear_modes(self.lives, len(vehicle), self.rng)
        self.hazard_budget[vehicle] = self.rng.exponential(size=len(vehicle))
        self.cliff_at[vehicle] = np.inf
        was_called_in = self.called_in_at[vehicle] <= time
        self.called_in_at[vehicle[was_called_in]] = np.inf


def _log_calendar_factor(mechanisms: Mechanisms, time: float, start: str) -> float:
    """Compute the log of the factor on all vehicles' hazard at `time`, in days since the date `start`.

    It is the sum of a yearly cosine, a linear drift, a step, and a runaway that is linear from its first day.
    """
    start_year = start[:4]
    days_since_peak = time - days_between(start, f"{start_year}-01-15")
    log_factor = mechanisms.season * np.cos(2 * np.pi * days_since_peak / YEAR)
    log_factor += mechanisms.drift * time / YEAR
    if mechanisms.step:
        first_day, factor = mechanisms.step
        if time >= days_between(start, first_day):
            log_factor += np.log(factor)
    if mechanisms.runaway:
        first_day, yearly_change = mechanisms.runaway
        log_factor += yearly_change * max(time - days_between(start, first_day), 0) / YEAR
    return float(log_factor)


def _redesign_factor(mechanisms: Mechanisms, sold_at: Array, start: str) -> Array:
    """Give each vehicle's factor on its lives: the redesign's if it was sold from that day on, and otherwise 1."""
    if not mechanisms.redesign:
        return np.ones(len(sold_at))
    first_day, factor = mechanisms.redesign
    return np.where(sold_at >= days_between(start, first_day), factor, 1)


def _draw_frailties(variance: float, n_vehicles: int, rng: np.random.Generator) -> Array:
    """Draw a gamma factor on each vehicle's hazard, with mean 1 and this `variance`, which may be 0."""
    if not variance:
        return np.ones(n_vehicles)
    return rng.gamma(1 / variance, variance, n_vehicles)


def _draw_campaign_times(mechanisms: Mechanisms, sold_at: Array, start: str, rng: np.random.Generator) -> Array:
    """Draw the time at which a campaign calls each vehicle in for a new part, uniform over the campaign's days.

    It is infinite for a vehicle that is not chosen, or not yet sold by then.
    """
    n_vehicles = len(sold_at)
    if not mechanisms.campaign:
        return np.full(n_vehicles, np.inf)
    first_day, last_day, share = mechanisms.campaign
    time = rng.uniform(days_between(start, first_day), days_between(start, last_day) + 1, n_vehicles)
    is_chosen = rng.random(n_vehicles) < share
    return np.where(is_chosen & (time > sold_at), time, np.inf)


def _draw_cliff_times(mechanisms: Mechanisms, sold_at: Array, rng: np.random.Generator) -> Array:
    """Draw the time at which each vehicle's original part fails whatever its wear, at a normally distributed age.

    It is infinite for a part outside the share that has this flaw.
    """
    n_vehicles = len(sold_at)
    if not mechanisms.cliff:
        return np.full(n_vehicles, np.inf)
    share, mean_years, deviation_years = mechanisms.cliff
    is_flawed = rng.random(n_vehicles) < share
    age_years = rng.normal(mean_years, deviation_years, n_vehicles).clip(MIN_CLIFF_YEARS)
    return np.where(is_flawed, sold_at + YEAR * age_years, np.inf)


def _draw_wear_modes(lives: Array, n_parts: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Pick a mode of wear for each of `n_parts` new parts, and return their Weibull shapes and their scales.

    `lives` has a row (weight, shape, scale) for each mode. If it has none, both results are zeros.
    """
    if not len(lives):
        return np.zeros(n_parts), np.zeros(n_parts)
    weight, shape, scale = lives.T
    mode = rng.choice(len(lives), n_parts, p=weight / weight.sum())
    return shape[mode], scale[mode]
