"""Every failure at one position on the vehicles. Each way to fail draws a life, and the shortest counts."""

from typing import NamedTuple

import numpy as np

from stan_free_models.simulation.events import YEAR, Array, Events, concatenate_events, days_between
from stan_free_models.simulation.manufacturer.scenario import Number, Position
from stan_free_models.simulation.odometers import Odometers
from stan_free_models.simulation.vehicles import Vehicles


class Replacements(NamedTuple):
    """The failures at a position, and for each the index in the chain of the number that was fitted then."""

    events: Events
    number: Array


def draw_replacements(
    position: Position,
    vehicles: Vehicles,
    odometers: Odometers,
    warranty_ends_at: Array,
    start: str,
    rng: np.random.Generator,
) -> Replacements:
    """Follow each vehicle that has the `position` from part to part, until it is scrapped or the scenario ends.

    A failed part is replaced at once, by a dealer or by anybody else. Times are days since the date `start`.
    """
    changes_at = np.full(len(vehicles.ids), np.inf)
    hazard_factor = 1.0
    if position.change_after_warranty:
        first_day, hazard_factor = position.change_after_warranty
        changes_at = np.maximum(warranty_ends_at, days_between(start, first_day))
    wear = Wear(vehicles, odometers, changes_at, hazard_factor, rng)

    vehicle = np.arange(len(vehicles.ids))
    if position.fits:
        vehicle = vehicle[vehicles.engine == position.fits]
    fitted = Events(vehicle, vehicles.sold_at[vehicle], np.zeros(len(vehicle)))
    number = _factory_numbers(position, vehicles.built_at[vehicle], start)

    rounds: list[Replacements] = []
    while not rounds or len(fitted.vehicle):
        fails_at = np.full(len(number), np.inf)
        for index, part_number in enumerate(position.numbers):
            has_number = number == index
            fails_at[has_number] = wear.draw_failure_times(part_number, fitted.where(has_number))
        has_failed = fails_at < vehicles.leaves_at[fitted.vehicle]
        vehicle = fitted.vehicle[has_failed]
        time = fails_at[has_failed]
        fitted = Events(vehicle, time, odometers.distance_at(vehicle, time))
        number = _draw_workshop_numbers(position, time, start, rng)
        rounds.append(Replacements(fitted, number))
    return Replacements(
        events=concatenate_events([replacements.events for replacements in rounds]),
        number=np.concatenate([replacements.number for replacements in rounds]),
    )


class Wear(NamedTuple):
    """What wears the parts of some vehicles: their driving, and a factor on the hazard from each one's `changes_at`."""

    vehicles: Vehicles
    odometers: Odometers
    changes_at: Array
    hazard_factor: float
    rng: np.random.Generator

    def draw_failure_times(self, number: Number, fitted: Events) -> Array:
        """Draw when each newly `fitted` part fails. It is infinite for a distance that the vehicle never reaches."""
        vehicle = fitted.vehicle
        life_factor = self.vehicles.life_factor[vehicle]
        distance_at_change, age_at_change = self._life_at_change(fitted)

        fails_at = np.full(len(vehicle), np.inf)
        for shape, scale in number.by_distance:
            odometer = fitted.odometer + self._draw_lives(shape, scale * life_factor, distance_at_change)
            is_reached = odometer < self.odometers.final[vehicle]
            reached_at = self.odometers.events_at(vehicle[is_reached], odometer[is_reached]).time
            fails_at[is_reached] = np.minimum(fails_at[is_reached], reached_at)
        for shape, scale_years in number.by_age:
            age = self._draw_lives(shape, scale_years * YEAR * life_factor, age_at_change)
            fails_at = np.minimum(fails_at, fitted.time + age)
        return fails_at

    def _life_at_change(self, fitted: Events) -> tuple[Array, Array]:
        """Give the distance and the days that each newly `fitted` part will have lasted when its hazard changes."""
        vehicle = fitted.vehicle
        if self.hazard_factor == 1:
            # Any moment will do, and reading the odometers would take most of a catalogue's time.
            return np.zeros(len(vehicle)), np.zeros(len(vehicle))
        changes_at = np.clip(self.changes_at[vehicle], fitted.time, self.vehicles.leaves_at[vehicle])
        distance = np.maximum(self.odometers.distance_at(vehicle, changes_at) - fitted.odometer, 0)
        return distance, changes_at - fitted.time

    def _draw_lives(self, shape: float, scale: Array, life_at_change: Array) -> Array:
        """Draw Weibull lives whose hazard is multiplied by the factor beyond `life_at_change`.

        A part fails when its cumulative hazard reaches an Exponential(1) budget. What is left of the budget at the
        change is used up `hazard_factor` times as fast.
        """
        budget = self.rng.exponential(size=len(scale))
        used_before = np.minimum(budget, (life_at_change / scale) ** shape)
        return scale * (used_before + (budget - used_before) / self.hazard_factor) ** (1 / shape)


def _factory_numbers(position: Position, built_at: Array, start: str) -> Array:
    """Give the index of the number with which each vehicle was built."""
    switches_at = [days_between(start, number.fitted_from or start) for number in position.numbers[1:]]
    return np.searchsorted(switches_at, built_at, side="right")


def _draw_workshop_numbers(position: Position, time: Array, start: str, rng: np.random.Generator) -> Array:
    """Draw the index of the number that a workshop fits at each `time`: the newest, unless old stock is left."""
    fitted = np.zeros(len(time), int)
    for index, number in enumerate(position.numbers[1:], start=1):
        issued_at = days_between(start, number.issued_from or number.fitted_from or start)
        old_stock_ends_at = issued_at + rng.uniform(0, number.old_stock_days, len(time))
        fitted[time >= old_stock_ends_at] = index
    return fitted
