"""The lives that a fleet's parts show, with every effect in: the mean survival of sampled lives under the whole hazard.

Each life runs at its own vehicle's pace, through the calendar as it was and then at today's level. Its vehicle's gamma
frailty is integrated out: with a variance v, and k failures where D were due, it survives a further cumulative hazard H
with the chance (1 + v H / (1 + v D))^-(1 / v + k).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stan_free_models.arrays import YEAR, Array, blocks
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.sampled_lives import SampledLives
from stan_free_models.lifetime.fit import REVIEW_DRAWS, SPANNING_DRAWS
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD

# The numbers of lives, draws and nodes are judgements. tests/stan_free_models/demand/test_fleet_lives.py bounds their
# error. So many lives stand for the fleet in a B10 life, and for each stratum in the curve of the share failed.
LIVES_FOR_B10 = 48
LIVES_A_STRATUM = 100
# For that curve the lives are stratified at these quantiles of their last mileage, so that its far end has some too.
STRATA = (0.4, 0.7, 0.88, 0.97)
DRAWS_FOR_CURVE = 100
# Lives are picked by their risk at this share of the typical life, where few have failed and they differ most.
EARLY = 1 / 3
# The segments share so many lives, and each gets at least the second number.
LIVES_FOR_SEGMENTS = 240
FEWEST_LIVES = 8
# A B10 life is sought among these multiples of the typical life, and then among these multiples of the result.
COARSE_NODES = np.geomspace(1 / 300, 300, 7, dtype=np.float32)
FINE_NODES = np.array([0.25, 0.45, 0.62, 0.77, 0.92, 1.08, 1.35, 2.5], np.float32)
# Beyond the nodes the cumulative hazard is carried on as a Weibull's, whose shape is at least this.
MIN_SHAPE = 0.2
# In the curve, a life that is not under observation at some mileage counts for this much of one that is.
UNOBSERVED_WEIGHT = 0.01
# Stands for a frailty variance of 0, and changes no survival by a digit that is shown.
NO_VARIANCE = 1e-6
# These keep a step's hazard, and a life's chance to have lasted, above 0 in single precision.
TINY = 1e-20
MOST_HAZARD = 40
# Lives times draws that are followed at once, so that the arrays stay in the processor's cache.
CELLS_AT_ONCE = 10_000


@dataclass(frozen=True)
class FleetLives:
    """One part's sampled lives under the draws of its hazard."""

    model: ReplacementModel  # with all the posterior's draws, and the twelve months to come
    past_level: Array  # (draw, year): the months' mean factor in each year before the as-of date, the latest last
    lives: SampledLives
    typical_life: float

    def b10_life(self) -> Array:
        """Find the mileage by which 10% of the fleet's original parts fail; shape (draw,)."""
        (life,) = self._b10_lives(self._thinned(self._originals, LIVES_FOR_B10), 1, len(self.past_level))
        return life

    def b10_life_of_spares(self, number: int) -> Array:
        """Find the B10 life of spares of one number that are fitted today, in vehicles like those that have had any."""
        spares = np.flatnonzero(self.lives.is_spare)
        lives = self.lives[spares] if len(spares) >= FEWEST_LIVES else self._originals
        (life,) = self._b10_lives(self._thinned(lives.as_new_spares(number), LIVES_FOR_B10), 1, REVIEW_DRAWS)
        return life

    def b10_life_by_segment(self, segment_vehicles: Array) -> Array:
        """Find the B10 life of each segment's original parts; shape (segment, draw).

        A segment of whose `segment_vehicles` the sample has only a few is taken to have vehicles like the fleet's.
        """
        originals, n_segments = self._originals, len(segment_vehicles)
        n_lives = int(np.clip(LIVES_FOR_SEGMENTS // n_segments, FEWEST_LIVES, LIVES_FOR_B10))
        sets = []
        for segment, n_vehicles in enumerate(segment_vehicles):
            members = np.flatnonzero(originals.segment == segment)
            is_whole = 0 < n_vehicles <= originals.weight[members].sum()
            sets.append(members if is_whole or len(members) >= FEWEST_LIVES else np.arange(len(originals)))
        lives = self._thinned(originals, n_lives, sets)
        part = replace(lives.part, segment=np.repeat(np.arange(n_segments), n_lives)[:, None])
        return self._b10_lives(replace(lives, part=part), n_segments, REVIEW_DRAWS)

    def at_one_pace(self) -> "FleetLives":
        """Let every life run at the geometric mean of the vehicles' daily distances."""
        originals = self._originals
        pace = np.exp(np.average(np.log(originals.pace), weights=originals.weight))
        return replace(self, lives=replace(self.lives, pace=np.full_like(self.lives.pace, pace)))

    def share_failed(self, mileage: Array) -> Array:
        """Draw what Kaplan-Meier should show at each rising `mileage`; shape (draw, mileage).

        Like that estimate, each step averages the hazard of the lives that are observed in it, spares included. Where
        there are none, it averages over all that would have lasted so long.
        """
        ends = mileage.astype(np.float32)[:, None, None]
        lives, share_observed = self._observed_in_steps(self.lives, ends)
        shares = []
        for draw in _draws_in_blocks(min(DRAWS_FOR_CURVE, len(self.past_level)), len(lives)):
            hazard = self._hazard_in_steps(lives, ends, draw).clip(TINY, None)
            has_lasted = np.exp(-np.minimum(np.cumsum(hazard, axis=0) - hazard, MOST_HAZARD))
            share_lived = has_lasted * -np.expm1(-hazard) / hazard
            exposure = lives.weight * (share_observed + UNOBSERVED_WEIGHT * share_lived)
            mean_hazard = (exposure * hazard).sum(axis=1, dtype=float) / exposure.sum(axis=1, dtype=float)
            shares.append(-np.expm1(-np.cumsum(mean_hazard, axis=0)))
        return np.hstack(shares).T

    def mean_failures(self, mileage: Array) -> Array:
        """Draw what Nelson's estimate for repaired parts should show at each rising `mileage`; shape (draw, mileage).

        Each step averages the failures that are due of the parts under observation in it, or else of all parts. No
        failure takes a part out, so the mean frailty stays 1.
        """
        ends = mileage.astype(np.float32)[:, None, None]
        lives, share_observed = self._observed_in_steps(self.lives.through_repairs(), ends)
        at_risk = lives.weight * np.where(share_observed.any(axis=1, keepdims=True), share_observed, 1)
        share = at_risk / at_risk.sum(axis=1, keepdims=True)
        draws = _draws_in_blocks(min(DRAWS_FOR_CURVE, len(self.past_level)), len(lives))
        by_step = [(share * self._due_in_steps(lives, ends, draw)).sum(axis=1, dtype=float) for draw in draws]
        return np.cumsum(np.hstack(by_step), axis=0).T

    def _observed_in_steps(self, lives: SampledLives, ends: Array) -> tuple[SampledLives, Array]:
        """Pick the lives for a curve, with the share of each step up to `ends` that is observed; (step, life, 1)."""
        last = lives.last.ravel()
        stratum = np.searchsorted(np.quantile(last, STRATA), last)
        strata = [np.flatnonzero(stratum == index) for index in np.unique(stratum)]
        picked = self._thinned(lives, LIVES_A_STRATUM, strata)
        lengths = _rises(ends).clip(TINY, None)
        return picked, (np.minimum(ends, picked.last) - np.maximum(ends - lengths, picked.first)).clip(0) / lengths

    @cached_property
    def _originals(self) -> SampledLives:
        """The lives of the parts that the vehicles were built with, or else of the first that were observed."""
        is_first = self.lives.is_first.ravel()
        is_original = is_first & ~self.lives.is_spare
        lives = self.lives[np.flatnonzero(is_original if is_original.any() else is_first)]
        return replace(lives, first=np.zeros_like(lives.first))

    def _b10_lives(self, lives: SampledLives, n_sets: int, n_draws: int) -> Array:
        """Find the B10 life of each of `n_sets` equally long runs of `lives`; shape (set, draw)."""
        n_lives = len(lives) // n_sets
        weight = lives.weight.reshape(n_sets, n_lives, 1)
        weight = weight / weight.sum(axis=1, keepdims=True)

        def among(nodes: Array, draw: Array) -> Array:
            """Locate the B10 lives among `nodes` that broadcast to (node, set, draw)."""
            of_each_life = np.repeat(nodes, n_lives, axis=1) if nodes.shape[1] > 1 else nodes
            hazard = np.cumsum(self._hazard_in_steps(lives, of_each_life, draw), axis=0)
            failed = -np.expm1(-hazard).reshape(len(nodes), n_sets, n_lives, len(draw))
            return _mileage_at_b10(nodes, (weight * failed).sum(axis=2, dtype=float))

        coarse_nodes = self.typical_life * COARSE_NODES[:, None, None]
        found = []
        for draw in _draws_in_blocks(min(n_draws, len(self.past_level)), len(lives)):
            # The wear's table ends at some thousand typical lives.
            rough = among(coarse_nodes, draw).clip(coarse_nodes.min(), coarse_nodes.max())
            found.append(among(FINE_NODES[:, None, None] * rough.astype(np.float32), draw))
        return np.hstack(found)

    def _due_in_steps(self, lives: SampledLives, mileage: Array, draw: Array) -> Array:
        """Give the cumulative hazard at a frailty of 1 in each step up to a rising `mileage`; (step, life, draw)."""
        hazard, part = self.model.hazard, lives.part
        age, stretch = mileage / lives.pace, hazard.stretch(part.segment, draw)
        wear = hazard.cumulative_wear(draw, mileage * stretch, age * stretch)
        factor = self.model.vehicle_factor(part, draw) * hazard.generation_factor(part.is_spare, part.number, draw)
        return factor * self._mean_level(lives.fitted, age, draw) * _rises(wear).clip(0, 1e6)

    def _hazard_in_steps(self, lives: SampledLives, mileage: Array, draw: Array) -> Array:
        """Give minus the log of the chance to survive each step up to a rising `mileage`; shape (step, life, draw)."""
        due = self._due_in_steps(lives, mileage, draw)
        variance = np.maximum(self.model.hazard.frailty_variance(draw), np.float32(NO_VARIANCE))
        observed_due = due * (mileage > lives.first)
        due_before = lives.due_before + np.cumsum(observed_due, axis=0) - observed_due
        return (1 / variance + lives.failures_before) * np.log1p(variance * due / (1 + variance * due_before))

    def _mean_level(self, fitted: Array, age: Array, draw: Array) -> Array:
        """Average the months' factors over each step up to a rising `age`; shape (step, life, draw).

        Before the first year that is fitted the level is that year's. After the as-of date it is the coming year's.
        """
        level, until_year = self._yearly_levels
        n_years = level.shape[1]
        years_old = np.concatenate([np.zeros_like(age[:1]), age]) / np.float32(YEAR)
        position = years_old + (fitted / np.float32(YEAR) + (n_years - 1))
        year = np.floor(position).clip(0, n_years - 1)
        index = year.astype(np.intp) + draw * n_years
        integral = until_year.take(index) + level.take(index) * (position - year)
        # Within one year the integral's rounding would swamp a short step.
        spans_years = np.diff(year, axis=0) > 0
        mean = np.diff(integral, axis=0) / np.maximum(np.diff(years_old, axis=0), 1e-6)
        return np.where(spans_years, mean, level.take(index[1:]))

    @cached_property
    def _yearly_levels(self) -> tuple[Array, Array]:
        """The level in each past year and the coming one, and the sum of those before each; both (draw, year)."""
        coming = self.model.hazard.month_factor[: len(self.past_level)].mean(axis=1, keepdims=True)
        level = np.hstack([self.past_level, coming]).astype(np.float32)
        return level, np.cumsum(level, axis=1) - level

    def _thinned(self, lives: SampledLives, n_lives: int, sets: list[Array] | None = None) -> SampledLives:
        """Pick `n_lives` that stand for all `lives`, or as many for each of some `sets` of their indices."""
        draw = np.arange(min(SPANNING_DRAWS, len(self.past_level)))
        (hazard,) = self._hazard_in_steps(lives, np.full((1, 1, 1), EARLY * self.typical_life, np.float32), draw)
        risk, weight = -np.expm1(-hazard).mean(axis=1, dtype=float), lives.weight.ravel()
        picks, weights = [], []
        for members in sets or [np.arange(len(lives))]:
            picked, stands_for = _pick_by_risk(risk[members], weight[members], n_lives)
            picks.append(members[picked])
            weights.append(stands_for)
        return replace(lives[np.concatenate(picks)], weight=np.concatenate(weights)[:, None])


def _pick_by_risk(risk: Array, weight: Array, n_picks: int) -> tuple[Array, Array]:
    """Take a systematic sample along the rising `risk`. Returns the indices, and the weight that each stands for.

    Half of the chance to be picked goes by `weight`, and half by weight times risk: a few lives may bear most risk.
    """
    rising = np.argsort(risk, kind="stable")
    relative_risk = (risk + 1e-30) / np.average(risk + 1e-30, weights=weight)
    running_chance = np.cumsum((weight * (1 + relative_risk))[rising])
    picked = rising[np.searchsorted(running_chance, (np.arange(n_picks) + 0.5) / n_picks * running_chance[-1])]
    stands_for = 1 / (1 + relative_risk[picked])
    return picked, (stands_for * weight.sum() / stands_for.sum()).astype(np.float32)


def _mileage_at_b10(nodes: Array, share_failed: Array) -> Array:
    """Find where `share_failed` reaches 10% along its first axis, by straight lines on a Weibull plot."""
    log_mileage = np.broadcast_to(np.log(nodes, dtype=float), share_failed.shape)
    log_hazard = np.log(-np.log1p(-share_failed.clip(1e-30, 1 - 1e-6)))
    below = np.clip((log_hazard < LOG_B10_HAZARD).sum(axis=0, keepdims=True) - 1, 0, len(nodes) - 2)
    around = np.concatenate([below, below + 1])
    low_mileage, high_mileage = np.take_along_axis(log_mileage, around, axis=0)
    low_hazard, high_hazard = np.take_along_axis(log_hazard, around, axis=0)
    shape = (high_hazard - low_hazard) / (high_mileage - low_mileage)
    is_between = (low_hazard < LOG_B10_HAZARD) & (high_hazard >= LOG_B10_HAZARD)
    shape = np.where(is_between, shape, np.maximum(shape, MIN_SHAPE))
    return np.exp(low_mileage + (LOG_B10_HAZARD - low_hazard) / shape)


def _rises(cumulative: Array) -> Array:
    """Give the rise in each step along the first axis, from a start of 0."""
    return np.diff(cumulative, axis=0, prepend=np.float32(0))


def _draws_in_blocks(n_draws: int, n_lives: int) -> list[Array]:
    """Cut the indices of the first `n_draws` draws into blocks that are followed at once."""
    return [np.arange(n_draws)[block] for block in blocks(n_draws, n_lives, CELLS_AT_ONCE)]
