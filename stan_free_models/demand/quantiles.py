"""Quantiles of sorted draws, with the values that `numpy.quantile` gives.

That function takes about 0.1 ms however few the draws are, and the summary of a catalogue needs tens of thousands.
"""

import math

from stan_free_models.arrays import Array


def drawn_quantile(rising: Array, level: float) -> float:
    """Give the smallest of the sorted draws that at least a share `level` of them do not exceed: "inverted_cdf"."""
    if math.isnan(rising[-1]):
        return math.nan
    return float(rising[max(math.ceil(len(rising) * level - 1), 0)])


def interpolated_quantile(rising: Array, level: float) -> float:
    """Interpolate between the sorted draws, of which the first has the level 0 and the last 1: "linear"."""
    position = (len(rising) - 1) * min(max(level, 0), 1)
    below, above = float(rising[math.floor(position)]), float(rising[math.ceil(position)])
    share = position - math.floor(position)
    # From the nearer draw, which rounds least.
    return below + (above - below) * share if share < 0.5 else above - (above - below) * (1 - share)
