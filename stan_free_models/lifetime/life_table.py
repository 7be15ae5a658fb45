"""The fleet reduced to exposure and failures, in a table whose size does not depend on the fleet's.

Exposure is counted on both clocks, in bins passed through: a part that drives through half a bin adds a half. So the
expected failures are the exposure times the cumulative hazard across each bin. In every table of exposure the bins of
age follow those of distance.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.posterior import Pilot
from stan_free_models.lifetime.terms.repeat import class_history, mean_frailty
from stan_free_models.lifetime.terms.segment import NODE_WEIGHTS
from stan_free_models.tally import NOTHING, ONE, Counts, Tally


@dataclass(frozen=True)
class Rows:
    """A row for each generation, month and group of vehicles that has any exposure; those of original parts first."""

    spare: Array
    month: Array  # an index into the axes' months
    group: Array
    number: Array  # an index into the part's chain of numbers
    failures: Array
    exposure: Array  # (row, bin), weighed by the vehicles' own factors and mean frailties under the pilot


@dataclass(frozen=True)
class Cells:
    """A row for each pair of a bin of distance and a bin of age in which a part has failed."""

    distance: Array  # the index of the bin
    age: Array
    failures: Array
    pace: Array  # the bins of distance that such a part passes in one bin of age


@dataclass(frozen=True)
class Histories:
    """A row for each class of the vehicles' histories, and each generation."""

    failures_had: Array
    failures_due: Array  # under the pilot
    spare: Array
    pilot_frailty: Array  # the mean for such a history
    failures: Array  # that happened to vehicles while they were in the class
    exposure: Array  # (row, bin), weighed by all the pilot's factors


@dataclass(frozen=True)
class Segments:
    """A row for each segment, on clocks that no scale has stretched; none if the fleet has only one."""

    failures: Array
    exposure: Array  # (segment, bin), weighed by all the pilot's factors
    cells: Cells  # for each segment apart
    cell_segment: Array


@dataclass(frozen=True)
class LifeTable:
    """The data of the hazard model: four views of the same exposure and failures."""

    distance_edges: Array
    age_edges: Array
    rows: Rows
    cells: Cells
    histories: Histories
    segments: Segments

    @classmethod
    def of(cls, tally: Tally, pilot: Pilot, n_segments: int = 0, every_month: bool = False) -> "LifeTable":
        """Read the table from the tally that `exposure` counted under this `pilot`.

        Its rows leave out the months that are not fitted, unless `every_month` is asked for.
        """
        axes = pilot.axes
        n_distance_bins, n_age_bins = _bins_reached(tally, axes)
        used_bins = np.append(np.arange(n_distance_bins), axes.distance.size + np.arange(n_age_bins))
        reader = _TallyReader(tally, pilot, used_bins)
        return cls(
            distance_edges=axes.distance.edges[: n_distance_bins + 1],
            age_edges=axes.age.edges[: n_age_bins + 1],
            rows=reader.rows(every_month),
            cells=reader.cells(),
            histories=reader.histories(),
            segments=reader.segments(n_segments),
        )

    def split_by_clock(self, by_bin: Array) -> tuple[Array, Array]:
        """Split an array whose last axis is the bin into its bins of distance and its bins of age."""
        n_distance_bins = len(self.distance_edges) - 1
        return by_bin[..., :n_distance_bins], by_bin[..., n_distance_bins:]


def cell_index(axes: Axes, distance_bin: Array, age_bin: Array) -> Array:
    """Number the cells, each of which is one bin of distance and one of age."""
    return distance_bin * axes.age.size + age_bin


def n_cells(axes: Axes) -> int:
    """Count the pairs of a bin of distance and a bin of age."""
    return axes.distance.size * axes.age.size


def _bins_reached(tally: Tally, axes: Axes) -> tuple[int, int]:
    """Count the bins of distance, and those of age, up to the last one that has any exposure or failure."""
    exposed = [tally.get(name, NOTHING).index % axes.n_bins for name in ("exposure", "exposure by segment")]
    failed = [tally.get(name, NOTHING).index % n_cells(axes) for name in ("failures by cell", "failures by segment")]
    failed_distance, failed_age = np.divmod(np.concatenate(failed), axes.age.size)
    reached = np.concatenate([*exposed, failed_distance, axes.distance.size + failed_age])
    last_distance_bin = reached[reached < axes.distance.size].max(initial=0)
    last_age_bin = (reached - axes.distance.size).max(initial=0)
    return last_distance_bin + 1, last_age_bin + 1


