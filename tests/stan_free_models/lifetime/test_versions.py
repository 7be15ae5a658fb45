"""Which number each part is taken to be, and what follows for the demand where the numbers' hazards are known."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from stan_free_models.arrays import first_day_of, month_of
from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.design import Design
from stan_free_models.lifetime.posterior import FittedHazard, Hazard, Pilot
from stan_free_models.lifetime.supersession import Supersession, tally_numbers
from stan_free_models.lifetime.terms.base import BlockDraws
from stan_free_models.lifetime.terms.version import Version
from stan_free_models.lifetime.wear import Wear
from stan_free_models.records.chains import Chain, under_newest
from stan_free_models.records.histories import Events
from stan_free_models.tally import Counts
from stan_free_models.usage.window import Window
from tests.helpers import known_vehicles, mixture

AS_OF = 3000
CHAIN = Chain(("A", "B"), (None, None))


def records_with(built, *repairs):
    """From each vehicle's build day, and (vehicle, day, number) triples."""
    vehicles, _ = known_vehicles(np.ones(len(built)), 1)
    vehicle, day, number = map(np.array, zip(*repairs, strict=True))
    return replace(
        vehicles.sample[0],
        built=np.array(built, float),
        repairs=Events(vehicle, day, day * 40.0),
        repair_part=number.astype(object),
        repair_preventive=np.zeros(len(day), bool),
    )


def supersession_of(chain, records):
    built = Counts.of(month_of(records.cohort_day))
    return Supersession.of(chain, tally_numbers(chain, records), built, AS_OF, anonymous=False)


def test_two_numbers_on_one_day_are_one_repair_that_fits_the_newer():
    records = records_with([0, 0], (0, 900, "B"), (0, 900, "A"), (0, 500, "A"), (1, 900, "belt"))
    assert [values.tolist() for values in CHAIN.repairs_in(records)] == [[2, 0], [0, 1]]
    assert under_newest([CHAIN], records).tolist() == ["B", None, "B", "belt"]


@pytest.mark.parametrize(("last_built", "presumed"), [(500, False), (2000, True)])
def test_originals_are_the_old_number_unless_built_after_the_dealers_changed(last_built, presumed):
    change = int(first_day_of(33))
    days = range(change - 300, change + 300, 10)
    repairs = [(vehicle, day, "AB"[day >= change]) for vehicle, day in enumerate(days)]
    found = supersession_of(CHAIN, records_with([*np.zeros(len(days)), last_built], *repairs))
    assert (found.recorded, found.issued_from, found.presumed) == ("issued", (change,), (presumed,))
    assert found.original_number(np.array([0, last_built, AS_OF + 1])).tolist() == [0, presumed, 1]


def test_a_number_without_repairs_is_issued_once_the_old_stock_has_gone():
    records = records_with([0], (0, 2000, "A"))
    assert supersession_of(CHAIN, records).issued_number(np.array([AS_OF, AS_OF + 1])).tolist() == [0, 1]
    dated = supersession_of(replace(CHAIN, fitted_from=(None, 1000)), records)
    assert dated.issued_number(np.array([2000, 2031])).tolist() == [0, 1]


def test_an_old_part_fails_at_its_own_rate_and_its_successors_at_the_newest_ones():
    """With constant rates a and b, the expected replacements are (1 - b / a) * (1 - exp(-a * t)) + b * t."""
    old_rate, ratio, days = 2.0, 0.25, 730
    version = Version(**asdict(supersession_of(CHAIN, records_with([0], (0, 2000, "A")))), reference=0)
    design = Design(Axes(0, AS_OF, (1.0,) * 99, typical_life=1e4, typical_daily=40), (version,))
    steps = {"version": {"step 1": BlockDraws(np.log([[ratio]]), np.zeros(1))}}
    hazard = Hazard(design, Wear.by_distance_alone(mixture((1, 1, 40 * days / old_rate))), np.zeros(1), steps)
    stored = FittedHazard.from_dict(FittedHazard(Pilot(design, hazard), hazard).to_dict())
    window = Window(np.array([0.0, days]), progress=np.array([[0.0, 1]]), use=np.ones(1), mean_use=np.ones(1))
    model = ReplacementModel(window, HazardPosterior(stored, None).until(days, 1, 0))

    zero = np.zeros((1, 1), np.float32)
    part = PartInPlace(
        mileage=zero,
        age=zero,
        is_spare=np.ones((1, 1), bool),
        group=np.zeros((1, 1), int),
        segment=np.zeros((1, 1), int),
        frailty=zero + 1,
        distance_ahead=np.full((2, 1), 40 * days, np.float32),
        start=zero,
        end=zero + 1,
        number=np.array([[0], [1]]),
    )
    _, replacements = model.by_horizon(part, np.arange(1))
    of_old_part = (1 - ratio) * -np.expm1(-old_rate) + ratio * old_rate
    assert replacements.ravel() == pytest.approx([of_old_part, ratio * old_rate], rel=0.02)
