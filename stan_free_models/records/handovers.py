"""Pairs of parts whose repairs look like those of one part that has changed its number.

The old number's repairs stop at full flow, the new one's start at about the same time, and their sum goes on as it was.
A part that dies out slowly beside one that slowly begins to wear is no such pair. The same test serves for part sales,
where alone a change after the warranty shows.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array, month_of
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally, tally_by_name

# All of these are judgements. tests/stan_free_models/records/test_handovers.py holds the rates of alarms in bounds.
# The share of an old number's repairs that may straggle after its end, and of a new one's before its start.
LATE_SHARE = 0.03
EARLY_SHARE = 0.003
# The months for which both may be issued, and for which neither may.
MAX_OVERLAP = 12
MAX_GAP = 4
# The months before and after the change that are compared, and the fewest that must be on record after it.
WINDOW = 12
MIN_MONTHS_AFTER = 2
# The new number's monthly repairs after the change lie between these multiples of the old one's before it.
MIN_GROWTH = 0.25
MAX_GROWTH = 10.0
# The least log likelihood ratio for a change of the two numbers' shares, if there is only one pair of parts.
MIN_EVIDENCE = 9.0
# Among more parts than these, some pairs have such unlike Weibull shapes that their shares drift much by themselves.
FEW_PARTS = 20
# By how much those shapes may differ. The ratio of two parts' failures grows with the fleet's age to that power.
SHAPE_GAP = 4.0


@dataclass(frozen=True)
class Handover:
    """An old part's repairs end as a new one's begin."""

    old: str
    new: str
    last_old_month: int  # since January 1970, without stragglers
    first_new_month: int


def tally_repairs(records: Records) -> Tally:
    """Count a batch's repairs by month, under the name of each part."""
    return tally_by_name(records.repair_part, month_of(records.repairs.day), records.count[records.repairs.vehicle])


def find_handovers(
    repairs: Mapping[str, Counts], last_month: int, sold_from: int | None = None, first_month: int | None = None
) -> list[Handover]:
    """Find the parts that seem to replace others, from each one's `repairs` by month. None gets two successors.

    With `sold_from` the counts are part sales, which are on record from that month on and come in batches. The
    fleet's age counts from `first_month`, or else from the first of the counts.
    """
    names = sorted(name for name, counts in repairs.items() if counts.count.any())
    if len(names) < 2:
        return []
    monthly = _Monthly.of([repairs[name] for name in names], last_month, sold_from)
    least_evidence = MIN_EVIDENCE + np.log(len(names) * (len(names) - 1) / 2)
    shape_gap = SHAPE_GAP if len(names) > FEW_PARTS else 0.0
    born = int(monthly.months[0]) if first_month is None else first_month

    candidates = []
    for old, new in monthly.pairs_in_time(least_evidence):
        evidence = monthly.evidence(old, new, shape_gap, born)
        for index in np.flatnonzero(evidence >= least_evidence):
            dispersion = 1.0 if sold_from is None else _dispersion(monthly.of_both(old, new[index]))
            if evidence[index] / dispersion >= least_evidence:
                ends_in, starts_in = int(monthly.ends[old]), int(monthly.starts[new[index]])
                candidates.append(Handover(names[old], names[new[index]], ends_in, starts_in))

    # Where several parts change their numbers at once, only the names can tell which belong together.
    candidates.sort(key=lambda handover: -SequenceMatcher(None, handover.old, handover.new).ratio())
    by_old: dict[str, Handover] = {}
    successors: set[str] = set()
    for handover in candidates:
        if handover.old not in by_old and handover.new not in successors:
            by_old[handover.old] = handover
            successors.add(handover.new)
    return sorted(by_old.values(), key=lambda handover: (handover.first_new_month, handover.new))


