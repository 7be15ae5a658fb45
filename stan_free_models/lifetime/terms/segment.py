"""Segments: each one's life is the fleet's, stretched on both clocks by a scale that is pooled towards 1.

The life table is counted on distances and ages divided by a point estimate of each scale, its centre. Many centres that
rest on few failures overfit, and would make the wear look steeper than it is. So `segment_model` takes out of the
likelihood all that it learns from comparing segments at their centres, and puts back that comparison with the
segments' effects integrated out. `pool_scales` then gives the scales' posterior under that wear.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS

if TYPE_CHECKING:
    from stan_free_models.lifetime.life_table import LifeTable
    from stan_free_models.lifetime.wear import Wear
    from stan_free_models.sampling.batched_model import ModelData

GRID_STEP = 0.02
# The log scales on which each segment's posterior is computed.
LOG_SCALES = GRID_STEP * np.arange(-100, 101)
# The steps of that grid by which all scales may move together, against the wear.
COMMON_SHIFTS = np.arange(-15, 16)
# The spreads of the log scales that are weighed against each other. The first means that all segments are alike.
SPREADS = np.append(0.001, np.geomspace(0.02, 0.7, 19))
# Before any data are seen that is as likely as not.
LOG_SPREAD_PRIOR = np.log(np.append(19, np.ones(19)))
# Of Student's t for the log scales, so that one bad batch among many good ones is not pulled back. A judgement.
DEGREES_OF_FREEDOM = 4
# The median of the variance of the segments' factors on the hazard. With the next, it spans what SPREADS does.
TYPICAL_VARIANCE = 0.05
LOG_VARIANCE_DEVIATION = 2.0
# Below this the negative binomial is Poisson's, and its formula only rounds badly.
MIN_VARIANCE = 1e-4


@dataclass(frozen=True)
class Scales:
    """The logs of the segments' scales. The last segment is one that was never seen."""

    centre: Array  # (segment,)
    draws: Array  # (segment, lifetime draw)


def ratios_to_fleet(logs: Array, vehicles: Array) -> Array:
    """Turn draws of a log quantity, of shape (segment, draw), into ratios to its geometric mean over all `vehicles`."""
    return np.exp(logs - vehicles @ logs / vehicles.sum())


def fails_sooner(life_ratio: Array) -> Array:
    """Say for each segment whether at least 95% of its draws have a life that is shorter by a twentieth or more."""
    return (life_ratio < 0.95).mean(axis=-1) >= 0.95


def segment_model(data: ModelData, bin_hazard: Any) -> None:
    """Add to the open PyMC model the correction that integrates the segments' effects out of the wear's likelihood.

    Given their total, the life table's Poisson likelihood makes the segments' failures multinomial, with the shares
    that are expected at the centres. That factor is divided out. In its place each segment's count is negative
    binomial around its share on the plain clocks, as it is under a gamma factor on its hazard. For one Weibull the
    result does not depend on the centres at all.
    """
    import pymc as pm
    import pytensor.tensor as pt

    def expected_shares(exposure: str) -> Any:
        """Give each segment's share of the expected failures, under one table of exposure; shape (draw, segment)."""
        expected = bin_hazard @ data(exposure, "bin", "segment") + 1e-100
        return expected / expected.sum(axis=1, keepdims=True)

    failures = data("segment_failures", "segment")
    log_variance = pm.Normal(
        "log_segment_variance", np.log(TYPICAL_VARIANCE), LOG_VARIANCE_DEVIATION, **data.free("segmented")
    )
    concentration = 1 / (pt.exp(log_variance).sum(axis=1, keepdims=True) + MIN_VARIANCE)
    mean = failures.sum() * expected_shares("segment_plain_exposure") + 1e-100
    log_negative_binomial = (
        pt.gammaln(failures + concentration)
        - pt.gammaln(concentration)
        + failures * pt.log(mean / concentration)
        - (failures + concentration) * pt.log1p(mean / concentration)
    )
    log_multinomial = failures * pt.log(expected_shares("segment_exposure"))
    pm.Potential("segments_integrated_out", (log_negative_binomial - log_multinomial).sum(axis=1))


def segment_data(table: LifeTable) -> dict[str, Array]:
    """Give the data of `segment_model`, for the segments that have any exposure."""
    segments = table.segments
    exposed = segments.exposure.any(axis=1)
    return {
        "segment_failures": segments.failures[exposed],
        "segment_exposure": segments.exposure[exposed].T,
        "segment_plain_exposure": segments.plain_exposure[exposed].T,
    }


