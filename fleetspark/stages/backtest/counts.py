"""A count of what followed a snapshot beside the draws that forecast it, and how such counts add up and are scored."""

from dataclasses import asdict, dataclass, field, replace
from typing import Literal

import numpy as np

from fleetspark.engines.engine import add
from fleetspark.stages.summary_types import Summary
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import score, spread

# What a backtest can observe, and so compares.
Observed = Literal["replacements", "claims", "need"]


@dataclass(frozen=True)
class Count:
    """What followed, and the draws that it is held against."""

    actual: int
    draws: Array  # (draw,)
    sold: int = 0  # what of `actual` is part sales
    late: float | None = None  # under a reporting delay: the repairs still on their way, which neither of them holds

    def __add__(self, other: "Count") -> "Count":
        """Add two counts, draw by draw."""
        return Count(
            actual=self.actual + other.actual,
            draws=self.draws + other.draws,
            sold=self.sold + other.sold,
            late=add(self.late, other.late),
        )

    def on_record(self, shares: Array, rng: np.random.Generator) -> "Count":
        """Keep in each draw those repairs that are on record, by draws of their share, which are taken in turns."""
        are_expectations = (self.draws % 1).any()
        repairs = rng.poisson(self.draws) if are_expectations else self.draws.astype(np.int64)
        on_record = rng.binomial(repairs, np.resize(shares, len(repairs)))
        # The count shows by how much the forecast was off, and so by how much that of the late ones will be.
        late = (repairs - on_record).mean() * (self.actual + 1) / (on_record.mean() + 1)
        return replace(self, draws=on_record, late=float(late))

    @property
    def in_the_end(self) -> float:
        """The count once all is on record."""
        return self.actual + round(self.late or 0)

    def figures(self, compared: Observed) -> Summary:
        """Score the draws. Their spread is `expected`, where they differ from those that the snapshot sums up.

        They do under a reporting delay, and for a need, which may lack some months or have the dealers' scatter.
        """
        figures = asdict(score(self.draws, self.actual))
        if self.late is not None or compared == "need":
            figures["expected"] = spread(self.draws)
        if self.late is not None:
            figures["still_to_be_reported"] = self.late
        if compared == "need":
            figures["actual_part_sales"] = self.sold
        return figures


@dataclass(frozen=True)
class Compared:
    """The comparison of one part, or of the sum of several."""

    what: Observed
    total: Count
    is_whole: bool  # the count is all that the stock had to supply
    segments: dict[str, Count] = field(default_factory=dict)  # empty where the outcome cannot be divided

    def __add__(self, other: "Compared") -> "Compared":
        """Add up two comparisons. The sum is of the need or of claims if either is, and has segments if both have."""
        what: Observed = "replacements"
        if "need" in (self.what, other.what):
            what = "need"
        elif "claims" in (self.what, other.what):
            what = "claims"
        segments = {}
        if other.segments:
            segments = {name: count + other.segments[name] for name, count in self.segments.items()}
        return Compared(what, self.total + other.total, self.is_whole and other.is_whole, segments)

    def figures(self, summary: Summary, stock_was_enough: bool) -> Summary:
        """Give the keys to be added to a `summary`, which is the snapshot's or that of the one part."""
        figures = self.total.figures(self.what)
        figures["compared"] = self.what
        figures["stock_was_enough"] = stock_was_enough if self.is_whole else None
        if "segments" in summary and self.segments:
            figures["segments"] = {
                name: segment | self.segments[name].figures(self.what) for name, segment in summary["segments"].items()
            }
        return figures
