"""Passes over the fleet's vehicles that serve several parts at once, and each part's own work between them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

from stan_free_models.arrays import Array
from stan_free_models.records.attributes import Fit
from stan_free_models.records.histories import Records
from stan_free_models.tally import Tally, within
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions

# Bounds the size of a tally.
PARTS_A_PASS = 10
# So many segments make a tally as large as one more part would.
SEGMENTS_A_PART = 50

Item = TypeVar("Item")
Key = TypeVar("Key")
# Calls each function, on this machine or on others.
Runner = Callable[[list[Callable[[], Any]]], Iterable[Any]]


class Vehicles(Protocol):
    """The fleet, wherever it is stored. Each method runs a function on every batch of it, and adds up the tallies."""

    @property
    def sample(self) -> tuple[Records, Posterior]:
        """A bounded number of the vehicles, in an order that does not depend on the batches."""

    def sample_with(self, fit: Fit, n_records: int) -> tuple[Records, Posterior]:
        """Sample likewise among the vehicles that a part fits, of which there are `n_records` records."""

    def count_records(self, count: Callable[[Records], Tally]) -> Tally:
        """Add up what a function counts in each batch's records."""

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally:
        """Add up what a function counts in each batch's records and mileage draws."""

    def assess(self, assess: Callable[[Records, Posterior], tuple[dict[str, dict[str, Array]], Tally]]) -> Tally:
        """Add up a function's tallies, and keep the columns that it gives for each part, with a row a vehicle."""


@dataclass(frozen=True)
class Failed:
    """Stands in for the result of a part whose work raised an error."""

    error: Exception

    @property
    def reason(self) -> str:
        """The error's type and the start of its message."""
        return f"{type(self.error).__name__}: {self.error}"[:300]


def attempt(work: Callable[..., Item], *arguments: Any) -> Item | Failed:
    """Call `work`, and give its error as a `Failed`, so that one part's trouble does not stop the others."""
    try:
        return work(*arguments)
    except Exception as error:
        return Failed(error)


def succeeded(results: Mapping[Key, Item | Failed]) -> dict[Key, Item]:
    """Drop the results that are a `Failed`."""
    return {key: result for key, result in results.items() if not isinstance(result, Failed)}


def in_groups(items: list[Item], conditions: Conditions) -> Iterator[list[Item]]:
    """Split a list with an item for each part into the groups that one pass serves: smaller with many segments."""
    size = max(1, PARTS_A_PASS // (1 + conditions.drawn.fleet.n_segments // SEGMENTS_A_PART))
    return (items[start : start + size] for start in range(0, len(items), size))


@dataclass(frozen=True)
class Passes:
    """Counts over all vehicles for several parts at once, and runs each part's own work."""

    vehicles: Vehicles
    conditions: Conditions
    run: Runner

    def count(self, count: Callable[..., Tally], requests: Mapping[Key, Any]) -> dict[Key, Tally]:
        """Give each request's tally over all vehicles.

        `count` takes the conditions, a list of requests, and a batch's records and mileage draws. The names in its
        tally start with the index of their request.
        """
        return self._in_passes(self.vehicles.count_draws, count, requests)

    def count_records(self, count: Callable[..., Tally], requests: Mapping[Key, Any]) -> dict[Key, Tally]:
        """Do the same for a `count` that needs no mileage draws."""
        return self._in_passes(self.vehicles.count_records, count, requests)

    def _in_passes(
        self, over_vehicles: Callable[..., Tally], count: Callable[..., Tally], requests: Mapping[Key, Any]
    ) -> dict[Key, Tally]:
        """Serve the requests a group at a time, with one pass `over_vehicles` for each group."""
        tallies: dict[Key, Tally] = {}
        for keys in in_groups(list(requests), self.conditions):
            tally = over_vehicles(partial(count, self.conditions, [requests[key] for key in keys]))
            tallies |= {key: within(index, tally) for index, key in enumerate(keys)}
        return tallies

    def each(self, work: Mapping[Key, Callable[[], Item]]) -> dict[Key, Item | Failed]:
        """Call each function wherever fits are run, and give its result or its failure under the same key."""
        results = self.run([partial(attempt, call) for call in work.values()])
        return dict(zip(work, results, strict=True))
