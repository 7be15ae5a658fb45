"""Which modes of failure and which effects the data call for, by Laplace's approximation of their evidence.

Every effect is absent with a high prior probability, and otherwise has one of a few sizes. NUTS cannot move between
such alternatives, so they are weighed here, and the probable ones are sampled.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.life_table import LifeTable
from stan_free_models.lifetime.hazard.model import RESULTS, VARIABLES, compiled_model, table_data
from stan_free_models.lifetime.hazard.priors import SPARSE_PRIORS, Choice, absorb, best_variance
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD, MAX_COMPONENTS

COMPONENT_PRIOR = {1: 0.45, 2: 0.45, 3: 0.1}
AGE_PRIOR = 0.3
LATE_WEAR_OUT_PRIOR = 0.7  # in its place without a meter: most parts wear out in the end
REPEAT_PRIOR = 0.25
NONLINEAR = 11  # leading entries of a position


@dataclass(frozen=True)
class Structure:
    components: int
    age: bool
    repeat: bool
    by_age: bool = False  # there is no meter

    @property
    def log_prior(self) -> float:
        ageing = LATE_WEAR_OUT_PRIOR if self.by_age else AGE_PRIOR
        orders = 2 if self.components == 3 else 1  # of the two weak populations, of which Laplace sees one
        age, repeat = ageing if self.age else 1 - ageing, REPEAT_PRIOR if self.repeat else 1 - REPEAT_PRIOR
        return float(np.log(COMPONENT_PRIOR[self.components] * orders * age * repeat))

    @property
    def free(self) -> Array:
        """Which of the nonlinear entries of a position the likelihood depends on."""
        modes = [True, self.components > 1, self.components > 2, self.age]
        return np.array([*modes, *modes, *modes[1:3], self.repeat])


@dataclass(frozen=True)
class Candidate:
    """The posterior's mode under one structure."""

    structure: Structure
    position: Array
    deviation: Array  # the prior's, for each linear entry; 0 where it is left out
    choices: dict[str, Choice] = field(default_factory=dict)
    precision: Array = field(default_factory=lambda: np.zeros((0, 0)))  # over the `active` entries
    log_evidence: float = -np.inf

    @property
    def active(self) -> Array:
        return np.flatnonzero(np.append(np.ones(NONLINEAR), self.deviation))

    @property
    def score(self) -> float:
        return self.log_evidence + self.structure.log_prior + sum(choice.bonus for choice in self.choices.values())


