"""Speed and memory, as ratios within one run. Keep the machine otherwise idle.

python -m benchmarks.speed [SECTION ...]
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import Usage, measure
from benchmarks.mileage import against_nutpie
from benchmarks.mixture import against_libraries
from fleetspark import simulate

AS_OF, HORIZON, PAPER = "2017-03-31", "2020-12-31", 170_000
FOLDER = tempfile.TemporaryDirectory()


@cache
def visits(vehicles: int, **options: Any) -> Path:
    simulate(vehicles, seed=1, out=(path := Path(tempfile.mkdtemp(dir=FOLDER.name), "visits.parquet")), **options)
    return path


@cache
def forecast(vehicles: int, form: str = "parquet", **options: Any) -> Usage:
    if vehicles > 500:
        forecast(500)  # fills the compile cache
    source, out = visits(vehicles, **options), tempfile.mkdtemp(dir=FOLDER.name)
    flags = "--as-of", AS_OF, "--horizon", HORIZON, "--engine", "spark", "--format", form, "--out", out
    usage = measure(sys.executable, "-m", "fleetspark", "forecast", source, *flags, "--json")
    print(f"  {vehicles:,} vehicles {options or ''}: {json.loads(usage.printed)['seconds']}", flush=True)
    return usage


def floor_of(vehicles: int) -> Usage:
    out = Path(tempfile.mkdtemp(dir=FOLDER.name), "floor")
    return measure(sys.executable, "-m", "benchmarks.floor", visits(vehicles), vehicles, out)


def paired_with_floor(pairs: int = 3) -> None:
    """The floor and each format in turns."""
    forms, afresh = ("parquet", "delta"), forecast.__wrapped__
    forecast(500, "delta")  # fetches Delta's jars
    seconds = np.array(
        [[floor_of(PAPER).seconds, *(afresh(PAPER, form).seconds for form in forms)] for _ in range(pairs)]
    )
    for form, own in zip(forms, seconds.T[1:], strict=True):
        ratios = own / seconds[:, 0]
        print(f"{form}: {np.median(own):.0f} s, {np.median(ratios):.2f} times the floor, of {ratios.round(2)}")


def against_floor(vehicles: int) -> None:
    ours, source, floor = forecast(vehicles), visits(vehicles), floor_of(vehicles)
    rows = pd.read_parquet(source, columns=["vehicle_id"], filters=[("timestamp", "<=", pd.Timestamp(AS_OF).date())])
    rows = rows["vehicle_id"].value_counts()
    tasks: Counter[str] = Counter()
    for file in Path(json.loads(ours.printed)["tables"]["mileage_draws"]).glob("*.parquet"):  # named for their tasks
        tasks[file.name.split("-")[2]] += rows[pd.read_parquet(file, columns=["vehicle_id"])["vehicle_id"]].sum()
    print(
        f"{vehicles:,} vehicles: forecast {ours.seconds:.0f} s, floor {floor.seconds:.0f} s: "
        f"{ours.seconds / floor.seconds:.2f} times the floor. Memory: {ours.whole:,.0f} MB in all, "
        f"driver's Python {ours.driver:,.0f} MB ({ours.driver / forecast(PAPER).driver:.2f} times that at {PAPER:,}), "
        f"largest worker {ours.worker:,.0f} MB. The largest of {len(tasks)} tasks has "
        f"{max(tasks.values()) / np.median(list(tasks.values())):.2f} times the median's rows."
    )


def against_plain(**options: int) -> None:
    seconds, plain = forecast(PAPER, **options).seconds, forecast(PAPER).seconds
    print(f"{options}: {seconds:.0f} s against {plain:.0f} s: {seconds / plain:.2f} times as long")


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


def against_spark(vehicles: int = 2000) -> None:
    """Whole commands in turns, each into a new folder."""
    forecast(500)

    def seconds(engine: str) -> float:
        options = "--as-of", AS_OF, "--horizon", HORIZON, "--engine", engine, "--out", tempfile.mkdtemp(dir=FOLDER.name)
        return measure(sys.executable, "-m", "fleetspark", "forecast", visits(vehicles), *options).seconds

    local, spark = np.array([[seconds("local"), seconds("spark")] for _ in range(3)]).T
    print(
        f"{vehicles:,} vehicles: local {np.median(local):.1f} s, Spark {np.median(spark):.1f} s: "
        f"{np.median(local / spark):.2f} times as long"
    )


def help_text() -> None:
    seconds = [measure(Path(sys.executable).with_name("fleetspark"), "--help").seconds for _ in range(5)]
    print(f"fleetspark --help: {np.median(seconds):.2f} s")


SECTIONS: dict[str, Any] = {
    "floor": paired_with_floor,
    "memory": lambda: against_floor(PAPER),
    "large": lambda: against_floor(10 * PAPER),
    "parts": lambda: against_plain(parts=20),
    "segments": lambda: against_plain(segments=100),
    "local": against_spark,
    "executors": two_executors,
    "mileage": against_nutpie,
    "mixture": against_libraries,
    "help": help_text,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)} (default: all)")
    with FOLDER:
        for name in parser.parse_args().sections or SECTIONS:
            SECTIONS[name]()
            sys.stdout.flush()


if __name__ == "__main__":
    main()
