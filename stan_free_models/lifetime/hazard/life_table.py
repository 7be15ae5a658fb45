"""The fleet reduced to exposure and failures, in a table whose size does not depend on the fleet's.

Exposure is counted on both clocks, in bins passed through. A vehicle's own factor enters through its history class:
the failures that it has had, against those that it was due under the pilot.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.axes import MAX_MONTHS
from stan_free_models.lifetime.hazard.draws import Pilot
from stan_free_models.tally import NOTHING, ONE, Counts, Tally

FAILURE_CLASSES = np.unique(np.rint(np.append(np.arange(6), 6 * 1.25 ** np.arange(18))))
DUE_CLASSES = 0.1 * np.expm1(0.25 * np.arange(32))
CLASSES = len(FAILURE_CLASSES) * len(DUE_CLASSES)


def own_factor(repeat: Any, failures: Any, due: Any) -> Any:
    """The mean of a vehicle's own factor, given its history."""
    return (1 + repeat * failures) / (1 + repeat * due)


def history_values(history: Array) -> tuple[Array, Array]:
    return FAILURE_CLASSES[history // len(DUE_CLASSES)], DUE_CLASSES[history % len(DUE_CLASSES)]


@dataclass(frozen=True)
class LifeTable:
    """The data of the hazard model. The bins of age follow those of distance."""

    distance_edges: Array
    age_edges: Array
    # A row for each month, cohort and generation that has any exposure, those of original parts first:
    month: Array
    cohort: Array
    spare: Array
    failures: Array
    exposure: Array  # (row, bin), weighed by the vehicles' own factors under the pilot
    # A row for each cell of distance and age with a failure:
    cell_distance: Array
    cell_age: Array
    cell_failures: Array
    cell_quickening: Array  # their mean of `Axes.quickening`
    # A row for each history class and generation:
    history_failures: Array  # that its vehicles have had
    history_due: Array
    history_spare: Array
    history_pilot: Array  # their own factor under the pilot
    history_events: Array  # failures within the class
    history_exposure: Array  # (row, bin), weighed by the pilot's other factors too

    @classmethod
    def of(cls, tally: Tally, pilot: Pilot, recent: tuple[int, ...] = (0, 1), every_month: bool = False) -> "LifeTable":
        """`recent` chooses among the earlier months (0) and those of the self-check (1)."""
        axes, width = pilot.axes, pilot.axes.distance.size + pilot.axes.age.size

        def table(name: str, wanted: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
            exposure, failures = (tally.get(f"{one}{name}", NOTHING) for one in ("exposure", "failures"))
            rows = np.union1d(exposure.index // width, failures.index)
            dense = Counts(
                np.searchsorted(rows, exposure.index // width) * width + exposure.index % width, exposure.count
            )
            events = Counts(np.searchsorted(rows, failures.index), failures.count).dense(len(rows))
            return rows[wanted(rows)], events[wanted(rows)], (dense.dense(len(rows), width) / ONE)[wanted(rows)]

        months = np.isin(axes.recent, recent) & (axes.counted | every_month)
        row, failures, exposure = table("", lambda rows: months[rows // 2 // len(axes.cohorts)])
        order = np.argsort(row % 2, kind="stable")
        row, failures, exposure = row[order], failures[order], exposure[order]
        history, events, by_history = table(" by history", lambda rows: np.isin(rows % 2, recent))
        cells = tally.get("failures by cell", NOTHING)
        quickening = tally.get("quickening by cell", NOTHING).count / cells.count / ONE
        period, cell = np.divmod(cells.index, axes.distance.size * axes.age.size)
        distance, age = np.divmod(cell[np.isin(period, recent)], axes.age.size)

        # The same bins whichever months are chosen, without the empty ones at the far end.
        seen = np.union1d(
            tally.get("exposure", NOTHING).index % width,
            np.append(cell // axes.age.size, axes.distance.size + cell % axes.age.size),
        )
        distances = 2 + seen[seen < axes.distance.size].max(initial=0)
        ages = 2 + (seen - axes.distance.size).max(initial=0)
        kept = np.append(np.arange(distances - 1), axes.distance.size + np.arange(ages - 1))
        values = history_values(history // 4)
        return cls(
            axes.distance.edges[:distances],
            axes.age.edges[:ages],
            *np.divmod(row // 2, len(axes.cohorts)),
            row % 2,
            failures,
            exposure[:, kept],
            distance,
            age,
            cells.count[np.isin(period, recent)].astype(float),
            quickening[np.isin(period, recent)],
            *values,
            history // 2 % 2,
            own_factor(pilot.repeat, *values),
            events / ONE,
            by_history[:, kept],
        )

    def merged(self, cohorts: bool, ages: bool) -> "LifeTable":
        """A smaller table, for a model that does not tell `cohorts` or `ages` apart."""
        table = self
        if cohorts:
            row, which = np.unique(self.spare * MAX_MONTHS + self.month, return_inverse=True)
            adding = np.eye(len(row))[:, which]
            table = replace(
                self,
                month=row % MAX_MONTHS,
                cohort=0 * row,
                spare=row // MAX_MONTHS,
                failures=adding @ self.failures,
                exposure=adding @ self.exposure,
            )
        if ages:
            bins, (distance, which) = len(self.distance_edges), np.unique(self.cell_distance, return_inverse=True)
            table = replace(
                table,
                age_edges=self.age_edges[:2],
                exposure=table.exposure[:, :bins],
                history_exposure=self.history_exposure[:, :bins],
                cell_distance=distance,
                cell_age=0 * distance,
                cell_failures=np.bincount(which, self.cell_failures),
                cell_quickening=np.ones(len(distance)),
            )
        return table


def cell_pace(distance_edges: Array, age_edges: Array, distance: Array, age: Array) -> Array:
    """Bins of distance passed in a bin of age, by a part that has come to a cell at a steady pace."""
    by_distance, by_age = (np.diff(edges) / (edges[1:] + edges[:-1]) for edges in (distance_edges, age_edges))
    return by_age[age] / by_distance[distance]
