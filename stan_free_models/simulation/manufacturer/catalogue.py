"""A manufacturer with a whole catalogue: a few parts with thousands of failures, and thousands with a handful.

Each part's scale is solved so that the part of rank k is expected to have failed on 1 / k as many vehicles by the as-of
date as the first. That is Zipf's law. What then happens to the parts is drawn as for any manufacturer.
"""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from stan_free_models.simulation.events import YEAR, Array, dates_after, days_between
from stan_free_models.simulation.manufacturer.history import History, simulate_history
from stan_free_models.simulation.manufacturer.scenario import Leaving, Manufacturer, Number, Position
from stan_free_models.simulation.scenario import Scenario
from stan_free_models.simulation.vehicles import drive_in_chunks

ShapeLaw = Literal["log-normal", "uniform", "two clusters"]

# The laws of the parts' Weibull shapes. Judgements, which span early failures to steep wear.
MEDIAN_SHAPE = 1.7
LOG_SHAPE_SPREAD = 0.4
UNIFORM_SHAPES = (0.8, 3.5)
CLUSTER_SHAPES = (1.0, 3.2)
LOG_SPREAD_IN_CLUSTER = 0.1

# A part with two modes has early failures beside its own shape. Their shape, and their share so far. Judgements.
EARLY_SHAPE = 0.7
EARLY_SHARE = 0.3

# A chain's second number lasts so many times as long as its first. A judgement.
SUCCESSOR_LIFE_FACTOR = 1.2

# The median cost of a part, and the standard deviation of its log. Judgements: nine in ten cost from 8 to 430.
MEDIAN_UNIT_COST = 60
LOG_COST_SPREAD = 1.2

# What a missing part and a part left over cost, in unit costs. Judgements.
SHORTAGE_COST_FACTOR = 5
EXCESS_COST_FACTOR = 1

# The scales are solved on so many vehicles, evenly spaced in their order of use.
N_TYPICAL_VEHICLES = 400


@dataclass(frozen=True)
class Catalogue:
    """What a catalogue is like. The fleet's records run on past `as_of`, so that the future is known."""

    n_parts: int
    as_of: str = "2018-12-31"
    # The share of the vehicles on which the part of rank 1 is expected to have failed by then.
    first_share: float = 0.2
    shapes: ShapeLaw = "log-normal"
    # The shares of the parts that wear by age, that also have early failures, that only diesels have, and whose
    # number changed halfway through the production.
    by_age_share: float = 0.0
    two_modes_share: float = 0.0
    diesel_only_share: float = 0.0
    chain_share: float = 0.0
    fleet: Scenario = field(default_factory=Scenario)
    leaving: Leaving = field(default_factory=Leaving)


# The catalogue of `fleetspark simulate`. Judgements: most parts wear by distance, and in one way.
EXAMPLE = Catalogue(n_parts=200, by_age_share=0.2, two_modes_share=0.1)


def simulate_catalogue(n_vehicles: int, seed: int, catalogue: Catalogue) -> History:
    """Simulate a fleet with the parts of a `catalogue`, which are named P00001, P00002, ... by their rank."""
    if catalogue.diesel_only_share and not catalogue.fleet.diesel_shares:
        raise ValueError("Parts that only diesels have need a fleet with `diesel_shares`.")
    positions = _draw_positions(n_vehicles, seed, catalogue)
    return simulate_history(n_vehicles, seed, Manufacturer(positions, catalogue.fleet, leaving=catalogue.leaving))


def cost_table(history: History) -> pd.DataFrame:
    """List every `part`, failed or not, with a log-normal `unit_cost`, a `shortage_cost` and an `excess_cost`."""
    names = [position.name for position in history.manufacturer.positions]
    rng = np.random.default_rng([history.seed, 5])  # apart from the streams of the history and of the shapes
    unit_cost = np.round(MEDIAN_UNIT_COST * rng.lognormal(0, LOG_COST_SPREAD, len(names)), 2)
    return pd.DataFrame(
        {
            "part": names,
            "unit_cost": unit_cost,
            "shortage_cost": np.round(SHORTAGE_COST_FACTOR * unit_cost, 2),
            "excess_cost": np.round(EXCESS_COST_FACTOR * unit_cost, 2),
        }
    )


def demand_by_part(history: History, as_of: str, horizon: str) -> pd.DataFrame:
    """Count for every `part` its `failures_observed` by `as_of`, and its `future_failures` and `need` to `horizon`.

    The failures are the whole fleet's, on record or not, and the need is what comes to the dealers.
    """
    failures = history.failures
    is_past = failures["timestamp"] <= as_of
    is_future = ~is_past & (failures["timestamp"] <= horizon)
    counted = pd.DataFrame(
        {"failures_observed": is_past, "future_failures": is_future, "need": is_future & failures["comes_to_us"]}
    )
    names = pd.Index([position.name for position in history.manufacturer.positions], name="part")
    return counted.groupby(failures["position"]).sum().reindex(names, fill_value=0).reset_index()


class Use(NamedTuple):
    """How much typical vehicles have been used by the as-of date, in units of their segment's life."""

    distance: Array
    years: Array
    n_vehicles: float  # for which they stand


