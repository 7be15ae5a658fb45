"""A fitted catalogue, and the draws of any of its rare parts."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_free_models.arrays import YEAR, Array, month_of
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.catalogue.exposure import FleetExposure
from stan_free_models.lifetime.catalogue.forms import (
    AGE,
    DISTANCE,
    LEVEL_STEP,
    LOG_LEVELS,
    MAIN_SHAPE,
    N_CLOCKS,
    REFERENCE_DAYS,
    SHAPE_ON_CLOCK,
    SHAPES,
    SHARE_ON_CLOCK,
)
from stan_free_models.lifetime.catalogue.likelihood import (
    LEAST_EXPOSURE,
    Evidence,
    RarePart,
    count_likelihood,
    evidence_of,
    expected_sales,
    form_likelihood,
    usual_exposure,
)
from stan_free_models.lifetime.catalogue.priors import class_of
from stan_free_models.lifetime.catalogue.segments import BySegment
from stan_free_models.lifetime.design import Design
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.posterior import FittedHazard, Hazard, Pilot
from stan_free_models.lifetime.terms.segment import Scales
from stan_free_models.lifetime.wear import Wear
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD, WeibullMixture
from stan_free_models.records.lives import Entry
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.retention import Retention

# The log hazard on a clock that a form does not use.
NO_HAZARD = -200.0
# Of a Weibull's scale in days. A part with a longer one never fails.
LOG_LONGEST_DAYS = 60.0
# From the shorter of the two clocks' own B10 lives, these leave an error below 0.1%.
B10_STEPS = 3
# The draws of a `FittedHazard`, which are as many as a vehicle has by default.
HAZARD_DRAWS = 200
# The groups whose expected sales are kept at hand.
MOST_CACHED = 50


@dataclass(frozen=True)
class PartDraws:
    """Independent draws from one rare part's posterior. The last axis of every array is the draw."""

    prior: Array  # the index of the catalogue's prior that each is made under
    form: Array
    level: Array
    log_hazard: Array  # (clock, draw): of the cumulative hazard at REFERENCE_DAYS

    def __getitem__(self, draws: slice | Array) -> "PartDraws":
        """Select some draws."""
        return PartDraws(**{name: values[..., draws] for name, values in vars(self).items()})

    @property
    def shape_index(self) -> Array:
        """The index into SHAPES on each clock; shape (clock, draw)."""
        return SHAPE_ON_CLOCK[:, self.form]

    @property
    def scale_days(self) -> Array:
        """The Weibull scale on each clock, in days of typical use; shape (clock, draw)."""
        log_scale = np.log(REFERENCE_DAYS) - self.log_hazard / SHAPES[self.shape_index]
        return np.exp(np.minimum(log_scale, LOG_LONGEST_DAYS))

    def typical_hazard(self, days: Array) -> Array:
        """Give the cumulative hazard in a vehicle of typical use, after `days` that broadcast to (..., draw)."""
        log_days = np.log(days / REFERENCE_DAYS)[..., None, :]
        return np.exp(self.log_hazard + SHAPES[self.shape_index] * log_days).sum(axis=-2)

    def b10_days(self) -> Array:
        """Find the days of typical use by which a tenth of the parts have failed, by Newton's method on the logs."""
        shape = SHAPES[self.shape_index]
        log_days = ((LOG_B10_HAZARD - self.log_hazard) / shape).min(axis=0)
        for _ in range(B10_STEPS):
            hazard = np.exp(self.log_hazard + shape * log_days)
            total = hazard.sum(axis=0)
            log_days -= (np.log(total) - LOG_B10_HAZARD) * total / (shape * hazard).sum(axis=0)
        return REFERENCE_DAYS * np.exp(log_days)


