"""The state from which a vehicle's replacements are counted: the part that it has now, and the driving ahead of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.terms.factor import Factors


def _newest_number() -> Array:
    """Give the index of the last number in any chain."""
    return np.full((1, 1), -1)


def _no_traits() -> Array:
    """Give the traits of any vehicle under a hazard that has no factors."""
    return Factors().traits(np.zeros(1))[:, None]


@dataclass(frozen=True)
class PartInPlace:
    """A part on the first day that is forecast for its vehicle.

    Every array has two axes and broadcasts to (vehicle, draw). An axis along which nothing varies should have the
    length 1, which saves much of the work.
    """

    mileage: Array  # since the part was fitted
    age: Array  # in days since it was fitted
    is_spare: Array  # it has replaced another
    group: Array  # the vehicle's index for `FutureHazard.group_factor`
    segment: Array  # the vehicle's index for `FutureHazard.stretch`
    frailty: Array  # the vehicle's own factor on the hazard
    distance_ahead: Array  # that the vehicle drives between `start` and `end`
    start: Array  # the share of the window's driving that is done when the vehicle's time at risk begins
    end: Array  # and when it ends
    number: Array = field(default_factory=_newest_number)  # an index into the part's chain of numbers
    traits: Array = field(default_factory=_no_traits)  # the vehicle's record for `FutureHazard.own_factor`

    def select(self, vehicles: Array | slice, draws: Array | slice) -> "PartInPlace":
        """Keep some vehicles and some draws. An axis of length 1 stays as it is."""
        selected = {}
        for name, values in vars(self).items():
            n_vehicles, n_draws = values.shape
            rows = values[vehicles] if n_vehicles > 1 else values
            selected[name] = rows[:, draws] if n_draws > 1 else rows
        return replace(self, **selected)

    def pick(self, vehicles: Array) -> "PartInPlace":
        """Keep other vehicles in each draw: those in its column of `vehicles`, which has the shape (row, draw)."""
        return replace(self, **{name: pick_in_each_draw(values, vehicles) for name, values in vars(self).items()})

    def in_draws(self, draws: Array) -> "PartInPlace":
        """Keep other draws of each vehicle: those in its row of `draws`, which has the shape (vehicle, column)."""
        return replace(self, **{name: pick_in_each_draw(values.T, draws.T).T for name, values in vars(self).items()})

    def cut_short(self, distance: Array) -> "PartInPlace":
        """End the time at risk once `distance` of the distance ahead is driven, as the end of a warranty does."""
        share_kept = distance / np.maximum(self.distance_ahead, 1e-9)
        return replace(self, distance_ahead=distance, end=self.start + (self.end - self.start) * share_kept)

    def renewed(self) -> "PartInPlace":
        """Put a new spare in the place of each part, with the same driving ahead of it."""
        zero = np.zeros((1, 1), np.float32)
        return replace(self, mileage=zero, age=zero, is_spare=np.ones((1, 1), bool), number=_newest_number())


def pick_in_each_draw(values: Array, vehicles: Array) -> Array:
    """Give values[vehicles[row, draw], draw] for each row and draw, where either axis of `values` may have length 1."""
    if len(values) == 1:
        return values
    return np.take_along_axis(values, vehicles, axis=0)
