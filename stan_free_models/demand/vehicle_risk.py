"""The pass that gives each vehicle's risk until the horizon: its columns of the table `vehicles`."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.odometer_histograms import count_odometers
from stan_free_models.lifetime.kaplan_meier import count_running
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.tally import ONE, Counts, Tally, add_tallies, under
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, Window, vehicle_paths

QUANTILES = {"mileage_q05": 0.05, "mileage_q50": 0.5, "mileage_q95": 0.95}
MEASURES = [*QUANTILES, "failure_probability", "expected_failures"]
FINE = 2**24  # a count of one, for expected failures
MOST_UNSEEN = 200  # failures of one vehicle while it was not observed

Columns = dict[str, Array]


class Assessment(ABC):
    """Of one part on a batch of vehicles."""

    def __init__(self, vehicles: int) -> None:
        self.columns = {name: np.empty(vehicles) for name in MEASURES}
        self.counts: dict[str, Array] = defaultdict(lambda: np.zeros(1, np.int64))

    @abstractmethod
    def add(self, rows: slice, paths: VehiclePaths) -> None: ...

    def fill(self, rows: slice, paths: VehiclePaths, weight: Array, chance: Array, expected: Array) -> None:
        self.columns["failure_probability"][rows], self.columns["expected_failures"][rows] = (
            np.minimum(chance, 1),
            expected,
        )
        for name, distance in zip(QUANTILES, _quantiles(paths, weight), strict=True):
            self.columns[name][rows] = paths.records.last_odometer + distance

    def count_at_risk(
        self, steps: Array, scaled_steps: Array | None, survived: Array, scaled: Array, weight: Array, like: Array
    ) -> None:
        """For the Kaplan-Meier curves."""
        whole = np.rint(weight * ONE).astype(np.int64)
        whole *= like[:, None]
        self.counts["at_risk"] = self.counts["at_risk"] + count_running(steps, survived, whole)
        if scaled_steps is not None:
            self.counts["scaled_at_risk"] = self.counts["scaled_at_risk"] + count_running(scaled_steps, scaled, whole)

    def _dense(self, name: str, *shape: int) -> Array:
        if name not in self.counts:
            self.counts[name] = np.zeros(shape, np.int64)
        return self.counts[name]

    def tally(self) -> Tally:
        squares = np.rint(np.minimum(self.columns["expected_failures"], 1e3) ** 2 * ONE).astype(np.int64)
        counts = self.counts | {"squares": squares.sum(keepdims=True)}
        return {name: Counts.from_dense(one) for name, one in counts.items()}


class Request(Protocol):
    """What to assess for one part. It is small enough to send to every executor."""

    @property
    def part(self) -> Part: ...

    def assessment(self, conditions: Conditions, records: Records) -> Assessment: ...


def assess(
    conditions: Conditions, window: Window, requests: Sequence[Request], records: Records, posterior: Posterior
) -> tuple[dict[str, Columns], Tally]:
    """For each part its columns of the table `vehicles`; and a tally, in which a part's names start with its index."""
    each, odometers = [request.assessment(conditions, records) for request in requests], []
    for rows, paths in vehicle_paths(conditions, records, posterior, window):
        odometers.append(paths.to_horizon[:, :8])
        for one in each:
            one.add(rows, paths)
    years = (conditions.drawn.fleet.as_of + window.days[-1] - records.last_day) / YEAR
    tallies = [under(index, one.tally()) for index, one in enumerate(each)]
    tallies.append(count_odometers(records.last_odometer, np.vstack(odometers), years, records.count))
    return {request.part.name: one.columns for request, one in zip(requests, each, strict=True)}, add_tallies(tallies)


def _quantiles(paths: VehiclePaths, weight: Array) -> list[Array]:
    order, rows, draws = paths.horizon_order, np.arange(len(weight)), weight.shape[1]
    cumulative = weight.take(order).cumsum(axis=1)
    return [paths.to_horizon.take(order[rows, (cumulative >= q * draws).argmax(axis=1)]) for q in QUANTILES.values()]