@dataclass(frozen=True)
class _Monthly:
    """Several parts' repairs by month, in a form in which one part is compared with many at once."""

    months: Array  # (month,): those in which any part has a repair
    before: Array  # (part, month + 1): the repairs before each of those, and in all
    starts: Array  # (part,): the month in which its repairs begin, without forerunners
    ends: Array  # (part,): and end, without stragglers
    last_month: int
    sold_from: int | None

    @classmethod
    def of(cls, repairs: Sequence[Counts], last_month: int, sold_from: int | None) -> "_Monthly":
        months, column = np.unique(np.concatenate([counts.index for counts in repairs]), return_inverse=True)
        part = np.repeat(np.arange(len(repairs)), [len(counts.index) for counts in repairs])
        before = np.zeros((len(repairs), len(months) + 1))
        before[part, column + 1] = np.concatenate([counts.count for counts in repairs])
        before = before.cumsum(axis=1)

        def month_at(share: float) -> Array:
            return np.asarray(months[(before[:, 1:] >= share * before[:, -1:]).argmax(axis=1)])

        return cls(months, before, month_at(EARLY_SHARE), month_at(1 - LATE_SHARE), last_month, sold_from)

    def pairs_in_time(self, least_evidence: float) -> Iterator[tuple[int, Array]]:
        """Yield each part with the others that begin at about the time when it ends.

        A repair adds at most log 2 to the evidence, so pairs with too few for the `least_evidence` are passed over.
        """
        n_repairs, latest = self.before[:, -1], self.last_month - MIN_MONTHS_AFTER
        for end in np.unique(self.ends[self.ends <= latest]):
            overlap = end - self.starts
            in_time = np.flatnonzero((overlap >= -MAX_GAP) & (overlap <= MAX_OVERLAP) & (self.starts <= latest))
            for old in np.flatnonzero(self.ends == end):
                are_enough = (n_repairs[old] + n_repairs[in_time]) * np.log(2) >= least_evidence
                if len(new := in_time[are_enough & (in_time != old)]):
                    yield int(old), new

    def edges(self, old: int, new: Array) -> Array:
        """Give the months that bound the times before, during and after each change; of shape (new, 4)."""
        change_begins = np.minimum(self.starts[new], self.ends[old] + 1)
        change_ends = np.maximum(self.starts[new], self.ends[old] + 1)
        after_ends = np.minimum(change_ends + WINDOW, self.last_month + 1)
        edges = np.stack([change_begins - WINDOW, change_begins, change_ends, after_ends], axis=-1)
        return edges if self.sold_from is None else np.maximum(edges, self.sold_from)

    def evidence(self, old: int, new: Array, shape_gap: float, born: int) -> Array:
        """Give the log likelihood ratio for a change in each pair's shares; 0 if their sum does not go on steadily.

        It is held against the drift that a `shape_gap` explains in a fleet whose first month is `born`.
        """
        edges = self.edges(old, new)
        column = np.searchsorted(self.months, edges)
        counts = np.diff(np.stack([self.before[old, column], self.before[new[:, None], column]], axis=1))
        before, during, after = (counts.sum(axis=1) / np.maximum(np.diff(edges), 1)).T
        is_long = np.abs(self.starts[new] - self.ends[old] - 1) > MAX_GAP
        has_lull = is_long & (during < MIN_GROWTH * np.minimum(before, after))
        is_steady = (before > 0) & (after >= MIN_GROWTH * before) & (after <= MAX_GROWTH * before) & ~has_lull

        age = np.maximum(edges - born, 1)
        drift = (age[:, 2:].mean(axis=1) / age[:, :2].mean(axis=1)) ** shape_gap
        return np.where(is_steady, _evidence_beyond(counts[:, :, [0, -1]], np.maximum(drift, 1)), 0.0)

    def of_both(self, old: int, new: int) -> Array:
        """Give the sum of two parts' repairs in each of the months that are compared."""
        first, *_, last = self.edges(old, np.array([new]))[0]
        column = np.searchsorted(self.months, np.arange(first, last + 1))
        return np.diff(self.before[old, column] + self.before[new, column])


def _evidence_beyond(table: Array, odds_ratio: Array) -> Array:
    """Give the log likelihood ratio for a larger odds ratio than the given one, in tables of shape (table, 2, 2).

    The expected table has the same margins and that odds ratio, which makes its first cell the root of a quadratic.
    """
    first_row, first_column, total = table[:, 0].sum(axis=1), table[:, :, 0].sum(axis=1), table.sum(axis=(1, 2))
    linear = total + (odds_ratio - 1) * (first_row + first_column)
    constant = odds_ratio * first_row * first_column
    root = np.sqrt(np.maximum(linear**2 - 4 * (odds_ratio - 1) * constant, 0))
    expected_first = 2 * constant / np.maximum(linear + root, 1)
    excess = np.maximum(table[:, 0, 0] - expected_first, 0)
    expected = table - excess[:, None, None] * np.array([[1, -1], [-1, 1]])
    return np.asarray(scipy.special.rel_entr(table, np.maximum(expected, 1e-12)).sum(axis=(1, 2)))


def _dispersion(monthly: Array) -> float:
    """Estimate the variance of `monthly` counts over their mean, as quasi-Poisson models do. It is at least 1.

    The variance is half the mean square of successive differences (von Neumann's), which a trend hardly raises.
    """
    variance = np.mean(np.diff(monthly) ** 2) / 2
    return max(float(variance / monthly.mean()), 1.0)
