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
    "vehicles": ["vehicle_id"],
    "kaplan_meier": ["draw", "mileage"],
    "posterior": ["draw", "component"],
    "demand": ["draw", "month"],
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


def projected(vehicles, drawn, components, days, **facts):
    """The projection under a lifetime that is known, and the vehicles' columns."""
    census = census_of(vehicles, drawn)
    lifetime = Lifetime(Part(), census, census, LifetimeFit(mixture(*components, draws=200), None, {}))
    return project(vehicles, drawn, lifetime, days, Facts(**facts)), vehicles.assessed[0]