@dataclass(frozen=True)
class PooledScales:
    """The posterior of each segment's log scale, on the grid LOG_SCALES."""

    posterior: Array  # (segment, log scale)
    failures: Array  # (segment,)

    @property
    def centre(self) -> Array:
        """The log scale of each segment that keeps its posterior mean cumulative hazard, for a Weibull of shape 2."""
        return -np.log(self.posterior @ np.exp(-2 * LOG_SCALES)) / 2

    def moved_from(self, centre: Array) -> float:
        """Give the largest move of any segment's centre from an earlier one, in posterior standard deviations, squared."""
        mean = self.posterior @ LOG_SCALES
        variance = self.posterior @ LOG_SCALES**2 - mean**2 + GRID_STEP**2
        return float(((self.centre - centre) ** 2 / variance).max())

    def draw(self, fitted_centre: Array, block: int, rng: np.random.Generator) -> Scales:
        """Draw the segments' log scales, to go with a hazard that was fitted at `fitted_centre`.

        Each `block` of draws is a stratified sample, since the vehicles get only the first.
        """
        n_blocks = -(-POSTERIOR_DRAWS // block)
        strata = np.tile(np.arange(block), (n_blocks, 1))
        edges = np.append(LOG_SCALES[0] - GRID_STEP / 2, LOG_SCALES + GRID_STEP / 2)
        log_scales = np.empty((len(self.posterior), POSTERIOR_DRAWS))
        for segment, masses in enumerate(self.posterior):
            uniforms = (rng.permuted(strata, axis=1) + rng.random(strata.shape)) / block
            log_scales[segment] = np.interp(uniforms.ravel()[:POSTERIOR_DRAWS], np.append(0, masses.cumsum()), edges)
        # Where the centres have not settled, the hazard fits the records only at those that it was given.
        log_scales += (fitted_centre - self.centre)[:, None]
        # The draws of the hazard already hold the doubt about the level that all segments share.
        log_scales -= self.failures @ (log_scales - fitted_centre[:, None]) / max(self.failures.sum(), 1)
        return Scales(fitted_centre, log_scales)


def pool_scales(table: LifeTable, wear: Wear, centre: Array) -> PooledScales:
    """Compute the posterior of each segment's log scale under one draw of the `wear`, by sums over grids.

    The log scales are Student's t around a common shift, with a common spread. Both are summed out for each segment
    from the evidence of the others, and the result is moved back by the most probable shift. `table` is on distances
    and ages divided by the exponential of `centre`.
    """
    log_likelihood = _scale_log_likelihood(table, wear, centre)
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    prior_masses = _scale_prior_masses()
    log_evidence = np.log(prior_masses @ likelihood.T)  # (shift, spread, segment)
    log_shift_prior = -((COMMON_SHIFTS[:, None] * GRID_STEP) ** 2) / 2
    log_joint = log_evidence.sum(axis=2) + log_shift_prior + LOG_SPREAD_PRIOR
    best_shift = scipy.special.logsumexp(log_joint, axis=1).argmax()

    log_from_others = scipy.special.logsumexp(log_joint[..., None] - log_evidence, axis=0)
    spread_probability = scipy.special.softmax(log_from_others, axis=0).T  # (segment, spread)
    posterior = likelihood * (spread_probability @ prior_masses[best_shift])

    margin = len(COMMON_SHIFTS)
    padded = np.pad(posterior, ((0, 0), (margin, margin)))
    shifted_back = np.roll(padded, -COMMON_SHIFTS[best_shift], axis=1)[:, margin:-margin] + 1e-300
    return PooledScales(shifted_back / shifted_back.sum(axis=1, keepdims=True), table.segments.failures)


@cache
def _scale_prior_masses() -> Array:
    """Give the prior mass of each log scale on the grid, by Student's t; shape (shift, spread, log scale)."""
    edges = np.append(LOG_SCALES - GRID_STEP / 2, LOG_SCALES[-1] + GRID_STEP / 2)
    from_shift = edges - GRID_STEP * COMMON_SHIFTS[:, None, None]
    masses = np.diff(scipy.special.stdtr(DEGREES_OF_FREEDOM, from_shift / SPREADS[:, None])) + 1e-30
    return masses / masses.sum(axis=2, keepdims=True)


def _scale_log_likelihood(table: LifeTable, wear: Wear, centre: Array) -> Array:
    """Give each segment's Poisson log likelihood at each log scale on the grid; shape (segment, log scale).

    It is computed for stretches beyond the segment's `centre`, at which `table` was counted, and then interpolated.
    """
    segments = table.segments
    further = np.linspace(-4, 4, 401)
    shrink = np.exp(-further)[:, None]
    (by_distance,) = np.diff(wear.by_distance(shrink * table.distance_edges)).clip(0, 1e6)
    (by_age,) = np.diff(wear.by_age(shrink * table.age_edges)).clip(0, 1e6)

    expected = segments.exposure @ np.hstack([by_distance, by_age]).T  # (segment, stretch)
    # The exposure bears an earlier pilot's factors, whose level may be another.
    expected_at_centres = expected[:, len(further) // 2].sum()
    log_likelihood = -expected * (segments.failures.sum() + 1) / (expected_at_centres + 1)

    cells = segments.cells
    rate = cells.pace * by_distance[:, cells.distance] + by_age[:, cells.age]
    np.add.at(log_likelihood, segments.cell_segment, (cells.failures * np.log(rate + 1e-100)).T)
    pairs = zip(centre, log_likelihood, strict=True)
    return np.array([np.interp(LOG_SCALES - segment_centre, further, values) for segment_centre, values in pairs])