class Problem:
    """The compiled model on one table."""

    def __init__(
        self, table: LifeTable, axes: Axes, cohort_share: Array, priors: dict[str, Any], settings: LifetimeSettings
    ) -> None:
        self.model, self.table, self.axes, self.priors, self.settings = compiled_model(), table, axes, priors, settings
        self.data = data = table_data(table, axes, cohort_share) | priors
        lengths = {"mode": 4, "weak_mode": 2, None: 1}
        sizes = [lengths.get(dim) or data[str(dim)] for dim in VARIABLES.values()]
        starts = np.cumsum([0, *sizes]) - NONLINEAR
        self.entries = {name: slice(*starts[at : at + 2]) for at, name in enumerate(VARIABLES) if name in SPARSE_PRIORS}
        self.linear = int(starts[-1])

    def lean(self, one: Candidate) -> "Problem":
        """With the same posterior for this candidate, and a smaller table."""
        cohorts = any(
            one.deviation[self.entries[name]].any() for name, prior in SPARSE_PRIORS.items() if prior.effect == "cohort"
        )
        table = self.table.merged(cohorts=not cohorts, ages=not one.structure.age)
        return Problem(table, self.axes, self.data["cohort_share"], self.priors, self.settings)

    def arguments(self, one: Candidate) -> list[Array]:
        has, deviation = one.structure, np.where(one.deviation > 0, one.deviation, 1)
        data = self.data | {"has_weak": has.free[1:3], "has_age": has.age, "has_repeat": has.repeat}
        data |= {
            f"{name}_sd": deviation[at] if VARIABLES[name] else deviation[at][0] for name, at in self.entries.items()
        }
        return [np.array(data[name], kind, order="C") for name, kind in self.model.data_types.items()]

    def results(self, one: Candidate, positions: Array, names: Iterable[str]) -> dict[str, Array]:
        """With a row for each position."""
        arguments, columns = self.arguments(one), {name: RESULTS.index(name) for name in names}
        rows = [
            [own[at] for at in columns.values()]
            for own in (self.model.results(x, *arguments) for x in np.ascontiguousarray(positions))
        ]
        return {name: np.array(values) for name, values in zip(columns, zip(*rows, strict=True), strict=True)}

    @cached_property
    def _design(self) -> Array:
        """The log factor of each row, for a unit of each linear entry."""
        start = self.start(Structure(1, False, False))
        return self.results(start, start.position + np.eye(len(start.position))[NONLINEAR:], ["log_factor"])[
            "log_factor"
        ].T

    def start(self, structure: Structure) -> Candidate:
        """Near the prior's centre, with the main population at the level of the failures."""
        data = self.data
        at_pivot = LOG_B10_HAZARD + np.exp(data["shape_mean"]) * (data["log_pivot"] - data["b10_mean"])
        position = np.concatenate([data["shape_mean"], at_pivot, [data["odds_mean"]] * 2, [-1], np.zeros(self.linear)])
        one = Candidate(Structure(1, False, False), position, np.zeros(self.linear))
        if data["failures"].any():
            position[4] = -5
            position[4] += np.log(
                data["failures"].sum() / (self.results(one, position[None], ["expected"])["expected"].sum() + 1e-9)
            )
            position[4:8] = np.clip([position[4], -0.5, 1, position[4] - 2], -30, 2)
        return replace(one, structure=structure)

    def _curvature(self, one: Candidate, arguments: list[Array], x: Array, gradient: Array, linear: Array) -> Array:
        """Minus the Hessian, over the nonlinear entries and some `linear` ones, whose priors it leaves out."""
        chosen, design = np.append(np.arange(NONLINEAR), NONLINEAR + linear), self._design[:, linear]
        nudged = x + 1e-6 * np.eye(NONLINEAR, len(x))
        rows = np.array([gradient - self.model.density(y, *arguments)[1] for y in nudged])[:, chosen] / 1e-6
        curvature = np.empty((len(chosen), len(chosen)))
        curvature[NONLINEAR:, NONLINEAR:] = (
            design.T * self.model.results(x, *arguments)[RESULTS.index("expected")] @ design
        )
        curvature[:NONLINEAR], curvature[:, :NONLINEAR] = rows, rows.T
        return np.nan_to_num((curvature + curvature.T) / 2, posinf=1e12, neginf=-1e12)

    def climb(self, one: Candidate) -> Candidate:
        """To the mode, by Newton's method."""
        arguments, active, linear = self.arguments(one), one.active, np.flatnonzero(one.deviation)
        x = np.where(np.append(np.ones(NONLINEAR), one.deviation) > 0, one.position, 0)
        prior = np.diag(np.append(np.zeros(NONLINEAR), one.deviation[linear] ** -2))
        value, gradient = self.model.density(x, *arguments)
        for _ in range(60):
            precision = _positive(self._curvature(one, arguments, x, gradient, linear) + prior)
            step = np.zeros(len(x))
            step[active] = np.linalg.solve(precision, gradient[active])
            if not step @ gradient > 0.01:
                break
            for length in 0.4 ** np.arange(14) / max(1, np.abs(step).max() / 1.5):
                new = self.model.density(x + length * step, *arguments)
                if new[0] > value and np.isfinite(new[1]).all():
                    x, (value, gradient) = x + length * step, new
                    break
            else:
                break
        # Each entry that is left out has added the density of a standard normal at 0.
        evidence = float(value) + (len(x) * np.log(2 * np.pi) - np.linalg.slogdet(precision)[1]) / 2
        return replace(one, position=x, precision=precision, log_evidence=evidence)

    def with_effects(self, one: Candidate) -> Candidate:
        """Choosing the effects and climbing, in turns."""
        one = self.climb(one)
        for round_ in range(4):
            chosen = self._choose(one)
            if np.array_equal(chosen.deviation, one.deviation):
                return chosen
            chosen = self.climb(chosen)
            if round_ and chosen.score < one.score:
                break
            one = chosen
        return one

    def _choose(self, one: Candidate) -> Candidate:
        """Under a normal approximation of the likelihood in the linear entries, with the others integrated out."""
        arguments, x, variance = self.arguments(one), one.position, one.deviation**2
        gradient = self.model.density(x, *arguments)[1]
        curvature = self._curvature(one, arguments, x, gradient, np.arange(self.linear))
        response = np.linalg.solve(_positive(curvature[:NONLINEAR, :NONLINEAR]), curvature[:NONLINEAR, NONLINEAR:])
        values, vectors = np.linalg.eigh(
            curvature[NONLINEAR:, NONLINEAR:] - curvature[NONLINEAR:, :NONLINEAR] @ response
        )
        information = vectors * np.maximum(values, 0) @ vectors.T
        pull = (
            gradient[NONLINEAR:] + x[NONLINEAR:] / np.where(variance > 0, variance, 1) - gradient[:NONLINEAR] @ response
        )
        pull = vectors * (values > 0) @ vectors.T @ pull + information @ x[NONLINEAR:]
        choices = {}
        for name, prior in SPARSE_PRIORS.items():
            if prior.effect in self.settings.effects:
                at = self.entries[name]
                variance[at] = 0
                _, left, pulling = absorb(information, pull, variance)
                variance[at], choices[name] = best_variance(prior, left[at, at], pulling[at])
        return replace(one, deviation=np.sqrt(variance), choices=choices)

    def averaged(self, one: Candidate) -> Candidate:
        """For sampling: with prior variances that stand for all sizes of each effect, not the most probable alone."""
        variance = np.zeros(self.linear)
        for name, choice in one.choices.items():
            prior, at = SPARSE_PRIORS[name], self.entries[name]
            variance[at] = choice.variance
            variance[at][choice.jumps] += prior.jump**2
        return self.climb(replace(one, deviation=np.sqrt(variance)))

    def _structures(self, components: int) -> list[Structure]:
        ages, repeats = ([True, False] if name in self.settings.effects else [False] for name in ("age", "repeat"))
        return [Structure(components, age, repeat, self.axes.by_age) for age in ages for repeat in repeats]

    def _best_start(self, one: Candidate) -> Candidate:
        """The last weak population may be small and early, or large and late."""
        starts, last = [one], one.structure.components - 1
        for at_pivot, log_odds in ((2, -4), (-1, -3), (-2.5, -1)) if last else ():
            starts.append(replace(one, position=one.position.copy()))
            starts[-1].position[[last, 4 + last, 7 + last]] = self.data["shape_mean"][last], at_pivot, log_odds
        return max(map(self.climb, starts), key=lambda start: start.log_evidence)

    def candidates(self, most_components: int = MAX_COMPONENTS) -> list[tuple[float, Candidate]]:
        """With their probabilities, the most probable first."""
        found: list[Candidate] = []
        for components in [self.settings.components] if self.settings.components else range(1, most_components + 1):
            best = max(found, key=lambda one: one.score, default=None)
            if components == 3 and best and best.structure.components == 1:
                break
            structures = self._structures(components)
            if best:  # a further population does not revive what the data have ruled out by far
                rivals = {(one.structure.age, one.structure.repeat) for one in found if one.score > best.score - 8}
                structures = [one for one in structures if (one.age, one.repeat) in rivals or not one.age]
            first = self._best_start(replace(best or self.start(structures[-1]), structure=structures[-1]))
            for structure in structures[::-1]:
                position = first.position.copy()
                position[7] = position[4] - 0.5 if structure.age and self.data["failures"].any() else position[7]
                found.append(self.with_effects(replace(first, structure=structure, position=position)))
        found.sort(key=lambda one: -one.score)
        return list(zip(special.softmax([one.score for one in found]).tolist(), found, strict=True))


def _positive(matrix: Array) -> Array:
    """Off the mode, and at one that is barely there, the curvature can vanish or turn."""
    try:
        np.linalg.cholesky(matrix - 0.02 * np.eye(len(matrix)))
        return matrix
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        return vectors * np.maximum(np.abs(values), 0.02) @ vectors.T
