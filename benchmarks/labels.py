"""Fleets forecast without segments, and with segments that mean nothing. The forecast should stay as it is.

python -m benchmarks.labels run|report
"""

import tempfile
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks import study
from stan_free_models.simulation.fleet import Scenario, simulate_fleet

AS_OF = "2017-12-31"
HORIZON = "2020-12-31"
# The vehicles of each fleet. Its seed is its place here, counted from 1.
SIZES = range(1500, 6001, 500)
LABEL_COUNTS = (10, 100, 400)
# The ranges from which each fleet's Weibull is drawn, evenly in the logs. Judgements.
SHAPES = (1.2, 3.5)
SCALES = (100_000, 300_000)


def median_forecast(readings: pd.DataFrame) -> float:
    """Forecast a fleet with the default settings, and give the median of its failures until the horizon."""
    with tempfile.TemporaryDirectory() as out:
        result = fleetspark.forecast(readings, out=out, as_of=AS_OF, horizon=HORIZON, engine="local")
        return float(result["future_failures"]["q50"])


def run(seed: int) -> study.Rows:
    """Forecast one fleet without labels, and with each number of labels dealt at random among its vehicles."""
    rng, n_vehicles = np.random.default_rng([seed, 1]), SIZES[seed - 1]
    shape, scale = (float(np.exp(rng.uniform(*np.log(bounds)))) for bounds in (SHAPES, SCALES))
    readings = simulate_fleet(n_vehicles, seed, Scenario(lives=((1, shape, scale),))).readings
    vehicle, _ = pd.factorize(readings["vehicle_id"])
    fleet = {
        "seed": seed,
        "vehicles": n_vehicles,
        "shape": round(shape, 1),
        "failures": int(readings.loc[readings["timestamp"] <= AS_OF, "repair"].sum()),
        "unlabelled": median_forecast(readings),
    }
    rows = []
    for n_labels in LABEL_COUNTS:
        labels = np.array([f"S{label:03}" for label in rng.permutation(n_vehicles) % n_labels])
        rows.append(fleet | {"labels": n_labels, "median": median_forecast(readings.assign(segment=labels[vehicle]))})
    return rows


def report(rows: pd.DataFrame) -> dict[str, Any]:
    """Tabulate the change of the median that the labels cause: in each fleet, and over all of them."""
    rows = rows.assign(change=rows["median"] / rows["unlabelled"] - 1)
    fleet = ["seed", "vehicles", "shape", "failures", "unlabelled"]
    by_fleet = rows.pivot(index=fleet, columns="labels", values="change")
    overall = pd.DataFrame({"mean": by_fleet.mean(), "its s.e.": by_fleet.sem(), "largest abs.": by_fleet.abs().max()})
    return {
        "Change of the median, by the number of labels": by_fleet.map("{:+.1%}".format),
        "Over all fleets": overall.map("{:.1%}".format),
    }


if __name__ == "__main__":
    study.main("labels", ["random"], lambda _: ((seed,) for seed in range(1, len(SIZES) + 1)), run, report)
