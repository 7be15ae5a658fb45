"""The fleets of the whole-life study: 8,000 vehicles sold from 2010 to 2014, forecast from 2017 to 2027.

    case = claims_case(seed=1, n_vehicles=2000)
    result = fleetspark.forecast(case.records(), **case.keywords())
    case.truth()  # by part: failures, need, claims

The ranges were fixed before any forecast was made. The study has the seeds from 1001 on, so develop on others.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.simulation.manufacturer import tables
from stan_free_models.simulation.manufacturer.history import History, simulate_history
from stan_free_models.simulation.manufacturer.scenario import (
    LONG_LIVED_FLEET,
    Dealers,
    Leaving,
    Manufacturer,
    Number,
    Position,
)

N_VEHICLES = 8000
AS_OF = "2017-12-31"
HORIZON = "2027-12-31"

# Ways to fail, as (Weibull shape, scale in km or years).
PLAIN_WEAR = (2.2, 260_000)
LEAK = (0.8, 9_000_000)
WEAR = (2.8, 240_000)
CORROSION = (4, 11)

# The ranges of a random part's ways to fail: of the shape, which is uniform, and of the scale, whose log is.
WEAR_RANGES = ((1.5, 4), (130_000, 800_000))
AGEING_RANGES = ((2, 5), (8, 30))
LEAK_RANGES = ((0.6, 1), (3e6, 3e7))
# The chances that it wears by each clock, and that it has a leak too.
WEARS_BY = {"distance": 0.5, "age": 0.25, "both": 0.25}
LEAK_CHANCE = 0.5
# The largest share of a random fleet's remaining owners that leaves in a year.
MOST_LEAVING = 0.25


@dataclass(frozen=True)
class Case:
    """A fleet's history, and which of its records the forecast gets."""

    history: History
    layout: str  # "visits" or "claims"
    with_part_sales: bool = False
    with_readings: bool = False

    def records(self, as_of: str = AS_OF) -> pd.DataFrame:
        """Give the forecast's INPUT: the dealers' visits or the warranty claims."""
        table = tables.dealer_visits if self.layout == "visits" else tables.warranty_claims
        return table(self.history, as_of)

    def keywords(self, as_of: str = AS_OF, horizon: str = HORIZON) -> dict[str, Any]:
        """Give the keywords of `fleetspark.forecast`: the other tables, and what the manufacturer knows."""
        manufacturer = self.history.manufacturer
        keywords: dict[str, Any] = {
            "as_of": as_of,
            "horizon": horizon,
            "layout": self.layout,
            "vehicles": tables.vehicles_table(self.history, as_of),
            "warranty": {
                "months": manufacturer.warranty_months,
                "distance": manufacturer.warranty_distance,
                "recorded_only": self.layout == "claims",
            },
        }
        if manufacturer.fleet.in_service:
            keywords["retirement"] = dict(manufacturer.fleet.in_service)
        if self.with_part_sales:
            keywords["part_sales"] = tables.part_sales(self.history, as_of)
        if self.with_readings:
            keywords["readings"] = tables.readings_table(self.history, as_of)
        if parts := part_settings(manufacturer):
            keywords["parts"] = parts
        return keywords

    def truth(self, as_of: str = AS_OF, horizon: str = HORIZON) -> pd.DataFrame:
        """Count each part's `failures`, `need` and `claims` in the months after `as_of`, up to the `horizon`."""
        demand = tables.true_demand(self.history)
        is_ahead = (demand["month"] > as_of[:7]) & (demand["month"] <= horizon[:7])
        return demand[is_ahead].groupby("part")[["failures", "need", "claims"]].sum()


def part_settings(manufacturer: Manufacturer) -> dict[str, dict[str, Any]]:
    """Write the chains and the parts that fit some vehicles as the setting `parts`."""
    parts: dict[str, dict[str, Any]] = {}
    for position in manufacturer.positions:
        for predecessor, number in zip(position.numbers, position.numbers[1:], strict=False):
            parts[number.name] = {"replaces": [predecessor.name], "fitted_from": number.fitted_from}
        if position.fits:
            parts.setdefault(position.name, {})["fits"] = {"engine": [position.fits]}
    return parts


def _pump(leaving: float = 0.0, trend: float = 0.0, scrapped: bool = True, **ways_to_fail: Any) -> Manufacturer:
    """Describe the long-lived fleet with one part. From the fourth year on, the share `leaving` leaves each year."""
    fleet = replace(LONG_LIVED_FLEET, trend=trend, in_service=LONG_LIVED_FLEET.in_service if scrapped else ())
    return Manufacturer((Position((Number("pump", **ways_to_fail),)),), fleet, leaving=Leaving(leaving))


