"""Each segment's expected demand in every demand draw, from its exact sum in the far fewer mileage draws.

The pass over all vehicles gives the sum X(s, m) for segment s in mileage draw m, under draw m of the hazard. Demand
draw d keeps the mileages of one such m, but has its own draw of the hazard, of the segments' scales, of the months to
come and of the fleet's use. Its expected demand is estimated as

    X(s, m) * mean over a few vehicles v of the segment of f(v, d) / f(v, m),

where f is a vehicle's expected replacements. These vehicles, the probes, are sampled anew for each m, with a
probability in proportion to f(v, m). That makes it Hansen and Hurwitz's estimator, which is unbiased for any number of
probes. Since each segment has a ratio of its own, it gets its own doubt and no other segment's.
"""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.fleet_sample import FleetSample
from stan_free_models.demand.part_in_place import PartInPlace, pick_in_each_draw
from stan_free_models.demand.replacements import ReplacementModel

# Probes that the segments share. A judgement: their noise widens the fleet's interval, and each costs 4,000 solutions.
N_PROBES = 100
# Of a segment, however many there are. A judgement: the luck of a small segment's count far exceeds their noise.
FEWEST_PROBES = 2
# Vehicles times draws that are solved at once, so that the solver's arrays stay in the processor's cache.
CELLS_AT_ONCE = 20_000
PROBES_AT_ONCE = 200
# Added to both sides of a probe's ratio, which is then 1 for a probe that is not at risk in either draw.
NEGLIGIBLE = 1e-12
# The multiples of the golden ratio spread evenly over (0, 1), in step with no other sequence of draws.
GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class DemandDraws:
    """What makes up each demand draw. Both arrays have the shape (demand draw,)."""

    model: ReplacementModel  # with a draw of the hazard and of the months to come for each
    mileage_draw: Array  # whose mileages it keeps
    use_factor: Array  # on every vehicle's distance ahead, for the shocks to come


@dataclass(frozen=True)
class ExpectedDemand:
    """The mean of the demand given each draw's parameters, before the luck of the count."""

    by_segment: Array  # (segment, demand draw)
    by_step: Array  # (time step, demand draw): of the whole fleet


def expected_in_every_draw(
    exact: Array, sample: FleetSample, exact_model: ReplacementModel, draws: DemandDraws
) -> ExpectedDemand:
    """Carry each segment's expected demand from the mileage draws over to the demand draws.

    `exact` holds the sums over all vehicles under `exact_model`; shape (segment, mileage draw). Each is multiplied by
    the mean ratio by which the replacements of a few of the segment's sampled vehicles change between the two draws.
    """
    n_demand_draws, mileage_draws = len(draws.mileage_draw), np.arange(exact.shape[1])
    probe_vehicles, probe_segment = _choose_probes(exact, sample, demand_by_vehicle(sample, exact_model))
    n_probes = np.bincount(probe_segment, minlength=len(exact))

    by_segment = np.zeros((len(exact), n_demand_draws))
    by_step = np.zeros((exact_model.n_steps, n_demand_draws))
    for rows in blocks(len(probe_segment), 1, PROBES_AT_ONCE):
        segment = probe_segment[rows]
        segments, first_row_of_segment = np.unique(segment, return_index=True)
        probes = _Probes.of(sample, probe_vehicles[rows], segment)
        in_mileage_draws = probes.replacements(exact_model, mileage_draws, mileage_draws).sum(axis=0, dtype=float)
        # In its mileage draw, each probe stands for an equal share of its segment's exact sum.
        stands_for = exact[segment] / n_probes[segment, None] / (in_mileage_draws + NEGLIGIBLE)
        for columns in blocks(n_demand_draws, len(segment), CELLS_AT_ONCE):
            draw, mileage_draw = np.arange(columns.start, columns.stop), draws.mileage_draw[columns]
            replacements = probes.replacements(draws.model, draw, mileage_draw, draws.use_factor[columns])
            by_step[:, columns] += (replacements * stands_for[:, mileage_draw]).sum(axis=1)
            by_probe = (replacements.sum(axis=0, dtype=float) + NEGLIGIBLE) * stands_for[:, mileage_draw]
            by_segment[segments, columns] += np.add.reduceat(by_probe, first_row_of_segment)
    return ExpectedDemand(by_segment, by_step)


