"""Exact days for claims whose sale and repair are known only by their periods.

A rough Weibull by age, whose cumulative hazard is in proportion to age ** shape, says where in the two periods a claim
is likely to lie. Low-discrepancy sequences take the place of random numbers, so claims are spread evenly and the same
rows always give the same days. A day d is taken to last from d - 0.5 to d + 0.5.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.records.service import in_use

# The Weibull shapes that the rough fit tries. A judgement.
SHAPES = np.geomspace(0.3, 8, 60)
# The median of a weak log-normal prior on the shape. A judgement.
USUAL_SHAPE = 1.5
# The shape of a constant hazard, which is assumed where there is nothing to fit.
CONSTANT_HAZARD = 1.0
# Keeps the logarithm of an empty interval finite.
TINY = 1e-300
# So many days of its period are tried for a claim's sale. A judgement.
SALE_DAYS = 24
# The multiples of an irrational step, modulo 1, spread any number of points evenly. Each choice has a step of its own,
# so that the choices do not move together.
STEP_OF_TRIED_DAYS = math.sqrt(2) - 1
STEP_OF_SALE = (math.sqrt(5) - 1) / 2
STEP_OF_AGE = math.sqrt(3) - 1


def rough_shape(rows: pd.DataFrame, as_of: int) -> float:
    """The Weibull shape that best fits the ages of the claims in `rows`, given the ages that the sales have reached.

    Claims are taken for a Poisson process with the cumulative hazard c * age ** shape, each known to lie between two
    ages. With c profiled out, the log likelihood is

        sum(claims * log(upper ** shape - lower ** shape)) - sum(claims) * log(sum(vehicles * age ** shape)).

    The result is the best of SHAPES under a weak prior, or 1 if there are no claims or no sales.
    """
    claims = _claims_by_age(rows[rows["repair"] & in_use(rows)])
    sales = rows[~rows["visit"]].dropna(subset="day")
    if not claims["count"].sum() or not sales["count"].sum():
        return CONSTANT_HAZARD
    oldest = claims["upper"].max()
    observed_until = np.fmin(sales["observed_until"], as_of)
    age_reached = observed_until + 0.5 - sales["day"] - sales["span"] / 2
    vehicles_by_age = sales["count"].groupby(age_reached.clip(0.5, oldest)).sum()

    def cumulative_hazard(age: pd.Series | pd.Index) -> Array:
        """The Weibull cumulative hazard at each age, as a share of that at the `oldest`; shape (age, shape)."""
        return (np.asarray(age)[:, None] / oldest) ** SHAPES

    hazard_of_claims = cumulative_hazard(claims["upper"]) - cumulative_hazard(claims["lower"])
    hazard_of_fleet = vehicles_by_age.to_numpy() @ cumulative_hazard(vehicles_by_age.index)
    log_likelihood = claims["count"].to_numpy() @ np.log(hazard_of_claims + TINY)
    log_likelihood -= claims["count"].sum() * np.log(hazard_of_fleet)
    log_prior = -(np.log(SHAPES / USUAL_SHAPE) ** 2)
    return float(SHAPES[np.argmax(log_likelihood + log_prior)])


def _claims_by_age(claims: pd.DataFrame) -> pd.DataFrame:
    """The `count` of claims between each `lower` and `upper` age in days, from the middle of their period of sale.

    Claims whose period ended before that are left out.
    """
    sold = claims["sold"] + claims["sold_span"] / 2
    lower = (claims["day"] - 0.5 - sold).clip(0)
    upper = claims["day"] + claims["span"] + 0.5 - sold
    ages = pd.DataFrame({"lower": lower, "upper": upper, "count": claims["count"]})
    return ages[upper > 0].groupby(["lower", "upper"], as_index=False).sum()


def with_exact_sales(claims: pd.DataFrame, shape: float, as_of: int) -> pd.DataFrame:
    """The claims with `sold` on one day of its period, as a Weibull of this `shape` makes likely."""
    sale = _likely_sale(_Periods.of(claims, as_of), shape)
    return claims.assign(sold=sale.day.ravel())


def with_exact_sales_and_repairs(claims: pd.DataFrame, shape: float, as_of: int) -> pd.DataFrame:
    """The claims with both `sold` and `day` on one day of their periods, sorted by `day`.

    The sale is placed first. The age at the repair then comes from inverting the cumulative hazard, age ** `shape`, at
    a point between its values at the two ends of the repair's period.
    """
    periods = _Periods.of(claims, as_of)
    sale = _likely_sale(periods, shape)
    hazard = sale.hazard_at_start + (sale.hazard_at_end - sale.hazard_at_start) * periods.uniform(STEP_OF_AGE)
    age = hazard ** (1 / shape)
    earliest = np.maximum(periods.repair_first, sale.day)
    day = np.clip(np.rint(sale.day + age), earliest, periods.repair_last)
    dated = claims.assign(sold=sale.day.ravel(), day=day.ravel(), span=0)
    return dated.sort_values("day", kind="stable")


@dataclass(frozen=True)
class _Periods:
    """The first and last day on which each claim's sale and repair can lie; all of shape (claim, 1)."""

    sale_first: Array
    sale_last: Array
    repair_first: Array
    repair_last: Array
    position: Array  # among the claims for the same part, so that parts with the same records get the same days

    @classmethod
    def of(cls, claims: pd.DataFrame, as_of: int) -> "_Periods":
        """The periods of `claims`, cut so that no repair lies after `as_of`, and no sale after its repair's period."""
        repair_first = claims["day"].to_numpy(float)[:, None]
        repair_span = claims["span"].to_numpy(float)[:, None]
        sale_first = claims["sold"].to_numpy(float)[:, None]
        sale_span = claims["sold_span"].to_numpy(float)[:, None]
        repair_last = np.minimum(repair_first + repair_span, as_of)
        sale_last = np.minimum(sale_first + sale_span, repair_last)
        position = claims.groupby(claims["part"].fillna("")).cumcount().to_numpy()[:, None]
        return cls(sale_first, sale_last, repair_first, repair_last, position)

    def uniform(self, step: float) -> Array:
        """A number from 0 to below 1 for each claim, from the evenly spread sequence n * `step` modulo 1.

        n is the claim's position plus the week of its repair, so that lots do not all start at the same number.
        """
        week = self.repair_first // 7
        return (self.position + week) * step % 1


