"""Things that happen to simulated vehicles: deliveries, visits and replacements.

Throughout the simulator a time is in days since the scenario's start, and a distance is in km.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Declared again here, because the simulator imports nothing from the models.
Array = NDArray[Any]

# Days in a Julian year.
YEAR = 365.25


class Events(NamedTuple):
    """Who each event happened to, when, and at which odometer reading; all of shape (event,)."""

    vehicle: Array
    time: Array
    odometer: Array

    def where(self, is_kept: Array) -> "Events":
        """Keep the events for which `is_kept` is true."""
        return Events(self.vehicle[is_kept], self.time[is_kept], self.odometer[is_kept])


def concatenate_events(batches: Sequence[Events]) -> Events:
    """Join several batches of events into one, in the order given."""
    return Events(
        vehicle=np.concatenate([batch.vehicle for batch in batches]),
        time=np.concatenate([batch.time for batch in batches]),
        odometer=np.concatenate([batch.odometer for batch in batches]),
    )


def draw_renewals(final_distance: Array, draw_gaps: Callable[[int], Array]) -> tuple[Array, Array]:
    """Draw a renewal process in distance for each vehicle, from 0 up to its `final_distance`, of shape (vehicle,).

    `draw_gaps(n)` gives n independent distances from one event to the next. Returns the vehicle and the distance of
    every event, both of shape (event,): all first events, then all second events, and so on.
    """
    vehicle = np.arange(len(final_distance))
    distance = np.zeros(len(final_distance))
    event_vehicles, event_distances = [], []
    while len(vehicle):
        distance = distance + draw_gaps(len(vehicle))
        is_reached = distance < final_distance[vehicle]
        vehicle = vehicle[is_reached]
        distance = distance[is_reached]
        event_vehicles.append(vehicle)
        event_distances.append(distance)
    return np.concatenate(event_vehicles), np.concatenate(event_distances)


def days_between(earlier: str, later: str) -> int:
    """Count the days from one ISO date to another."""
    return int((np.datetime64(later) - np.datetime64(earlier)).astype(int))


def dates_after(start: str, days: Array) -> Array:
    """Convert `days` since the date `start` to the timestamps of the days in which they fall."""
    return np.datetime64(start, "s") + days.astype("timedelta64[D]")
