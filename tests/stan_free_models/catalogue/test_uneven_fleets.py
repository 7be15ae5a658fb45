"""Rare parts on fleets with unlike segments, campaigns or short records, against the failures that really follow."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from stan_free_models.arrays import month_of
from stan_free_models.demand.catalogue.projection import Projector
from stan_free_models.lifetime.catalogue import forms
from stan_free_models.lifetime.catalogue.fit import count_parts, fit_catalogue
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.part_sales import PartSales
from stan_free_models.usage.vehicle_paths import Conditions
from tests.helpers import VehiclesInMemory, aged, known_vehicles

N_VEHICLES, N_PARTS, N_LIVES = 1500, 30, 8
NAMES = [f"P{index:02}" for index in range(N_PARTS)]
DAILY = np.resize([25.0, 35, 50], N_VEHICLES)
AGE_DAYS = np.linspace(600, 2000, N_VEHICLES).round()


@dataclass
class Fleet:
    """Vehicles of known use, whose parts all have one Weibull shape."""

    shape: float
    scale: float | np.ndarray  # or one for each vehicle

    def __post_init__(self):
        lives = np.random.default_rng(0).weibull(self.shape, (N_PARTS, N_VEHICLES, N_LIVES))
        self.odometers = np.cumsum(lives * np.reshape(self.scale, (-1, 1)), axis=2)
        self.days = self.odometers / DAILY[:, None] - AGE_DAYS[:, None]
        is_past = self.days <= 0
        part, vehicle, _ = np.nonzero(is_past)
        order = np.lexsort((self.odometers[is_past], vehicle))
        repairs = list(zip(vehicle[order], self.odometers[is_past][order], strict=True))
        vehicles, self.drawn = known_vehicles(DAILY * AGE_DAYS, DAILY, repairs, draws=2)
        ((records, self.posterior),) = aged(vehicles, DAILY).batches
        self.records = replace(records, repair_part=np.array(NAMES, object)[part[order]])

    def failures(self, days_ahead):
        """Count each vehicle's failures of all parts."""
        return ((self.days > 0) & (self.days <= days_ahead)).sum(axis=(0, 2))

    def fit(self, assumptions=None, sales=None, **lifetime):
        self.vehicles = VehiclesInMemory([(self.records, self.posterior)])
        self.conditions = Conditions(self.drawn, assumptions or Assumptions())
        totals = count_parts(self.vehicles, self.conditions, NAMES, sales={})
        settings = LifetimeSettings(**lifetime)
        self.catalogue = fit_catalogue(self.vehicles, self.conditions, totals, NAMES, settings, 0, sales=sales)

    def forecast(self, days_ahead):
        """Give each segment's mean demand for all parts."""
        projector = Projector.of(self.catalogue, self.vehicles, N_VEHICLES, None, self.conditions, days_ahead)
        return sum(projector.project(name, 100).demand.by_segment.sum(axis=2).mean(axis=1) for name in NAMES)


@pytest.mark.parametrize("harsh", [slice(0, 300), slice(0, None, 10)], ids=["young", "of all ages"])
def test_a_harsh_segment_bends_neither_the_shape_nor_its_own_demand(harsh):
    segment = np.zeros(N_VEHICLES, int)
    segment[harsh] = 1
    fleet = Fleet(shape=2.5, scale=np.where(segment, 80_000, 250_000))
    fleet.records = replace(fleet.records, segment=segment)
    fleet.drawn = replace(fleet.drawn, fleet=fleet.drawn.fleet.with_segments(("mild", "harsh")))
    fleet.fit()
    shapes = [forms.SHAPES[forms.MAIN_SHAPE[fleet.catalogue.draws(name, 100).form]] for name in NAMES]
    log_scales = np.mean([fleet.catalogue.scales(name).centre for name in NAMES], axis=0)
    assert np.mean(shapes) == pytest.approx(2.5, rel=0.06)
    assert np.exp(log_scales[1] - log_scales[0]) == pytest.approx(80 / 250, rel=0.1)
    np.testing.assert_allclose(fleet.forecast(3000)[:2], np.bincount(segment, fleet.failures(3000)), rtol=0.12)


def test_the_months_of_a_campaign_have_no_exposure():
    fleet = Fleet(shape=2, scale=250_000)
    fleet.fit(campaigns=tuple(f"1969-{month:02}" for month in range(3, 9)))
    is_set_aside = np.isin(month_of(fleet.records.repairs.day), fleet.catalogue.campaigns)
    assert is_set_aside.mean() > 0.15
    assert fleet.forecast(700).sum() == pytest.approx(fleet.failures(700).sum(), rel=0.08)


def test_a_part_is_not_rare_if_it_has_often_failed_before_its_records_begin():
    fleet = Fleet(shape=3, scale=50_000)
    late = replace(fleet.records, observed_from=np.full(N_VEHICLES, -60.0))
    totals = count_parts(VehiclesInMemory([(late, fleet.posterior)]), Conditions(fleet.drawn), NAMES, sales={})["P00"]
    assert totals.share_on_record == pytest.approx(60 / AGE_DAYS.mean(), rel=0.01)
    assert not replace(totals, repairs=70).is_rare(full_fit_from=100)
    assert replace(totals, repairs=5).is_rare(full_fit_from=100)


def with_sales_after_warranty(fleet, months):
    """Keep the repairs of the first `months` on record, and give the later ones as the sales of the last two years."""
    warranty, repairs = Warranty(months=months, recorded_only=True), fleet.records.repairs
    is_claim = warranty.covers(fleet.records.in_service[repairs.vehicle], repairs.day, repairs.odometer)
    sales_months, part = np.arange(-24, 0), fleet.records.repair_part
    is_sold_in = ~is_claim & (month_of(repairs.day) == sales_months[:, None])
    sales = {name: PartSales(sales_months, is_sold_in[:, part == name].sum(axis=1)[None]) for name in NAMES}
    fleet.records = replace(
        fleet.records,
        repairs=repairs[is_claim],
        repair_part=part[is_claim],
        repair_preventive=fleet.records.repair_preventive[is_claim],
    )
    return {"assumptions": Assumptions(warranty=warranty, retention=0.0), "sales": sales}


def test_part_sales_are_held_against_the_segments_that_have_left_the_warranty():
    segment = (np.arange(N_VEHICLES) < 400).astype(int)
    fleet = Fleet(shape=2, scale=np.where(segment, 120_000, 300_000))
    fleet.records = replace(fleet.records, segment=segment)
    fleet.drawn = replace(fleet.drawn, fleet=fleet.drawn.fleet.with_segments(("mild", "harsh")))
    fleet.fit(**with_sales_after_warranty(fleet, months=30))
    np.testing.assert_allclose(fleet.forecast(1500)[:2], np.bincount(segment, fleet.failures(1500)), rtol=0.15)


def test_one_false_odometer_does_not_explain_the_part_sales():
    fleet = Fleet(shape=3, scale=160_000)
    of_sales = with_sales_after_warranty(fleet, months=30)
    fleet.records.last_odometer[-1] *= 12
    fleet.fit(**of_sales)
    assert fleet.forecast(700).sum() == pytest.approx(fleet.failures(700).sum(), rel=0.12)


def test_the_catalogue_does_not_bend_a_narrow_range_of_shapes():
    fleet = Fleet(shape=1.5, scale=400_000)
    fleet.fit(shape=(1.95, 2.05))
    shapes = [forms.SHAPES[forms.MAIN_SHAPE[fleet.catalogue.draws(name, 100).form]] for name in NAMES]
    assert np.mean(shapes) == pytest.approx(2, abs=0.1)
