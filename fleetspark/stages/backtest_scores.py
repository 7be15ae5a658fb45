"""A snapshot's draws against what followed it, as far as that can be observed."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from fleetspark.engines.engine import Engine
from fleetspark.reading.header_words import listed
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.stages.backtest_outcome import Outcome
from fleetspark.stages.observable import Observable, by_segment, fits_by_segment, shows_only_claims, whole_months
from fleetspark.stages.part_sales.sales import Sales
from fleetspark.stages.summary import Summary
from fleetspark.storage.findings import PartFindings
from fleetspark.storage.tables import Tables
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import score, spread
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.vehicle_paths import Conditions


@dataclass(frozen=True)
class Count:
    """What followed, and the draws that it is held against."""

    actual: int
    draws: Array  # (draw,)
    sold: int = 0  # what of `actual` is part sales

    @classmethod
    def of_all(cls, counts: Sequence["Count"]) -> "Count":
        """Add up some counts, draw by draw."""
        draws = np.sum([count.draws for count in counts], axis=0)
        return cls(sum(count.actual for count in counts), draws, sum(count.sold for count in counts))

    def figures(self, compared: str) -> Summary:
        """Score the draws. Those of a need that lacks some months, or has the dealers' scatter, are nowhere else."""
        scores = asdict(score(self.draws, self.actual))
        if compared != "need":
            return scores
        return scores | {"expected": spread(self.draws), "actual_part_sales": self.sold}


@dataclass(frozen=True)
class Compared:
    """One part's comparison."""

    what: Literal["replacements", "claims", "need"]
    total: Count
    is_whole: bool  # the count is all that the stock had to supply
    segments: dict[str, Count] = field(default_factory=dict)  # empty where the outcome cannot be divided


@dataclass(frozen=True)
class Judge:
    """Holds a snapshot's parts against the records and the part sales of the `months` that it forecast."""

    parts: Mapping[str, PartFindings]
    conditions: Conditions
    outcome: Outcome
    sales: Sales
    months: Array
    engine: Engine
    tables: Tables  # the snapshot's

    @cached_property
    def compared(self) -> dict[str, Compared]:
        """Each part's comparison."""
        rng = generator(self.conditions.drawn.seed, Stream.MONITOR)
        with_sales = {name: part for name, part in self.parts.items() if part.sales}
        divided = {}
        if with_sales and self.sales.segments and fits_by_segment(with_sales, len(self.months)):
            divided = by_segment(self.engine, self.tables, with_sales, self.months, rng)
        return {
            name: self._with_sales(name, Observable.of(part, len(self.months), rng), divided.get(name, {}))
            if part.sales
            else self._by_records(name, part)
            for name, part in self.parts.items()
        }

    def _by_records(self, name: str, part: PartFindings) -> Compared:
        actual = self.outcome.failures[name]
        if shows_only_claims(part, self.conditions.assumptions.warranty.recorded_only):
            return Compared("claims", Count(int(actual.sum()), part.claims), is_whole=False)
        draws = part.by_segment if part.need_by_segment is None else part.need_by_segment
        segments = {
            segment: Count(self._in_segment(actual, segment), of_segment)
            for segment, of_segment in zip(part.segments, draws, strict=False)
        }
        total = Count(int(actual.sum()), part.total if part.need is None else part.need.sum(axis=1))
        return Compared("replacements" if part.need is None else "need", total, is_whole=True, segments=segments)

    def _with_sales(self, name: str, whole: Observable, divided: Mapping[str, Observable]) -> Compared:
        taken = self.outcome.parts_taken[name]
        segments = {
            segment: _added_to_records(self._in_segment(taken, segment), self._sold(name, segment), observable)
            for segment, observable in divided.items()
        }
        sold = self._sold(name)
        return Compared("need", _added_to_records(int(taken.sum()), sold, whole), not np.isnan(sold).any(), segments)

    def _sold(self, name: str, segment: str | None = None) -> Array:
        as_of = self.conditions.drawn.fleet.as_of
        return whole_months(self.sales.during(self.months, name, segment), self.months, as_of)

    def _in_segment(self, counts: Array, segment: str) -> int:
        return int(counts[self.conditions.drawn.fleet.segment_index(np.array([segment], object))[0]])

    def scored(self, summary: Summary, names: Sequence[str]) -> Summary:
        """Give the figures of some parts together. `summary` is the snapshot's, or that of the one part."""
        each = {name: self.compared[name] for name in names}
        kinds = {compared.what for compared in each.values()}
        what = "need" if "need" in kinds else min(kinds)
        figures = Count.of_all([compared.total for compared in each.values()]).figures(what) | {"compared": what}

        stocks = {name: summary.get("parts", {name: summary})[name]["stock"]["quantity"] for name in names}
        was_enough = all(stocks[name] >= compared.total.actual for name, compared in each.items())
        figures["stock_was_enough"] = was_enough if all(compared.is_whole for compared in each.values()) else None
        if "segments" in summary and all(compared.segments for compared in each.values()):
            figures["segments"] = {
                segment: keys | Count.of_all([compared.segments[segment] for compared in each.values()]).figures(what)
                for segment, keys in summary["segments"].items()
            }
        return figures

    @property
    def warnings(self) -> list[RunWarning]:
        """Say for which parts some months' sales are left out, of the outcome and of the forecast alike."""
        lacking = [name for name, part in self.parts.items() if part.sales and not self.compared[name].is_whole]
        if not lacking:
            return []
        n_months = max(np.isnan(self._sold(name)).sum() for name in lacking)
        of_parts = f" of {listed(lacking)}" if len(self.parts) > 1 else ""
        particulars = (
            f"In {n_months} of the {len(self.months)} months the part sales{of_parts} are not on record, or the month "
            "is only partly forecast. Those sales are left out of the actual count and of the forecast."
        )
        return [catalogue.PART_SALES_NOT_COMPARED.warning(particulars, case="some_months")]


def _added_to_records(on_record: int, sold: Array, observable: Observable) -> Count:
    """Add the sales of the months that have them, which are not NaN in `sold`, to the count and to its draws."""
    assert observable.sold is not None
    is_known = ~np.isnan(sold)
    draws = observable.at_dealers.sum(axis=1) + observable.sold[:, is_known].sum(axis=1)
    n_sold = int(sold[is_known].sum())
    return Count(on_record + n_sold, draws, n_sold)
