"""How far single claims scatter about their mean, and what their skew does to the doubt about that mean."""

import numpy as np
import pandas as pd

from stan_free_models.costs.claim_cost import Z_95

# Before any are seen, claims are taken to have a coefficient of variation of 1, with the weight of so many claims.
# A judgement.
PRIOR_CLAIMS = 2
# A part's scatter leans on that of all parts with the weight of so many claims. A judgement: a few claims from a
# skewed distribution mostly lack its tail.
POOLED_CLAIMS = 10
# The skewness that working with the logarithm of a mean allows for, in coefficients of variation.
SKEW_OF_LOGARITHM = 1.5


def scatter_of_parts(cells: pd.DataFrame) -> pd.DataFrame:
    """For each part its `scatter_squared`, the squared coefficient of variation within cells, and its `allowance`.

    The allowance is a factor on the standard error of the mean cost. It is the first Cornish-Fisher term of the
    studentised mean at the 95% quantile, for the skewness that a logarithm leaves over: a sample that lacks the dear
    claims has too low a mean, and also looks too sure of it.
    """
    mean = cells["cost"] / cells["claims"]
    # In units of each cell's mean. A row of several claims gives their mean, so it is the rows that are counted.
    squares = cells["cost_cost"] / mean**2 - cells["claims"]
    cubes = cells["cost_cost_cost"] / mean**3 - 3 * squares - cells["claims"]
    freedom = cells["rows"] - 1
    # A cell's own mean hides some of the scatter: for a gamma, the squares are too small by 1 + cv ** 2 / claims.
    hidden = freedom / cells["claims"]
    terms = pd.DataFrame({"squares": squares.clip(lower=0), "cubes": cubes, "freedom": freedom, "hidden": hidden})
    sums = terms.where(mean > 0, 0).groupby(cells["part"]).sum()

    total = sums.sum()
    seen = (total["squares"] + PRIOR_CLAIMS) / (total["freedom"] + PRIOR_CLAIMS)
    pooled = seen / max(1 - seen * total["hidden"] / (total["freedom"] + PRIOR_CLAIMS), 1 / 2)
    in_full = sums["squares"] * (1 + pooled * sums["hidden"] / sums["freedom"].clip(lower=1))
    scatter_squared = (in_full + POOLED_CLAIMS * pooled) / (sums["freedom"] + POOLED_CLAIMS)

    # The skewness of the mean, which is that of single claims over the root of their number.
    skew = (sums["cubes"] / sums["squares"].clip(lower=1) ** 1.5).clip(0, 1)
    n_claims = cells.groupby("part")["claims"].sum()
    left_over = (skew - SKEW_OF_LOGARITHM * np.sqrt(scatter_squared / n_claims)).clip(lower=0)
    allowance = 1 + left_over * (2 * Z_95**2 + 1) / (6 * Z_95)
    return pd.DataFrame({"scatter_squared": scatter_squared, "allowance": allowance})
