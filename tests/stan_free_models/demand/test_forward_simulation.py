"""The demand of the fleet and of each segment, against a forward simulation from the same posterior draws.

The simulation steps through time in code of its own, and shares only the injected draws with the forecast.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stan_free_models.lifetime.terms.segment import Scales
from stan_free_models.lifetime.weibull import WeibullMixture
from tests.helpers import aged, known_vehicles, projected, with_records

YEAR = 365.25
N_DRAWS = 2000
MILEAGE_DRAWS = 200
COHORT_MONTHS = (-96, -48, -12)  # the first of each, counted from the as-of date, 1970-01-01
CENTRE = np.log([1.0, 0.6, 1.0])  # the segments' log scales; the last is for a segment never seen


@dataclass
class Posterior:
    """Effects are logs. Draw 0 is the centre of all, which serves as the forecast's point estimate."""

    weight: np.ndarray
    shape: np.ndarray
    scale: np.ndarray
    age_shape: np.ndarray
    age_scale: np.ndarray
    spare: np.ndarray
    cohort: np.ndarray
    season: np.ndarray
    drift: np.ndarray
    frailty_variance: np.ndarray
    log_scale: np.ndarray  # (draw, segment)

    def wear(self, draw, mileage, age):
        """The cumulative hazard by distance and by age. `draw` is a column, with a row for each row of the rest."""
        survival = sum(
            self.weight[draw, k] * np.exp(-((mileage / self.scale[draw, k]) ** self.shape[draw, k])) for k in (0, 1)
        )
        return -np.log(survival + 1e-300) + (age / self.age_scale[draw]) ** self.age_shape[draw]


