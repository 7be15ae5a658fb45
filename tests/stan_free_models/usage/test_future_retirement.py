"""Another retirement from the as-of date on, against a closed form and against brute force."""

from dataclasses import replace

import numpy as np
import pytest

from stan_free_models.arrays import YEAR
from stan_free_models.usage.retirement import Retirement
from tests.helpers import known_vehicles, with_records

AGE_YEARS = 6
UNIFORM = (np.arange(20_000)[None] + 0.5) / 20_000
SO_FAR = {
    "none": None,
    "given": replace(Retirement.of(0.2), visit_rate=1 / YEAR),
    "learned": replace(Retirement.of(0.2), exits_listed=True, learned=True, pace=(0.5, 2.0)),
}


def exit_years(retirement, sold_in_years=-AGE_YEARS):
    """Of one vehicle, which was last seen two years ago or is still to be sold."""
    sold = round(sold_in_years * YEAR)
    vehicles = with_records(known_vehicles([9e4], [40])[0], in_service=sold, last_day=max(-730, sold))
    return retirement.days(vehicles.sample[0], 0, UNIFORM)[0] / YEAR


@pytest.mark.parametrize("so_far", SO_FAR)
@pytest.mark.parametrize("share", [0, 0.1])
def test_the_past_stays_and_the_others_leave_at_the_new_rate(so_far, share):
    before = exit_years(SO_FAR[so_far]) if SO_FAR[so_far] else np.full(UNIFORM.size, np.inf)
    after = exit_years(Retirement.changed_from_now(SO_FAR[so_far], share))
    has_left = before < 0
    assert has_left.any() == (so_far == "given")
    assert np.array_equal(after[has_left], before[has_left])
    for years in (0, 1, 10):
        assert np.mean(after[~has_left] > years) == pytest.approx((1 - share) ** years, abs=0.001)


@pytest.mark.parametrize("sold_in_years", [-AGE_YEARS, 1])
def test_a_curve_goes_on_from_the_age_that_a_vehicle_has_reached(sold_in_years):
    curve = {5: 0.9, 10: 0.4, 15: 0}
    drawn = exit_years(Retirement.changed_from_now(None, curve), sold_in_years)
    lives = np.interp(np.random.default_rng(0).random(200_000), [0, 0.4, 0.9, 1], [15, 10, 5, 0])
    brute_force = lives[lives > -sold_in_years] + sold_in_years
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    assert np.quantile(drawn, levels) == pytest.approx(np.quantile(brute_force, levels), abs=0.06)