@dataclass(frozen=True)
class _TallyReader:
    """Turns the sparse whole-number counts of a tally into the arrays of a life table."""

    tally: Tally
    pilot: Pilot
    used_bins: Array

    def rows(self, every_month: bool) -> Rows:
        """Read the exposure and the failures by generation, month and group, in the fitted months or in all."""
        row, failures, exposure = self._occupied_rows("failures", "exposure")
        spare, month, group, number = self.pilot.design.row_levels(row)
        kept = self.pilot.axes.counted[month] | every_month
        return Rows(spare[kept], month[kept], group[kept], number[kept], failures[kept], exposure[kept])

    def cells(self) -> Cells:
        """Read the failures by cell of distance and age, with the mean pace of the parts that failed in each."""
        failures = self._counts("failures by cell")
        quickening = self._counts("quickening by cell").count / failures.count
        return self._cells(failures.index, failures.count / NODE_WEIGHTS.sum(), quickening)

    def histories(self) -> Histories:
        """Read the exposure and the failures by class of history and generation."""
        row, failures, exposure = self._occupied_rows("failures by history", "exposure by history")
        history_class, spare = np.divmod(row, 2)
        had, due = class_history(history_class)
        frailty = mean_frailty(self.pilot.frailty_variance, had, due)
        return Histories(had, due, spare, frailty, failures / ONE, exposure)

    def segments(self, n_segments: int) -> Segments:
        """Read each segment's exposure, and its failures by cell. All cells get the fleet's mean quickening."""
        axes, failures = self.pilot.axes, self._counts("failures by segment")
        segment, cell = np.divmod(failures.index, n_cells(axes))
        quickening = self._counts("quickening by cell").count.sum() / max(
            self._counts("failures by cell").count.sum(), 1
        )
        exposure = self._counts("exposure by segment").dense(n_segments, axes.n_bins)[:, self.used_bins] / ONE
        return Segments(
            failures=np.bincount(segment, failures.count, n_segments),
            exposure=exposure,
            cells=self._cells(cell, failures.count, quickening),
            cell_segment=segment,
        )

    def _counts(self, name: str) -> Counts:
        """Give the tally's counts of this name, which may be none."""
        return self.tally.get(name, NOTHING)

    def _occupied_rows(self, failures_name: str, exposure_name: str) -> tuple[Array, Array, Array]:
        """Give the numbers of the rows with any failure or exposure, their failures, and their exposure by bin."""
        failures, exposure, n_bins = self._counts(failures_name), self._counts(exposure_name), self.pilot.axes.n_bins
        exposed_row, exposed_bin = np.divmod(exposure.index, n_bins)
        rows = np.union1d(exposed_row, failures.index)
        dense_failures = np.zeros(len(rows))
        dense_failures[np.searchsorted(rows, failures.index)] = failures.count
        dense_exposure = np.zeros((len(rows), n_bins))
        dense_exposure[np.searchsorted(rows, exposed_row), exposed_bin] = exposure.count / ONE
        return rows, dense_failures, dense_exposure[:, self.used_bins]

    def _cells(self, cell: Array, failures: Array, whole_quickening: Array | float) -> Cells:
        """Describe cells by their bins and their pace: that of a steady part, times a quickening in units of 1 / ONE.

        A part that has come to a cell at a steady pace grows in distance and in age by the same share. So the bins of
        distance that it passes in a bin of age are the ratio of the two bins' widths, each relative to its middle.
        """
        axes = self.pilot.axes
        distance, age = np.divmod(cell, axes.age.size)
        distance_width, age_width = (
            np.diff(edges) / (edges[1:] + edges[:-1]) for edges in (axes.distance.edges, axes.age.edges)
        )
        steady_pace = age_width[age] / distance_width[distance]
        return Cells(distance, age, failures.astype(float), steady_pace * whole_quickening / ONE)
