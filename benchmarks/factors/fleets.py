"""The random fleets of the study of factors and causes. A seed fixes the fleet's traits as well as its history."""

from dataclasses import replace

import numpy as np

from stan_free_models.simulation.varied.history import VariedHistory, simulate_varied
from stan_free_models.simulation.varied.scenario import THREE_MODEL_YEARS, Cause, Labels, Numbers, Ties, VariedFleet

AS_OF = "2017-12-31"
HORIZON = "2020-12-31"

# The failures on record, on average. The lives are scaled to give so many.
FAILURES = 500
# Rounds of simulating a fleet with another seed and rescaling its lives, which then give FAILURES within a few percent.
SCALING_ROUNDS = 3

# The first three are real in the fleets with factors. Each is tied to the others, to use and to the build date.
COLUMNS = (
    Labels("supplier", {"A": 0.6, "B": 0.4}, Ties(use=0.3, build=0.4, hidden=0.5)),
    Labels("climate", {"arctic": 0.15, "cold": 0.25, "mild": 0.35, "hot": 0.25}, Ties(use=-0.3, build=0.3, hidden=0.6)),
    Numbers("load", median=400, spread=80, ties=Ties(use=0.5, build=-0.3, hidden=0.5)),
    Labels("plant", {"North": 0.4, "East": 0.3, "South": 0.3}, Ties(build=0.2, hidden=0.8)),
    Labels("gearbox", {"manual": 0.55, "automatic": 0.45}, Ties(use=0.7)),
    Labels("dealer", {f"D{rank:02}": 1 / (rank + 3) for rank in range(60)}, Ties(hidden=0.3)),
    Labels("colour", {"white": 0.4, "grey": 0.3, "blue": 0.2, "red": 0.1}, Ties(build=0.7), empty_share=0.2),
    Numbers("power", median=110, spread=20, ties=Ties(use=0.4, build=0.4, hidden=0.4)),
)

# Of supplier B against A, in every fleet with factors.
SUPPLIER_RATIO = 1.5


def fleet_with_factors(seed: int) -> VariedHistory:
    """Simulate a fleet with one cause and three real factors.

    By the seed's remainders, a quarter of the fleets have an effect of the build date, another quarter a frailty,
    and a fifth wear by age.
    """
    rng = np.random.default_rng([seed, 5])  # apart from the simulator's stream
    climates = ("arctic", "cold", "hot")
    climate_ratios = dict(zip(climates, rng.lognormal(0, 0.4, len(climates)).tolist(), strict=True))
    ratio_for_80_kg = rng.uniform(1.1, 1.4) ** rng.choice([-1, 1])
    cause = replace(
        _random_cause("wear", (1.0, 3.5), by_age=seed % 5 == 0, rng=rng),
        label_ratios={"supplier": {"B": SUPPLIER_RATIO}, "climate": climate_ratios},
        unit_ratios={"load": ratio_for_80_kg ** (1 / 80)},
    )
    scenario = VariedFleet((cause,), COLUMNS)
    if seed % 4 == 1:
        first_day = np.datetime64("2013-10-01") + rng.integers(540)
        scenario = replace(scenario, later_builds=(str(first_day), rng.uniform(1.4, 2.0) ** rng.choice([-1, 1])))
    if seed % 4 == 3:
        scenario = replace(scenario, frailty_variance=rng.uniform(0.3, 1.0))
    return _simulate(scenario, np.ones(1), seed, rng)


def fleet_with_causes(seed: int) -> VariedHistory:
    """Simulate a fleet with two or three causes, of which up to 40% are unknown.

    Only the leaks depend on a column, the supplier. With an even seed, one cause becomes two to three times as
    frequent from a day 9 to 21 months before the as-of date.
    """
    rng = np.random.default_rng([seed, 6])  # apart from the simulator's stream
    causes = [
        _random_cause("wear", (2.0, 3.5), by_age=False, rng=rng),
        replace(_random_cause("leak", (0.8, 1.3), by_age=False, rng=rng), label_ratios={"supplier": {"B": 2.0}}),
        _random_cause("corrosion", (2.0, 3.5), by_age=True, rng=rng),
    ][: rng.integers(2, 4)]
    if seed % 2 == 0:
        growing = rng.integers(len(causes))
        first_day = np.datetime64(AS_OF) - rng.integers(270, 640)
        causes[growing] = replace(causes[growing], step=(str(first_day), rng.uniform(2, 3)))
    scenario = VariedFleet(tuple(causes), COLUMNS[:3], unknown_share=rng.uniform(0, 0.4))
    return _simulate(scenario, rng.dirichlet(np.full(len(causes), 6)), seed, rng)


def _random_cause(name: str, shapes: tuple[float, float], by_age: bool, rng: np.random.Generator) -> Cause:
    """Draw a cause's shape from a range. Its scale is a first guess, for `_simulate` to mend."""
    return Cause(name, rng.uniform(*shapes), scale=10 if by_age else 200_000, by_age=by_age)


def _simulate(scenario: VariedFleet, shares: np.ndarray, seed: int, rng: np.random.Generator) -> VariedHistory:
    """Draw a fleet's size and driving, scale each cause's lives to its share of FAILURES, and simulate it."""
    n_vehicles = int(rng.integers(1500, 4000))
    fleet = replace(
        THREE_MODEL_YEARS,
        visits_per_year=rng.uniform(0.5, 1.5),
        daily_spread=rng.uniform(0.35, 0.65),
        trend=rng.uniform(-0.05, 0),
    )
    scenario = replace(scenario, fleet=fleet)
    for _ in range(SCALING_ROUNDS):
        trial = simulate_varied(n_vehicles, int(rng.integers(2**32)), scenario)
        on_record = trial.failures.loc[trial.failures["timestamp"] <= AS_OF, "true_cause"]
        counts = on_record.value_counts().reindex([cause.name for cause in scenario.causes], fill_value=0)
        excess = counts.clip(lower=1) / (FAILURES * shares)
        causes = (
            replace(cause, scale=cause.scale * excess[cause.name] ** (1 / cause.shape)) for cause in scenario.causes
        )
        scenario = replace(scenario, causes=tuple(causes))
    return simulate_varied(n_vehicles, seed, scenario)
