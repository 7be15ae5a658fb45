"""The months of a forecast as days, between which its charts draw their steps."""

import numpy as np

from fleetspark.stages.summary_types import Figures
from stan_free_models.arrays import A_DAY, A_MONTH, Array


def month_edges(summary: Figures, months: list[str]) -> Array:
    """Give the as-of date, and then the last day that is forecast in each of the `months`."""
    return edges_between(summary["as_of"], np.array(months, "datetime64[M]"), summary["horizon"])


def edges_between(as_of: str, months: Array, last_day: str) -> Array:
    """Give the as-of date, and then the end of each of the `months`, of which the last may end early on `last_day`."""
    month_ends = (months + A_MONTH).astype("datetime64[D]") - A_DAY
    return np.append(np.datetime64(as_of), np.minimum(month_ends, np.datetime64(last_day)))
