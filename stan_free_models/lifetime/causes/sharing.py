"""Sharing out the failures whose cause is not known.

Each is of a cause with the probability hazard of that cause / sum of all causes' hazards, taken on its own vehicle, at
its own mileage and age, in its own month. That is worked out in each of some draws of the hazards.
"""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.lifetime.fit import HazardFit
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.past import Past
from stan_free_models.lifetime.posterior import Hazard, Pilot
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Spells
from stan_free_models.tally import NOTHING, ONE, Counts, Tally, under
from stan_free_models.usage.vehicle_paths import Conditions

# The draws of the hazards under which the unknown causes are shared out. It bounds the tally.
SHARING_DRAWS = 100
# The hazard at a failure is the rise of the cumulative hazard over this share of the part's life, on either side.
HALF_STEP = 0.02


@dataclass(frozen=True)
class PastHazard:
    """Draws of one cause's hazard in the months that were fitted."""

    part: Part  # for which only that cause counts as a failure
    hazard: Hazard
    month_factor: Array  # (draw, month)
    stretch: Array  # (segment, draw), or (1, draw) without segments

    @classmethod
    def of(cls, part: Part, fit: HazardFit) -> "PastHazard":
        """Take the first SHARING_DRAWS of a cause's fit."""
        assert fit.past_month_factor is not None
        log_scales = fit.scales.draws[:, :SHARING_DRAWS] if fit.scales else np.zeros((1, SHARING_DRAWS))
        return cls(part, fit.hazard.draws[:SHARING_DRAWS], fit.past_month_factor[:SHARING_DRAWS], np.exp(-log_scales))

    def at_ends(self, spells: Spells, past: Past) -> Array:
        """Give a number in proportion to the hazard at the end of each spell; shape (spell, draw)."""
        hazard, draw, vehicle = self.hazard, np.arange(len(self.hazard)), spells.vehicle
        stretch = self.stretch[past.segment[vehicle] % len(self.stretch)]
        distance = spells.last[:, None] * stretch
        age = np.maximum(spells.end - spells.fitted, 1)[:, None] * stretch
        wear = hazard.wear_table()
        before, after = (wear(draw, share * distance, share * age) for share in (1 - HALF_STEP, 1 + HALF_STEP))

        factor = hazard.group_factor()[:, past.group[vehicle]]
        factor = factor * hazard.generation_factor()[:, 2 * spells.number + spells.spare]
        factor = factor * self.month_factor[:, hazard.design.axes.month_index(spells.end)]
        own_factor = hazard.factors.factor(past.traits[vehicle, None], draw) if hazard.factors else 1.0
        return np.maximum(after - before, 1e-30) * factor.T * own_factor


@dataclass(frozen=True)
class SharingRequest:
    """What to share out for one part."""

    part: Part
    pilot: Pilot  # of all its failures
    causes: list[PastHazard]
    steps: Array  # the rising mileages at which its Kaplan-Meier curves step down


def tally_shares(conditions: Conditions, requests: list[SharingRequest], records: Records) -> Tally:
    """Count a batch's fitted failures by cause, for each part under the index of its request.

    The "known" ones are counted by (month, cause) and by (step, cause). The "shared" ones are too, with the draw as a
    further axis, and in units of 1 / ONE.
    """
    tally: Tally = {}
    for index, request in enumerate(requests):
        tally |= under(index, _count_part(conditions, request, records))
    return tally


def _count_part(conditions: Conditions, request: SharingRequest, records: Records) -> Tally:
    """Count one part's failures by cause, the unknown ones by their probabilities."""
    past = Past(request.pilot, request.part, conditions, records)
    ended, axes, n_causes = past.fitted.ended, request.pilot.axes, len(request.causes)
    n_alike = past.fitted.count[ended.vehicle]
    is_of_cause = np.column_stack([cause.part.on(records, conditions).ended.failed for cause in request.causes])
    between_steps = np.sqrt(request.steps[1:] * request.steps[:-1])
    places = {"month": axes.month_index(ended.end), "step": np.searchsorted(between_steps, ended.last)}
    is_counted = {"month": past.failed, "step": ended.failed}

    known = {name: np.zeros((len(axes.months if name == "month" else request.steps), n_causes), int) for name in places}
    shared = {name: np.zeros((*counts.shape, SHARING_DRAWS), np.int64) for name, counts in known.items()}
    for name, place in places.items():
        counted = is_counted[name]
        np.add.at(known[name], place[counted], is_of_cause[counted] * n_alike[counted, None])
    unknown = np.flatnonzero(ended.failed & ~is_of_cause.any(axis=1))
    for block in blocks(len(unknown), n_causes * SHARING_DRAWS):
        rows = unknown[block]
        hazards = np.stack([cause.at_ends(ended[rows], past) for cause in request.causes], axis=1)
        probability = hazards / hazards.sum(axis=1, keepdims=True)
        whole_numbers = np.rint(probability * ONE).astype(np.int64) * n_alike[rows, None, None]
        for name, place in places.items():
            counted = is_counted[name][rows]
            np.add.at(shared[name], place[rows][counted], whole_numbers[counted])
    tally = {f"known by {name}": Counts.from_dense(counts) for name, counts in known.items()}
    return tally | {f"shared by {name}": Counts.from_dense(counts) for name, counts in shared.items()}


@dataclass(frozen=True)
class FailuresByCause:
    """A part's failures along the months, or along the steps of its mileage."""

    known: Array  # (place, cause)
    shared: Array  # (place, cause, draw): the expected numbers among the unknown ones

    @classmethod
    def of(cls, tally: Tally, along: str, n_places: int, n_causes: int) -> "FailuresByCause":
        """Read the counts `along` "month" or "step" from one part's tally."""
        known = tally.get(f"known by {along}", NOTHING).dense(n_places, n_causes)
        shared = tally.get(f"shared by {along}", NOTHING).dense(n_places, n_causes, SHARING_DRAWS) / ONE
        return cls(known, shared)

    @property
    def mean(self) -> Array:
        """The known failures plus the mean of the shared ones; shape (place, cause)."""
        return self.known + self.shared.mean(axis=2)

    def in_one_place(self) -> "FailuresByCause":
        """Add up all places."""
        return replace(self, known=self.known.sum(axis=0)[None], shared=self.shared.sum(axis=0)[None])

    def draw_shared(self, n_draws: int, rng: np.random.Generator, n_unknown: int | None = None) -> Array:
        """Draw how many of the unknown failures were of each cause; shape (draw, place, cause).

        Each place has as many as were counted in it, unless `n_unknown` is given. Without any, it shares as its known
        ones do.
        """
        expected = self.shared[..., np.arange(n_draws) % SHARING_DRAWS].transpose(2, 0, 1)
        counted = np.rint(expected.sum(axis=2)).astype(np.int64)
        weights = np.where(counted[..., None] > 0, expected, self.known + 1e-9)
        # Rounding must not take the sum of the probabilities above 1.
        probability = weights / weights.sum(axis=2, keepdims=True) * (1 - 1e-12)
        return rng.multinomial(counted if n_unknown is None else n_unknown, probability)