@dataclass(frozen=True)
class Catalogue:
    """The rare parts' records, and what they have in common. A part's posterior is worked out when it is asked for."""

    as_of: int
    seed: int
    entry: Entry
    campaigns: tuple[int, ...]  # months whose repairs are no failures
    fleet: FleetExposure
    parts: dict[str, RarePart]
    level_priors: Array  # (prior, level)
    form_priors: Array  # (prior, class of counts, form)
    bought_from_us: Retention  # a curve for each prior
    usual_dispersion: float | None  # of its parts' sales; None if it has none
    segment_factors: Array  # (segment, prior): on the hazard of all rare parts

    _expected_sales: dict[tuple[int, float | None], Array] = field(default_factory=dict, compare=False, init=False)

    def only(self, names: Iterable[str]) -> "Catalogue":
        """Keep those of these parts that it has. Their posteriors stay as they are."""
        return replace(self, parts={name: self.parts[name] for name in names if name in self.parts})

    def rules(self, name: str) -> Part:
        """Give the rules by which a part's repairs were read as lives."""
        return Part(name, self.entry, set_aside=self.campaigns, campaigns=self.campaigns)

    def expected_sales(self, part: RarePart) -> Array | None:
        """Give a part's sales at a level of 1, by (prior or 1, period, form); None if it has none on record."""
        if not part.sold:
            return None
        key = part.group, part.sold.known_share
        if key not in self._expected_sales:
            if len(self._expected_sales) >= MOST_CACHED:
                self._expected_sales.clear()
            bought_from_us = part.bought_from_us(self.bought_from_us)
            self._expected_sales[key] = expected_sales(self.fleet, part.group, bought_from_us, self.as_of)
        return self._expected_sales[key]

    @cached_property
    def _usual_exposure(self) -> Array | float:
        """The count of a usual part at a level of 1, by (prior or 1, form)."""
        if self.usual_dispersion is None:
            return 1.0
        return usual_exposure(self.fleet, self.bought_from_us, self.usual_dispersion, self.as_of)

    def evidence(self, part: RarePart) -> Evidence:
        """Work out a part's likelihood."""
        evidence = evidence_of(part, self.fleet, self.expected_sales(part), self._usual_exposure)
        return replace(evidence, log_likelihood=evidence.log_likelihood + self.of_segments(part))

    def of_segments(self, part: RarePart) -> Array | float:
        """Give what the segments add to the log likelihood of each of a part's forms."""
        if len(self.segment_factors) == 1 or not len(part.repairs.by_cell.count):
            return 0.0
        return BySegment.of(part, self.fleet).log_likelihood(self.segment_factors.mean(axis=1))

    def form_posterior(self, evidence: Evidence) -> Array:
        """Give the probability of each form under each prior; shape (prior, form)."""
        likelihood = form_likelihood(evidence, self.level_priors)
        joint = self.form_priors[:, class_of(evidence.count)] * (likelihood + 1e-280)
        return joint / joint.sum(axis=1, keepdims=True)

    def draws(self, name: str, n_draws: int) -> PartDraws:
        """Draw a part's form and level. Draw d is made under prior d modulo their number, whatever the part."""
        rng = generator(Part(name).seed(self.seed), Stream.CATALOGUE_PART)
        return self._draws(self.evidence(self.parts[name]), n_draws, rng)

    def prior_draws(self, n_draws: int) -> PartDraws:
        """Draw the form and the level of a part that no vehicle has been seen with."""
        flat = np.zeros((1, self.form_priors.shape[2]))
        unseen = Evidence(0.0, *np.broadcast_arrays(flat, flat + LEAST_EXPOSURE, self._usual_exposure))
        return self._draws(unseen, n_draws, generator(self.seed, Stream.CATALOGUE))

    def _draws(self, evidence: Evidence, n_draws: int, rng: np.random.Generator) -> PartDraws:
        """Draw the form from its marginal posterior, and then the level given the form."""
        prior = np.arange(n_draws) % len(self.level_priors)
        form = _draw_from_rows(self.form_posterior(evidence), prior, rng)

        curve = prior % len(evidence.exposure)
        steps, step_of_draw = np.unique(evidence.exposure_steps[curve, form], return_inverse=True)
        posterior = self.level_priors[:, None] * count_likelihood(evidence.count, steps) + 1e-300
        node = _draw_from_rows(posterior.reshape(-1, len(LOG_LEVELS)), prior * len(steps) + step_of_draw, rng)
        # The grid gives the expected count. The exact exposure, and not its nearest step, turns that into a level.
        log_count = LOG_LEVELS[node] + LEVEL_STEP * (steps[step_of_draw] + rng.uniform(-0.5, 0.5, n_draws))
        level = np.exp(log_count) / evidence.exposure[curve, form]

        of_fleet = self.fleet.whole[np.arange(N_CLOCKS)[:, None], SHAPE_ON_CLOCK[:, form]]
        hazard = level * SHARE_ON_CLOCK[:, form] / of_fleet
        return PartDraws(prior, form, level, np.log(np.maximum(hazard, np.exp(NO_HAZARD))))

    def segment_ratios(self, name: str, draws: PartDraws) -> Array:
        """Draw the factor on a part's hazard in each segment; shape (segment, draw)."""
        common = self.segment_factors[:, draws.prior]
        if len(common) == 1:
            return common
        rng = generator(Part(name).seed(self.seed), Stream.SEGMENTS)
        return BySegment.of(self.parts[name], self.fleet).draw_ratios(draws.form, common, rng)

    def log_scales(self, name: str, draws: PartDraws) -> Array:
        """Turn the `segment_ratios` into logs of the factors on the main mode's life; shape (segment, draw)."""
        return -np.log(self.segment_ratios(name, draws)) / SHAPES[MAIN_SHAPE[draws.form]]

    def scales(self, name: str, n_draws: int = HAZARD_DRAWS) -> Scales | None:
        """Give the segments' scales that go with the draws of `hazard`; None without segments."""
        if len(self.segment_factors) == 1:
            return None
        log_scales = self.log_scales(name, self.draws(name, n_draws))
        return Scales(np.median(log_scales, axis=1), log_scales)

    def hazard(self, name: str, fleet: FleetDriving, n_draws: int = HAZARD_DRAWS) -> FittedHazard:
        """Give a part's draws as a hazard without effects, which with its `scales` can score single vehicles."""
        draws = self.draws(name, n_draws)
        shape, scale = SHAPES[draws.shape_index], draws.scale_days
        by_distance = WeibullMixture(
            weight=np.ones((n_draws, 1)),
            shape=shape[DISTANCE, :, None],
            scale=scale[DISTANCE, :, None] * fleet.typical_daily,
        )
        wear = Wear(by_distance, shape[AGE], np.where(SHARE_ON_CLOCK[AGE, draws.form] > 0, scale[AGE], 0))

        first_month = int(month_of(self.as_of - self.fleet.band_ages.max() - YEAR))
        axes = Axes.since(first_month, REFERENCE_DAYS * fleet.typical_daily, fleet)
        design = Design(replace(axes, set_aside=self.campaigns, campaigns=self.campaigns), effects=())
        hazard = Hazard(design, wear, np.zeros(n_draws), terms={})
        median = int(np.argsort(draws.typical_hazard(np.array([2 * REFERENCE_DAYS])))[n_draws // 2])
        return FittedHazard(Pilot(design, hazard[median : median + 1]), hazard)

    def to_dict(self) -> dict[str, Any]:
        """Give the catalogue in a form that fits JSON."""
        return {
            "as_of": self.as_of,
            "seed": self.seed,
            "entry": self.entry,
            "campaigns": list(self.campaigns),
            "fleet": self.fleet.to_dict(),
            "parts": {name: part.to_dict() for name, part in self.parts.items()},
            "level_priors": self.level_priors.tolist(),
            "form_priors": self.form_priors.tolist(),
            "bought_from_us": self.bought_from_us.to_dict(),
            "usual_dispersion": self.usual_dispersion,
            "segment_factors": self.segment_factors.tolist(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Catalogue":
        """Rebuild the catalogue from what `to_dict` gave."""
        return cls(
            as_of=stored["as_of"],
            seed=stored["seed"],
            entry=stored["entry"],
            campaigns=tuple(stored["campaigns"]),
            fleet=FleetExposure.from_dict(stored["fleet"]),
            parts={name: RarePart.from_dict(part) for name, part in stored["parts"].items()},
            level_priors=np.array(stored["level_priors"]),
            form_priors=np.array(stored["form_priors"]),
            bought_from_us=Retention.from_dict(stored["bought_from_us"]),
            usual_dispersion=stored["usual_dispersion"],
            segment_factors=np.array(stored["segment_factors"]),
        )


def _draw_from_rows(weights: Array, row: Array, rng: np.random.Generator) -> Array:
    """Draw for each `row` a column of `weights`, in proportion to them. The uniform numbers are stratified."""
    n_rows, n_columns = weights.shape
    cumulative = np.cumsum(weights, axis=1)
    # Each row rises to 1 above the one before, so that one search serves them all.
    stacked = cumulative / cumulative[:, -1:] + np.arange(n_rows)[:, None]
    uniform = (rng.permutation(len(row)) + rng.uniform(0.01, 0.99, len(row))) / len(row)
    return np.searchsorted(stacked.ravel(), row + uniform) - row * n_columns
