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

CASES, FLEETS = 200, 4
HORIZON = "2021-12-31"
TOLERATED = 0.05


@cache
def fleet(seed: int) -> dict[str, pd.DataFrame]:
    """As text: the visits up to 2017, and the table of vehicles."""
    rows = simulate_fleet(
        600, seed, Scenario(end="2017-12-31", visits_per_year=0.8, lives=((1, 2.2, 150_000),))
    ).readings
    rows = rows.astype({"mileage": int, "repair": int}).astype(str)
    delivered = ~rows["vehicle_id"].duplicated()
    vehicles = rows.loc[delivered, ["vehicle_id", "timestamp"]].rename(columns={"timestamp": "in_service"})
    return {"visits": rows[~delivered].reset_index(drop=True), "vehicles": vehicles.reset_index(drop=True)}


def outcome(tables: dict[str, pd.DataFrame], source: str = "", row: int = 0) -> dict[str, Any]:
    """The median, and whether the product names a `row` of the table `source`."""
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
            return {
                "median": np.nan,
                "named": bool(re.search(rf"{source}.csv, row {row}\b", str(error))),
                "rule": "refused",
            }
        rules = result.table("corrections").query(f"source == '{source}.csv' and row == {row}")["rule"].tolist()
        rules += [one["code"] for one in result["warnings"] if re.search(rf"{source}.csv, row {row}\b", one["message"])]
        return {"median": result["future_failures"]["q50"], "named": bool(rules), "rule": " ".join(rules)}


@cache
def clean_median(seed: int) -> float:
    return float(outcome(fleet(seed))["median"])


def run(case: int) -> study.Rows:
    rng, seed = np.random.default_rng(case), 1 + case % FLEETS
    tables = {name: table.copy() for name, table in fleet(seed).items()}
    cells = [(name, column) for name, table in tables.items() for column in table]
    source, column = cells[rng.integers(len(cells))]
    table = tables[source]
    # Repairs are few and weigh most, so they get a third of the faults.
    at = rng.choice(table.index[table["repair"] == "1"] if "repair" in table and rng.random() < 1 / 3 else table.index)
    before = table.at[at, column]
    way, table.at[at, column] = spoiled_cell(column, before, rng)
    found = outcome(tables, source, at + 2)
    shift = found.pop("median") / clean_median(seed) - 1
    change = f"{before} to {table.at[at, column]}"
    return [{"case": case, "column": f"{source}: {column}", "way": way, "change": change, "shift": shift} | found]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    size = rows["shift"].abs()
    rows = rows.assign(refused=rows["rule"] == "refused", moved=size >= TOLERATED, silent=size.where(~rows["named"]))
    rows = rows.assign(failed=~rows["named"] & ~(size < TOLERATED), size=size)
    sums = {name: (name, "sum") for name in ("named", "refused", "moved", "failed")}
    figures = {"cases": ("case", "size")} | sums | {"largest": ("size", "max"), "largest unnamed": ("silent", "max")}
    return {
        "By column": pd.concat([rows, rows.assign(column="all")]).groupby("column").agg(**figures).round(3),
        "The largest shifts": rows.nlargest(12, "size")[["case", "column", "way", "change", "shift", "rule"]],
    }


if __name__ == "__main__":
    study.main("one_bad_cell", ["cells"], lambda _: ((case,) for case in range(CASES)), run, report)
