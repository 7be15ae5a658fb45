"""The command line of a study: jobs on all cores, each with a result file, so that a run resumes where it stopped."""

import argparse
import json
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Rows = list[dict[str, Any]]


def main(
    name: str,
    kinds: Iterable[str],
    jobs: Callable[[str], Iterable[tuple[Any, ...]]],
    run: Callable[..., Rows],
    report: Callable[[pd.DataFrame], dict[str, Any]],
    first_seed: int | None = None,
) -> None:
    """A job is the arguments of `run`. `report` turns all rows into tables by title.

    With `first_seed`, a job's last argument is a seed that counts from 0. The first seed is added to it, and the
    option `--first-seed` gives other fleets, whose results are kept apart.
    """
    parser = argparse.ArgumentParser(f"python -m benchmarks.{name}")
    parser.add_argument("action", choices=["run", "report"])
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"of {', '.join(kinds)} (default: all)")
    parser.add_argument("--results", type=Path, default=Path("out", name), help="empty it after changing the model")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    if first_seed is not None:
        parser.add_argument("--first-seed", type=int, default=first_seed, help="try changes on other seeds")
    options = parser.parse_intermixed_args()
    if first_seed is not None:
        options.results /= f"seeds-from-{options.first_seed}"
    if options.action == "run":
        options.results.mkdir(parents=True, exist_ok=True)
        with ProcessPoolExecutor(options.processes) as pool:
            todo = [job for kind in options.kinds or kinds for job in jobs(kind)]
            if first_seed is not None:
                todo = [(*arguments, options.first_seed + seed) for *arguments, seed in todo]
            list(pool.map(partial(_run_once, run, options.results), todo))
        return
    rows = [row for path in sorted(options.results.glob("*.json")) for row in json.loads(path.read_text())]
    for title, table in report(pd.DataFrame(rows)).items():
        print(f"\n{title}\n{table.to_string()}")


def figures(rows: pd.DataFrame) -> pd.Series:
    """Sum up scored forecasts. Errors, widths and CRPS are relative to the actual count, or to 1 where that is 0."""
    actual = rows["actual"].clip(lower=1)
    shares = {
        "mean error": (rows["error"] / actual).mean(),
        "its s.e.": (rows["error"] / actual).sem(),
        "median abs. error": (rows["error"].abs() / actual).median(),
        "50% covers": rows["covered_50"].mean(),
        "90% covers": rows["covered_90"].mean(),
        "median width": (rows["width_90"] / actual).median(),
        "CRPS": (rows["crps"] / actual).mean(),
    }
    return pd.Series({"fleets": len(rows)} | {name: f"{share:.1%}" for name, share in shares.items()})


def figures_by(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Give the `figures` of each group of rows that agree in some `columns`."""
    return rows.groupby(list(columns)).apply(figures, include_groups=False)


def how_many(is_true: pd.Series, by: Any) -> pd.DataFrame:
    """Count the rows of each group that are true, and all its rows."""
    return is_true.groupby(by).agg(["sum", "size"])


def warning_codes(result: Mapping[str, Any]) -> list[str]:
    """List the codes of a run's warnings."""
    return [warning["code"] for warning in result["warnings"]]


def repairs_between(readings: pd.DataFrame, as_of: str, horizon: str) -> pd.DataFrame:
    """Give those of a fleet's readings that are repairs after `as_of`, up to the horizon."""
    in_window = (readings["timestamp"] > as_of) & (readings["timestamp"] <= horizon)
    return readings[in_window & (readings["repair"] == 1)]


def interval_score(low: Any, high: Any, actual: Any) -> Any:
    """Score a 90% interval by its width plus 20 times the distance of a miss. The studies pass logs of counts + 1."""
    return high - low + 20 * (np.maximum(low - actual, 0) + np.maximum(actual - high, 0))


def _run_once(run: Callable[..., Rows], folder: Path, job: tuple[Any, ...]) -> None:
    path = folder / f"{'-'.join(map(str, job))}.json"
    if not path.exists():
        path.with_suffix(".part").write_text(json.dumps(run(*job)))
        path.with_suffix(".part").replace(path)
        print(path.stem, flush=True)
