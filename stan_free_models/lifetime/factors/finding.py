"""What a fit has found out about one factor."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.factors.regression import FactorPosterior
from stan_free_models.lifetime.terms.base import FOUND
from stan_free_models.lifetime.terms.factor import EMPTY, MAX_LOG_FACTOR, OTHER, FactorDraws, Factors, Labels, Number


@dataclass(frozen=True)
class Level:
    """The vehicles that share a label."""

    label: str
    vehicles: int  # that have the part
    failures: int  # that were fitted
    ratio: Array  # (draw,): their hazard over that of the reference, other things being equal


@dataclass(frozen=True)
class Slope:
    """How the hazard changes with a number."""

    step: float  # a round amount that is added to the number, or by which it is multiplied
    multiplies: bool  # the step is a multiple, such as 2 for a doubling
    typical: float  # the number's median
    ratio: Array  # (draw,): the hazard after one step over that before it, other things being equal


@dataclass(frozen=True)
class FactorFinding:
    """A column's association with the hazard, adjusted for the other factors, for use and for the time of build."""

    probability: float  # that it makes any difference
    # Those that any vehicle has, the commonest first. A number has at most one: its empty cells, against `typical`.
    levels: tuple[Level, ...]
    reference: str | None  # the commonest label; None for a number
    slope: Slope | None  # None for labels
    # (draw,): the standard deviation over the fleet of what it adds to the log hazard. Factors are ranked by this.
    spread: Array

    @property
    def found(self) -> bool:
        """Whether the factor is probable enough to be reported as real."""
        return self.probability >= FOUND


def describe_factors(factors: Factors, posterior: FactorPosterior, draws: FactorDraws) -> dict[str, FactorFinding]:
    """Describe each factor by ratios of hazards, in the given `draws` from its `posterior`; by the column's header."""
    findings, evidence = {}, posterior.evidence
    for column, position in factors.with_positions():
        counts = (evidence.vehicles[position].astype(int), evidence.failures[position].astype(int))
        probability, coefficients = posterior.probability[column.header], draws.coefficients[:, position]
        alone = np.zeros_like(draws.coefficients)
        alone[:, position] = coefficients
        spread = np.sqrt(evidence.variance_of(alone))
        if isinstance(column, Labels):
            reference, levels = _levels(column, coefficients, *counts)
            if len(levels) == 1:  # the sampler has only repeated the prior
                probability, spread = 0.0, np.zeros_like(spread)
            findings[column.header] = FactorFinding(probability, levels, reference, None, spread)
        else:
            slope, levels = _slope(column, coefficients, *counts)
            findings[column.header] = FactorFinding(probability, levels, None, slope, spread)
    return findings


def _levels(column: Labels, coefficients: Array, vehicles: Array, failures: Array) -> tuple[str, tuple[Level, ...]]:
    """Choose the reference, which is the commonest label that was written, and hold every level against it."""
    commonest_first = [level for level in np.argsort(-vehicles, kind="stable") if vehicles[level]] or [0]
    reference = min(commonest_first, key=lambda level: column.levels[level] in (EMPTY, OTHER))
    ratios = _ratio(coefficients - coefficients[:, [reference]])
    levels = tuple(
        Level(column.levels[level], int(vehicles[level]), int(failures[level]), ratios[:, level])
        for level in commonest_first
    )
    return column.levels[reference], levels


def _slope(column: Number, coefficients: Array, vehicles: Array, failures: Array) -> tuple[Slope, tuple[Level, ...]]:
    """State a number's coefficient for a doubling, or for the round step nearest to its standard deviation."""
    for_a_deviation, for_empty = coefficients.T
    if column.in_logs:
        ratio = _ratio(for_a_deviation * np.log(2) / column.deviation)
        slope = Slope(2.0, multiplies=True, typical=float(np.exp(column.median)), ratio=ratio)
    else:
        round_steps = 10.0 ** np.floor(np.log10(column.deviation)) * np.array([1, 2, 5, 10])
        step = float(f"{round_steps[np.abs(np.log(round_steps / column.deviation)).argmin()]:.1g}")
        ratio = _ratio(for_a_deviation * step / column.deviation)
        slope = Slope(step, multiplies=False, typical=column.median, ratio=ratio)
    (_, n_empty), (_, failures_of_empty) = vehicles.tolist(), failures.tolist()
    return slope, (Level(EMPTY, n_empty, failures_of_empty, _ratio(for_empty)),) if n_empty else ()


def _ratio(log_ratio: Array) -> Array:
    """Give a ratio of hazards from its log, within the bounds that the hazard itself keeps."""
    return np.exp(np.clip(log_ratio, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))
