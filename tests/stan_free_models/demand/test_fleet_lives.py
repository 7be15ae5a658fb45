"""The lives that a fleet shows, against lives that are drawn one by one under the same hazard."""

from dataclasses import replace

import numpy as np
import pytest

from stan_free_models.arrays import YEAR
from stan_free_models.demand.fleet_lives import FleetLives
from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.sampled_lives import SampledLives
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.posterior import FittedHazard
from stan_free_models.lifetime.terms.segment import Scales
from stan_free_models.lifetime.weibull import b10_life
from tests.helpers import mixture

TYPICAL_LIFE, TYPICAL_DAILY, N_VEHICLES = 50_000.0, 40.0, 3000
AXES = Axes(first_month=500, as_of=17_000, use=(1.0,) * 59, typical_life=TYPICAL_LIFE, typical_daily=TYPICAL_DAILY)
SHAPE, SCALE, AGE_SHAPE = 2.0, 200_000.0, 3.0


def fleet_lives(wear, pace, own_factor, segment, age_scale=0.0, variance=0.0, past_level=(1.0,), stretch=(1.0,)):
    """Originals that were fitted four years ago and are no longer observed, under one draw of the hazard."""
    fitted = FittedHazard.without_effects(AXES, wear)
    ageing = replace(fitted.draws.wear, age_shape=np.array([AGE_SHAPE]), age_scale=np.array([age_scale]))
    fitted = replace(fitted, draws=replace(fitted.draws, wear=ageing, frailty_variance=np.array([variance])))
    log_scales = -np.log(stretch)
    hazard = HazardPosterior(fitted, Scales(log_scales, log_scales[:, None])).until(365, 1, seed=0)
    zero, nothing = np.zeros((len(pace), 1), np.float32), np.zeros((1, 1), int)
    part = PartInPlace(zero, zero, zero > 0, nothing, segment[:, None], own_factor[:, None], zero, zero, zero, nothing)
    lives = SampledLives(
        part, zero + 1, zero == 0, zero - 4 * YEAR, pace[:, None].astype(np.float32), zero, zero, zero, zero
    )
    return FleetLives(ReplacementModel(None, hazard), np.array([past_level]), lives, TYPICAL_LIFE)


@pytest.mark.parametrize(
    "components",
    [[(1, 2.5, 2e5)], [(1, 8, 1e5)], [(1, 0.4, 1e11)], [(1, 1, 500)], [(0.05, 1.2, 2.5e4), (0.95, 2.8, 2.65e5)]],
)
def test_without_effects_the_lives_are_the_wear_s(components):
    wear, ones = mixture(*components), np.ones(20)
    lives = fleet_lives(wear, TYPICAL_DAILY * ones, ones, np.zeros(20, int))
    assert lives.b10_life() == pytest.approx(b10_life(wear), rel=0.015)
    # At a shape of 8 the wear's own table errs by (8 * 0.04)^2 / 8, which is 1.3%.
    mileage = np.geomspace(100, 3e5, 30)
    assert lives.share_failed(mileage) == pytest.approx(-np.expm1(wear.log_survival(mileage)), rel=0.015, abs=1e-7)


def test_with_every_effect_the_lives_are_those_that_are_drawn_one_by_one():
    rng = np.random.default_rng(0)
    segment = rng.integers(3, size=N_VEHICLES)
    pace = TYPICAL_DAILY * rng.lognormal(0, 0.5, N_VEHICLES) * np.array([1, 0.5, 1])[segment]
    own_factor = rng.lognormal(0, 0.8, N_VEHICLES) * np.array([1, 1, 3])[segment]
    stretch, age_scale, variance, past_level = np.array([0.7, 1, 1]), 8 * YEAR, 1.5, (0.2, 0.3, 0.3, 2.0)
    wear = mixture((1, SHAPE, SCALE))
    lives = fleet_lives(wear, pace, own_factor, segment, age_scale, variance, past_level, stretch)

    days = np.arange(0, 30 * YEAR, 5)
    level = np.append(past_level, 1)[np.minimum(days[:-1] // YEAR, 4).astype(int)]
    worn = stretch[segment, None] * days
    cumulative_wear = (pace[:, None] * worn / SCALE) ** SHAPE + (worn / age_scale) ** AGE_SHAPE
    due = np.pad(np.cumsum(np.diff(cumulative_wear) * level, axis=1), ((0, 0), (1, 0))) * own_factor[:, None]
    budget = rng.exponential(size=(N_VEHICLES, 100)) / rng.gamma(1 / variance, variance, (N_VEHICLES, 100))
    drawn = pace[:, None] * np.array([np.interp(*pair, days) for pair in zip(budget, due, strict=True)])

    assert np.quantile(drawn, 0.1) < 0.6 * b10_life(wear)
    assert lives.b10_life() == pytest.approx(np.quantile(drawn, 0.1), rel=0.03)
    by_segment = [np.quantile(drawn[segment == index], 0.1) for index in range(3)]
    assert lives.b10_life_by_segment(np.bincount(segment)).ravel() == pytest.approx(by_segment, rel=0.03)
    mileage = np.geomspace(100, 1e5, 40)
    failed = np.array([(drawn <= reached).mean() for reached in mileage])
    is_well_known = failed > 0.005
    assert lives.share_failed(mileage).ravel()[is_well_known] == pytest.approx(failed[is_well_known], rel=0.08)
