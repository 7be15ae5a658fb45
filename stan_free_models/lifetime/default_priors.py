"""The priors on lives that the user has not set, fitted to the unit and to the scale of the records."""

from dataclasses import replace

from stan_free_models.arrays import YEAR
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.settings import LifetimeSettings, Range

CAR_DAY = 25.0  # km
# In days of typical use. For a car those are 10,000 to 2,000,000 km, and 50 to 100,000 km.
B10_DAYS, WEAK_B10_DAYS = (400.0, 80_000.0), (2.0, 4000.0)
B10_YEARS = (2.0, 40.0)
LATE_WEAR_OUT = (2.0, 8.0)  # shapes
TELLING_FAILURES = 3


def with_priors(settings: LifetimeSettings, census: Census, car_day: float, typical_daily: float) -> LifetimeSettings:
    """`car_day` is the use in a day that the defaults are meant for: a car's for distances, and else the fleet's."""
    # As if failures came at random. That falls short of the B10 life of a part that wears out by up to ten times.
    crude = 0.105 * census.mean_life * (census.vehicles + census.repairs) / max(census.repairs, 1e-9)
    shortest = crude if census.repairs >= TELLING_FAILURES else float("inf")
    longer = max(min(census.mean_life, crude) / (car_day * B10_DAYS[1] / 4), 1)
    day = car_day * min(shortest / (car_day * B10_DAYS[0]), longer)
    return replace(
        settings,
        b10_life=settings.b10_life or _times(B10_DAYS, day),
        weak_b10_life=settings.weak_b10_life or _times(WEAK_B10_DAYS, day),
        b10_years=settings.b10_years or _times(B10_YEARS, min(4 * shortest / (typical_daily * YEAR * B10_YEARS[0]), 1)),
    )


def _times(bounds: Range, factor: float) -> Range:
    return bounds[0] * factor, min(bounds[1] * factor, 1e17)
