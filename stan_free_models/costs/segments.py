"""Whether claims cost more in some segments: in all parts alike, and beyond that in a part with many claims."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.costs.claim_cost import Factor
from stan_free_models.costs.shrinkage import shrunk

# The usual sizes of a segment's effect on the log cost: in all parts, and beyond that in one. Judgements.
USUAL_EFFECT = 0.1
USUAL_EFFECT_IN_PART = 0.05
# A part has a factor of its own in a segment with so many claims, and only so many are stored. Judgements.
LEAST_CLAIMS = 10
MOST_FACTORS = 5000
# Rounds of fitting the parts' prices and the segments' factors in turn.
N_ROUNDS = 20
# Is added to both sides of a ratio of costs, in units of their variance, so that its logarithm is nearly unbiased.
HALF = 0.5


@dataclass(frozen=True)
class SegmentEffects:
    shared: dict[str, Factor]  # by segment
    of_parts: dict[str, dict[str, Factor]]  # by part and segment
    mix: pd.Series  # by part: the mean of the factors over its claims


def segment_effects(cells: pd.DataFrame) -> SegmentEffects:
    """Fit cost = price of the part * factor of the segment by gamma quasi-likelihood, and shrink the factors."""
    sums = {"claims": "sum", "cost": "sum", "scatter_squared": "first"}
    cells = cells.groupby(["part", "segment"], as_index=False).agg(sums)
    cells["information"] = cells["claims"] / cells["scatter_squared"]
    cells["share_of_others"] = 1 - cells["claims"] / cells.groupby("part")["claims"].transform("sum")
    compared = cells[cells["share_of_others"] > 0]  # a part in one segment alone says nothing of segments
    if compared.empty:
        return SegmentEffects({}, {}, pd.Series(1.0, cells["part"].unique()))

    shared = _shared_effects(compared)
    log_factor = cells["segment"].map(shared["mean"]).fillna(0)
    of_parts: dict[str, dict[str, Factor]] = {}
    large = compared[compared["claims"] >= LEAST_CLAIMS].nlargest(MOST_FACTORS, "claims")
    if compared["part"].nunique() > 1 and len(large):
        ratio = _ratio_to_part(cells, log_factor)[large.index]
        estimate = np.log((ratio * large["information"] + HALF) / large["information"])
        variance = large["share_of_others"] / large["information"]
        means, variances = shrunk(estimate.to_numpy(), variance.to_numpy(), USUAL_EFFECT_IN_PART)
        log_factor[large.index] += means
        for part, segment, mean, doubt in zip(large["part"], large["segment"], means, np.sqrt(variances), strict=True):
            of_parts.setdefault(part, {})[segment] = (mean, doubt)
    return SegmentEffects(
        shared={str(segment): (mean, np.sqrt(variance)) for segment, mean, variance in shared.itertuples()},
        of_parts=of_parts,
        mix=((1 - cells["share_of_others"]) * np.exp(log_factor)).groupby(cells["part"]).sum(),
    )


def _shared_effects(cells: pd.DataFrame) -> pd.DataFrame:
    """The `mean` and `variance` of each segment's effect on the log cost, against that of the usual mix."""
    segment = cells["segment"]
    information = cells["information"].groupby(segment).sum()
    effect = pd.Series(0.0, information.index)
    for _ in range(N_ROUNDS):
        observed = (_ratio_to_part(cells, segment.map(effect)) * cells["information"]).groupby(segment).sum()
        effect = np.log((observed * np.exp(effect) + HALF) / (information + HALF))
        effect -= np.log(np.average(np.exp(effect), weights=information))
    share_of_others = 1 - information / information.sum()
    variance = share_of_others**2 / (cells["information"] * cells["share_of_others"]).groupby(segment).sum()
    mean, variance = shrunk(effect.to_numpy(), variance.to_numpy(), USUAL_EFFECT)
    mean -= np.log(np.average(np.exp(mean), weights=information))
    return pd.DataFrame({"mean": mean, "variance": variance}, information.index)


def _ratio_to_part(cells: pd.DataFrame, log_factor: pd.Series) -> pd.Series:
    """Each cell's mean cost over what its part's price and its `log_factor` make of it."""
    without_factor = cells["cost"] * np.exp(-log_factor)
    price = without_factor.groupby(cells["part"]).transform("sum") / cells.groupby("part")["claims"].transform("sum")
    return without_factor / cells["claims"] / price
