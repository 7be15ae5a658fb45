"""A part's expected repairs on a `LastingSample`, under any use: by the renewal solver, or by a rare part's curves."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.what_if.sample import LastingSample, RepairsUntil
from stan_free_models.lifetime.catalogue.forms import N_CLOCKS, N_NODES, between_nodes
from stan_free_models.lifetime.renewal import interpolate_steps

# Of the renewal solver: two for each period.
N_STEPS = 24


def solved_repairs(sample: LastingSample, request: HazardRequest) -> RepairsUntil:
    """Give the repairs of a fully fitted part. Each path meets another draw of its hazard."""
    paths = sample.paths
    assessment = request.assessment(paths.conditions, paths.records)
    life = assessment.pasts.observed_life(slice(None), paths)
    part, _ = assessment.part_in_place(slice(None), paths, life)
    part = part.select(slice(None), sample.draws)
    weight = sample.in_draws(life.weight) * assessment.n_alike[:, None]
    draw = np.arange(weight.size).reshape(weight.shape)

    def repairs_until(use_factor: float) -> Array:
        """Solve the renewal equation with that factor on the distance ahead."""
        driven_otherwise = replace(part, distance_ahead=part.distance_ahead * np.float32(use_factor))
        by_step = request.model.by_step(driven_otherwise, draw, N_STEPS, with_month_factors=False).replacements
        return weight * interpolate_steps(np.cumsum(by_step, axis=0), sample.progress(use_factor))

    return repairs_until


@dataclass(frozen=True)
class SampleOnClocks:
    """Where a sample's vehicles stand on the rare parts' two clocks. All parts that fit them share it."""

    sample: LastingSample
    _places: dict[float, tuple[Array, Array]] = field(default_factory=dict)  # by the factor on use

    def repairs(self, curves: Array) -> RepairsUntil:
        """Give the repairs of a part with these expected failures from new, of shape (clock, segment, node)."""
        return partial(self._repairs_until, curves.ravel(), np.diff(curves.ravel()))

    def _repairs_until(self, curves: Array, gains: Array, use_factor: float) -> Array:
        """Read the flat `curves`, with their `gains` from node to node, at each vehicle's places."""
        if use_factor not in self._places:
            self._places[use_factor] = self._places_under(use_factor)
        node, towards_next = self._places[use_factor]
        failures = (curves.take(node) + gains.take(node) * towards_next).sum(axis=0)
        return failures * self.sample.paths.records.count[:, None]

    def _places_under(self, use_factor: float) -> tuple[Array, Array]:
        """Give the flat node below each place, and the share of the way to the next; (clock, moment, vehicle, draw)."""
        sample, records, fleet = self.sample, self.sample.paths.records, self.sample.paths.fleet
        progress = sample.progress(use_factor)
        distance = sample.in_draws(sample.paths.driven) + use_factor * sample.in_draws(sample.paths.ahead) * progress
        by_distance = (records.last_odometer[:, None] + distance) / fleet.typical_daily
        day = sample.window.day_at(sample.start + sample.span * progress)
        by_age = (fleet.as_of - records.in_service)[:, None] + day
        node, towards_next = between_nodes(np.array([by_distance, by_age]))
        clock = np.arange(N_CLOCKS)[:, None, None, None]
        curve = clock * fleet.n_segments + records.segment[:, None]
        return (curve * N_NODES + node).astype(np.int32), towards_next.astype(np.float32)
