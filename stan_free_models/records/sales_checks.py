"""Signs that a table of part sales is not what it is taken for: months that it lacks, and claims that it holds."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array, month_of
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally, tally_by_name

# Sales that would be so low less often than this are taken to be missing. A judgement: a table has some 100 months.
RARE = 1e-4
# The months on one side from which the scatter is taken, and the nearest of them, which give the level. Judgements.
SCATTER_MONTHS = 12
LEVEL_MONTHS = 3
# A few months can look steady by luck, so the variance is taken to be at least so many times the mean. A judgement.
MIN_DISPERSION = 3.0
# Among more parts than these, a gap in one part's sales needs steadier months around it. A judgement.
FEW_PARTS = 20

# The first months with a claim, in which nearly every vehicle is still under warranty. A judgement.
EARLY_MONTHS = 12
# So many months with a claim are needed to tell that the sales hold the claims. A judgement.
MIN_COMPARED_MONTHS = 6
# In this share of them the sales must reach the claims. Not in all, since a part may be billed a month later.
SHARE_REACHING = 0.9
# Early sales of over so many times the claims are not mostly those claims. A judgement.
MAX_EARLY_RATIO = 2.0


def is_too_few(count: float, n_months: int, sides: Sequence[Array], rare: float = RARE) -> bool:
    """Tell whether `count` sales in `n_months` are too few to be chance, given the months on one or both sides.

    Each side has its nearest month first. The count is taken as negative binomial, around the lower side's level,
    with the scatter that the differences of successive months show.
    """
    sides = [side[:SCATTER_MONTHS] for side in sides if len(side) >= LEVEL_MONTHS]
    level = min((np.median(side[:LEVEL_MONTHS]) for side in sides), default=0)
    if not level > 0:
        return False
    variance = np.mean(np.concatenate([np.diff(side) for side in sides]) ** 2) / 2
    dispersion = max(variance / np.concatenate(sides).mean(), MIN_DISPERSION)
    # With one side alone, sales may have been growing from nothing, and only the nearest month can be judged.
    mean = level * (n_months if len(sides) > 1 else 1)
    chance_of_so_few = scipy.special.betainc(mean / (dispersion - 1), count + 1, 1 / dispersion)
    return bool(chance_of_so_few < rare)


def unlikely_gaps(counts: Array, has_row: Array, n_parts: int = 1) -> Array:
    """Mark each run of months without a row in which the sales around it make 0 unlikely; all of shape (month,).

    Where `n_parts` are tested, they share one part's chance of a false alarm, by Bonferroni's rule. Among many, some
    that sell in packs now and then have a few steady months by luck. So there a gap must also be the only one around.
    """
    edges = np.flatnonzero(np.diff(np.concatenate([[True], has_row, [True]])))
    is_unlikely = np.zeros(len(counts), bool)
    for start, stop in edges.reshape(-1, 2):
        sides = [counts[:start][::-1], counts[stop:]]
        if n_parts <= FEW_PARTS or _sold_in_every_month(sides):
            is_unlikely[start:stop] = is_too_few(0, stop - start, sides, RARE / n_parts)
    return is_unlikely


def _sold_in_every_month(sides: Sequence[Array]) -> bool:
    """Tell whether a year or more lies around a gap, with a sale in each month. Each side has its nearest first."""
    around = np.concatenate([side[:SCATTER_MONTHS] for side in sides])
    return len(around) >= SCATTER_MONTHS and bool(around.all())


def unlikely_gaps_of_parts(counts: Array, has_row: Array) -> dict[int, Array]:
    """Give the `unlikely_gaps` of each part that has any, by its index. Both arguments have the shape (part, month)."""
    least_months = LEVEL_MONTHS if len(counts) <= FEW_PARTS else SCATTER_MONTHS
    tested = np.flatnonzero(((counts > 0).sum(axis=1) >= least_months) & ~has_row.all(axis=1))
    gaps = {int(part): unlikely_gaps(counts[part], has_row[part], len(counts)) for part in tested}
    return {part: is_unlikely for part, is_unlikely in gaps.items() if is_unlikely.any()}


def tally_repairs_by_month(part_of_number: Mapping[str, str], records: Records) -> Tally:
    """Count the vehicles that "entered" service by month, and under "repairs of NAME" those of some parts.

    `part_of_number` names the part of each number that is counted.
    """
    tally = {"entered": Counts.of(month_of(records.in_service), records.count)}
    part = pd.Series(records.repair_part, dtype=object).map(part_of_number)
    is_counted = part.notna().to_numpy()
    repairs = records.repairs[is_counted]
    by_part = tally_by_name(part.to_numpy(object)[is_counted], month_of(repairs.day), records.count[repairs.vehicle])
    return tally | {f"repairs of {name}": monthly for name, monthly in by_part.items()}


def holds_the_claims(months: Array, sold: Array, claims: Counts) -> bool:
    """Tell whether the parts `sold` in these `months` plainly include those of the `claims`, which are by month.

    A young fleet has few repairs but its claims. So sales that hold those reach them in every early month, and are
    not far above, whereas other sales begin at nothing.
    """
    is_compared = np.isin(claims.index[:EARLY_MONTHS], months)
    if is_compared.sum() < MIN_COMPARED_MONTHS:
        return False
    claimed = claims.count[:EARLY_MONTHS][is_compared]
    sold_then = sold[np.searchsorted(months, claims.index[:EARLY_MONTHS][is_compared])]
    # Rounded up, since sales in parts have been divided by a repair's mean number of them.
    reaches = np.ceil(sold_then) >= claimed
    return bool(reaches.mean() >= SHARE_REACHING and sold_then.sum() <= MAX_EARLY_RATIO * claimed.sum())
