"""The true odometers of simulated vehicles, which run at a steady pace within each month."""

import numpy as np

from stan_free_models.simulation.events import Array, Events

# Far more than any vehicle's days or km, so that the curves of two vehicles never overlap when laid end to end.
VEHICLE_SPACING = 1e9


class Odometers:
    """Each vehicle's distance as a piecewise linear function of time, which can be read in both directions.

    The curves are shifted to lie end to end on one rising line, so that one call of `np.interp` serves all vehicles.
    """

    def __init__(self, times: Array, distances: Array) -> None:
        """Join the points (`times`, `distances`) by straight lines; both of shape (vehicle, month edge)."""
        self.final = distances[:, -1]
        self._shift = VEHICLE_SPACING * np.arange(len(times))
        self._shifted_times = (times + self._shift[:, None]).ravel()
        self._shifted_distances = (distances + self._shift[:, None]).ravel()

    def distance_at(self, vehicle: Array, time: Array) -> Array:
        """Interpolate the odometer reading of each `vehicle` at its `time`; all of shape (event,)."""
        shift = self._shift[vehicle]
        return np.interp(time + shift, self._shifted_times, self._shifted_distances) - shift

    def events_at(self, vehicle: Array, distance: Array) -> Events:
        """Date events that are known by odometer: interpolate the time at which each `vehicle` reaches `distance`."""
        shift = self._shift[vehicle]
        time = np.interp(distance + shift, self._shifted_distances, self._shifted_times) - shift
        return Events(vehicle, time, distance)


def draw_autoregression(n_series: int, n_months: int, correlation: float, rng: np.random.Generator) -> Array:
    """Draw independent stationary AR(1) series with mean 0 and variance 1; shape (series, month).

    x[t] = correlation * x[t - 1] + sqrt(1 - correlation ** 2) * e[t], where e is standard normal.
    """
    series = rng.standard_normal((n_months, n_series))
    innovation_scale = np.sqrt(1 - correlation**2)
    for month in range(1, n_months):
        series[month] = correlation * series[month - 1] + innovation_scale * series[month]
    return series.T
