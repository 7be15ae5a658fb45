"""When each repair reaches the manufacturer's records, and what it costs.

Both are drawn on top of a finished history, from streams of their own, so a seed keeps its fleet.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from stan_free_models.simulation.events import YEAR, Array
from stan_free_models.simulation.manufacturer.history import History

Family = Literal["lognormal", "gamma", "weibull", "two humps", "pareto"]

# The share of the values in the upper of two humps, and the standard deviation of the logs in each. Judgements.
UPPER_HUMP_SHARE = 0.25
LOG_SPREAD_IN_HUMP = 0.35


@dataclass(frozen=True)
class Law:
    """A skewed distribution of positive values with a given `mean`.

    `shape` is the standard deviation of the log for "lognormal", the usual shape for "gamma" and "weibull", the upper
    hump's mean over the lower one's for "two humps", and the tail's index, above 1, for "pareto" (of the second kind).
    """

    family: Family
    mean: float
    shape: float

    def draw(self, n_values: int, rng: np.random.Generator) -> Array:
        """Draw independent values."""
        if self.family == "two humps":
            hump_mean = np.where(rng.random(n_values) < UPPER_HUMP_SHARE, self.shape, 1.0)
            in_hump = Law("lognormal", self.mean, LOG_SPREAD_IN_HUMP).draw(n_values, rng)
            return in_hump * hump_mean / (1 + UPPER_HUMP_SHARE * (self.shape - 1))
        families = {
            "lognormal": stats.lognorm,
            "gamma": stats.gamma,
            "weibull": stats.weibull_min,
            "pareto": stats.lomax,
        }
        standard = families[self.family](self.shape)
        return np.asarray(self.mean / standard.mean() * standard.rvs(n_values, random_state=rng))


@dataclass(frozen=True)
class Billing:
    """How repairs are reported and paid. The defaults are judgements: half are on record in a month, a few take six."""

    # The days from a repair to its record.
    delay: Law = Law("lognormal", 45, 0.9)
    # The cost of a repair on the scenario's first day.
    cost: Law = Law("lognormal", 400, 0.7)
    # The correlation of the normal scores of cost and delay. Above 0, dear claims come later.
    correlation: float = 0.0
    # The rise of prices in a year, by the day of the repair.
    inflation: float = 0.0
    # Factors on the cost for each position, and on the cost and the delay for each segment, in the scenario's order.
    position_costs: tuple[float, ...] = ()
    segment_costs: tuple[float, ...] = ()
    segment_delays: tuple[float, ...] = ()


def bill_repairs(history: History, billing: Billing) -> History:
    """Give each failure the day on which it would be `reported` as a claim, and its `cost`."""
    delay_rng, cost_rng, pairing_rng = np.random.default_rng([history.seed, 6]).spawn(3)
    failures = history.failures
    delay, cost = _pair(
        billing.delay.draw(len(failures), delay_rng),
        billing.cost.draw(len(failures), cost_rng),
        billing.correlation,
        pairing_rng,
    )

    years = (failures["timestamp"] - pd.Timestamp(history.manufacturer.fleet.start)).dt.days.to_numpy() / YEAR
    cost = cost * (1 + billing.inflation) ** years
    if billing.position_costs:
        names = [position.name for position in history.manufacturer.positions]
        cost = cost * failures["position"].map(dict(zip(names, billing.position_costs, strict=True))).to_numpy()
    cost = cost * _segment_factors(history, billing.segment_costs)
    delay = delay * _segment_factors(history, billing.segment_delays)

    reported = failures["timestamp"] + np.rint(delay).astype("timedelta64[D]")
    return replace(history, failures=failures.assign(reported=reported, cost=np.round(cost, 2)))


def _pair(delay: Array, cost: Array, correlation: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Reorder both samples to the ranks of correlated normal scores, which keeps each one's law (a Gaussian copula)."""
    delay_score = rng.standard_normal(len(delay))
    cost_score = correlation * delay_score + np.sqrt(1 - correlation**2) * rng.standard_normal(len(cost))
    return np.sort(delay)[delay_score.argsort().argsort()], np.sort(cost)[cost_score.argsort().argsort()]


def _segment_factors(history: History, factors: tuple[float, ...]) -> Array:
    """Give for each failure the factor of its vehicle's segment, or 1 if there are no `factors`."""
    if not factors:
        return np.ones(len(history.failures))
    by_name = {f"S{number:02}": factor for number, factor in enumerate(factors, start=1)}
    by_vehicle = history.vehicles.set_index("vehicle_id")["segment"].map(by_name)
    return np.asarray(history.failures["vehicle_id"].map(by_vehicle))