def _draw_positions(n_vehicles: int, seed: int, catalogue: Catalogue) -> tuple[Position, ...]:
    """Draw each part's shape and kind, and solve its scale."""
    rng = np.random.default_rng([seed, 4])  # apart from the history's stream
    shapes = _draw_shapes(catalogue.shapes, catalogue.n_parts, rng)
    wears_by_age = rng.random(catalogue.n_parts) < catalogue.by_age_share
    has_two_modes = rng.random(catalogue.n_parts) < catalogue.two_modes_share
    is_diesel_only = rng.random(catalogue.n_parts) < catalogue.diesel_only_share
    is_chain = rng.random(catalogue.n_parts) < catalogue.chain_share
    uses = _use_so_far(n_vehicles, seed, catalogue)

    positions = []
    for index, shape in enumerate(shapes.tolist()):
        rank = index + 1
        fits = "diesel" if is_diesel_only[index] else None
        use = uses[fits]
        failed_share = catalogue.first_share / rank * n_vehicles / use.n_vehicles
        mode_shares = {EARLY_SHAPE: EARLY_SHARE, shape: 1 - EARLY_SHARE} if has_two_modes[index] else {shape: 1.0}
        exposure = use.years if wears_by_age[index] else use.distance
        modes = tuple(
            (mode_shape, _solve_scale(mode_shape, exposure, mode_share * failed_share))
            for mode_shape, mode_share in mode_shares.items()
        )
        name = f"P{rank:05}"
        number = Number(name, by_age=modes) if wears_by_age[index] else Number(name, by_distance=modes)
        positions.append(Position(_as_chain(number, catalogue.fleet) if is_chain[index] else (number,), fits))
    return tuple(positions)


def _draw_shapes(law: ShapeLaw, n_parts: int, rng: np.random.Generator) -> Array:
    """Draw a Weibull shape for each part, whatever its rank."""
    if law == "uniform":
        return rng.uniform(*UNIFORM_SHAPES, n_parts)
    if law == "two clusters":
        return rng.choice(CLUSTER_SHAPES, n_parts) * rng.lognormal(0, LOG_SPREAD_IN_CLUSTER, n_parts)
    return MEDIAN_SHAPE * rng.lognormal(0, LOG_SHAPE_SPREAD, n_parts)


def _use_so_far(n_vehicles: int, seed: int, catalogue: Catalogue) -> dict[str | None, Use]:
    """Measure the use of the fleet's first vehicles, which `seed` gives again later: of all (None), and by engine."""
    vehicles, odometers, _ = next(drive_in_chunks(n_vehicles, catalogue.fleet, np.random.default_rng(seed)))
    n_driven = len(vehicles.ids)
    as_of_ends_at = days_between(catalogue.fleet.start, catalogue.as_of) + 1
    observed_until = np.clip(as_of_ends_at, vehicles.sold_at, vehicles.leaves_at)
    distance = odometers.distance_at(np.arange(n_driven), observed_until) / vehicles.life_factor
    years = (observed_until - vehicles.sold_at) / YEAR / vehicles.life_factor

    levels = (np.arange(N_TYPICAL_VEHICLES) + 0.5) / N_TYPICAL_VEHICLES
    kinds: dict[str | None, Array] = {None: np.ones(n_driven, bool)}
    kinds |= {engine: vehicles.engine == engine for engine in set(vehicles.engine)}
    return {
        engine: Use(
            distance=np.quantile(distance[is_of_kind], levels),
            years=np.quantile(years[is_of_kind], levels),
            n_vehicles=n_vehicles * is_of_kind.mean(),
        )
        for engine, is_of_kind in kinds.items()
    }


def _solve_scale(shape: float, exposure: Array, failed_share: float) -> float:
    """Find the Weibull scale at which the mean of 1 - exp(-(exposure / scale) ** shape) is `failed_share`."""
    powers = exposure**shape
    relative_hazard = powers / powers.mean()

    def excess(log_mean_hazard: float) -> float:
        return float(-np.expm1(-np.exp(log_mean_hazard) * relative_hazard).mean() - failed_share)

    # The share that fails is below the mean cumulative hazard, and close to it for a rare part.
    log_share = np.log(failed_share)
    log_mean_hazard = brentq(excess, log_share - 1, log_share + 20, xtol=1e-4)
    return float((powers.mean() / np.exp(log_mean_hazard)) ** (1 / shape))


def _as_chain(number: Number, fleet: Scenario) -> tuple[Number, Number]:
    """Give `number` a longer life from the middle of the production on, and a predecessor with the life that it had."""
    changed_on = dates_after(fleet.start, np.array(fleet.build_days / 2)).astype("datetime64[D]")
    successor = replace(
        number,
        by_distance=tuple((shape, scale * SUCCESSOR_LIFE_FACTOR) for shape, scale in number.by_distance),
        by_age=tuple((shape, scale * SUCCESSOR_LIFE_FACTOR) for shape, scale in number.by_age),
        fitted_from=str(changed_on),
    )
    return replace(number, name=f"{number.name}-old"), successor
