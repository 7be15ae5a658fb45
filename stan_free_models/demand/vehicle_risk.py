"""The pass that gives each vehicle's risk until the horizon, whatever the method: its columns of `vehicles`."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.odometer_histograms import count_odometers
from stan_free_models.lifetime.kaplan_meier import count_running
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.tally import ONE, Counts, Tally, add_tallies, under
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths
from stan_free_models.usage.window import Window

# The columns that hold quantiles of a vehicle's odometer at the horizon.
QUANTILES = {"mileage_q05": 0.05, "mileage_q50": 0.5, "mileage_q95": 0.95}
MEASURES = [*QUANTILES, "failure_probability", "expected_failures"]
# The column beside those that says whether the part fits the vehicle.
HAS_PART = "has_part"
# A count of one, in tallies of expected failures. It is finer than ONE, since a vehicle's risk can be tiny.
FINE = 2**24
# Of each vehicle, in the report's histogram of future odometers. A judgement.
HISTOGRAM_DRAWS = 8

Columns = dict[str, Array]


@dataclass(frozen=True)
class CurveSteps:
    """The mileages at which the Kaplan-Meier curves step down, and so need the number of parts at risk."""

    by_odometer: Array = field(default_factory=lambda: np.zeros(0))
    scaled: Array | None = None  # of a second curve, on mileages that are divided by their segments' scales


class Assessment(ABC):
    """Gathers one part's columns and counts over a batch of vehicles, one block of them after another."""

    def __init__(self, n_alike: Array, curve_steps: CurveSteps) -> None:
        """Start with columns that are still to be filled, and with no counts.

        `n_alike` holds the number of vehicles with the part that each record stands for, which may be 0.
        """
        self.n_alike = n_alike
        self.curve_steps = curve_steps
        self.columns = {name: np.empty(len(n_alike)) for name in MEASURES} | {HAS_PART: n_alike > 0}
        self.counts: dict[str, Array] = defaultdict(lambda: np.zeros(1, np.int64))

    @abstractmethod
    def add(self, rows: slice, paths: VehiclePaths) -> None:
        """Fill in the columns of the vehicles `rows`, whose draws are `paths`, and add them to the counts."""

    def fill_columns(
        self, rows: slice, paths: VehiclePaths, weight: Array, failure_probability: Array, expected_failures: Array
    ) -> None:
        """Store the risk of the vehicles `rows`, and the quantiles of their odometers under the draws' `weight`."""
        has_part = self.columns[HAS_PART][rows]
        self.columns["failure_probability"][rows] = np.where(has_part, np.minimum(failure_probability, 1), 0)
        self.columns["expected_failures"][rows] = np.where(has_part, expected_failures, 0)
        if not has_part.all():  # a part that a vehicle lacks says nothing of how far it has driven
            weight = np.where(has_part[:, None], weight, np.float32(1))
        for name, distance in _distance_quantiles(paths, weight).items():
            self.columns[name][rows] = paths.records.last_odometer + distance

    def count_at_risk(self, mileage: Array, scaled_mileage: Array, weight: Array, n_alike: Array) -> None:
        """Count running parts for the Kaplan-Meier curves, by draw and by the last step that their mileage reaches.

        The first three arguments have the shape (vehicle, draw). Each record stands for `n_alike` vehicles.
        """
        whole_weight = np.rint(weight * ONE).astype(np.int64)
        whole_weight *= n_alike[:, None]
        at_risk = count_running(self.curve_steps.by_odometer, mileage, whole_weight)
        self.counts["at_risk"] = self.counts["at_risk"] + at_risk
        if self.curve_steps.scaled is not None:
            scaled_at_risk = count_running(self.curve_steps.scaled, scaled_mileage, whole_weight)
            self.counts["scaled_at_risk"] = self.counts["scaled_at_risk"] + scaled_at_risk

    def counts_named(self, name: str, *shape: int) -> Array:
        """Give the array of counts with this name, to be added to in place. It starts as zeros of `shape`."""
        if name not in self.counts:
            self.counts[name] = np.zeros(shape, np.int64)
        return self.counts[name]

    def tally(self) -> Tally:
        """Give the counts so far in the sparse form that leaves an executor."""
        return {name: Counts.from_dense(counts) for name, counts in self.counts.items()}


class Request(Protocol):
    """What to assess for one part. It is small enough to send to every executor."""

    @property
    def part(self) -> Part:
        """Give the part that is assessed."""

    def assessment(self, conditions: Conditions, records: Records) -> Assessment:
        """Begin the assessment of this part on a batch of vehicles."""


def assess(
    conditions: Conditions, window: Window, requests: Sequence[Request], records: Records, posterior: Posterior
) -> tuple[dict[str, Columns], Tally]:
    """Assess several parts on a batch of vehicles, whose paths are drawn once for all of them.

    Returns each part's columns of the table `vehicles`, by its name, and a tally. That holds the histograms of the
    odometers, and each part's counts under the index of its request.
    """
    assessments = [request.assessment(conditions, records) for request in requests]
    distances_to_horizon = []
    for rows, paths in vehicle_paths(conditions, records, posterior, window):
        distances_to_horizon.append(paths.to_horizon[:, :HISTOGRAM_DRAWS])
        for assessment in assessments:
            assessment.add(rows, paths)

    horizon = conditions.drawn.fleet.as_of + window.days[-1]
    years_to_horizon = (horizon - records.last_day) / YEAR
    resolution = conditions.drawn.fleet.resolution
    odometers = count_odometers(
        records.last_odometer / resolution,
        np.vstack(distances_to_horizon) / resolution,
        years_to_horizon,
        records.count,
    )
    tallies = [under(index, assessment.tally()) for index, assessment in enumerate(assessments)]
    columns = {request.part.name: done.columns for request, done in zip(requests, assessments, strict=True)}
    return columns, add_tallies([*tallies, odometers])


def _distance_quantiles(paths: VehiclePaths, weight: Array) -> Columns:
    """Give the QUANTILES of each vehicle's distance from its last reading to the horizon, over its weighted draws.

    `weight` has the shape (vehicle, draw), and a mean of 1 for each vehicle.
    """
    n_vehicles, n_draws = weight.shape
    rising = paths.horizon_order
    weight_so_far = weight.take(rising).cumsum(axis=1)
    quantiles = {}
    for name, level in QUANTILES.items():
        rank = (weight_so_far >= level * n_draws).argmax(axis=1)
        quantiles[name] = paths.to_horizon.take(rising[np.arange(n_vehicles), rank])
    return quantiles