@dataclass(frozen=True)
class _Probes:
    """Some parts in place with their vehicles' histories; shape (vehicle, mileage draw)."""

    part: PartInPlace
    failures: Array
    failures_due: Array

    @classmethod
    def of(cls, sample: FleetSample, vehicles: Array, segment: Array) -> "_Probes":
        """Take the sample's `vehicles`, of shape (probe, mileage draw), and put each probe into its `segment`."""
        return cls(
            part=replace(sample.part.pick(vehicles), segment=segment[:, None]),
            failures=np.broadcast_to(pick_in_each_draw(sample.failures, vehicles), vehicles.shape),
            failures_due=np.broadcast_to(pick_in_each_draw(sample.failures_due, vehicles), vehicles.shape),
        )

    def replacements(
        self, model: ReplacementModel, draw: Array, mileage_draw: Array, use_factor: Array | float = 1.0
    ) -> Array:
        """Give the expected replacements by (step, vehicle, draw), where each `draw` meets its own `mileage_draw`.

        A vehicle has the mean frailty that the draw implies. A drawn one would make a few vehicles far too noisy.
        """
        part = self.part.select(slice(None), mileage_draw)
        frailty = model.hazard.mean_frailty(draw, self.failures[:, mileage_draw], self.failures_due[:, mileage_draw])
        part = replace(part, frailty=frailty, distance_ahead=part.distance_ahead * use_factor)
        return model.by_step(part, draw, model.n_steps).replacements


def demand_by_vehicle(sample: FleetSample, model: ReplacementModel) -> Array:
    """Give the demand that each sampled vehicle stands for, at its mean frailty; shape (vehicle, mileage draw)."""
    n_vehicles, n_draws = sample.weight.shape
    draw = np.arange(n_draws)
    demand = np.empty((n_vehicles, n_draws), np.float32)
    for rows in blocks(n_vehicles, n_draws, CELLS_AT_ONCE):
        frailty = model.hazard.mean_frailty(draw, sample.failures[rows], sample.failures_due[rows])
        part = replace(sample.part.select(rows, slice(None)), frailty=frailty)
        # These only set the chances of being sampled, for which half the steps do.
        demand[rows] = model.by_step(part, draw, model.n_steps // 2).replacements.sum(axis=0)
    return demand * sample.weight


def _choose_probes(exact: Array, sample: FleetSample, sample_demand: Array) -> tuple[Array, Array]:
    """Sample vehicles for each segment and mileage draw, with a probability in proportion to `sample_demand`.

    A segment gets its share of N_PROBES by its `exact` demand, and at least half an equal share. One that the sample
    lacks borrows from all others. Returns the vehicles by (probe, mileage draw), and each probe's segment, which rises.
    """
    segments = np.flatnonzero(exact.any(axis=1))
    share_of_demand = exact[segments].sum(axis=1) / exact.sum()
    fewest = max(N_PROBES // max(2 * len(segments), 1), FEWEST_PROBES)
    n_probes = np.maximum(np.rint(N_PROBES * share_of_demand).astype(int), fewest)

    # In this order a systematic sample spreads evenly over the groups, and within each over the mileages.
    mileage = sample.part.mileage.mean(axis=1)
    order = np.lexsort((mileage, sample.part.group.ravel()))
    at_risk = order[sample_demand.sum(axis=1)[order] > 0]
    anyone = at_risk if len(at_risk) else order

    probes = [np.zeros((0, exact.shape[1]), int)]
    for segment, count in zip(segments.tolist(), n_probes, strict=True):
        candidates = at_risk[sample.segment[at_risk] == segment]
        if not len(candidates):
            candidates = anyone[:: max(len(anyone) // N_PROBES, 1)]
        probes.append(candidates[systematic_sample(sample_demand[candidates], count, first_turn=segment)])
    return np.vstack(probes), np.repeat(segments, n_probes)


def systematic_sample(sizes: Array, count: int, first_turn: int) -> Array:
    """Pick `count` rows in each column of `sizes`, in proportion to their size; indices of shape (count, column).

    The picks are evenly spaced along the running total of the sizes, from an offset that differs for each column and
    each `first_turn`.
    """
    n_rows, n_columns = sizes.shape
    column = np.arange(n_columns)
    running_share = np.cumsum(sizes.T + 1e-30, axis=1, dtype=float)
    running_share /= running_share[:, -1:]
    offset = (0.5 + GOLDEN_RATIO * (first_turn + column)) % 1
    wanted_share = (np.arange(count)[:, None] + offset) / count
    # Adding its index to each column lays them all end to end, for one search.
    flat_index = np.searchsorted((running_share + column[:, None]).ravel(), wanted_share + column)
    return np.clip(flat_index - column * n_rows, 0, n_rows - 1)
