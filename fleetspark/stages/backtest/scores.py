"""A snapshot's draws against what followed it, as far as that can be observed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetspark.engines.engine import Engine, add
from fleetspark.reading.quoting import listed
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.stages.backtest.counts import Compared, Count
from fleetspark.stages.backtest.outcome import Outcome
from fleetspark.stages.part_sales.sales import Sales
from fleetspark.stages.stored.observable import (
    Observable,
    by_segment,
    fits_by_segment,
    is_rare,
    shows_only_claims,
    whole_months,
)
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.part_findings import PartFindings
from fleetspark.storage.tables.run_tables import Tables
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.lifetime.parts import Part
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.vehicle_paths import Conditions

# Reduces the draws of a count to the repairs that are on record.
Thinning = Callable[[Count], Count]


@dataclass(frozen=True)
class Scores:
    """The keys that a backtest adds to a snapshot's summary."""

    whole: Summary
    parts: dict[str, Summary]
    warnings: list[RunWarning]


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
    on_record: Array | None = None  # (draw of the delay, month): the share of the repairs, if some are reported late

    def scores(self, summary: Summary) -> Scores:
        """Score each part of a snapshot's `summary`, their sum and that of the rare ones, in one walk."""
        summaries = summary.get("parts", dict.fromkeys(self.parts, summary))
        scores_by_part = {}
        all_together = None
        rare_together = None
        scores_of_rare = []
        lacking_months = []
        for name, part in self.parts.items():
            compared = self.compared(name, part)
            stock_was_enough = summaries[name]["stock"]["quantity"] >= compared.total.in_the_end
            scores_by_part[name] = compared.figures(summaries[name], stock_was_enough)
            all_together = add(all_together, compared)
            if is_rare(part):
                rare_together = add(rare_together, compared)
                scores_of_rare.append(scores_by_part[name])
            if part.sales and not compared.is_whole:
                lacking_months.append(name)

        assert all_together
        every_stock_was_enough = all(scores["stock_was_enough"] for scores in scores_by_part.values())
        whole = all_together.figures(summary, every_stock_was_enough)
        if rare_together:
            whole["rare_parts"] = _of_rare_parts(rare_together, scores_of_rare)
        return Scores(whole, scores_by_part, self._about_lacking_months(lacking_months))

    def compared(self, name: str, part: PartFindings) -> Compared:
        """Compare one part. That gives the same each time."""
        on_record = self._thinning(name, part)
        if part.sales:
            return self._by_records_and_sales(name, part, on_record)
        return self._by_records(name, part, on_record)

    def _by_records(self, name: str, part: PartFindings, on_record: Thinning) -> Compared:
        """Compare a part's repairs on record with its claims, its need, or else the whole fleet's failures."""
        actual = self.outcome.failures[name]
        n_actual = int(actual.sum())
        if shows_only_claims(part, self.conditions.assumptions.warranty.recorded_only):
            return Compared("claims", on_record(Count(n_actual, part.claims)), is_whole=False)

        draws_by_segment = part.by_segment if part.need_by_segment is None else part.need_by_segment
        segments = {}
        for segment, draws in zip(part.segments, draws_by_segment, strict=False):
            segments[segment] = on_record(Count(self._in_segment(actual, segment), draws))
        if part.need is None:
            return Compared("replacements", on_record(Count(n_actual, part.total)), is_whole=True, segments=segments)
        return Compared("need", on_record(Count(n_actual, part.need.sum(axis=1))), is_whole=True, segments=segments)

    def _by_records_and_sales(self, name: str, part: PartFindings, on_record: Thinning) -> Compared:
        """Compare the parts that the repairs on record took, and those that were sold, with the part's need."""

        def count(n_taken: int, sold: Array, observable: Observable) -> Count:
            at_dealers = on_record(Count(n_taken, observable.at_dealers.sum(axis=1)))
            return at_dealers + _count_of_sales(sold, observable)

        taken = self.outcome.parts_taken[name]
        segments = {}
        for segment, observable in self._observable_by_segment.get(name, {}).items():
            segments[segment] = count(self._in_segment(taken, segment), self._sold(name, segment), observable)

        sold = self._sold(name)
        in_all = Observable.of(part, len(self.months), self._generator(name, Stream.PART_SALES))
        total = count(int(taken.sum()), sold, in_all)
        return Compared("need", total, is_whole=not np.isnan(sold).any(), segments=segments)

    def _thinning(self, name: str, part: PartFindings) -> Thinning:
        """Give the function that takes the repairs that are still on their way out of a part's draws."""
        if self.on_record is None:
            return lambda count: count
        if self.conditions.assumptions.warranty.recorded_only:
            expected_by_month = part.monthly.mean(axis=0) * part.covered_shares
        else:
            need = part.monthly if part.need is None else part.need
            expected_by_month = need.mean(axis=0)
        weights = expected_by_month[: len(self.months)] + 1e-9  # which may else be all 0
        shares = np.average(self.on_record, axis=1, weights=weights).clip(0, 1)
        rng = self._generator(name, Stream.DELAY)
        return lambda count: count.on_record(shares, rng)

    def _generator(self, name: str, stream: Stream) -> np.random.Generator:
        """Start a random stream of the part `name` from its beginning."""
        return generator(Part(name).seed(self.conditions.drawn.seed), stream)

    @cached_property
    def _observable_by_segment(self) -> dict[str, dict[str, Observable]]:
        """The draws by segment of the parts with sales, if those name segments and the draws can be held."""
        sold = [name for name in self.parts if name in self.sales.by_part]
        if not (sold and self.sales.segments):
            return {}
        if not fits_by_segment(len(sold), self.parts[sold[0]], len(self.months)):
            return {}
        findings = {name: self.parts[name] for name in sold}
        with_fitted_sales = {name: part for name, part in findings.items() if part.sales}
        if not with_fitted_sales:
            return {}
        rng = generator(self.conditions.drawn.seed, Stream.MONITOR)
        return by_segment(self.engine, self.tables, with_fitted_sales, self.months, rng)

    def _sold(self, name: str, segment: str | None = None) -> Array:
        """Give a part's sales in each month, or NaN where they are not on record or not wholly forecast."""
        as_of = self.conditions.drawn.fleet.as_of
        return whole_months(self.sales.during(self.months, name, segment), self.months, as_of)

    def _in_segment(self, counts: Array, segment: str) -> int:
        """Pick one segment from the outcome's `counts`, which go by the fleet's index of segments."""
        return int(counts[self._segment_index[segment]])

    @cached_property
    def _segment_index(self) -> dict[str, int]:
        any_part = next(iter(self.parts.values()))
        names = list(any_part.segments)
        index = self.conditions.drawn.fleet.segment_index(np.array(names, object))
        return dict(zip(names, index, strict=True))

    def _about_lacking_months(self, lacking: list[str]) -> list[RunWarning]:
        """Say for which parts some months' sales are left out, of the outcome and of the forecast alike."""
        if not lacking:
            return []
        n_months = max(np.isnan(self._sold(name)).sum() for name in lacking)
        of_parts = f" of {listed(lacking)}" if len(self.parts) > 1 else ""
        particulars = (
            f"In {n_months} of the {len(self.months)} months the part sales{of_parts} are not on record, or the month "
            "is only partly forecast. Those sales are left out of the actual count and of the forecast."
        )
        return [catalogue.PART_SALES_NOT_COMPARED.warning(particulars, case="some_months")]


def _of_rare_parts(together: Compared, scores_of_parts: list[Summary]) -> Summary:
    """Score the sum of the rare parts, and say how they did one by one."""
    return together.total.figures(together.what) | {
        "expected": spread(together.total.draws),
        "parts": len(scores_of_parts),
        "parts_covered_90": sum(scores["covered_90"] for scores in scores_of_parts),
        "mean_crps": float(np.mean([scores["crps"] for scores in scores_of_parts])),
    }


def _count_of_sales(sold: Array, observable: Observable) -> Count:
    """Count the sales of the months that have them, which are not NaN in `sold`, and add up their draws."""
    assert observable.sold is not None
    is_known = ~np.isnan(sold)
    n_sold = int(sold[is_known].sum())
    return Count(n_sold, observable.sold[:, is_known].sum(axis=1), sold=n_sold)
