"""The time that is forecast: its calendar months, and how the fleet's driving is spread over it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import A_MONTH, Array
from stan_free_models.sampling import random_streams
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.mileage_posterior import Drawn

# A window of more months than this has a knot only every few months, which bounds the work. A judgement.
MAX_KNOTS = 60
# The shocks to come are averaged over at least so many paths for each fleet draw. A judgement.
MIN_SHOCK_PATHS = 100


@dataclass(frozen=True)
class Window:
    """The time that is forecast, and how the fleet's driving is spread over it. Days count from as_of."""

    days: Array  # the knots: its start, and some or all ends of months up to its end
    progress: Array  # (fleet draw, knot): the share of its driving that is done by then
    use: Array  # (mileage draw,): its whole driving, in days at the as_of level
    mean_use: Array  # (fleet draw,): the same, averaged over the shocks to come

    @classmethod
    def of(cls, drawn: Drawn, start: int, end: int) -> "Window":
        """Build the window from `start` to `end` days after as_of, by simulating the fleet's trend and shocks."""
        fleet = drawn.fleet
        knots = _knots(fleet.as_of, start, end)
        n_paths = fleet.n_draws * max(drawn.draws, MIN_SHOCK_PATHS)
        use_since_as_of = fleet.future_use(knots, n_paths, random_streams.generator(drawn.seed, Stream.SHOCKS))
        use_since_start = use_since_as_of - use_since_as_of[:, :1]  # (path, knot)
        whole_use = use_since_start[:, -1]

        # The paths take the fleet draws in turns.
        mean_use_since_start = use_since_start.reshape(-1, fleet.n_draws, len(knots)).mean(axis=0)
        progress = mean_use_since_start / mean_use_since_start[:, -1:]
        return cls(
            days=knots,
            progress=progress.astype(np.float32),
            use=whole_use[: drawn.draws].astype(np.float32),
            mean_use=whole_use.reshape(-1, fleet.n_draws).mean(axis=0),
        )

    @property
    def length(self) -> int:
        """The number of days from the window's start to its end."""
        return int(self.days[-1] - self.days[0])

    @cached_property
    def _mean_progress(self) -> Array:
        """The share of the window's driving that is done by each knot, on average over the fleet draws."""
        return self.progress.mean(axis=0).astype(float)

    def share_on(self, day: Array) -> Array:
        """Return the share of the window's driving that is done by `day`, on average over the fleet draws."""
        return np.interp(day, self.days, self._mean_progress)

    def day_at(self, share: Array) -> Array:
        """Return the day, from as_of, by which this `share` of the window's driving is done. It inverts `share_on`."""
        return np.interp(share, self._mean_progress, self.days)

    def done_by(self, day: Array) -> Array:
        """Return the share of the window's driving that is done by `day`, under each mileage draw's fleet draw.

        The share is linear between knots. The result has shape (vehicle, draw), to which `day` broadcasts.
        """
        n_fleet_draws, n_knots = self.progress.shape
        fractional_knot = np.interp(day, self.days, np.arange(n_knots))
        knot_before = np.minimum(fractional_knot.astype(int), n_knots - 2)
        fleet_draw = np.arange(len(self.use)) % n_fleet_draws
        flat_index = fleet_draw * n_knots + knot_before
        share_before = self.progress.take(flat_index)
        share_after = self.progress.take(flat_index + 1)
        return share_before + (share_after - share_before) * (fractional_knot - knot_before).astype(np.float32)


class MonthEnds(NamedTuple):
    """The calendar months of a forecast."""

    months: Array  # as datetime64[M]
    days: Array  # from as_of to the end of each


def month_ends(as_of: int, days_ahead: int) -> MonthEnds:
    """List the calendar months that the `days_ahead` days after `as_of` touch, and the days from as_of to their ends.

    The last month ends at `days_ahead`, even if the calendar's goes on.
    """
    first_month, last_month = np.array([as_of + 1, as_of + days_ahead], "datetime64[D]").astype("datetime64[M]")
    months = np.arange(first_month, last_month + A_MONTH, A_MONTH)
    last_day_of_month = (months + A_MONTH).astype("datetime64[D]").astype(int) - 1
    return MonthEnds(months, days=np.minimum(last_day_of_month - as_of, days_ahead))


def _knots(as_of: int, start: int, end: int) -> Array:
    """Return the day `start`, and then the ends of months up to the day `end`, all counted from `as_of`.

    Of more than MAX_KNOTS months only every few are kept, counting back so that `end` is among them.
    """
    ends = start + month_ends(as_of + start, end - start).days
    months_per_knot = math.ceil(len(ends) / MAX_KNOTS)
    latest_first = ends[::-months_per_knot]
    return np.append(start, latest_first[::-1])


def share_of_months_until(day: Array, month_edges: Array) -> Array:
    """Give the share of each month that lies before each `day`; shape (month, *day.shape). All count from as_of."""
    edges = month_edges.reshape(-1, *[1] * day.ndim)
    return np.clip((day - edges[:-1]) / np.diff(edges, axis=0), 0, 1)
