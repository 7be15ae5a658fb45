"""Each segment's life is the fleet's, stretched on both clocks by a scale of its own that is pooled towards 1.

The scales and the hazard are fitted in turns. The hazard is then sampled on distances and ages divided by each scale's
centre, and the scales are drawn on a grid.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.draws import Pilot
from stan_free_models.lifetime.hazard.life_table import cell_pace
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS
from stan_free_models.tally import NOTHING, ONE, Tally

STEP = 0.02
SHIFTS = STEP * np.arange(-100, 101)  # log scales
LEVELS = np.arange(-15, 16)  # steps by which all scales may move together, which taking turns would be slow to find
# Of the log scales. Before any data are seen it is as likely as not that the segments are alike.
SPREADS = np.append(0.001, np.geomspace(0.02, 0.7, 19))
SPREAD_PRIOR = np.log(np.append(19, np.ones(19)))
FREEDOM = 4  # Student's t, so that one bad batch among many good ones is not pulled back


@dataclass(frozen=True)
class Scales:
    """Logs, for each segment; the last row is for a segment never seen."""

    centre: Array
    draws: Array  # (segment, lifetime draw)

    @property
    def wear_quantiles(self) -> Array:
        """The centre over the scale; shape (segment, quantile)."""
        quantiles = np.quantile(self.draws, (np.arange(20) + 0.5) / 20, axis=1).T
        return np.exp(self.centre[:, None] - quantiles).astype(np.float32)


def ratios_to_fleet(logs: Array, vehicles: Array) -> Array:
    """Draws by segment, against the geometric mean over the fleet's vehicles."""
    return np.exp(logs - vehicles @ logs / vehicles.sum())


def fails_sooner(life_ratio: Array) -> Array:
    """Shorter by a twentieth or more, with a probability of 95%."""
    return (life_ratio < 0.95).mean(axis=-1) >= 0.95


@dataclass(frozen=True)
class Pooled:
    posterior: Array  # (segment, shift)
    failures: Array  # (segment,)

    @property
    def centre(self) -> Array:
        """The scale that keeps the mean cumulative hazard of a Weibull with shape 2."""
        return -np.log(self.posterior @ np.exp(-2 * SHIFTS)) / 2

    def draw(self, centre: Array, draws: int, rng: np.random.Generator) -> Scales:
        """`centre` is the one that the hazard was fitted on. Lifetime draw d has the scales of mileage draw d."""
        levels, edges = (np.arange(draws) + 0.5) / draws, np.append(SHIFTS[0] - STEP / 2, SHIFTS + STEP / 2)
        logs = np.array(
            [np.interp(rng.permutation(levels), np.append(0, np.cumsum(own)), edges) for own in self.posterior]
        )
        # Where the turns have not settled, the hazard fits the records only at its own centres.
        logs += (centre - self.centre)[:, None]
        # The draws of the hazard already hold the uncertainty of the level that all segments share.
        logs -= self.failures @ (logs - centre[:, None]) / max(self.failures.sum(), 1)
        return Scales(centre, logs[:, np.arange(POSTERIOR_DRAWS) % draws])


def pool_scales(tally: Tally, pilot: Pilot, centre: Array) -> Pooled:
    """`tally` is on distances and ages divided by `centre`."""
    fit, failures = _log_likelihood(tally, pilot, centre)
    likelihood, masses = np.exp(fit - fit.max(axis=1, keepdims=True)), _prior_masses()
    each = np.log(masses @ likelihood.T)  # (level, spread, segment)
    joint = each.sum(axis=2) - (LEVELS[:, None] * STEP) ** 2 / 2 + SPREAD_PRIOR
    level = special.logsumexp(joint, axis=1).argmax()
    others = special.softmax(special.logsumexp(joint[..., None] - each, axis=0), axis=0).T  # (segment, spread)
    padded = np.pad(likelihood * (others @ masses[level]), ((0, 0), (len(LEVELS), len(LEVELS))))
    posterior = np.roll(padded, -LEVELS[level], axis=1)[:, len(LEVELS) : -len(LEVELS)] + 1e-300
    return Pooled(posterior / posterior.sum(axis=1, keepdims=True), failures)


@cache
def _prior_masses() -> Array:
    """Shape (level, spread, shift)."""
    edges = np.append(SHIFTS - STEP / 2, SHIFTS[-1] + STEP / 2) - STEP * LEVELS[:, None, None]
    masses = np.diff(special.stdtr(FREEDOM, edges / SPREADS[:, None])) + 1e-30
    return masses / masses.sum(axis=2, keepdims=True)


def _log_likelihood(tally: Tally, pilot: Pilot, centre: Array) -> tuple[Array, Array]:
    """By (segment, shift), under the pilot's hazard; and each segment's failures."""
    axes, hazard, further = pilot.axes, pilot.hazard, np.linspace(-4, 4, 401)
    assert hazard
    stretched = np.exp(-further)[:, None]
    by_distance = -np.diff(hazard.mixture.log_survival(stretched * axes.distance.edges)[0])
    by_age = np.diff(hazard.by_age((stretched * axes.age.edges).ravel()).reshape(len(further), -1))
    by_distance, by_age = (np.clip(one, 0, 1e6) for one in (by_distance, by_age))
    exposure = tally.get("exposure by segment", NOTHING).dense(len(centre), axes.distance.size + axes.age.size) / ONE
    expected, failures = exposure @ np.hstack([by_distance, by_age]).T, tally.get("failures by segment", NOTHING)
    # The exposure bears an earlier pilot's factors, whose level may be another.
    fit = -expected * (failures.count.sum() + 1) / (expected[:, len(further) // 2].sum() + 1)
    segment, cell = np.divmod(failures.index, axes.distance.size * axes.age.size)
    distance, age = np.divmod(cell, axes.age.size)
    quickening = tally.get("quickening by cell", NOTHING).count.sum() / ONE / max(failures.count.sum(), 1)
    pace = quickening * cell_pace(axes.distance.edges, axes.age.edges, distance, age)
    rate = pace * by_distance[:, distance] + by_age[:, age]
    np.add.at(fit, segment, (failures.count * np.log(rate + 1e-100)).T)
    fit = np.array([np.interp(SHIFTS - at, further, own) for at, own in zip(centre, fit, strict=True)])
    return fit, np.bincount(segment, failures.count, len(centre))
