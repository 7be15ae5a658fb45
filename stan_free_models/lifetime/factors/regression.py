"""The posterior of the factors' coefficients, from the normal approximation of their likelihood at the pilot.

Each factor is a block of coefficients with a sparse prior, as the terms' are. So are the cohorts and the segments,
which compete with the factors for the same differences. Gibbs sampling goes over the blocks' alternatives with all
coefficients integrated out, so that two columns that say the same share the probability of mattering.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.design import Block
from stan_free_models.lifetime.factors.evidence import ADJUSTMENTS, Evidence, Layout
from stan_free_models.lifetime.inference.sizes import Alternatives, NormalLikelihood
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.posterior import Pilot
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.terms.base import SparsePrior
from stan_free_models.lifetime.terms.factor import FactorDraws, Labels
from stan_free_models.tally import Tally

# Of the log hazard of a level, or of its change over a number's standard deviation. A column that the user names
# matters as likely as not, and one level may stand out from many that are alike. All are judgements.
FACTOR_PRIOR = SparsePrior(
    {0: 0.6, 0.1: 0.12, 0.25: 0.16, 0.6: 0.09, 1.5: 0.03}, jump_deviation=1.0, expected_jumps=0.2
)
# A few levels hardly tell how far they should be drawn together, and that prior leaves a real ratio some 5% too near 1.
# So it decides only whether such a factor is present. Its coefficients then have at least this standard deviation.
RELAXED_DEVIATION = 0.5
# With more coefficients than this the pooling is well learned, and is not relaxed. A judgement.
FEW_LEVELS = 10
# The prior standard deviation of each adjustment's coefficient, and the effect without which it is left out. The first
# two are all but flat. The others are judgements; the trend is by the year.
ADJUSTMENT_PRIORS = {
    "level": (10.0, None),
    "steepness": (1.0, None),
    "pace": (0.15, "age"),
    "spare": (0.3, "spare"),
    "trend": (0.05, "calendar"),
}
# Sweeps of the sampler that are dropped, while it leaves its start.
WARM_UP_SWEEPS = 3
# A factor tells a vehicle's segment if this share of the evidence lies in each level's main segment.
TELLS_SEGMENT = 0.99
# A step is large, and the pilot not settled, if it changes the vehicles' log hazards by this standard deviation.
LARGE_STEP = 0.07


@dataclass(frozen=True)
class FactorPosterior:
    """The sampled priors, and the normal posterior of the factors' coefficients under each."""

    evidence: Evidence
    pilot: FactorDraws  # under which that was counted
    variances: Array  # (sweep, coefficient): of the prior; the factors' coefficients come first
    likelihood: NormalLikelihood  # of the same coefficients
    probability: dict[str, float]  # that each factor matters, by its header

    def draw(self, n_draws: int, rng: np.random.Generator) -> FactorDraws:
        """Draw the coefficients, taking the sweeps in turn, so that any run of draws spans them all."""
        noise = rng.standard_normal((n_draws, self.variances.shape[1]))
        coefficients = np.empty_like(noise)
        for sweep, variance in enumerate(self.variances):
            its_draws = slice(sweep, None, len(self.variances))
            coefficients[its_draws] = _posterior_values(self.likelihood, variance, noise[its_draws])
        return self._keeping_the_level(coefficients[:, self.evidence.layout.factors])

    def next_pilot(self) -> tuple[FactorDraws, bool]:
        """Step towards the posterior mean, and say whether that step is large.

        It is a step of Newton's method, which overshoots: a level with r times its failures due would get r - 1, where
        log(r) is right. So each coefficient moves by log(1 + its step).
        """
        no_noise = np.zeros((1, self.variances.shape[1]))
        mean = np.mean([_posterior_values(self.likelihood, variance, no_noise) for variance in self.variances], axis=0)
        step = mean[:, self.evidence.layout.factors] - self.pilot.coefficients
        step = np.sign(step) * np.log1p(np.abs(step))
        (variance,) = self.evidence.variance_of(step)
        is_large = variance > LARGE_STEP**2 and variance * self.evidence.total > 1  # and over a standard error
        return self._keeping_the_level(self.pilot.coefficients + step), bool(is_large)

    def _keeping_the_level(self, coefficients: Array) -> FactorDraws:
        """Give each row of `coefficients` the offset under which the fleet is due as many failures as in the pilot.

        The draws of the hazard already hold the doubt about that level. The log of the mean factor is taken to second
        order: the mean of the log, plus half its variance.
        """
        step = coefficients - self.pilot.coefficients
        log_mean_factor = step @ self.evidence.mean + self.evidence.variance_of(step) / 2
        return FactorDraws(coefficients, self.pilot.offset - log_mean_factor)