NAMED = {
    "plain": _pump(by_distance=(PLAIN_WEAR,)),
    "plain_unscrapped": _pump(by_distance=(PLAIN_WEAR,), scrapped=False),
    "falling_use": _pump(by_distance=(PLAIN_WEAR,), trend=-0.07),
    "leaving": _pump(by_distance=(PLAIN_WEAR,), leaving=0.2),
    "leak_or_wear": _pump(by_distance=(LEAK, WEAR), trend=-0.05, leaving=0.15),
    "leak_or_corrosion": _pump(by_distance=(LEAK,), by_age=(CORROSION,), trend=-0.05, leaving=0.15),
}


def named_case(
    name: str, seed: int, n_vehicles: int = N_VEHICLES, layout: str = "visits", **tables_given: bool
) -> Case:
    """Simulate one of the `NAMED` fleets. `tables_given` may set `with_part_sales` and `with_readings`."""
    return Case(simulate_history(n_vehicles, seed, NAMED[name]), layout, **tables_given)


def claims_case(seed: int, n_vehicles: int = N_VEHICLES, change: tuple[str, float] | None = None) -> Case:
    """Simulate a random fleet that is known by claims, part sales and the readings of a fifth.

    `change` is (first day, factor) on the hazard of the vehicles whose warranty has ended.
    """
    rng = np.random.default_rng([seed, 11])
    position = Position((_draw_number("pump", rng),), change_after_warranty=change)
    history = simulate_history(n_vehicles, seed, _draw_manufacturer((position,), rng))
    return Case(history, "claims", with_part_sales=True, with_readings=True)


def chains_case(seed: int, n_vehicles: int = N_VEHICLES, layout: str | None = None) -> Case:
    """Simulate a random fleet with a pump that has had two or three numbers, and an injector for diesels.

    Claims come with part sales and the readings of a fifth. Without a `layout`, an even seed gives visits.
    """
    rng = np.random.default_rng([seed, 12])
    positions = (_draw_chain(rng), Position((_draw_number("injector", rng),), fits="diesel"))
    history = simulate_history(n_vehicles, seed, _draw_manufacturer(positions, rng))
    if layout == "visits" or (layout is None and seed % 2 == 0):
        return Case(history, "visits")
    return Case(history, "claims", with_part_sales=True, with_readings=True)


def _draw_manufacturer(positions: tuple[Position, ...], rng: np.random.Generator) -> Manufacturer:
    """Draw how a fleet is bought and driven, how its owners leave, and how its dealers order."""
    first_diesel_share, last_diesel_share = rng.uniform(0.15, 0.65, 2)
    fleet = replace(
        LONG_LIVED_FLEET,
        median_daily=rng.uniform(30, 50),
        trend=-rng.uniform(0, 0.08),
        diesel_shares=(first_diesel_share, last_diesel_share),
    )
    leaving = Leaving(yearly_share=rng.uniform(0, MOST_LEAVING))
    dealers = Dealers(
        count=int(rng.integers(5, 61)), pack_size=int(rng.choice([1, 2, 3, 5])), monthly_swing=rng.uniform(0, 0.25)
    )
    return Manufacturer(positions, fleet, leaving=leaving, dealers=dealers)


def _draw_number(name: str, rng: np.random.Generator) -> Number:
    """Draw a part that wears by distance, by age or by both, and that may also have a leak."""
    wear, ageing, leak = (
        (rng.uniform(*shapes), _log_uniform(shortest, longest, rng))
        for shapes, (shortest, longest) in (WEAR_RANGES, AGEING_RANGES, LEAK_RANGES)
    )
    wears_by = rng.choice(list(WEARS_BY), p=list(WEARS_BY.values()))
    by_distance = [leak] if rng.random() < LEAK_CHANCE else []
    if wears_by != "age":
        by_distance.append(wear)
    return Number(name, tuple(by_distance), () if wears_by == "distance" else (ageing,))


def _draw_chain(rng: np.random.Generator) -> Position:
    """Draw two or three numbers of a pump. Each lives from 0.8 to 2 times as long as the one before."""
    first = _draw_number("pump-A", rng)
    years = sorted(rng.choice([2011, 2012, 2013, 2014], rng.integers(1, 3), replace=False))
    numbers = [first]
    for letter, year in zip("BC", years, strict=False):
        life_factor = _log_uniform(0.8, 2, rng)
        fitted_from = np.datetime64(f"{year}-{rng.integers(1, 7):02}-01")
        numbers.append(
            Number(
                f"pump-{letter}",
                by_distance=tuple((shape, scale * life_factor) for shape, scale in numbers[-1].by_distance),
                by_age=tuple((shape, scale * life_factor) for shape, scale in numbers[-1].by_age),
                fitted_from=str(fitted_from),
                issued_from=str(fitted_from + rng.integers(0, 91)),
                old_stock_days=rng.uniform(0, 270),
            )
        )
    return Position(tuple(numbers))


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
