"""How probable each effect is, how large, and how it runs along its own axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.lifetime.hazard.checks import DRAWS
from stan_free_models.lifetime.hazard.life_table import own_factor
from stan_free_models.lifetime.hazard.priors import SPARSE_PRIORS
from stan_free_models.lifetime.hazard.sampling import Chains, hazard_at, results_of, thinned
from stan_free_models.lifetime.hazard.selection import Candidate, Problem

FOUND = 0.8  # the posterior probability from which an effect counts as found


@dataclass(frozen=True)
class EffectSize:
    probability: float
    size: Array  # draws
    axis: Array  # of its picture
    curve: Array  # (draw, axis)
    month: int | None = None  # to which the size refers, in months since January 1970 or, for the season, since January

    @property
    def found(self) -> bool:
        return self.probability >= FOUND


def effect_sizes(
    problem: Problem,
    candidates: list[tuple[float, Candidate]],
    runs: list[Chains],
    vehicles: int,
    rng: np.random.Generator,
) -> dict[str, EffectSize]:
    """docs/hazard.md says what each size measures."""
    positions, axes = thinned(runs, DRAWS), problem.axes
    hazard, values = hazard_at(problem, positions, rng), results_of(problem, positions, "bin_hazard", "calendar")

    def probability(effect: str) -> float:
        def given(one: Candidate) -> float:
            absent = [
                1 - choice.present for name, choice in one.choices.items() if SPARSE_PRIORS[name].effect == effect
            ]
            return float(getattr(one.structure, effect)) if effect in ("age", "repeat") else 1 - float(np.prod(absent))

        return min(sum(chance * given(one) for chance, one in candidates), 1.0)

    by_bin = values["bin_hazard"] * problem.table.exposure.sum(axis=0)
    by_age = by_bin[:, len(problem.data["log_distance"]) - 1 :].sum(axis=1) / np.maximum(by_bin.sum(axis=1), 1e-300)
    years = np.linspace(0, 2 * np.exp(problem.data["log_age"][-1]) / YEAR, 30)
    peak = int(hazard.season.mean(axis=0).argmax())
    failures = np.bincount(problem.data["row_month"], problem.data["failures"], len(axes.months)) + 1e-9
    since, cohort = _largest_change(hazard.cohort, problem.data["cohort_share"])
    repairs = np.arange(4)
    due = problem.data["failures"].sum() / vehicles
    sizes: dict[str, tuple[Any, ...]] = {
        "age": (by_age, years, -np.expm1(-hazard.by_age(years * YEAR))),
        "season": (np.exp(hazard.season[:, peak]), np.arange(12), np.exp(hazard.season), peak),
        "calendar": (np.exp(-values["calendar"] @ failures / failures.sum()), axes.months, np.exp(hazard.calendar)),
        "cohort": (np.exp(cohort), np.array(axes.cohorts), np.exp(hazard.cohort), axes.cohorts[since]),
        "spare": (np.exp(hazard.spare), np.arange(2), np.exp(np.outer(hazard.spare, [0, 1]))),
        "repeat": (hazard.repeat, repairs, own_factor(hazard.repeat[:, None], repairs, due)),
    }
    return {name: EffectSize(probability(name), *own) for name, own in sizes.items()}


def _largest_change(cohort: Array, share: Array) -> tuple[int, Array]:
    """The cohort from which on the fleet differs most from the earlier ones, and draws of that difference."""
    if len(share) < 2:
        return 0, 0 * cohort[:, 0]
    earlier = np.clip(np.cumsum(share)[:-1], 1e-9, 1 - 1e-9)
    change = -np.cumsum(cohort * share, axis=1)[:, :-1] / (earlier * (1 - earlier))  # the cohorts average 0
    since = int((np.abs(change.mean(axis=0)) * np.sqrt(earlier * (1 - earlier))).argmax())
    return since + 1, change[:, since]