def regress_factors(
    tally: Tally,
    table: LifeTable,
    pilot: Pilot,
    centre: Array | None,
    settings: LifetimeSettings,
    n_sweeps: int,
    rng: np.random.Generator,
) -> FactorPosterior:
    """Sample the factors' posterior from a `tally` and its `table`, counted under the `pilot`.

    `centre` has the segments' log scales under which they were counted, if there are segments.
    """
    evidence = Evidence.of(tally, Layout.of(pilot.design, centre))
    rivals = [*_cohort_rivals(evidence.layout, pilot, settings), *_segment_rivals(evidence, table, pilot, centre)]
    spread = settings.factor_spread
    prior = SparsePrior({spread: 1.0}) if spread else FACTOR_PRIOR
    unit = np.eye(evidence.layout.n_columns)
    factors = [
        _Claim(column.header, prior, unit[:, position], pilot.factor_draws.coefficients[0, position])
        for column, position in pilot.design.factors.with_positions()
    ]
    blocks, likelihood = _joint_likelihood(evidence, [*factors, *rivals], settings)
    variances, probability = _gibbs(blocks, likelihood, n_sweeps, rng)
    if not spread:
        variances = _relaxed(variances, blocks[: len(factors)])
    by_header = {factor.name: float(chance) for factor, chance in zip(factors, probability, strict=False)}
    return FactorPosterior(evidence, pilot.factor_draws, variances, likelihood, by_header)


@dataclass(frozen=True)
class _Claim:
    """A block of coefficients that may explain differences between the vehicles."""

    name: str
    prior: SparsePrior
    loadings: Array  # (column of the evidence, coefficient): what each coefficient adds to each column's
    in_pilot: Array  # (coefficient,)


def _cohort_rivals(layout: Layout, pilot: Pilot, settings: LifetimeSettings) -> list[_Claim]:
    """Give the blocks of the terms along the vehicles, such as the cohorts, with their own priors."""
    assert pilot.hazard
    levels = pilot.design.levels_of_groups(np.arange(layout.n_groups))
    of_groups = np.eye(layout.n_columns)[:, layout.groups]
    return [
        _Claim(name, term.priors[name], of_groups @ columns, pilot.hazard.terms[term.name][name].coefficients[0])
        for term in pilot.design.terms
        if term.along == "vehicle" and term.name in settings.effects
        for name, columns in term.columns(levels[term.name]).items()
    ]


def _segment_rivals(evidence: Evidence, table: LifeTable, pilot: Pilot, centre: Array | None) -> list[_Claim]:
    """Give the segments as one more factor, whose coefficients in the pilot are what their scales amount to.

    Where a factor already tells each vehicle's segment, as when it is the same column, the difference is the factor's.
    """
    layout = evidence.layout
    if centre is None or not layout.n_segments:
        return []
    assert pilot.hazard
    wear = pilot.hazard.wear

    def due_at(stretch: Array) -> Array:
        """Give each segment's failures due, were its clocks stretched so; `stretch` has the shape (segment, 1)."""
        by_distance, by_age = wear.by_distance(stretch * table.distance_edges), wear.by_age(stretch * table.age_edges)
        (by_bin,) = np.concatenate([np.diff(by_distance), np.diff(by_age)], axis=-1).clip(0, 1e6)
        return (table.segments.exposure * by_bin).sum(axis=1) + 1e-30

    in_pilot = np.log(due_at(np.exp(-centre)[:, None]) / due_at(np.ones((len(centre), 1))))
    is_told = any(
        evidence.information[position, layout.segments].max(axis=1).sum() > TELLS_SEGMENT * evidence.total
        for column, position in pilot.design.factors.with_positions()
        if isinstance(column, Labels)
    )
    prior = SparsePrior({0: 1.0}) if is_told else FACTOR_PRIOR
    return [_Claim("segment", prior, np.eye(layout.n_columns)[:, layout.segments], in_pilot)]


