"""The random fleets of the study of reserves. A seed fixes the fleet's traits as well as its history."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.simulation.manufacturer.billing import Billing, Family, Law, bill_repairs
from stan_free_models.simulation.manufacturer.history import History, simulate_history
from stan_free_models.simulation.manufacturer.scenario import Leaving, Manufacturer, Number, Position
from stan_free_models.simulation.scenario import Scenario

LAST_YEAR = 2019
AS_OF = f"{LAST_YEAR}-12-31"

# In months and km.
WARRANTIES = ((24, np.inf), (24, 50_000), (36, 60_000), (36, 100_000), (48, 100_000), (60, 150_000))
# An offer is so many months longer, and goes farther in proportion.
EXTENSIONS = (12, 24)

# The range of each family's shape. All are skewed to the right, and the Pareto's third moment may be infinite.
SHAPES: dict[Family, tuple[float, float]] = {
    "lognormal": (0.6, 1.1),
    "gamma": (1.0, 3.0),
    "weibull": (0.8, 1.5),
    "two humps": (3.0, 8.0),
    "pareto": (2.5, 4.0),
}

# The claims until the warranties end, on record or not, and the most that there are for each vehicle.
CLAIMS = (800, 4000)
MOST_CLAIMS_A_VEHICLE = 0.4
# The lives are scaled to give those claims, in so many trials on so many vehicles with other seeds.
SCALING_ROUNDS = 4
TRIAL_VEHICLES = 3000

# A second mode has this shape, and so many times the first one's scale to begin with.
EARLY_SHAPE = 0.7
EARLY_SCALE_FACTOR = 10


@dataclass(frozen=True)
class Fleet:
    """A billed history, and the warranty that is to be priced."""

    history: History
    billing: Billing
    offer_months: float
    offer_distance: float


def random_fleet(seed: int) -> Fleet:
    """Simulate a fleet with two to six years of records. Any five seeds in a row have each family of delay and cost."""
    rng = np.random.default_rng([seed, 7])  # apart from the simulator's streams
    months, distance = WARRANTIES[rng.integers(len(WARRANTIES))]
    offer_months = months + int(rng.choice(EXTENSIONS))
    n_vehicles = round(_log_uniform(3000, 15_000, rng))
    manufacturer = Manufacturer(
        positions=tuple(_random_position(name, rng) for name in ("pump", "starter")[: 1 + (rng.random() < 1 / 5)]),
        fleet=_random_scenario(offer_months, rng),
        warranty_months=months,
        warranty_distance=distance,
        leaving=Leaving(rng.choice([0, 0.1])),
        connected_share=0,
    )
    claims_a_vehicle = min(_log_uniform(*CLAIMS, rng) / n_vehicles, MOST_CLAIMS_A_VEHICLE)
    manufacturer = _with_claims(manufacturer, claims_a_vehicle, rng)
    billing = _random_billing(manufacturer, seed, rng)
    history = bill_repairs(simulate_history(n_vehicles, seed, manufacturer), billing)
    return Fleet(history, billing, offer_months, offer_distance=distance * offer_months / months)


def _random_scenario(offer_months: int, rng: np.random.Generator) -> Scenario:
    """Draw how a fleet is sold and driven. Two in three are still on sale, and a quarter have three segments."""
    n_years = int(rng.integers(2, 7))
    days_since_production = 0 if rng.random() < 2 / 3 else rng.uniform(120, 365)
    segments = tuple((share, rng.lognormal(0, 0.2), rng.lognormal(0, 0.2)) for share in (0.6, 0.3, 0.1))
    return Scenario(
        start=f"{LAST_YEAR + 1 - n_years}-01-01",
        end=f"{LAST_YEAR + 1 + offer_months // 12}-01-31",
        build_days=365 * n_years - days_since_production,
        delivery_days=rng.uniform(0, 120),
        median_daily=rng.uniform(30, 60),
        daily_spread=rng.uniform(0.35, 0.65),
        visits_per_year=rng.uniform(0.5, 1.5),
        trend=rng.uniform(-0.05, 0),
        retirement=float(rng.choice([0, 0.02])),
        segments=segments if rng.random() < 1 / 4 else (),
    )


def _random_position(name: str, rng: np.random.Generator) -> Position:
    """Draw a part's ways to fail: a fifth wear by age, and a third also fail early. The scales are first guesses."""
    by_age = rng.random() < 1 / 5
    scale = 8 if by_age else 150_000
    modes = [(rng.uniform(0.8, 3.0), scale)]
    if rng.random() < 1 / 3:
        modes.append((EARLY_SHAPE, scale * EARLY_SCALE_FACTOR))
    return Position((Number(name, by_age=tuple(modes)) if by_age else Number(name, by_distance=tuple(modes)),))


def _with_claims(manufacturer: Manufacturer, claims_a_vehicle: float, rng: np.random.Generator) -> Manufacturer:
    """Scale the lives until the parts share about so many claims for each vehicle."""
    wanted = claims_a_vehicle * TRIAL_VEHICLES / len(manufacturer.positions)
    for _ in range(SCALING_ROUNDS):
        trial = simulate_history(TRIAL_VEHICLES, int(rng.integers(2**32)), manufacturer)
        n_claims = trial.failures.groupby("position")["under_warranty"].sum().clip(lower=1)
        positions = (_less_often(position, n_claims[position.name] / wanted) for position in manufacturer.positions)
        manufacturer = replace(manufacturer, positions=tuple(positions))
    return manufacturer


def _less_often(position: Position, divisor: float) -> Position:
    """Divide the hazard of each way to fail."""

    def longer(modes: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        return tuple((shape, scale * divisor ** (1 / shape)) for shape, scale in modes)

    (number,) = position.numbers
    return Position((replace(number, by_distance=longer(number.by_distance), by_age=longer(number.by_age)),))


def _random_billing(manufacturer: Manufacturer, seed: int, rng: np.random.Generator) -> Billing:
    """Draw the delays and costs. In a third of the fleets dear claims come later, and in a third prices rise."""
    families = list(SHAPES)
    delay_family = families[seed % len(families)]
    cost_family = families[(seed + seed // len(families)) % len(families)]
    n_segments = len(manufacturer.fleet.segments)
    return Billing(
        delay=Law(delay_family, _log_uniform(20, 120, rng), rng.uniform(*SHAPES[delay_family])),
        cost=Law(cost_family, _log_uniform(200, 2000, rng), rng.uniform(*SHAPES[cost_family])),
        correlation=0.3 if rng.random() < 1 / 3 else 0.0,
        inflation=0.03 if rng.random() < 1 / 3 else 0.0,
        position_costs=tuple(rng.lognormal(0, 0.5, len(manufacturer.positions)).tolist()),
        segment_costs=tuple(rng.lognormal(0, 0.2, n_segments).tolist()),
        segment_delays=tuple(rng.lognormal(0, 0.2, n_segments).tolist()),
    )


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
