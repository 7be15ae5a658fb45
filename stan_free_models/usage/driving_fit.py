"""Learn the fleet's driving from a sample of histories, by Laplace's method on the exact marginal likelihood."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.histories import Events, Histories
from stan_free_models.sampling.random_streams import Stream, generator, uniforms
from stan_free_models.usage.driving_from_claims import Watched, at_given_use, undo_selection
from stan_free_models.usage.driving_likelihood import (
    LEVEL,
    MEMORY,
    NOISE,
    NOISE_SPREAD,
    PASSING,
    SHOCKS,
    SPREAD,
    TREND,
    USED,
    Likelihood,
    expand,
    noise_of,
)
from stan_free_models.usage.fleet_driving import (
    FLEET_DRAWS,
    SHOCK_PERSISTENCE,
    DrivingSettings,
    FleetDriving,
    prior_use,
    year_shares,
)
from stan_free_models.usage.intervals import Intervals, driving_intervals
from stan_free_models.usage.mileage_posterior import distances, mileage_posterior
from stan_free_models.usage.outlying_vehicles import outlying_vehicles
from stan_free_models.usage.segment_driving import segment_effects
from stan_free_models.usage.service_by_distance import Service, service_by_distance

SERVICE_ROUNDS = 6
SEGMENT_ROUNDS = 2
MAX_SHOCK_YEARS = 20
SHOCK_SCALE_SPREAD = 0.7  # of the log-normal prior around the setting `shock`
OFF = 1e-6  # the prior standard deviation that pins a coefficient to zero
LEAST_SCATTER = 0.005  # of the log daily distance

# Of the fleet's level of use. Among "repairs" the faster vehicles weigh too much.
Source = Literal["readings", "repairs", "given", "prior", "age"]


@dataclass(frozen=True)
class LearnedDriving:
    fleet: FleetDriving
    source: Source


def learn_driving(
    sample: Histories,
    settings: DrivingSettings,
    as_of: int,
    draws: int,
    seed: int,
    segments: tuple[str, ...] = (),
    names: Array | None = None,
    watched: Watched | None = None,
) -> LearnedDriving:
    """Draws of the fleet's parameters, one for every few mileage draws. `names` holds each vehicle's segment."""
    if len(kept := np.flatnonzero(~outlying_vehicles(sample))) < sample.n_vehicles:
        sample, names = sample.of_vehicles(kept), None if names is None else names[kept]
        watched = watched and Watched(*(values[kept] for values in vars(watched).values()))
    intervals, from_repairs = _intervals_to_learn_from(sample, settings.min_interval_days)
    intervals = _not_too_steady(intervals, generator(seed, Stream.DITHER))
    vehicles_used = len(np.unique(intervals.vehicle))
    fleet = _fit(sample, intervals, settings, as_of, draws, seed).with_segments(segments)
    segment = np.zeros(sample.n_vehicles, int) if names is None else fleet.segment_index(names)
    service, pooled = None if from_repairs else service_by_distance(sample), len(segments) > 1
    due = driving_intervals(sample.readings[sample.routine]) if service else None

    def with_effects(fleet: FleetDriving) -> FleetDriving:
        rng = generator(seed, Stream.SEGMENTS)
        return (
            replace(fleet, segment_effect=segment_effects(fleet, sample.first, intervals, segment, rng))
            if pooled
            else fleet
        )

    fleet = with_effects(fleet)
    for round_ in range(SERVICE_ROUNDS if service else SEGMENT_ROUNDS * pooled):
        if service:
            # Stochastic EM. The stretch since each last visit is drawn given that none fell due, and fitted as if read.
            readings, service = _with_open_stretches(sample, segment, fleet, service, seed + round_)
            intervals = driving_intervals(readings, settings.min_interval_days)
        own = fleet.segment_effect.mean(axis=1)[segment[intervals.vehicle]]
        levelled = replace(intervals, log_rate=intervals.log_rate - own)
        fleet = _fit(sample, levelled, settings, as_of, draws, seed, due, fleet if pooled else None)
        fleet = with_effects(fleet.with_segments(segments))
    source: Source = "repairs" if from_repairs else "readings" if vehicles_used else "prior"
    normals = _balanced_normals(fleet.n_draws, 3, generator(seed, Stream.FLEET))
    if settings.yearly_use and source != "readings":
        fleet, source = at_given_use(fleet, settings.yearly_use, normals[:, 0]), "given"
    elif from_repairs:
        fleet = undo_selection(fleet, sample, settings, normals, watched)
    return LearnedDriving(replace(fleet, service=service), source)


def _not_too_steady(intervals: Intervals, rng: np.random.Generator) -> Intervals:
    """Meters that run at a constant rate would drive the variances to 0. They get the blur of a date without a time."""
    steps = np.abs(np.diff(intervals.log_rate))
    within = steps[intervals.vehicle[1:] == intervals.vehicle[:-1]]
    if all(len(one) < 5 or np.quantile(one, 0.25) > LEAST_SCATTER / 2 for one in (steps, within)):
        return intervals
    own = rng.standard_normal(intervals.vehicle.max() + 1)[intervals.vehicle]
    return replace(intervals, log_rate=intervals.log_rate + LEAST_SCATTER * (own + rng.standard_normal(len(own))))


def _with_open_stretches(
    sample: Histories, segment: Array, fleet: FleetDriving, service: Service, seed: int
) -> tuple[Events, Service]:
    """The routine readings and a drawn one at as_of for each vehicle; and the service, estimated anew."""
    keys, routine = np.arange(sample.n_vehicles, dtype=np.uint64), sample.readings[sample.routine]
    driven = distances(mileage_posterior(sample, keys, fleet, seed, FLEET_DRAWS, segment=segment), fleet, seed)[0]
    pick = service.resample(driven, uniforms(keys, seed, Stream.SERVICE, FLEET_DRAWS))
    vehicle, last = np.arange(len(keys)), sample.last
    odometer = last.odometer + driven[vehicle, pick[vehicle, vehicle % FLEET_DRAWS]]
    drawn = Events(vehicle, np.full(len(keys), fleet.as_of), odometer)[last.day < fleet.as_of]
    both = Events(*(np.append(getattr(routine, name), getattr(drawn, name)) for name in ("vehicle", "day", "odometer")))
    return both[np.lexsort((both.day, both.vehicle))], service.updated(driving_intervals(routine), driven)


def _fit(
    sample: Histories,
    intervals: Intervals,
    settings: DrivingSettings,
    as_of: int,
    draws: int,
    seed: int,
    due: Intervals | None = None,
    near: FleetDriving | None = None,
) -> FleetDriving:
    """`due` are those that ended in a visit due by distance, where the others among `intervals` are only drawn."""
    seen, vehicle = np.unique(intervals.vehicle, return_inverse=True)
    typical = float(np.exp(np.median(intervals.log_rate))) if len(seen) else settings.typical_daily
    years = int(np.clip(np.ceil((as_of - sample.first.day.min()) / YEAR), 1, MAX_SHOCK_YEARS)) if settings.shock else 0
    first = sample.first[intervals.vehicle]
    design = np.column_stack(
        [
            np.ones(len(vehicle)),
            prior_use(first.odometer, typical),
            ((intervals.start + intervals.end) / 2 - first.day) / YEAR,
            year_shares(intervals.start, intervals.end, as_of, years),
        ]
    )
    tilt, worth = np.zeros(design.shape[1]), 1.0
    if due:
        # A distance is more likely to be reached on a day of much driving, which adds the log use on that day.
        ends, whole = (year_shares(start, due.end, as_of, years).sum(axis=0) for start in (due.end - 1, due.start))
        tilt[TREND - LEVEL :] = np.append(due.days.sum() / 2 / YEAR, ends - whole)
        worth = min(1, len(due.days) / len(intervals.days))
    likelihood = Likelihood(
        Intervals(vehicle, intervals.start, intervals.end, intervals.log_rate), design, len(seen), tilt
    )

    # The likelihood is all but Gaussian in the shocks, so one expansion under a wide prior serves every scale.
    centre, wide = _prior(settings, years, 2.5 * settings.shock)
    start = centre.copy()
    start[LEVEL] = np.log(typical)
    if near:
        noise = near.log_noise, np.log(near.noise_spread), np.log(near.noise.memory_days)
        start[:LEVEL] = np.log(near.spread).mean(), *noise, special.logit(near.noise.passing_share)
        start[LEVEL:] = np.column_stack([near.level, near.used_effect, near.trend, near.shocks]).mean(axis=0)
    curvature, pull = (worth * one for one in expand(likelihood, start, centre, wide))

    def posterior(shock_scale: float) -> tuple[Array, Array, float]:
        precision = _prior(settings, years, shock_scale)[1]
        covariance = np.linalg.inv(curvature + precision)
        shift = covariance @ pull
        evidence = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariance)[1] + pull @ shift
        return centre + shift, covariance, evidence / 2

    z = np.linspace(-3, 3, 61)
    scales = settings.shock * np.exp(SHOCK_SCALE_SPREAD * z)
    weights = special.softmax(np.array([posterior(scale)[2] for scale in scales]) - z**2 / 2)
    mean, covariance, _ = posterior(np.sqrt(weights @ scales**2))

    rng = generator(seed, Stream.FLEET)
    n = min(draws, FLEET_DRAWS)
    drawn = mean + _balanced_normals(n, len(mean), rng) @ np.linalg.cholesky(covariance).T
    return FleetDriving(
        as_of=as_of,
        level=drawn[:, LEVEL],
        used_effect=drawn[:, USED],
        spread=np.exp(drawn[:, SPREAD]),
        trend=drawn[:, TREND] * settings.trend,
        shocks=drawn[:, SHOCKS:],
        shock_scale=rng.permutation(np.interp((np.arange(n) + 0.5) / n, np.cumsum(weights) - weights / 2, scales)),
        typical_daily=typical,
        log_noise=float(mean[NOISE]),
        noise_spread=float(np.exp(mean[NOISE_SPREAD])),
        noise=noise_of(mean[MEMORY], mean[PASSING]),
        max_daily=settings.max_daily,
        min_interval_days=settings.min_interval_days,
        visits_per_year=sample.visits_per_year,
    )


def _intervals_to_learn_from(sample: Histories, min_days: int) -> tuple[Intervals, bool]:
    """Routine readings where there are enough: a vehicle seen because it failed tends to be a fast one."""
    routine = driving_intervals(sample.readings[sample.routine], min_days)
    everything = driving_intervals(sample.readings, min_days)
    enough = len(np.unique(routine.vehicle)) >= min(200, len(np.unique(everything.vehicle)) / 2)
    return (routine, False) if enough else (everything, True)


def _prior(settings: DrivingSettings, years: int, shock_scale: float) -> tuple[Array, Array]:
    """Mean and precision of the normal prior on the parameter vector."""
    mean, deviation = np.array(
        [
            (np.log(0.5), 0.7),
            (np.log(0.2), 0.7),
            (np.log(0.4), 0.5),
            (np.log(YEAR), 1.2),
            (0.0, 1.2),
            (np.log(settings.typical_daily), settings.daily_spread),
            (0.0, 0.2),
            (0.0, 0.06 if settings.trend else OFF),
        ]
    ).T
    lag = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    precision = np.diag(np.concatenate([deviation**-2, np.zeros(years)]))
    precision[SHOCKS:, SHOCKS:] = np.linalg.inv(shock_scale**2 * SHOCK_PERSISTENCE**lag)
    return np.concatenate([mean, np.zeros(years)]), precision


def _balanced_normals(n: int, size: int, rng: np.random.Generator) -> Array:
    """`n` standard normal vectors in mirrored pairs, with exactly the right covariance where `n` allows."""
    from scipy import stats  # here, because it is slow to load and executors need none of it

    pairs = (n + 1) // 2
    half = stats.ortho_group.rvs(max(pairs, size), random_state=rng)[:pairs, :size] * np.sqrt(max(pairs, size))
    return np.stack([half, -half], axis=1).reshape(-1, size)[:n]