@dataclass(frozen=True)
class _Sale:
    """The day of sale that each claim is given; all of shape (claim, 1)."""

    day: Array
    hazard_at_start: Array  # the cumulative hazard from that day to the start of the repair's period
    hazard_at_end: Array  # and to its end


def _likely_sale(periods: _Periods, shape: float) -> _Sale:
    """Pick each claim's day of sale, in proportion to the hazard that it gives the period of the repair.

    SALE_DAYS evenly spaced days of the period of sale are tried. The cumulative hazard is age ** `shape`.
    """
    spacing = (periods.sale_last - periods.sale_first + 1) / SALE_DAYS
    steps = np.arange(SALE_DAYS) + periods.uniform(STEP_OF_TRIED_DAYS)
    tried_days = np.floor(periods.sale_first + spacing * steps)  # (claim, tried day)
    hazard_at_start = np.maximum(periods.repair_first - 0.5 - tried_days, 0) ** shape
    hazard_at_end = np.maximum(periods.repair_last + 0.5 - tried_days, 0) ** shape

    cumulative_weight = np.cumsum(hazard_at_end - hazard_at_start, axis=1)
    total_weight = cumulative_weight[:, -1:]
    picked = (cumulative_weight < periods.uniform(STEP_OF_SALE) * total_weight).sum(axis=1, keepdims=True)
    return _Sale(
        day=np.take_along_axis(tried_days, picked, axis=1),
        hazard_at_start=np.take_along_axis(hazard_at_start, picked, axis=1),
        hazard_at_end=np.take_along_axis(hazard_at_end, picked, axis=1),
    )
