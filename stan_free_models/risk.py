"""Each vehicle's outlook to the horizon, and the histogram of the fleet's from which demand is projected."""

from dataclasses import dataclass

import numpy as np

from stan_free_models import streams
from stan_free_models.arrays import Array, blocks
from stan_free_models.driving import FleetDriving
from stan_free_models.kaplan_meier import count_running
from stan_free_models.mileage import Posterior, distances
from stan_free_models.renewal import failure_probability, paper_probability, replacements
from stan_free_models.streams import Stream
from stan_free_models.tally import ONE, Counts, Grid, Tally
from stan_free_models.weibull import WeibullMixture

GRID_STEP = 0.07
TABLE_DRAWS = 120
QUANTILES = {"mileage_q05": 0.05, "mileage_q50": 0.5, "mileage_q95": 0.95}
MEASURES = [*QUANTILES, "failure_probability", "expected_failures"]


@dataclass(frozen=True)
class Outlook:
    """All that is needed to assess a vehicle, and small enough to send to every executor.

    The tables are posterior means over (part's mileage at as_of, distance to the horizon).
    """

    fleet: FleetDriving
    seed: int
    days_ahead: int
    conditional: bool  # on survival so far, and with renewals; the paper does neither
    starts: Grid
    distances: Grid
    use: Array  # (mileage draw,): days of driving at the as_of level until the horizon
    mean_use: Array  # (fleet draw,): the same, averaged over the shocks to come
    log_survival: Array  # (start,)
    chance: Array
    mean: Array
    variance: Array


def make_outlook(
    lifetime: WeibullMixture,
    fleet: FleetDriving,
    knee: float,
    days_ahead: int,
    draws: int,
    seed: int,
    conditional: bool,
) -> Outlook:
    """`knee` places the grid of part mileages."""
    starts, ahead = Grid(knee, GRID_STEP), Grid(fleet.typical_daily * days_ahead / 4, GRID_STEP, reach=1000)
    some = lifetime.typical_draws(4 * knee + fleet.typical_daily * days_ahead, TABLE_DRAWS)
    tables = np.zeros((3, starts.size, ahead.size))
    for rows in blocks(len(some), tables[0].size, 200_000):
        if conditional:
            counts = replacements(some[rows], starts.nodes, ahead.nodes)
            tables += [counts.chance.sum(axis=0), counts.mean.sum(axis=0), counts.variance.sum(axis=0)]
        else:
            tables[:2] += paper_probability(some[rows], starts.nodes, ahead.nodes).sum(axis=0)
    log_survival = np.logaddexp.reduce(some.log_survival(starts.nodes), axis=0) - np.log(len(some))
    return Outlook(
        fleet,
        seed,
        days_ahead,
        conditional,
        starts,
        ahead,
        *use_between(fleet, 0, days_ahead, draws, seed),
        np.maximum(log_survival, -1e30).astype(np.float32),
        *(tables / len(some)).astype(np.float32),
    )


def use_between(fleet: FleetDriving, start: int, end: int, draws: int, seed: int) -> tuple[Array, Array]:
    """An outlook's `use` and `mean_use` from `start` to `end`, in days after as_of."""
    rng = streams.generator(seed, Stream.SHOCKS)
    paths = np.diff(fleet.future_use(np.array([start, end]), fleet.n_draws * max(draws, 100), rng))[:, 0]
    return paths[:draws].astype(np.float32), paths.reshape(-1, fleet.n_draws).mean(axis=0)


def assess(outlook: Outlook, posterior: Posterior, running: Array, steps: Array) -> tuple[dict[str, Array], Tally]:
    """Columns of the table `vehicles`, and the tally of these vehicles.

    `running` is each part's mileage at the last reading, and `steps` those of the Kaplan-Meier curve.
    """
    fleet, seed, draws = outlook.fleet, outlook.seed, posterior.rate.shape[1]
    which = fleet.fleet_draw(draws)
    mean_use = outlook.mean_use[which].astype(np.float32)
    # The paper's interval holds the spread of single mileage draws, so there each fleet draw gets just one.
    projected = draws if outlook.conditional else fleet.n_draws
    columns = {name: np.empty(len(posterior)) for name in MEASURES}
    cells = np.zeros(fleet.n_draws * outlook.chance.size, np.int64)
    at_risk = np.zeros(draws * (len(steps) + 1), np.int64)
    for rows in blocks(len(posterior), draws):
        some = posterior[rows]
        driven, rate = distances(some, fleet, seed, outlook.days_ahead)
        start = np.maximum(driven + running[rows, None].astype(np.float32), 0)
        node = outlook.starts.locate(start, streams.uniforms(some.key, seed, Stream.ROUND_START, draws))
        weight = _survival_weights(outlook.log_survival[node]) if outlook.conditional else np.ones_like(start)
        cell = node * outlook.distances.size
        cell += outlook.distances.locate(
            rate * mean_use, streams.uniforms(some.key, seed, Stream.ROUND_DISTANCE, draws)
        )

        total = weight.sum(axis=1)
        columns["failure_probability"][rows] = np.minimum((outlook.chance.take(cell) * weight).sum(axis=1) / total, 1)
        columns["expected_failures"][rows] = (outlook.mean.take(cell) * weight).sum(axis=1) / total
        for name, distance in zip(QUANTILES, _quantiles(driven + rate * outlook.use, weight), strict=True):
            columns[name][rows] = some.last_odometer + distance
        whole = np.rint(weight * ONE).astype(np.int64)
        np.add.at(cells, (cell + which * outlook.chance.size)[:, :projected].ravel(), whole[:, :projected].ravel())
        at_risk += count_running(steps, start, whole)
    squares = np.rint(np.minimum(columns["expected_failures"], 1e3) ** 2 * ONE).astype(np.int64).sum(keepdims=True)
    tally = {"cells": cells, "at_risk": at_risk, "squares": squares}
    return columns, {name: Counts.from_dense(counts) for name, counts in tally.items()}


def share_beyond(outlook: Outlook, lifetime: WeibullMixture, cells: Array, mileage: float) -> float:
    """Of the running parts that fail by the horizon, the share that fail beyond `mileage`; for (start, distance)."""
    starts, ahead = outlook.starts.nodes, outlook.distances.nodes
    inside = np.zeros_like(cells)
    some = lifetime.typical_draws(mileage, TABLE_DRAWS)
    rule = failure_probability if outlook.conditional else paper_probability
    for row in np.flatnonzero(cells.any(axis=1) & (starts < mileage)):
        inside[row] = rule(some, starts[row : row + 1], np.array([mileage - starts[row]])).mean()
    beyond = np.where(starts[:, None] + ahead > mileage, np.maximum(outlook.chance - inside, 0), 0)
    return float((cells * beyond).sum() / max((cells * outlook.chance).sum(), 1e-300))


def _survival_weights(log_survival: Array) -> Array:
    """With a mean of 1 for each vehicle."""
    weight = np.exp(log_survival - log_survival.max(axis=1, keepdims=True))
    return weight / weight.mean(axis=1, keepdims=True)


def _quantiles(values: Array, weight: Array) -> list[Array]:
    rows, draws = np.arange(len(values)), values.shape[1]
    order = values.argsort(axis=1) + (rows * draws)[:, None]
    cumulative = weight.take(order).cumsum(axis=1)
    return [values.take(order[rows, (cumulative >= q * draws).argmax(axis=1)]) for q in QUANTILES.values()]
