"""The priors of the hazard model, and the evidence for each size of an effect under a normal likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from stan_free_models.arrays import YEAR, Array
from stan_free_models.lifetime.hazard.life_table import LifeTable
from stan_free_models.lifetime.settings import Effect, LifetimeSettings

Z90 = 1.6448536269514722
MOST_JUMPS = 3
NEGLIGIBLE_EFFECT = 0.25  # a vector whose standard deviation is less probably above 0 is sampled as 0
NEGLIGIBLE_VARIANCE = 1e-5


@dataclass(frozen=True)
class SparsePrior:
    """Of a vector's entries: one standard deviation for all, and a few of them far larger."""

    effect: Effect
    deviations: dict[float, float]  # each with its probability
    jump: float = 0.0  # the standard deviation of a large entry
    jumps: float = 0.0  # their expected number


SPARSE_PRIORS = {
    "season_wave": SparsePrior("season", {0: 0.7, 0.1: 0.1, 0.25: 0.1, 0.6: 0.1}),
    "spare": SparsePrior("spare", {0: 0.7, 0.5: 0.15, 1.5: 0.15}),
    "cohort_step": SparsePrior("cohort", {0: 0.8, 0.05: 0.08, 0.12: 0.08, 0.3: 0.04}, 1.2, 0.2),
    "calendar_step": SparsePrior(
        "calendar", {0: 0.7, 0.025: 0.1, 0.05: 0.08, 0.1: 0.07, 0.2: 0.04, 0.4: 0.01}, 0.6, 0.1
    ),
    "batch": SparsePrior("cohort", {0: 0.9, 0.2: 0.07, 0.5: 0.03}, 1.0, 0.1),
    "month_noise": SparsePrior("calendar", {0: 0.8, 0.1: 0.08, 0.2: 0.06, 0.4: 0.04, 0.8: 0.02}),
}


@dataclass(frozen=True)
class Choice:
    """For one of SPARSE_PRIORS."""

    chances: Array  # of each standard deviation
    jumps: Array  # the large entries
    present: float  # the probability of either
    bonus: float  # the log evidence of all alternatives, with their priors, less that of the most probable alone
    variance: float  # of the one normal prior that stands for all standard deviations in sampling


def absorb(information: Array, pull: Array, variance: Array) -> tuple[float, Array, Array]:
    """The log evidence for normal entries of some `variance`, and the information and pull that they leave."""
    on = np.flatnonzero(variance)
    if not len(on):
        return 0.0, information, pull
    root = np.sqrt(variance[on])
    lower = np.linalg.cholesky(np.eye(len(on)) + root[:, None] * information[on][:, on] * root)
    solved = linalg.solve_triangular(lower, root[:, None] * np.column_stack([information[on], pull[on]]), lower=True)
    taken, used = solved[:, :-1], solved[:, -1]
    return float(used @ used / 2 - np.log(np.diag(lower)).sum()), information - taken.T @ taken, pull - used @ taken


def best_variance(prior: SparsePrior, information: Array, pull: Array) -> tuple[Array, Choice]:
    size, options = len(pull), []
    for deviation, chance in prior.deviations.items():
        jumps: list[int] = []
        variance, total, any_jump = np.full(size, float(deviation) ** 2), np.log(chance), 0.0
        evidence, left, pulling = absorb(information, pull, variance)
        total += evidence
        while prior.jumps and len(jumps) < MOST_JUMPS:
            spread = 1 + prior.jump**2 * np.maximum(np.diag(left), 0)
            gains = (prior.jump**2 * pulling**2 / spread - np.log(spread)) / 2
            anywhere = np.logaddexp.reduce(gains) + np.log(prior.jumps / size)
            total, any_jump = total + np.logaddexp(0, anywhere), any_jump or special.expit(anywhere)
            if anywhere < 0:
                break
            jumps.append(int(gains.argmax()))
            variance[jumps[-1]] += prior.jump**2
            evidence, left, pulling = absorb(information, pull, variance)
        options.append((total, evidence, variance, np.unique(np.array(jumps, int)), any_jump))
    totals = np.array([option[0] for option in options])
    chances, (_, evidence, variance, large, _) = special.softmax(totals), options[int(totals.argmax())]
    present = 1 - chances[0] * (1 - options[0][4])
    bonus, blended = np.logaddexp.reduce(totals) - evidence, _blended(prior, chances, information, pull)
    return variance, Choice(chances, large, float(present), float(bonus), blended)


def _blended(prior: SparsePrior, chances: Array, information: Array, pull: Array) -> float:
    """For a vector the mean variance. A lone entry gets the one that leaves it the mean square of the model average."""
    variances = np.square(list(prior.deviations))
    if prior.jumps or len(pull) > 1:
        return float(chances @ variances * (chances[0] < 1 - NEGLIGIBLE_EFFECT))
    left = variances / (1 + variances * information.item())
    square = chances @ (left + (left * pull) ** 2)
    matched = 2 * square / (1 + np.sqrt(1 + 4 * square * pull.item() ** 2))
    variance = matched / max(1 - matched * information.item(), matched / variances.max(), 1e-300)
    return float(variance * (variance > NEGLIGIBLE_VARIANCE))


def prior_data(settings: LifetimeSettings, table: LifeTable) -> dict[str, Any]:
    """Each of the settings' ranges holds 90% of a normal prior on the log."""

    def normal(name: str, ranges: Array) -> dict[str, Array]:
        return {f"{name}_mean": ranges.mean(axis=-1), f"{name}_sd": np.ptp(ranges, axis=-1) / (2 * Z90)}

    assert settings.b10_years, "default_priors.with_priors fills in what the user has left out"
    lives = np.log(
        np.array(
            [settings.b10_life, settings.weak_b10_life, settings.weak_b10_life, np.multiply(settings.b10_years, YEAR)]
        )
    )
    pivot = lives.mean(axis=1)
    if table.cell_failures.any():
        seen = [(table.distance_edges[table.cell_distance + 1], level) for level in (0.6, 0.2, 0.2)]
        seen.append((table.age_edges[table.cell_age + 1], 0.7))
        pivot = np.log(
            [np.quantile(at, level, weights=table.cell_failures, method="inverted_cdf") for at, level in seen]
        )
    return (
        normal(
            "shape",
            np.log([settings.shape, settings.weak_shape, settings.weak_shape, settings.age_shape or settings.shape]),
        )
        | normal("b10", lives)
        | normal("odds", special.logit(np.array(settings.weak_share)))
        | {"log_pivot": pivot, "wall": max(30.0, 3 * settings.shape[1], 3 * settings.weak_shape[1])}
    )
