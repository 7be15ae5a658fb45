"""The watches of a run of `monitor`, and how they are made from a forecast's draws.

A *watch* holds one group's counts by month beside draws of what they should be. A group is of one *kind*: "fleet",
"part", "rare_parts", "segment", "cohort" (a build month) or "factor" (one of its levels). Its counts come from one
*source*: "records" or "part_sales". A *look* is one reading of the counts, at the months that have passed so far.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fleetspark.stages.summary_types import Summary
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.ordering.alarms import ON_PART_SALES, ON_REPAIRS, Watch
from stan_free_models.ordering.need import some_of

# By the `key_of` a kind and a source, and then by the group's name.
Watches = dict[str, Mapping[str, Watch]]

# The kinds of group that are held against their share of the fleet's repairs, and not against their own forecast.
AGAINST_THE_REST = ("cohort", "factor")
# The kinds of group whose part sales are watched too, each with the key of those watches.
SALES_KEYS = {"fleet": "fleet_sales", "part": "part_sales", "rare_parts": "rare_sales", "segment": "segment_sales"}
KIND_OF_SALES_KEY = {key: kind for kind, key in SALES_KEYS.items()}
# The departures that are looked for in each source.
FOCUS = {"records": ON_REPAIRS, "part_sales": ON_PART_SALES}


def key_of(kind: str, source: str) -> str:
    """Give the key under which the watches of one kind of group in one source are kept."""
    return SALES_KEYS[kind] if source == "part_sales" else kind


def kind_of(key: str) -> str:
    """Give the kind of the groups under a key of the watches."""
    return KIND_OF_SALES_KEY.get(key, key)


def source_of(key: str) -> str:
    """Say whether "records" or "part_sales" are counted under a key of the watches."""
    return "part_sales" if key in KIND_OF_SALES_KEY else "records"


@dataclass(frozen=True)
class RecordsLook:
    """A look at the records, in which the reporting delay still hides some of the latest repairs."""

    n_months_so_far: int
    # Shape (draw of the delay, month): the share of the month's repairs that is on record; 1 for the months to come.
    share_on_record: Array

    @property
    def n_months(self) -> int:
        """The number of months in the whole years that are watched."""
        return self.share_on_record.shape[1]

    def watch(
        self, actual: Array, draws: Array, rng: np.random.Generator, share_recorded: Array | None = None
    ) -> Watch:
        """Hold `actual` counts against `draws` of shape (draw, month), thinned to what can be on record by now.

        Where only claims are recorded, `share_recorded` is the share of each month's draws that ever will be.
        """
        draw_of_delay = np.arange(len(draws)) % len(self.share_on_record)
        shares = self.share_on_record[draw_of_delay]
        if share_recorded is not None:
            shares = shares * share_recorded[: self.n_months]
        draws = draws[:, : self.n_months]
        # The paper's method gives expected counts, without the luck of counting.
        are_expected_counts = draws.dtype.kind == "f" and (draws % 1).any()
        if are_expected_counts:
            draws = rng.poisson(draws)
        if shares.min() != 1:
            draws = some_of(draws, shares, rng)
        return Watch(actual, draws)


def sum_of_watches(watches: Iterable[Watch]) -> Watch:
    """Add up some groups' counts, and their draws draw by draw."""
    watches = list(watches)
    return Watch(
        actual=np.sum([watch.actual for watch in watches], axis=0),
        draws=np.sum([watch.draws for watch in watches], axis=0),
    )


def totals(watch: Watch) -> Summary:
    """Give a group's count so far, and its forecast."""
    draws_so_far = watch.draws[:, : len(watch.actual)]
    return {"actual": int(watch.actual.sum()), "expected": spread(draws_so_far.sum(axis=1))}
