from dataclasses import replace

import numpy as np
import pytest

from fleetspark.engines.engine import add
from stan_free_models.records.chains import Chain
from stan_free_models.records.confinement import confined_parts, tally_kinds
from stan_free_models.records.histories import Events
from tests.helpers import known_vehicles

N_VEHICLES = 2000
IS_DIESEL = np.arange(N_VEHICLES) % 5 < 2
ENGINE = {"engine": np.where(IS_DIESEL, "diesel", "petrol").astype(object)}


def fleet(seed, hazard=1.0, age=2000, daily=40.0, life=200_000):
    """Vehicles with up to one repair, at a Weibull(3, `life`) distance. The other arguments may be by vehicle."""
    rng = np.random.default_rng(seed)
    age = np.rint(age * rng.uniform(0.5, 1, N_VEHICLES)).astype(int)
    daily = np.broadcast_to(daily, N_VEHICLES)
    distance = life * (rng.exponential(size=N_VEHICLES) / np.maximum(hazard, 1e-12)) ** (1 / 3)
    failed = np.flatnonzero(distance < age * daily)
    records, _ = known_vehicles(age * daily, daily, draws=2)[0].sample
    return replace(
        records,
        in_service=-age,
        first_day=-age,
        repairs=Events(failed, np.rint(distance / daily - age)[failed].astype(int), distance[failed]),
        repair_part=np.full(len(failed), "injector", object),
        repair_preventive=np.zeros(len(failed), bool),
    )


def confined(records, columns=ENGINE, chains=()):
    return confined_parts(tally_kinds(0, columns, chains, records))


def test_a_part_of_diesels_alone_is_found_under_the_column_that_shows_it():
    records = fleet(0, hazard=IS_DIESEL * 4.0)
    colour = np.random.default_rng(0).choice(np.array(["red", "blue", "grey"], object), N_VEHICLES)
    (found,) = confined(records, {"colour": colour} | ENGINE)
    n_repairs = len(records.repair_part)
    assert (found.column, found.values, found.n_repaired, found.n_vehicles_elsewhere) == (
        "engine",
        ["diesel"],
        n_repairs,
        1200,
    )
    assert found.n_expected_elsewhere == pytest.approx(0.6 * n_repairs, rel=0.25)


def test_a_slip_does_not_hide_it():
    (found,) = confined(fleet(0, hazard=np.where(np.arange(N_VEHICLES) == 4, 1e4, IS_DIESEL * 6.0)))
    assert (found.values, found.n_repaired_elsewhere) == (["diesel"], 1)


@pytest.mark.parametrize(
    "petrol",
    [
        {"age": np.where(IS_DIESEL, 2000, 300)},
        {"daily": np.where(IS_DIESEL, 40.0, 8.0)},
        {"hazard": np.where(IS_DIESEL, 4, 1.0)},
        {"life": 500_000, "hazard": np.where(IS_DIESEL, 4, 2.0)},
    ],
    ids=["young", "little used", "sounder", "a rare part"],
)
def test_a_kind_that_has_the_part_but_few_repairs_is_not_taken_for_one_without(petrol):
    assert not [seed for seed in range(10) if confined(fleet(seed, **{"hazard": 4.0} | petrol))]


def test_many_small_segments_without_a_repair_are_luck():
    dealers = {"segment": (np.arange(N_VEHICLES) % 200).astype(str).astype(object)}
    assert not confined(fleet(0, hazard=2.0), dealers)


def test_a_column_that_records_the_failure_is_no_kind():
    records = fleet(0, hazard=4.0)
    status = np.where(np.isin(np.arange(N_VEHICLES), records.repairs.vehicle), "failed", "running").astype(object)
    assert not confined(records, {"status": status})


def test_the_numbers_of_a_chain_are_tested_together():
    records = fleet(0, hazard=4.0)
    numbers = np.where(IS_DIESEL[records.repairs.vehicle], "old", "new").astype(object)
    records = replace(records, repair_part=numbers)
    assert [found.part for found in confined(records)] == ["new", "old"]
    assert not confined(records, chains=[Chain(("old", "new"), (None, None))])


def test_batches_add_up_to_the_whole():
    records, halves = fleet(0, hazard=IS_DIESEL * 4.0), (slice(700), slice(700, None))
    tallies = [tally_kinds(0, {"engine": ENGINE["engine"][rows]}, (), records[rows]) for rows in halves]
    assert confined_parts(add(*tallies)) == confined(records) != []
