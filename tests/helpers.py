from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stan_free_models.cleaning import clean_histories
from stan_free_models.course import Conditions
from stan_free_models.driving import DrivingSettings, paper_driving
from stan_free_models.estimation import Lifetime, take_census
from stan_free_models.facts import Facts
from stan_free_models.histories import WHOLE, Events
from stan_free_models.in_memory import project
from stan_free_models.lifetime import LifetimeFit
from stan_free_models.lives import Records
from stan_free_models.mileage import Drawn, Posterior
from stan_free_models.noise import Noise
from stan_free_models.odometers import Usual
from stan_free_models.parts import Part
from stan_free_models.passes import VehiclesInMemory
from stan_free_models.streams import vehicle_keys
from stan_free_models.weibull import WeibullMixture

# For tests of the plumbing, which need a fit but not a precise one.
QUICK = {"draws": 40, "lifetime": {"components": 1, "tune": 40, "samples": 100}}
LABELLED = QUICK | {
    "retirement": 0.02,
    "warranty": {"months": 60, "cost_per_repair": 100},
    "parts": {"pump": {"shortage_cost": 19, "excess_cost": 1, "stock_on_hand": 50, "cost_per_repair": 400}},
}
HOSTILE = "<script>console.error(1)</script><img src=x>"


def mixture(*components, draws=1):
    """From (weight, shape, scale) triples."""
    return WeibullMixture(*(np.tile(np.array(column, float), (draws, 1)) for column in zip(*components, strict=True)))


def history(*rows, usual=None):
    """Of one vehicle, from (day, odometer, repair) triples."""
    day, odometer, repair = map(np.array, zip(*rows, strict=True))
    return clean_histories(np.zeros(len(day), int), day, odometer, repair, usual or Usual(), 10**5)


def readings(*rows):
    table = pd.DataFrame(rows, columns=["vehicle_id", "timestamp", "mileage", "repair"])
    return table.assign(timestamp=pd.to_datetime(table["timestamp"]))


def keys(n):
    return vehicle_keys(np.array([f"v{i}" for i in range(n)]))


def known_vehicles(odometer, daily, repairs=None, first_odometer=None, draws=200, calibrated=True):
    """Vehicles read on day 0, the as-of date, that drive exactly `daily` from then on."""
    odometer, n = np.asarray(odometer, float), len(odometer)
    fleet = paper_driving(DrivingSettings(typical_daily=float(np.median(daily))), 0, draws)
    fleet = replace(fleet, noise=Noise(memory_days=1, passing_share=1)) if calibrated else fleet
    owner, at = np.array(repairs or np.zeros((0, 2))).T
    first = np.zeros(n) if first_odometer is None else np.asarray(first_odometer, float)
    zero, replaced = np.zeros(n, int), Events(owner.astype(int), 0 * at, at.astype(float))
    records = Records(zero, zero, first, zero, odometer, zero, replaced, np.full(len(at), WHOLE, object))
    rate = np.broadcast_to(np.reshape(daily, (-1, 1)), (n, draws)).astype(np.float32)
    habit = np.zeros((n, 3 + fleet.n_draws), np.float32)
    posterior = Posterior(keys(n), records.last_day, odometer, rate, 0 * rate, habit)
    return VehiclesInMemory([(records, posterior)]), Drawn(fleet, draws, 0, True)


DATES = {"as_of": "2018-03-15", "horizon": "2020-12-20"}
TABLES = {
    "mileage_draws": ["vehicle_id"],
    "vehicles": ["vehicle_id", "part"],
    "kaplan_meier": ["draw", "mileage"],
    "posterior": ["draw", "component"],
    "demand": ["segment", "draw", "month"],
}


def assert_same_tables(read_one, read_other):
    """Bit for bit. Each argument takes a table's name and returns a DataFrame."""
    for name, key in TABLES.items():
        one, other = (
            read(name).drop(columns="run_id").sort_index(axis=1).sort_values(key, ignore_index=True)
            for read in (read_one, read_other)
        )
        pd.testing.assert_frame_equal(one, other, check_exact=True, obj=name)


def out_of(result):
    """The output folder of a run."""
    return Path(result["tables"]["demand"]).parents[3]


def as_model_input(visits):
    known = visits[visits["timestamp"] <= DATES["as_of"]].astype({"timestamp": str, "mileage": float})
    arrays = known.groupby("vehicle_id").agg(
        dates=("timestamp", list), mileages=("mileage", list), repairs=("repair", list)
    )
    return arrays.reset_index().assign(horizon=DATES["horizon"])


def census_of(vehicles, drawn, entry="new"):
    return take_census(vehicles, Conditions(drawn), [Part(entry=entry)])[WHOLE]


def projected(vehicles, drawn, components, days, scales=None, **facts):
    """The projection under a lifetime that is known, and the vehicles' columns."""
    census = census_of(vehicles, drawn)
    lifetime = Lifetime(
        Part(centre=scales and scales.centre),
        census,
        census,
        LifetimeFit(mixture(*components, draws=200), None, {}),
        scales,
    )
    return project(vehicles, drawn, lifetime, days, Facts(**facts)), vehicles.assessed[0]


def brute_force(components, start, distance, repeats, rng):
    """Replacements of each vehicle, by drawing lives one after another; shape (repeat, vehicle)."""
    weight, shape, scale = np.array(components).T

    def lives(n):
        mode = rng.choice(len(weight), n, p=weight)
        return scale[mode] * rng.weibull(shape[mode])

    start, distance = (np.broadcast_to(one, (repeats, len(start))).ravel() for one in (start, distance))
    reached = np.zeros(len(start))
    while (redo := reached <= start).any():
        reached[redo] = lives(redo.sum())
    count = np.zeros(len(start))
    while (failed := reached <= start + distance).any():
        count += failed
        reached[failed] += lives(failed.sum())
    return count.reshape(repeats, -1)


def with_records(vehicles, **changes):
    """`known_vehicles` with other values in some fields of their records."""
    ((records, posterior),) = vehicles.batches
    records = replace(records, **{name: np.broadcast_to(value, len(posterior)) for name, value in changes.items()})
    return VehiclesInMemory([(records, replace(posterior, last_day=records.last_day))])
