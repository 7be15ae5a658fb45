"""Speed and memory, as ratios within one run. Keep the machine otherwise idle.

python -m benchmarks.speed [SECTION ...] [--rounds N] [--against CHECKOUT]
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import Usage, measure
from benchmarks.mileage import against_nutpie
from benchmarks.mixture import against_libraries, whole_forecast_against_surpyval
from fleetspark import simulate
from stan_free_models.simulation.varied import tables
from stan_free_models.simulation.varied.examples import WITH_FACTORS
from stan_free_models.simulation.varied.history import simulate_varied

AS_OF, HORIZON, PAPER = "2017-03-31", "2020-12-31", 170_000
FOLDER = tempfile.TemporaryDirectory()


@cache
def visits(vehicles: int, **options: Any) -> Path:
    simulate(vehicles, seed=1, out=(path := Path(tempfile.mkdtemp(dir=FOLDER.name), "visits.parquet")), **options)
    return path


def forecast(vehicles: int = PAPER, form: str = "parquet", engine: str = "spark", **options: Any) -> Usage:
    flags = "--as-of", AS_OF, "--horizon", HORIZON, "--engine", engine, "--format", form, "--json"
    with tempfile.TemporaryDirectory(dir=FOLDER.name) as out:
        usage = measure(
            sys.executable, "-m", "fleetspark", "forecast", visits(vehicles, **options), *flags, "--out", out
        )
        summary = json.loads(usage.printed)
        demand = [round(summary["future_failures"][name]) for name in ("q05", "q50", "q95")]
        print(f"  {vehicles:,} vehicles, {form} {options or ''}: {demand}, {summary['seconds']}", flush=True)
        if vehicles >= PAPER and not options:
            print(f"  The largest task has {skew(visits(vehicles), summary):.2f} times the median's rows")
    return usage


@cache
def varied_fleet(vehicles: int) -> Path:
    """Give a folder with visits.parquet and vehicles.parquet of the simulator's example with five factors."""
    folder = Path(tempfile.mkdtemp(dir=FOLDER.name))
    history = simulate_varied(vehicles, 1, WITH_FACTORS)
    tables.visits_table(history, AS_OF).to_parquet(folder / "visits.parquet", row_group_size=200_000)
    tables.vehicles_table(history, AS_OF).to_parquet(folder / "vehicles.parquet")
    return folder


def forecast_varied(with_factors: bool, vehicles: int = PAPER, engine: str = "spark") -> Usage:
    """Forecast that fleet from the same two files, with its five factors or with none."""
    folder = varied_fleet(vehicles)
    files = folder / "visits.parquet", "--vehicles", folder / "vehicles.parquet"
    flags = ["--as-of", AS_OF, "--horizon", HORIZON, "--engine", engine, "--format", "parquet", "--json"]
    if with_factors:
        flags += ["--factors", ",".join(column.name for column in WITH_FACTORS.columns)]
    with tempfile.TemporaryDirectory(dir=FOLDER.name) as out:
        usage = measure(sys.executable, "-m", "fleetspark", "forecast", *files, *flags, "--out", out)
    seconds = json.loads(usage.printed)["seconds"]
    print(f"  {vehicles:,} vehicles, {'five' if with_factors else 'no'} factors: {seconds}", flush=True)
    return usage


def skew(source: Path, summary: dict[str, Any]) -> float:
    rows = pd.read_parquet(source, columns=["vehicle_id"], filters=[("timestamp", "<=", pd.Timestamp(AS_OF).date())])
    rows = rows["vehicle_id"].value_counts()
    tasks: Counter[str] = Counter()
    for file in Path(summary["tables"]["mileage_draws"]).glob("*.parquet"):  # named for their tasks
        tasks[file.name.split("-")[2]] += rows[pd.read_parquet(file, columns=["vehicle_id"])["vehicle_id"]].sum()
    return float(max(tasks.values()) / np.median(list(tasks.values())))


def floor() -> Usage:
    with tempfile.TemporaryDirectory(dir=FOLDER.name) as out:
        return measure(sys.executable, "-m", "benchmarks.floor", visits(PAPER), PAPER, Path(out, "floor"))


@cache
def fill_caches() -> None:
    """With the compiled model and Delta's jars."""
    forecast(500, "delta")


