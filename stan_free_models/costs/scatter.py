"""How far single claims scatter about their mean."""

import pandas as pd

# Before any are seen, claims are taken to have this squared coefficient of variation, with the weight of so many
# claims. Judgements: it is about that of a log-normal whose logarithm has a standard deviation of 1.
PRIOR_SCATTER_SQUARED = 1.7
PRIOR_CLAIMS = 8
# A part's scatter leans on that of all parts with the weight of so many claims. A judgement: a few claims from a
# skewed distribution mostly lack its tail, and then look both too cheap and too much alike.
POOLED_CLAIMS = 20
# A cell's own mean hides some of the scatter: the squares are too small by 1 + HIDING * cv ** 2 / claims. It is 1 for
# a gamma, and over 3 for a log-normal of many claims. A judgement between them.
HIDING = 2
# Small cells are taken to show at least this share of the scatter. A judgement.
LEAST_SHOWN = 0.4


def scatter_of_parts(cells: pd.DataFrame) -> pd.Series:
    """Estimate each part's squared coefficient of variation of single claims, within its cells."""
    mean = cells["cost"] / cells["claims"]
    # In units of each cell's mean. A row of several claims gives their mean, so it is the rows that are counted.
    squares = (cells["cost_cost"] / mean**2 - cells["claims"]).clip(lower=0)
    freedom = cells["rows"] - 1
    terms = pd.DataFrame({"squares": squares, "freedom": freedom, "hidden": HIDING * freedom / cells["claims"]})
    sums = terms.where(mean > 0, 0).groupby(cells["part"]).sum()

    total = sums.sum()
    weight = total["freedom"] + PRIOR_CLAIMS
    seen = (total["squares"] + PRIOR_CLAIMS * PRIOR_SCATTER_SQUARED) / weight
    pooled = seen / max(1 - seen * total["hidden"] / weight, LEAST_SHOWN)
    in_full = sums["squares"] * (1 + pooled * sums["hidden"] / sums["freedom"].clip(lower=1))
    return (in_full + POOLED_CLAIMS * pooled) / (sums["freedom"] + POOLED_CLAIMS)
