"""Part sales and chains where vehicles differ: in their number, their cohort, their fit, or in having survived."""

from dataclasses import replace

import numpy as np
import pytest

from stan_free_models.arrays import YEAR
from stan_free_models.lifetime.default_priors import CAR_DAY
from stan_free_models.lifetime.estimation import take_census
from stan_free_models.lifetime.job import HazardJob
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.posterior import Hazard, Pilot
from stan_free_models.lifetime.sales.exposure import SalesExposure, SalesExposureRequest, tally_sales_exposure
from stan_free_models.lifetime.sales.likelihood import SalesEvidence, SalesRows
from stan_free_models.lifetime.sales.posterior import _expected_by_segment
from stan_free_models.lifetime.sales.retention import RetentionPrior
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.terms.base import BlockDraws
from stan_free_models.lifetime.terms.factor import Factors
from stan_free_models.lifetime.wear import Wear
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.attributes import Fit, packed
from stan_free_models.records.chains import Chain
from stan_free_models.records.histories import WHOLE
from stan_free_models.records.part_sales import PartSales
from stan_free_models.tally import within
from stan_free_models.usage.vehicle_paths import Conditions
from tests.helpers import aged, in_segments, known_vehicles, mixture, with_records

CLAIMS_ONLY = Assumptions(warranty=Warranty(months=24, recorded_only=True))
CHAIN = {WHOLE: Chain(("old", WHOLE), (None, -1800))}
DAILY, YEARLY_RATE, N_VEHICLES = 40.0, 0.2, 200
LAST_YEAR = np.arange(-12, 0)


def two_segments(repairs=None):
    """Give 100 vehicles that are 2,200 days old, and 100 of 1,400 days in another segment."""
    segment = np.arange(N_VEHICLES) % 2
    vehicles, drawn = known_vehicles(DAILY * np.where(segment, 1400, 2200), DAILY, repairs, draws=20)
    return in_segments(aged(vehicles, DAILY), drawn, segment)


def last_years_sales(assumptions, stepping=None, ratio=1.0):
    """Give the rows and a constant hazard, which the term that is `stepping` multiplies in the younger vehicles."""
    vehicles, drawn = two_segments()
    conditions = Conditions(drawn, assumptions)
    census = take_census(vehicles, conditions, [Part()])[WHOLE]
    job = HazardJob.of(Part(), census, drawn.fleet, LifetimeSettings(), CAR_DAY, holding_out=False, factors=Factors())
    design, terms = job.pilot.design, {}
    for block in design.matrix(*np.zeros((3, 1), int))[1]:
        coefficients = np.zeros((1, block.columns.stop - block.columns.start))
        if block.term == stepping and block.name.startswith("step"):
            coefficients[0, 0] = np.log(ratio)
        terms.setdefault(block.term, {})[block.name] = BlockDraws(coefficients, np.zeros(1))
    wear = Wear.by_distance_alone(mixture((1, 1, DAILY * YEAR / YEARLY_RATE)))
    pilot = Pilot(design, Hazard(design, wear, np.zeros(1), terms))

    tally = tally_sales_exposure(conditions, [SalesExposureRequest(job.part, pilot, -12, -1)], *vehicles.sample)
    exposure = SalesExposure.of(within(0, tally), pilot, drawn.fleet.n_segments, trend=0.0)
    sales, prior = PartSales(LAST_YEAR, np.zeros((1, 12))), RetentionPrior.of(conditions, constant_share=1.0)
    return SalesRows.fitted(SalesEvidence(sales, exposure, prior, assumptions.after_failure), pilot), pilot.hazard


@pytest.mark.parametrize(("stepping", "chains"), [("version", CHAIN), ("cohort", {})])
def test_a_segment_is_expected_to_sell_as_its_vehicles_numbers_and_cohorts_fail(stepping, chains):
    """A cohort keeps its rate for good, whereas an old number does only until its first replacement."""
    at_old_rate = np.exp(-YEARLY_RATE * (2200 / YEAR - 0.5)) if chains else 1
    rows, hazard = last_years_sales(replace(CLAIMS_ONLY, chains=chains), stepping, ratio=0.25)
    older, younger, _ = _expected_by_segment(rows, hazard, np.zeros(3), np.ones(1))
    assert younger / older == pytest.approx(0.25 / (0.25 + 0.75 * at_old_rate), rel=0.03)


def test_units_that_a_failure_ends_sell_as_the_survivors_of_their_warranty_do():
    rows, hazard = last_years_sales(replace(CLAIMS_ONLY, after_failure="retire"))
    sold = (rows.expected(hazard.wear, np.zeros((1, 0))) - rows.background).sum()
    years_since_warranty = np.array([2200, 1400]) / YEAR - 2
    failing = np.exp(-YEARLY_RATE * (years_since_warranty - 1)) - np.exp(-YEARLY_RATE * years_since_warranty)
    assert sold == pytest.approx(N_VEHICLES * failing.mean(), rel=0.03)


def test_a_chain_has_no_repairs_on_the_vehicles_that_it_does_not_fit():
    vehicles, drawn = two_segments(repairs=[(0, 9000), (1, 9000), (3, 9000)])
    engine = np.where(np.arange(N_VEHICLES) % 2, "petrol", "diesel")
    vehicles = with_records(vehicles, attributes=packed({"engine": engine}, N_VEHICLES))
    assumptions = Assumptions(chains=CHAIN, fits={WHOLE: Fit({"engine": ["diesel"]})})
    assert take_census(vehicles, Conditions(drawn, assumptions), [Part()])[WHOLE].supersession.repairs == (0, 1)