def _joint_likelihood(
    evidence: Evidence, claims: list[_Claim], settings: LifetimeSettings
) -> tuple[list[Block], NormalLikelihood]:
    """Give the claims as blocks, and the likelihood of all their coefficients with the adjustments integrated out."""
    layout, blocks, n_claimed = evidence.layout, [], 0
    for claim in claims:
        blocks.append(Block(claim.name, claim.name, claim.prior, slice(n_claimed, n_claimed + len(claim.in_pilot))))
        n_claimed += len(claim.in_pilot)
    loadings = np.hstack([*(claim.loadings for claim in claims), np.eye(layout.n_columns)[:, layout.adjustments]])
    in_pilot = np.concatenate([*(claim.in_pilot for claim in claims), np.zeros(len(ADJUSTMENTS))])

    # Rounding to whole numbers can leave a direction with less than no information.
    values, vectors = np.linalg.eigh(loadings.T @ evidence.information @ loadings)
    is_informed = values > max(-2 * values.min(), 1e-12 * values.max())
    informed = vectors[:, is_informed]
    information = informed * values[is_informed] @ informed.T
    score = informed @ (evidence.score @ loadings @ informed)
    likelihood = NormalLikelihood(information, score + information @ in_pilot)

    priors = (ADJUSTMENT_PRIORS[name] for name in ADJUSTMENTS)
    deviations = [deviation * (effect in (None, *settings.effects)) for deviation, effect in priors]
    _, adjusted = likelihood.integrated(np.append(np.zeros(n_claimed), np.square(deviations)))
    return blocks, adjusted.of_block(slice(0, n_claimed))


def _gibbs(
    blocks: list[Block], likelihood: NormalLikelihood, n_sweeps: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw each block's alternative given those of the others, in turn.

    Returns the prior variances after each sweep, of shape (sweep, coefficient), and for each block the mean of its
    conditional probabilities of being present.
    """
    variance = np.zeros(len(likelihood.pull))
    variances, chances = [], []
    weighed: dict[tuple[int, bytes], Alternatives] = {}
    for _ in range(WARM_UP_SWEEPS + n_sweeps):
        for index, block in enumerate(blocks):
            variance[block.columns] = 0
            state = (index, variance.tobytes())
            if state not in weighed:
                _, left_by_others = likelihood.integrated(variance)
                weighed[state] = Alternatives.of(block, left_by_others.of_block(block.columns))
            alternatives = weighed[state]
            is_present = (alternatives.deviation > 0) | alternatives.jumps.any(axis=1)
            chances.append(alternatives.probability @ is_present)
            taken = rng.choice(len(is_present), p=alternatives.probability)
            variance[block.columns] = alternatives.variance(taken)
        variances.append(variance.copy())
    probability = np.reshape(chances, (-1, len(blocks)))[WARM_UP_SWEEPS:].mean(axis=0)
    return np.array(variances[WARM_UP_SWEEPS:]), np.minimum(probability, 1)


def _relaxed(variances: Array, factors: list[Block]) -> Array:
    """Raise each sweep's prior variances to RELAXED_DEVIATION squared, for the factors of few levels that it has."""
    relaxed = variances.copy()
    for factor in factors:
        of_factor = variances[:, factor.columns]
        if of_factor.shape[1] <= FEW_LEVELS:
            is_present = of_factor.any(axis=1, keepdims=True)
            relaxed[:, factor.columns] = np.maximum(of_factor, RELAXED_DEVIATION**2 * is_present)
    return relaxed


def _posterior_values(likelihood: NormalLikelihood, variance: Array, noise: Array) -> Array:
    """Turn standard normal `noise`, of shape (draw, coefficient), into draws under a prior with these variances."""
    present = np.flatnonzero(variance)
    values = np.zeros_like(noise)
    if not len(present):
        return values
    deviation = np.sqrt(variance[present])
    precision = np.eye(len(present)) + likelihood.information[np.ix_(present, present)] * np.outer(deviation, deviation)
    lower = np.linalg.cholesky(precision)
    whitened_mean = scipy.linalg.solve_triangular(lower, deviation * likelihood.pull[present], lower=True)
    standardised = scipy.linalg.solve_triangular(lower, (whitened_mean + noise[:, present]).T, lower=True, trans="T")
    values[:, present] = standardised.T * deviation
    return values
