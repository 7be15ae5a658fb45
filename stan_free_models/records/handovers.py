"""Pairs of parts whose repairs look like those of one part that has changed its number.

The old number's repairs stop at full flow, the new one's start at about the same time, and their sum goes on as it was.
A part that dies out slowly beside one that slowly begins to wear is no such pair. The same test serves for part sales,
where alone a change after the warranty shows.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array, month_of
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally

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


@dataclass(frozen=True)
class Handover:
    """An old part's repairs end as a new one's begin."""

    old: str
    new: str
    last_old_month: int  # since January 1970, without stragglers
    first_new_month: int


def tally_repairs(records: Records) -> Tally:
    """Count a batch's repairs by month, under the name of each part."""
    month, n_alike = month_of(records.repairs.day), records.count[records.repairs.vehicle]
    names, part = np.unique(records.repair_part.astype(str), return_inverse=True)
    return {str(name): Counts.of(month[part == index], n_alike[part == index]) for index, name in enumerate(names)}


def find_handovers(repairs: Mapping[str, Counts], last_month: int, sold_from: int | None = None) -> list[Handover]:
    """Find the parts that seem to replace others, from each one's `repairs` by month. None gets two successors.

    With `sold_from` the counts are part sales, which are on record from that month on and come in batches.
    """
    names = sorted(name for name, counts in repairs.items() if counts.count.any())
    if len(names) < 2:
        return []
    starts = np.array([_month_at(repairs[name], EARLY_SHARE) for name in names])
    ends = np.array([_month_at(repairs[name], 1 - LATE_SHARE) for name in names])
    overlap = ends[:, None] - starts
    is_in_time = np.maximum(ends[:, None], starts) <= last_month - MIN_MONTHS_AFTER
    least_evidence = MIN_EVIDENCE + np.log(len(names) * (len(names) - 1) / 2)

    candidates = []
    for old, new in np.argwhere((overlap >= -MAX_GAP) & (overlap <= MAX_OVERLAP) & is_in_time):
        handover = Handover(names[old], names[new], int(ends[old]), int(starts[new]))
        if old != new and _evidence(handover, repairs, last_month, sold_from) >= least_evidence:
            candidates.append(handover)

    # Where several parts change their numbers at once, only the names can tell which belong together.
    candidates.sort(key=lambda handover: -SequenceMatcher(None, handover.old, handover.new).ratio())
    found: list[Handover] = []
    for handover in candidates:
        if all(handover.old != other.old and handover.new != other.new for other in found):
            found.append(handover)
    return sorted(found, key=lambda handover: (handover.first_new_month, handover.new))


def _month_at(repairs: Counts, share: float) -> int:
    """Give the month in which a `share` of a part's repairs is passed."""
    cumulative = repairs.count.cumsum()
    return int(repairs.index[np.searchsorted(cumulative, share * cumulative[-1])])


def _evidence(handover: Handover, repairs: Mapping[str, Counts], last_month: int, sold_from: int | None) -> float:
    """Give the log likelihood ratio for a change in the two parts' shares; 0 if their sum does not go on steadily."""
    change_begins = min(handover.first_new_month, handover.last_old_month + 1)
    change_ends = max(handover.first_new_month, handover.last_old_month + 1)
    edges = np.array([change_begins - WINDOW, change_begins, change_ends, min(change_ends + WINDOW, last_month + 1)])
    if sold_from is not None:
        edges = np.maximum(edges, sold_from)
    counts = np.array([_between(repairs[name], edges) for name in (handover.old, handover.new)])
    before, during, after = counts.sum(axis=0) / np.maximum(np.diff(edges), 1)
    has_lull = change_ends - change_begins > MAX_GAP and during < MIN_GROWTH * min(before, after)
    if has_lull or not 0 < MIN_GROWTH * before <= after <= MAX_GROWTH * before:
        return 0.0
    table = counts[:, [0, -1]]
    if_shares_stay = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    evidence = float(scipy.special.rel_entr(table, if_shares_stay).sum())
    if sold_from is None:
        return evidence
    each_month = np.arange(edges[0], edges[-1] + 1)
    of_both = _between(repairs[handover.old] + repairs[handover.new], each_month)
    return evidence / _dispersion(of_both)


def _dispersion(monthly: Array) -> float:
    """Estimate the variance of `monthly` counts over their mean, as quasi-Poisson models do. It is at least 1.

    The variance is half the mean square of successive differences (von Neumann's), which a trend hardly raises.
    """
    variance = np.mean(np.diff(monthly) ** 2) / 2
    return max(float(variance / monthly.mean()), 1.0)


def _between(repairs: Counts, edges: Array) -> Array:
    """Count the repairs from each month of `edges` until before the next."""
    before_edge = np.append(0, repairs.count.cumsum())[np.searchsorted(repairs.index, edges)]
    return np.diff(before_edge).astype(float)
