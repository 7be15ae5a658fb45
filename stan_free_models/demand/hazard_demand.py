"""The fleet's demand by month under the hazard with its effects.

The pass over all vehicles gives each segment's expected demand in each mileage draw. A few vehicles from the sample
then say how that changes with the other draws of the hazard and with the shocks to come, and in which month it falls.
"""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.hazard_renewal import DEMAND_DRAWS, Future, PartInPlace
from stan_free_models.demand.hazard_risk import MOST_STEPS, HazardRequest, under_warranty
from stan_free_models.demand.monthly_demand import Demand, draw_counts
from stan_free_models.demand.vehicle_risk import FINE
from stan_free_models.lifetime.hazard.draws import FittedHazard
from stan_free_models.lifetime.hazard.life_table import own_factor
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.tally import NOTHING, Tally
from stan_free_models.usage.mileage_posterior import Drawn, Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, month_ends

POINTS = 200  # vehicles that meet every draw
TIMING_CELLS = 10_000  # vehicles times draws
TIMING_STEPS = 36


@dataclass(frozen=True)
class Some:
    """Vehicles that stand for the fleet, or for those still to be sold."""

    part: PartInPlace
    covered: Array
    weight: Array  # (vehicle, mileage draw)
    segment: Array
    failures: Array  # (vehicle, 1): so far
    due: Array  # (vehicle, mileage draw)

    @classmethod
    def of(
        cls, conditions: Conditions, request: HazardRequest, records: Records, posterior: Posterior, each: float
    ) -> "Some":
        """Each stands for so many. Those that have left are dropped, unless all have."""
        staying = np.flatnonzero(records.leaves_on > conditions.drawn.fleet.as_of)
        records, posterior = (records[staying], posterior[staying]) if len(staying) else (records, posterior)
        own, paths = (
            request.assessment(conditions, records),
            VehiclePaths(conditions, records, posterior, request.future.window),
        )
        running = own.past.running(slice(None), paths)
        part = own.part_in_place(slice(None), paths, running)[0]
        covered = paths.covered if conditions.assumptions.warranty.limited else part.ahead
        weight = running.weight * (each * records.count[:, None]).astype(np.float32)
        return cls(part, covered, weight, records.segment, own.past.failures[:, None], running.due)

    def mean_own_factor(self, vehicles: Array, mileage_draw: Array, repeat: Array) -> Array:
        """Under each draw's own `repeat`, which that draw's other effects may cancel."""
        return own_factor(repeat, self.failures[vehicles], self.due[vehicles][:, mileage_draw])


def project_hazard(
    drawn: Drawn,
    request: HazardRequest,
    fitted: FittedHazard,
    groups: list[Some],
    tally: Tally,
    reach: float,
    seed: int,
) -> tuple[Demand, float]:
    """Also returns the share of first failures that lie beyond the mileage `reach`."""
    window, fleet = request.future.window, drawn.fleet
    future, (months, days) = (
        Future.of(fitted, window, DEMAND_DRAWS, seed, request.future.renewed),
        month_ends(fleet.as_of, window.length),
    )
    own_draw = np.arange(DEMAND_DRAWS) % len(fitted.draws) % drawn.draws
    # All parts meet the same shocks, and each has its own luck.
    fleet_draw, rng = fleet.fleet_draw(drawn.draws)[own_draw], generator(drawn.seed, Stream.DEMAND)
    use = fleet.future_use(days[-1:], DEMAND_DRAWS * fleet.n_draws, rng).reshape(DEMAND_DRAWS, -1)
    shock = (use[np.arange(DEMAND_DRAWS), fleet_draw] / window.mean_use[fleet_draw]).astype(np.float32)
    rng = generator(seed + 1, Stream.DEMAND)

    mileage_draws, repeat = np.arange(drawn.draws), fitted.draws.repeat

    def in_every_draw(name: str) -> tuple[Array, Array]:
        """The expected count by (segment, draw); and that of the points, by (step, draw)."""
        by_step, known = np.zeros((request.time_steps, DEMAND_DRAWS)), np.zeros(drawn.draws)
        for some in groups:
            points = np.unique(np.linspace(0, len(some.segment) - 1, POINTS).round().astype(int))
            weight = some.weight[points] * (len(some.segment) / len(points))
            part = (under_warranty(some.part, some.covered) if name == "claims" else some.part).select(
                points, mileage_draws
            )
            part = replace(part, own=some.mean_own_factor(points, mileage_draws, repeat[mileage_draws % len(repeat)]))
            known += (request.future.expected(part, mileage_draws, request.time_steps)[1] * weight).sum(axis=(0, 1))
            for block in blocks(DEMAND_DRAWS, len(points), 20_000):
                draw, own = np.arange(DEMAND_DRAWS)[block], part.select(np.arange(len(points)), own_draw[block])
                own = replace(own, own=some.mean_own_factor(points, own_draw[block], repeat[draw % len(repeat)]))
                own = replace(own, ahead=own.ahead * shock[block]) if name == "demand" else own
                replaced = future.expected(own, draw, request.time_steps)[1]
                by_step[:, block] += (replaced * weight[:, own_draw[block]]).sum(axis=1)
        exact = tally.get(name, NOTHING).dense(fleet.n_segments, drawn.draws) / FINE
        return exact[:, own_draw] * (by_step.sum(axis=0) + 1e-12) / (known[own_draw] + 1e-12), by_step

    expected, by_step = in_every_draw("demand")
    timing, dispersion, beyond = _timing(future, groups, fleet.n_segments, reach)
    shape = future.factor * _tilt(future, by_step)
    by_segment = np.zeros((fleet.n_segments, DEMAND_DRAWS, len(months)), np.int32)
    most = np.full(fleet.n_segments, 2**31 - 1) if future.renewed else tally["in service"].dense(fleet.n_segments)
    for segment in np.flatnonzero(expected.any(axis=1)):
        monthly = shape * (
            timing[segment] if timing[segment].any() else timing.sum(axis=0) + 1e-30 * np.diff(future.month_ends)
        )
        total = np.minimum(expected[segment], 1e9)
        monthly *= (total / monthly.sum(axis=1))[:, None]
        by_segment[segment] = draw_counts(monthly, dispersion[segment], rng, most[segment])
    claims, covered = by_segment.sum(axis=2), None
    if "claims" in tally:
        claims = rng.binomial(claims, np.clip(in_every_draw("claims")[0] / np.maximum(expected, 1e-300), 0, 1))
        claiming = [replace(some, part=under_warranty(some.part, some.covered)) for some in groups]
        covered = _timing(future, claiming, fleet.n_segments, reach)[0].sum(axis=0) / (timing.sum(axis=0) + 1e-30)
        # The sample gives the timing, and the whole fleet the amount.
        covered = np.minimum(covered * claims.sum() / max(covered @ by_segment.sum(axis=(0, 1)), 1e-30), 1)
    return Demand(months, by_segment, expected.sum(axis=0), claims.sum(axis=0), covered), beyond