def draw_posterior(rng):
    def normal(spread, *shape):
        # In pairs of opposite signs, as a stand-in for a long chain.
        half = rng.normal(0, spread, (N_DRAWS // 2, *shape))
        half[0] = 0
        return np.stack([half, -half], axis=1).reshape(N_DRAWS, *shape)

    # The records fix the large segment's life well, but not how it splits into the fleet's scale and its own.
    level = normal(0.15)
    weak = 0.08 * np.exp(normal(0.2))
    return Posterior(
        weight=np.column_stack([weak, 1 - weak]),
        shape=np.array([1.1, 2.6]) * np.exp(normal(0.05, 2)),
        scale=np.array([15e3, 130e3]) * np.exp(normal(0.02, 2) + level[:, None]),
        age_shape=3 * np.exp(normal(0.05)),
        age_scale=13 * YEAR * np.exp(normal(0.05) + level),
        spare=0.3 + normal(0.08),
        cohort=np.array([0.2, 0, -0.3]) + normal(0.06, 3),
        season=(0.4 + normal(0.1))[:, None] * np.cos(2 * np.pi * np.arange(12) / 12),
        drift=0.015 * np.exp(normal(0.3)),
        frailty_variance=0.4 * np.exp(normal(0.25)),
        log_scale=CENTRE + normal(1, 3) * [0.005, 0.25, 0.3] - level[:, None],
    )


@dataclass
class Fleet:
    """A large segment of old vehicles in light use, and a small one of young vehicles in heavy use."""

    segment: np.ndarray
    age: np.ndarray
    daily: np.ndarray
    repaired_at: np.ndarray  # the vehicle's age in days at its one repair, or 0

    @property
    def cohort(self):
        first_days = np.array(COHORT_MONTHS).astype("datetime64[M]").astype("datetime64[D]").astype(int)
        return np.searchsorted(first_days, -self.age, side="right") - 1


def draw_fleet(rng, sizes=(270, 30)):
    segment = np.repeat([0, 1], sizes)
    age = np.where(segment == 0, rng.integers(700, 2800, len(segment)), rng.integers(30, 500, len(segment)))
    daily = np.where(segment == 0, 30, 60) * rng.lognormal(0, 0.3, len(segment))
    repaired_at = np.rint(age * rng.uniform(0.3, 0.9, len(segment))) * (rng.random(len(segment)) < age / 6000)
    return Fleet(segment, age, daily, repaired_at)


def forecast(posterior, fleet, days):
    """The demand by (segment, draw, month)."""
    repairs = [(index, fleet.daily[index] * fleet.repaired_at[index]) for index in np.flatnonzero(fleet.repaired_at)]
    vehicles, drawn = known_vehicles(fleet.age * fleet.daily, fleet.daily, repairs, draws=MILEAGE_DRAWS)
    vehicles = with_records(aged(vehicles, fleet.daily), segment=fleet.segment)
    names = tuple(map(str, range(fleet.segment.max() + 1)))
    effects = {name: getattr(posterior, name) for name in ("spare", "cohort", "season", "drift")} | {
        "by_age": (posterior.age_shape, posterior.age_scale),
        "repeat": posterior.frailty_variance,
        "cohorts": COHORT_MONTHS,
    }
    projection, _ = projected(
        vehicles,
        replace(drawn, fleet=drawn.fleet.with_segments(names)),
        WeibullMixture(posterior.weight, posterior.shape, posterior.scale),
        days,
        Scales(posterior.log_scale[0], posterior.log_scale.T),
        effects,
    )
    return projection.demand.by_segment


def draw_frailty(posterior, fleet, rng):
    """Gamma, given each vehicle's repairs and those that the central draw expects of it; shape (draw, vehicle)."""
    stretch = np.exp(-posterior.log_scale[0, fleet.segment])
    first_life = np.where(fleet.repaired_at > 0, fleet.repaired_at, fleet.age) * stretch
    second_life = fleet.age * stretch - first_life
    due = posterior.wear(0, first_life * fleet.daily, first_life)
    due += np.exp(posterior.spare[0]) * posterior.wear(0, second_life * fleet.daily, second_life)
    due *= np.exp(posterior.cohort[0, fleet.cohort]) * np.exp(posterior.season[0]).mean()
    prior_shape = 1 / posterior.frailty_variance[:, None]
    return rng.gamma(prior_shape + (fleet.repaired_at > 0), 1 / (prior_shape + due))


def simulate(posterior, fleet, days, rng):
    """The failures by (vehicle, draw), month by month. A part fails when its hazard has used up an exponential."""
    draw = np.arange(N_DRAWS)[:, None]
    stretch = np.exp(-posterior.log_scale[:, fleet.segment])
    factor = draw_frailty(posterior, fleet, rng) * np.exp(posterior.cohort[:, fleet.cohort])
    factor_of_spare = factor * np.exp(posterior.spare[:, None])
    factor = np.where(fleet.repaired_at > 0, factor_of_spare, factor)
    age = (fleet.age - fleet.repaired_at) * stretch
    wear = posterior.wear(draw, age * fleet.daily, age)
    budget, failures, walk = rng.exponential(size=age.shape), np.zeros(age.shape, int), np.zeros(N_DRAWS)

    months = np.arange(1, days + 1).astype("datetime64[D]").astype("datetime64[M]").astype(int)
    for month, length in enumerate(np.bincount(months)):
        walk += rng.normal(0, posterior.drift / np.sqrt(3))
        month_factor = np.exp(walk + posterior.season[:, month % 12])
        age += length * stretch
        wear_before, wear = wear, posterior.wear(draw, age * fleet.daily, age)
        used = month_factor[:, None] * factor * (wear - wear_before)
        budget -= used
        rows, columns = np.nonzero(budget < 0)
        days_run = np.full(len(rows), float(length))
        used = used[rows, columns]
        while len(rows):
            # A new spare runs for the rest of the month, and may fail too.
            at = rows, columns
            failures[at] += 1
            days_run *= -budget[at] / used
            age[at], factor[at] = days_run * stretch[at], factor_of_spare[at]
            wear[at] = posterior.wear(rows, age[at] * fleet.daily[columns], age[at])
            used = month_factor[rows] * factor[at] * wear[at]
            budget[at] = rng.exponential(size=len(rows)) - used
            again = budget[at] < 0
            rows, columns, days_run, used = rows[again], columns[again], days_run[again], used[again]
    return failures.T


def assert_same_mean_and_interval(ours, simulated):
    """Within 1.5% in the mean, and within 8% of the 90% interval's width, or one part, at each of its ends."""
    assert ours.mean() == pytest.approx(simulated.mean(), rel=0.015)
    assert ours.std() == pytest.approx(simulated.std(), rel=0.07)
    interval = np.quantile(simulated, [0.05, 0.95])
    assert_allclose(np.quantile(ours, [0.05, 0.95]), interval, atol=max(0.08 * np.ptp(interval), 1))


@pytest.mark.parametrize("years", [3, pytest.param(15, marks=pytest.mark.slow)])
def test_the_fleet_and_each_segment_agree_with_a_forward_simulation(years):
    rng, days = np.random.default_rng(0), round(years * YEAR)
    posterior, fleet = draw_posterior(rng), draw_fleet(rng)
    ours = forecast(posterior, fleet, days).sum(axis=2)
    simulated = simulate(posterior, fleet, days, rng)
    assert_same_mean_and_interval(ours.sum(axis=0), simulated.sum(axis=0))
    for segment in (0, 1):
        assert_same_mean_and_interval(ours[segment], simulated[fleet.segment == segment].sum(axis=0))


def test_many_small_segments_with_the_same_scale_add_up_to_the_same_fleet():
    rng, days = np.random.default_rng(0), round(3 * YEAR)
    posterior, fleet = draw_posterior(rng), draw_fleet(rng)
    whole = forecast(posterior, fleet, days).sum(axis=(0, 2))
    label = np.arange(len(fleet.segment)) // 5
    log_scale = posterior.log_scale[:, np.append(fleet.segment[::5], 2)]
    split = forecast(replace(posterior, log_scale=log_scale), replace(fleet, segment=label), days).sum(axis=(0, 2))
    assert_same_mean_and_interval(split, whole)
