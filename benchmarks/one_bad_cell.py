"""What one spoiled cell does to the forecast of a fleet of 600 vehicles.

python -m benchmarks.one_bad_cell run|report
"""

import re
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks import study
from benchmarks.typos import spoiled_cell
from stan_free_models.simulation.fleet import Scenario, simulate_fleet

CASES = 200
FLEETS = 4
HORIZON = "2021-12-31"
# A median that moves by this share or more should come with the row's name.
TOLERATED = 0.05
# Repairs are few and weigh most, so this share of the visits' faults is put into one of them.
SHARE_IN_REPAIRS = 1 / 3


@cache
def fleet(seed: int) -> dict[str, pd.DataFrame]:
    """Simulate a fleet, and give its visits up to 2017 and its table of vehicles, with all cells as text."""
    scenario = Scenario(end="2017-12-31", visits_per_year=0.8, lives=((1, 2.2, 150_000),))
    readings = simulate_fleet(600, seed, scenario).readings
    rows = readings.astype({"mileage": int, "repair": int}).astype(str)
    is_delivery = ~rows["vehicle_id"].duplicated()
    vehicles = rows.loc[is_delivery, ["vehicle_id", "timestamp"]].rename(columns={"timestamp": "in_service"})
    return {"visits": rows[~is_delivery].reset_index(drop=True), "vehicles": vehicles.reset_index(drop=True)}


def outcome(tables: dict[str, pd.DataFrame], source: str = "", row: int = 0) -> dict[str, Any]:
    """Forecast from some `tables` as files. Gives the median, and the rules that name a `row` of the file `source`."""
    place = re.compile(rf"{source}.csv, row {row}\b")
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        try:
            result = fleetspark.forecast(
                f"{folder}/visits.csv",
                vehicles=f"{folder}/vehicles.csv",
                horizon=HORIZON,
                out=f"{folder}/out",
                engine="local",
            )
        except fleetspark.InputError as error:
            return {"median": np.nan, "named": bool(place.search(str(error))), "rule": "refused"}
        rules = result.table("corrections").query(f"source == '{source}.csv' and row == {row}")["rule"].tolist()
        rules += [warning["code"] for warning in result["warnings"] if place.search(warning["message"])]
        return {"median": result["future_failures"]["q50"], "named": bool(rules), "rule": " ".join(rules)}


@cache
def clean_median(seed: int) -> float:
    return float(outcome(fleet(seed))["median"])


def jobs(_kind: str) -> list[tuple[int]]:
    """List the arguments of `run` for each case."""
    return [(case,) for case in range(CASES)]


def run(case: int) -> study.Rows:
    """Spoil a random cell of one of the fleets, and give a row with the median's shift and what the product said."""
    rng = np.random.default_rng(case)
    seed = 1 + case % FLEETS
    tables = {name: table.copy() for name, table in fleet(seed).items()}
    columns = [(name, column) for name, table in tables.items() for column in table]
    source, column = columns[rng.integers(len(columns))]
    table = tables[source]
    hits_a_repair = "repair" in table and rng.random() < SHARE_IN_REPAIRS
    index = rng.choice(table.index[table["repair"] == "1"] if hits_a_repair else table.index)

    before = table.at[index, column]
    way, after = spoiled_cell(column, before, rng)
    table.at[index, column] = after
    found = outcome(tables, source, row=index + 2)  # a file's rows count from 1, with the header
    shift = found.pop("median") / clean_median(seed) - 1
    fault = {"case": case, "column": f"{source}: {column}", "way": way, "change": f"{before} to {after}"}
    return [fault | {"shift": shift} | found]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    size = rows["shift"].abs()  # empty where the files were refused
    rows = rows.assign(
        size=size,
        size_if_unnamed=size.where(~rows["named"]),
        refused=rows["rule"] == "refused",
        moved=size >= TOLERATED,
        failed=~rows["named"] & ~(size < TOLERATED),
    )
    figures = {
        "cases": ("case", "size"),
        **{name: (name, "sum") for name in ("named", "refused", "moved", "failed")},
        "largest": ("size", "max"),
        "largest unnamed": ("size_if_unnamed", "max"),
    }
    with_total = pd.concat([rows, rows.assign(column="all")])
    return {
        "By column": with_total.groupby("column").agg(**figures).round(3),
        "The largest shifts": rows.nlargest(12, "size")[["case", "column", "way", "change", "shift", "rule"]],
    }


if __name__ == "__main__":
    study.main("one_bad_cell", ["cells"], jobs, run, report)
