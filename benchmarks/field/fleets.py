"""The fleets of the field study. Each is fixed by its kind and its seed, and seeds count from 1."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.fleets import Case
from stan_free_models.simulation.fleet import Scenario
from stan_free_models.simulation.mechanisms import Mechanisms

SOLD_OVER_THREE_YEARS = Scenario(
    start="2013-01-01", build_days=0, delivery_days=1095, visits_per_year=0.8, lives=((1, 2.2, 190_000),)
)


def _fleet(life: tuple[float, float] | None = (2.2, 190_000), **mechanisms: Any) -> Case:
    lives = ((1, *life),) if life else ()
    return Case(10_000, replace(SOLD_OVER_THREE_YEARS, lives=lives, mechanisms=Mechanisms(**mechanisms)), "2017-12-31")


ELEVEN = {
    "plain": _fleet(),
    "by_age": _fleet(None, by_age=(3, 9)),
    "two_clocks": _fleet((1.6, 450_000), by_age=(4, 9)),
    "claims_only": replace(_fleet(), scenario=replace(SOLD_OVER_THREE_YEARS, visits_per_year=0)),
    "winter": replace(_fleet(season=0.8), as_of="2017-10-31", horizon="2018-03-31"),
    "poor_spare": _fleet((1.8, 130_000), spare=0.35),
    "good_spare": _fleet((1.8, 90_000), spare=3),
    "lemons": _fleet((1.3, 200_000), lemons=2),
    "design_fix": _fleet((2.2, 130_000), redesign=("2014-07-01", 2.5)),
    "campaign": _fleet(campaign=("2016-03-01", "2016-05-31", 0.15)),
    "leased": replace(_fleet(), scenario=replace(SOLD_OVER_THREE_YEARS, lease_years=(3, 6))),
}
UNMODELLED = ("runaway", "cliff", "contagion")
MIXTURES = {"mixed": 60, "mixed_two_modes": 15, "mixed_noise": 15}
FIELD_SEEDS = {**dict.fromkeys(ELEVEN, 10), **MIXTURES, **dict.fromkeys(UNMODELLED, 8)}


def field_case(kind: str, seed: int) -> Case:
    rng = np.random.default_rng([seed, 4])
    if kind == "mixed":
        return _mixed(rng)
    if kind == "mixed_two_modes":
        return _with_a_weak_population(np.random.default_rng([seed, 5]))
    if kind == "mixed_noise":
        return _with_other_noise(np.random.default_rng([seed, 6]))
    # What has left no trace by the as-of date cannot be warned of, so these begin 6 to 18 months before it.
    began = str(np.datetime64("2017-12-31") - rng.integers(182, 548))
    unmodelled: dict[str, Any] = {
        "runaway": (began, rng.choice([-1, 1]) * rng.uniform(0.4, 0.9)),
        "cliff": (rng.uniform(0.2, 0.6), rng.uniform(4.8, 5.4), 0.3),
        "contagion": (began, rng.uniform(0.6, 1.2)),
    }
    return _fleet(**{kind: unmodelled[kind]}) if kind in UNMODELLED else ELEVEN[kind]


def effects_present(case: Case) -> dict[str, bool]:
    has = case.scenario.mechanisms
    return {
        "age": bool(has.by_age),
        "season": bool(has.season),
        "calendar": bool(has.drift or has.step or has.campaign),
        "cohort": bool(has.redesign),
        "spare": has.spare != 1,
        "repeat": bool(has.lemons),
    }


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _with_a_weak_population(rng: np.random.Generator) -> Case:
    """A random mixture in which 2% to 20% of the parts fail early, by distance."""
    case, between = _mixed(rng), partial(_between, rng)
    share = between(0.02, 0.2)
    weak = (share, between(0.7, 2), between(5_000, 50_000))
    main = (1 - share, between(1.8, 3.5), between(120_000, 300_000))
    return replace(case, scenario=replace(case.scenario, lives=(weak, main)))


def _with_other_noise(rng: np.random.Generator) -> Case:
    """A random mixture whose driving is nearly steady, or swings up to twice as much as in the other fleets."""
    case = _mixed(rng)
    noise: dict[str, Any] = {"monthly_noise": rng.uniform(0.03, 0.65), "monthly_correlation": rng.uniform(0.2, 0.92)}
    return replace(case, scenario=replace(case.scenario, **noise))


def _mixed(rng: np.random.Generator) -> Case:
    between = partial(_between, rng)

    def day(first: str, days: int) -> str:
        return str(np.datetime64(first) + rng.integers(days))

    called = day("2015-01-01", 600)
    sizes: dict[str, tuple[float, Any]] = {  # the chance that a fleet has it, and its size
        "by_age": (0.35, (between(1.5, 4), between(7, 15))),
        "season": (0.3, rng.uniform(0.2, 0.9)),
        "drift": (0.1, rng.uniform(-0.12, 0.12)),
        "step": (0.15, (day("2015-06-01", 600), between(0.5, 2))),
        "campaign": (0.15, (called, str(np.datetime64(called) + rng.integers(30, 120)), rng.uniform(0.05, 0.25))),
        "redesign": (0.3, (day("2013-09-01", 600), between(0.5, 2.5))),
        "spare": (0.3, between(0.35, 3)),
        "lemons": (0.3, between(0.3, 2.5)),
    }
    mechanisms = Mechanisms(**{name: size for name, (chance, size) in sizes.items() if rng.random() < chance})
    life = (1, between(1.2, 3.2), between(100_000, 350_000))
    scenario = replace(
        SOLD_OVER_THREE_YEARS,
        lives=() if mechanisms.by_age and rng.random() < 0.4 else (life,),
        visits_per_year=0 if rng.random() < 0.1 else between(0.4, 2),
        lease_years=(3, 7) if rng.random() < 0.15 else None,
        mechanisms=mechanisms,
    )
    as_of = day("2017-03-01", 500)
    horizon = min(day(as_of, 900 + 1), "2019-12-31")
    return Case(round(between(300, 20_000)), scenario, as_of, str(np.datetime64(horizon) + 365))
