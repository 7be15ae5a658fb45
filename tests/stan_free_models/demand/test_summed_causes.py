"""A part whose hazard is the sum of two causes' needs as many spares as one that has both kinds of wear itself."""

import numpy as np
import pytest

from stan_free_models.lifetime.axes import MAX_MONTHS, Axes
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.posterior import CauseHazard, FittedHazard, Pilot
from stan_free_models.lifetime.weibull import LifetimeFit
from stan_free_models.records.assumptions import Assumptions, Warranty
from tests.helpers import aged, census_of, hazard_of, known_vehicles, mixture, project

N_DRAWS = 40
AXES = Axes(first_month=1 - MAX_MONTHS, as_of=0, use=(1.0,) * MAX_MONTHS, typical_life=5e4, typical_daily=40)
WEAR, NO_WEAR, CORROSION = (1, 3.0, 120_000), (1, 3.0, 1e9), (4.0, 2500)


def fitted(wear, **effects):
    hazard = hazard_of(AXES, mixture(wear, draws=N_DRAWS), spare=0.3, **effects)
    return Pilot(hazard.design, hazard[:1]), hazard.for_projection()


@pytest.mark.parametrize(
    "assumptions",
    [Assumptions(), Assumptions(after_failure="repair"), Assumptions(warranty=Warranty(months=24, recorded_only=True))],
    ids=["replaced", "repaired", "unrecorded failures"],
)
def test_two_causes_give_the_demand_of_both_kinds_of_wear(assumptions):
    rng = np.random.default_rng(0)
    daily = rng.uniform(20, 60, 300)
    vehicles, drawn = known_vehicles(daily * rng.uniform(500, 2500, 300), daily, draws=N_DRAWS)
    vehicles = aged(vehicles, daily)
    census, fit = census_of(vehicles, drawn), LifetimeFit(mixture(WEAR, draws=N_DRAWS), None, {})
    causes = {
        "wear": CauseHazard(FittedHazard(*fitted(WEAR)), scales=None, share=0.5),
        "corrosion": CauseHazard(FittedHazard(*fitted(NO_WEAR, by_age=CORROSION)), scales=None, share=0.5),
    }
    # The fit of all failures is far off, and must not matter.
    summed = FittedHazard(*fitted(NO_WEAR), causes=causes, sums_causes=True)
    of_sum, of_one = (
        project(vehicles, drawn, Lifetime(Part(), census, census, fit, hazard=hazard), 1500, assumptions)
        for hazard in (FittedHazard.from_dict(summed.to_dict()), FittedHazard(*fitted(WEAR, by_age=CORROSION)))
    )
    assert of_sum.demand.expected.mean() == pytest.approx(of_one.demand.expected.mean(), rel=0.02)
    assert of_sum.unrecorded == pytest.approx(of_one.unrecorded, rel=0.01)
    assert of_sum.causes.expected.sum(axis=1).mean() == pytest.approx(of_sum.demand.expected.mean(), rel=0.03)
