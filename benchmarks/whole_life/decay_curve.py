"""The parts planner's rival: an exponential decay curve, fitted to a part's recent issues, with a safety stock.

Issues are warranty claims and part sales together. A curve that still rises cannot be carried on for ten years, so the
planner holds it level, and has every curve decay at a usual rate after some years.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from stan_free_models.arrays import Array

# Futures from which the safety stock is taken.
N_DRAWS = 4000

# The steepest fitted change of the log issues a year, either way. It only matters where there are hardly any issues.
MAX_YEARLY_SLOPE = 2.0


@dataclass(frozen=True)
class DecayCurve:
    """A planner's rule."""

    fitted_months: int
    level_years: float  # for so long, a curve that does not fall stays level
    late_decay: float  # and after that, every curve falls by at least this share a year

    def order(self, issues: Array, months_ahead: int, service_level: float) -> int:
        """Give the stock that meets the demand of `months_ahead` months with the chance `service_level`.

        `issues` has a count for each past month. The safety stock allows for the doubt about the fitted level and
        slope, and for the scatter of the counts, as a quasi-Poisson regression gives them.
        """
        rng = np.random.default_rng(0)
        counts = issues[-self.fitted_months :].astype(float)
        if not counts.any():
            return 0
        years = (np.arange(len(counts)) - len(counts) + 0.5) / 12
        coefficients, covariance, dispersion = _fit_log_linear(years, counts)
        log_level, slope = rng.multivariate_normal(coefficients, covariance, N_DRAWS).T

        years_ahead = (np.arange(months_ahead) + 0.5) / 12
        early_slope = np.minimum(slope, 0)
        late_slope = np.minimum(slope, np.log1p(-self.late_decay))
        early_change = np.outer(early_slope, np.minimum(years_ahead, self.level_years))
        late_change = np.outer(late_slope, np.maximum(years_ahead - self.level_years, 0))
        expected = np.exp(log_level[:, None] + early_change + late_change).sum(axis=1)
        demand = rng.normal(expected, np.sqrt(dispersion * expected))
        return max(int(np.ceil(np.quantile(demand, service_level))), 0)


# Judgements. The fleet is three to eight years old at the buy, and about 10% of it is scrapped in each later year.
DECAY_CURVES = {
    "level for 2 years, then -15%": DecayCurve(fitted_months=24, level_years=2, late_decay=0.15),
    "level for 5 years, then -10%": DecayCurve(fitted_months=36, level_years=5, late_decay=0.10),
}


def _fit_log_linear(years: Array, counts: Array) -> tuple[Array, Array, float]:
    """Fit log E[count] = log level + slope * years. Returns the two, their covariance, and Pearson's dispersion."""
    mean_year = np.average(years, weights=counts)

    def score(slope: float) -> float:
        return float(softmax(slope * years) @ years - mean_year)

    if score(-MAX_YEARLY_SLOPE) < 0 < score(MAX_YEARLY_SLOPE):
        slope = brentq(score, -MAX_YEARLY_SLOPE, MAX_YEARLY_SLOPE)
    else:
        slope = -np.sign(score(0)) * MAX_YEARLY_SLOPE
    log_level = np.log(counts.sum() / np.exp(slope * years).sum())

    fitted = np.exp(log_level + slope * years)
    dispersion = max(((counts - fitted) ** 2 / fitted).sum() / (len(counts) - 2), 1)
    design = np.column_stack([np.ones(len(years)), years])
    covariance = dispersion * np.linalg.inv(design.T @ (fitted[:, None] * design))
    return np.array([log_level, slope]), covariance, dispersion