def in_turns(runs: dict[str, Callable[[], Usage]], rounds: int) -> None:
    """Each against the first of the same round. Times are medians, and memory is the peak."""
    fill_caches()
    each = list(zip(*([run() for run in runs.values()] for _ in range(rounds)), strict=True))
    for name, own in zip(runs, each, strict=True):
        ratios = np.array([one.seconds / first.seconds for one, first in zip(own, each[0], strict=True)])
        whole, driver, worker = np.max([[one.whole, one.driver, one.worker] for one in own], axis=0)
        print(
            f"{name}: {np.median([one.seconds for one in own]):.0f} s, {np.median(ratios):.2f} times the first, of "
            f"{ratios.round(2)}. MB in all {whole:,.0f}, driver's Python {driver:,.0f}, largest worker {worker:,.0f}"
        )


def two_executors() -> None:
    """Each is a process of its own with one core."""
    seconds = []
    for executors in (1, 2):
        out = Path(tempfile.mkdtemp(dir=FOLDER.name))
        (out / "a.yaml").write_text(json.dumps({"spark": {"spark.master": f"local-cluster[{executors},1,1024]"}}))
        options = "--as-of", AS_OF, "--out", out, "--config", out / "a.yaml", "--json"
        printed = measure(sys.executable, "-m", "fleetspark", "mileage", visits(PAPER), *options).printed
        seconds.append(json.loads(printed)["seconds"]["mileage"])
    one, two = seconds
    print(f"Mileage stage: {one:.0f} s on one executor, {two:.0f} s on two: {one / two:.2f} times as fast")


def against_checkout(checkout: Path, rounds: int) -> None:
    """Time whole commands in turns with another checkout of fleetspark: small, small with no cache, and large."""

    def seconds(code: Path, vehicles: int, engine: str, has_cache: bool) -> float:
        with tempfile.TemporaryDirectory(dir=FOLDER.name) as out:
            variables = [f"PYTHONPATH={code}", *([] if has_cache else [f"PYTENSOR_FLAGS=base_compiledir={out}/cache"])]
            command = sys.executable, "-P", "-m", "fleetspark", "forecast", visits(vehicles)
            options = "--as-of", AS_OF, "--horizon", HORIZON, "--engine", engine, "--out", out
            # Spark's workers import from the working directory first, so it must not be a checkout.
            return measure("env", "-C", out, *variables, *command, *options).seconds

    both = checkout.resolve(), Path(__file__).parents[1]
    for code in both:  # which fills the caches
        seconds(code, 500, "local", has_cache=True)
    cases = {
        "2,000 vehicles": (2000, "local", True),
        "170,000": (PAPER, "spark", True),
        "No cache": (2000, "local", False),
    }
    for name, case in cases.items():
        theirs, ours = np.array([[seconds(code, *case) for code in both] for _ in range(rounds)]).T
        ratios = ours / theirs
        times = f"{np.median(ours):.1f} s against {np.median(theirs):.1f} s"
        print(f"{name}: {times}, {np.median(ratios):.2f} times as long, of {ratios.round(2)}", flush=True)


def help_text() -> None:
    seconds = [measure(Path(sys.executable).with_name("fleetspark"), "--help").seconds for _ in range(5)]
    print(f"fleetspark --help: {np.median(seconds):.2f} s")


IN_TURNS: dict[str, dict[str, Callable[[], Usage]]] = {
    "floor": {"The floor": floor, "Parquet": forecast, "Delta": partial(forecast, form="delta")},
    "large": {"The fleet": forecast, "Ten times the vehicles": partial(forecast, 10 * PAPER)},
    "parts": {"One part": forecast, "20 parts": partial(forecast, parts=20)},
    "segments": {"One segment": forecast, "100 segments": partial(forecast, segments=100)},
    "factors": {"No factors": partial(forecast_varied, False), "Five factors": partial(forecast_varied, True)},
    "large_factors": {
        "Five factors": partial(forecast_varied, True),
        "Four times the vehicles": partial(forecast_varied, True, 4 * PAPER),
    },
    "local": {"Spark": partial(forecast, 2000), "The local engine": partial(forecast, 2000, engine="local")},
}
ONCE: dict[str, Callable[[], None]] = {
    "executors": two_executors,
    "mileage": against_nutpie,
    "mixture": against_libraries,
    "units": whole_forecast_against_surpyval,
    "help": help_text,
}


def main() -> None:
    parser, names = argparse.ArgumentParser(description=__doc__), [*IN_TURNS, *ONCE]
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(names)} (default: all)")
    parser.add_argument("--rounds", type=int, default=3, help="of the sections that take turns")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="compare with that code, and run no section")
    options = parser.parse_args()
    with FOLDER:
        if options.against:
            against_checkout(options.against, options.rounds)
            return
        for name in options.sections or names:
            if name in IN_TURNS:
                in_turns(IN_TURNS[name], options.rounds)
            else:
                ONCE[name]()
            sys.stdout.flush()


if __name__ == "__main__":
    main()