def _tilt(future: Future, by_step: Array) -> Array:
    """How each draw leans towards the early or the late months, apart from its factors; shape (draw, month)."""
    steps, window = len(by_step), future.window
    factor = future.mean_factor(np.arange(DEMAND_DRAWS), window.day_at(np.linspace(0, 1, steps + 1))[:, None])
    lean = np.log(by_step / factor + 1e-9 * by_step.mean() + 1e-30)
    middle = window.share_on((future.month_ends[1:] + future.month_ends[:-1]) / 2) * steps - 0.5
    between = np.array([np.interp(middle, np.arange(steps), unit) for unit in np.eye(steps)])
    return np.exp((lean - lean.mean(axis=1, keepdims=True)).T @ between)


def _timing(future: Future, groups: list[Some], segments: int, reach: float) -> tuple[Array, Array, float]:
    """In fine steps, on many vehicles with a few draws each, and without season or calendar.

    Returns the mean demand by (segment, month), each segment's variance of the count over its mean, and the share
    beyond `reach`.
    """
    timing, sums = np.zeros((segments, len(future.month_ends) - 1)), np.zeros((4, segments))
    steps = int(np.clip(len(future.month_ends) - 1, MOST_STEPS, TIMING_STEPS))
    for some in groups:
        few = int(np.clip(TIMING_CELLS // len(some.segment), 1, some.weight.shape[1]))
        taken = ((np.arange(few) + 0.5) * some.weight.shape[1] / few).astype(int)
        for block in blocks(len(some.segment), few * max(steps, len(timing.T)), 200_000):
            vehicles = np.arange(len(some.segment))[block]
            part, weight = some.part.select(vehicles, taken), some.weight[block, taken] / few
            draw = vehicles[:, None] * few + np.arange(few)
            first, replaced = future.expected(part, draw, steps, seasons=False)
            np.add.at(timing, some.segment[block], (by_month(future, part, replaced) * weight).sum(axis=2).T)

            # Pairs of failures: each one, with those that a new spare has in the steps that are left.
            anew = replace(part, mileage=0 * part.ahead, age=0 * part.age, spare=np.ones((1, 1), bool))
            following = future.expected(anew, draw, steps, seasons=False)[1]
            pairs, mean = (
                (replaced * (np.cumsum(following, axis=0) - following / 2)[::-1]).sum(axis=0),
                replaced.sum(axis=0),
            )
            inside = _until(first, ((reach / part.wear - part.mileage) / np.maximum(part.ahead, 1e-9))[None])[0]
            sums += [
                np.bincount(some.segment[block], (one * weight).sum(axis=1), segments)
                for one in (mean, np.maximum(mean + 2 * pairs - mean**2, 0), first[-1], first[-1] - inside)
            ]
    whole = sums.sum(axis=1) + 1e-30
    mean, variance = sums[:2] + 0.001 * whole[:2, None]  # a segment that the sample lacks is like the fleet
    return np.maximum(timing, 0), variance / mean, float(sums[3].sum() / whole[2])


def by_month(future: Future, part: PartInPlace, replaced: Array) -> Array:
    """From (step, vehicle, draw) to (month, vehicle, draw)."""
    done = future.window.share_on(future.month_ends)[:, None, None] - part.start
    return np.diff(_until(np.cumsum(replaced, axis=0), done / np.maximum(part.end - part.start, 1e-9)), axis=0)


def _until(cumulative: Array, share: Array) -> Array:
    """`cumulative`, which is given at the end of each step along its first axis, at some shares of all steps."""
    padded = np.concatenate([0 * cumulative[:1], cumulative])
    position = np.broadcast_to(np.clip(share, 0, 1) * len(cumulative), (len(share), *cumulative.shape[1:]))
    below = np.minimum(position.astype(int), len(cumulative) - 1)
    low, high = (np.take_along_axis(padded, below + side, axis=0) for side in (0, 1))
    return low + (high - low) * (position - below)
