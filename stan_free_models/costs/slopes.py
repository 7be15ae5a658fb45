"""Whether recent claims cost more than old ones, and slow claims more than prompt ones.

Both are learned together, since the newest claims on record are all prompt. They are learned within a part and a
segment, so that a dear part which fails late is not taken for a rise of prices.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.costs.shrinkage import shrunk

# The usual sizes of the changes in the log cost: in a year, in a year for one part against the others, and for one
# unit of slowness. Judgements.
USUAL_DRIFT = 0.03
USUAL_DRIFT_OF_PART = 0.01
USUAL_SLOPE = 0.07
# Where the claims say nothing, an estimate has this much information, which is next to none.
NO_INFORMATION = 1e-6


@dataclass(frozen=True)
class Slopes:
    """Changes in the log of the mean cost, with their standard deviations."""

    drift: float  # in a year
    drift_doubt: float
    slope: float  # for one unit of slowness
    slope_doubt: float
    drift_of_part: pd.Series  # by part, with the common drift
    variance_of_part: pd.Series  # of its difference from that

    @classmethod
    def of(cls, cells: pd.DataFrame, with_slowness: bool) -> "Slopes":
        """Regress each claim's cost, over the mean of its cell, on its age and slowness, by weighted least squares.

        That is one scoring step of a gamma regression with a log link, and is exact if the two are normal.
        """
        by_part = _normal_equations(cells, with_slowness).groupby(cells["part"]).sum()
        total = by_part.sum()
        information = np.array(
            [[total["age_age"], total["age_slowness"]], [total["age_slowness"], total["slowness_slowness"]]]
        )
        covariance = np.linalg.inv(information + NO_INFORMATION * np.eye(2))
        by_age, by_slowness = covariance @ [total["cost_age"], total["cost_slowness"]]
        variance_by_age, variance_by_slowness = np.diag(covariance)
        drift, drift_doubt = _shrunk_alone(-by_age, variance_by_age, USUAL_DRIFT)
        slope, slope_doubt = _shrunk_alone(by_slowness, variance_by_slowness, USUAL_SLOPE)

        deviation = variance = np.zeros(len(by_part))
        if len(by_part) > 1:
            residual = by_part["cost_age"] - by_age * by_part["age_age"] - by_slowness * by_part["age_slowness"]
            of_part = by_part["age_age"].to_numpy() + NO_INFORMATION
            deviation, variance = shrunk(-residual.to_numpy() / of_part, 1 / of_part, USUAL_DRIFT_OF_PART)
        return cls(
            drift=drift,
            drift_doubt=drift_doubt,
            slope=slope * with_slowness,
            slope_doubt=slope_doubt * with_slowness,
            drift_of_part=pd.Series(drift + deviation, by_part.index),
            variance_of_part=pd.Series(variance, by_part.index),
        )


def _normal_equations(cells: pd.DataFrame, with_slowness: bool) -> pd.DataFrame:
    """Each cell's sums of products about its means, with the cost in units of its mean, over the variance of that."""
    n_claims, mean_cost = cells["claims"], cells["cost"] / cells["claims"]

    def centred(first: str, second: str) -> pd.Series:
        return cells[f"{first}_{second}"] - cells[first] * cells[second] / n_claims

    # A claim pulls its cell's mean along, and so in a small cell it shows less of a slope.
    shown = 1 / (1 + cells["scatter_squared"] / n_claims)
    sums = pd.DataFrame(
        {
            "age_age": shown * centred("age", "age").clip(lower=0),
            "age_slowness": shown * centred("age", "slowness") * with_slowness,
            "slowness_slowness": shown * centred("slowness", "slowness").clip(lower=0) * with_slowness,
            "cost_age": centred("cost", "age") / mean_cost,
            "cost_slowness": centred("cost", "slowness") / mean_cost * with_slowness,
        }
    )
    return sums.where((mean_cost > 0) & (cells["rows"] > 1), 0).div(cells["scatter_squared"], axis=0)


def _shrunk_alone(estimate: float, variance: float, usual_size: float) -> tuple[float, float]:
    """The posterior mean and standard deviation of a single effect."""
    (mean,), (posterior_variance,) = shrunk(np.array([estimate]), np.array([variance]), usual_size)
    return float(mean), float(np.sqrt(posterior_variance))
