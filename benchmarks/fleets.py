"""The fleets of the calibration study. Each is fixed by its kind and its seed, and seeds count from 1."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.simulation.fleet import Scenario

PAPER_SNAPSHOTS = ("2015-06-30", "2016-06-30", "2017-03-31", "2017-06-30")

WRONG = {
    "log_normal": Scenario(lives=((0.05, 1.0, 18_000), (0.95, 1.8, 240_000)), log_normal_lives=True),
    "visits_by_distance": Scenario(visit_every=25_000),
    "falling_use": Scenario(trend=-0.06),
    "short_lives": Scenario(lives=((0.05, 1.2, 5_000), (0.95, 2.8, 30_000))),
    "rare": Scenario(lives=((0.002, 1.2, 25_000), (0.998, 2.0, 1_500_000))),
}
SEEDS = {"varied": 100, "paper_like": 20, **dict.fromkeys(WRONG, 12), "full_size": 5}


@dataclass(frozen=True)
class Case:
    vehicles: int
    scenario: Scenario
    as_of: str = "2017-03-31"
    horizon: str = "2020-12-31"


def case(kind: str, seed: int) -> Case:
    if kind == "varied":
        return _varied(np.random.default_rng([seed, 1]))
    if kind in WRONG:
        return Case(5000, WRONG[kind])
    return Case(170_000 if kind == "full_size" else 30_000, Scenario())


def _varied(rng: np.random.Generator) -> Case:
    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    daily = between(20, 80)
    lives = [(1.0, between(1.2, 4.0), daily * 365 * between(6, 30))]
    if rng.random() < 0.7:
        share = between(0.01, 0.15)
        lives = [(share, between(0.7, 2.0), daily * 365 * between(0.3, 3)), (1 - share, *lives[0][1:])]
    scenario = Scenario(
        median_daily=daily,
        daily_spread=rng.uniform(0.3, 0.7),
        monthly_noise=rng.uniform(0.15, 0.45),
        monthly_correlation=rng.uniform(0.3, 0.9),
        visits_per_year=between(0.3, 2),
        never_return=rng.uniform(0, 0.2),
        delivery_days=rng.uniform(90, 600),
        lives=tuple(lives),
    )
    scenario = replace(scenario, trend=rng.uniform(-0.08, 0.02) * (rng.random() < 0.6))
    scenario = replace(scenario, shock=rng.uniform(0.02, 0.1) * (rng.random() < 0.6))
    as_of = np.datetime64("2016-01-01") + rng.integers(0, 3 * 365)
    horizon = min(as_of + rng.integers(365, 5 * 365), np.datetime64("2020-12-31"))
    return Case(round(between(300, 20_000)), scenario, str(as_of), str(horizon))
