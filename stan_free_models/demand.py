"""The fleet's demand by month, projected on a histogram of its vehicles, and the stock that covers it."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.renewal import failure_probability, paper_probability, successors
from stan_free_models.risk import Outlook
from stan_free_models.streams import Stream, generator
from stan_free_models.tally import ONE, Tally
from stan_free_models.weibull import WeibullMixture

DEMAND_DRAWS = 4000  # whatever the number of mileage draws, because the stock is a quantile in the tail


@dataclass(frozen=True)
class Demand:
    months: Array  # (month,): datetime64[M]; the first and the last may be partial
    failures: Array  # (draw, month)
    expected: Array  # (draw,): the total's mean given the draw's parameters, before the randomness of the count

    @property
    def total(self) -> Array:
        return self.failures.sum(axis=1)


@dataclass(frozen=True)
class Stock:
    quantity: int
    service_level: float
    monte_carlo_error: float


def month_ends(as_of: int, days_ahead: int) -> tuple[Array, Array]:
    """The calendar months that (as_of, horizon] touches, and the days from as_of to the end of each."""
    first, last = np.array([as_of + 1, as_of + days_ahead], "datetime64[D]").astype("datetime64[M]")
    months = np.arange(first, last + 1)
    return months, np.minimum((months + 1).astype("datetime64[D]").astype(int) - 1 - as_of, days_ahead)


def fleet_cells(outlook: Outlook, tally: Tally, vehicles: int) -> Array:
    """Vehicles by (fleet draw, part's mileage, distance ahead)."""
    cells = tally["cells"].dense(outlook.fleet.n_draws, *outlook.chance.shape)
    return cells * (vehicles / np.maximum(cells.sum(axis=(1, 2), keepdims=True), 1))


def project_demand(outlook: Outlook, lifetime: WeibullMixture, tally: Tally, vehicles: int) -> Demand:
    """Demand draw d goes with lifetime draw d modulo their number. `tally` is the fleet's, from `assess`."""
    fleet, rng = outlook.fleet, generator(outlook.seed, Stream.DEMAND)
    months, days = month_ends(fleet.as_of, outlook.days_ahead)
    paths = [fleet.future_use(days, len(lifetime), rng) for _ in range(-(-DEMAND_DRAWS // len(lifetime)))]
    progress = np.hstack(paths) / outlook.mean_use[fleet.fleet_draw(len(lifetime)), None]
    cells = fleet_cells(outlook, tally, vehicles)
    cumulative = np.empty_like(progress)
    for draw in range(fleet.n_draws):
        own = slice(draw, None, fleet.n_draws)
        cumulative[own] = _expected_by_month(outlook, lifetime[own], cells[draw], progress[own])
    cumulative = np.vstack(np.hsplit(cumulative, len(paths)))
    monthly = np.maximum(np.diff(cumulative, axis=1, prepend=0), 0)
    expected = monthly.sum(axis=1)
    if outlook.conditional:
        monthly = draw_counts(monthly, _dispersion(outlook, tally, vehicles), rng)
    return Demand(months, monthly, expected)


def _expected_by_month(outlook: Outlook, lifetime: WeibullMixture, cells: Array, progress: Array) -> Array:
    """Expected failures until each month's end, when every vehicle has done `progress` of its distance."""
    rows, columns = cells.any(axis=1), cells.any(axis=0)
    cells, starts, ends = cells[rows][:, columns], outlook.starts.nodes[rows], outlook.distances.nodes[columns]
    grid = outlook.distances
    position = np.log1p(progress[:, None, :] * ends[:, None] / grid.knee) / grid.step
    path = grid.knee * np.expm1(grid.step * np.arange(int(position.max(initial=0)) + 2))
    below = position.astype(np.intp)
    share = np.expm1((position - below) * grid.step) / np.expm1(grid.step)

    rule = failure_probability if outlook.conditional else paper_probability
    parts = blocks(len(lifetime), max(len(starts), 1) * len(path), 30_000)
    by_distance = np.concatenate([cells.T @ rule(lifetime[part], starts, path) for part in parts])
    if outlook.conditional:
        by_distance += np.diff(by_distance, axis=2) @ successors(lifetime, path)[0]
    below += len(path) * np.arange(len(lifetime) * len(ends)).reshape(len(lifetime), -1, 1)
    low, high = by_distance.take(below), by_distance.take(below + 1)
    return (low + (high - low) * share).sum(axis=1)


def _dispersion(outlook: Outlook, tally: Tally, vehicles: int) -> float:
    """Variance over mean of the fleet's count, given the parameters: the sum of the vehicles' own variances."""
    cells = tally["cells"].dense(outlook.fleet.n_draws, *outlook.chance.shape).sum(axis=0)
    cells *= vehicles / cells.sum()
    mean = outlook.mean.astype(float)
    squares = tally["squares"].count.sum() / ONE if "squares" in tally else 0
    return float(((cells * (outlook.variance + mean**2)).sum() - squares) / max((cells * mean).sum(), 1e-300))


def draw_counts(monthly: Array, dispersion: float, rng: np.random.Generator) -> Array:
    """Whole counts with the means `monthly`, of shape (draw, month), whose totals have variance dispersion * mean.

    A part fails once at a time, which narrows the count below a Poisson; unknown mileages and early failures widen it.
    """
    mean = np.maximum(monthly.sum(axis=1), 1e-300)
    if dispersion < 0.999:
        trials = np.ceil(mean / (1 - max(dispersion, 0)))
        total = rng.binomial(trials.astype(np.int64), mean / trials)
    elif dispersion > 1.001:
        total = rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion)
    else:
        total = rng.poisson(mean)
    return rng.multinomial(total, np.minimum(monthly / mean[:, None] * (1 - 1e-12), 1))


def stock_for(total: Array, service_level: float, effective_draws: float) -> Stock:
    """The smallest whole stock that meets the demand in at least `service_level` of the draws."""
    # Costs give levels such as 0.9000000000000001, which must not move the stock by a draw.
    quantity = np.quantile(total, round(service_level, 12), method="inverted_cdf")
    error = np.sqrt(service_level * (1 - service_level) / np.clip(effective_draws, 1, len(total)))
    low, high = np.quantile(total, np.clip([service_level - error, service_level + error], 0, 1))
    return Stock(int(np.ceil(quantity)), service_level, float(high - low) / 2)
