"""The calibration study: forecasts of simulated fleets against what those fleets then did.

python -m benchmarks.calibration run [KIND ...]     resumes where it stopped
python -m benchmarks.calibration report
"""

import argparse
import json
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fleets import PAPER_SNAPSHOTS, SEEDS, WRONG, case
from benchmarks.forecasters import forecast_by
from stan_free_models.scores import score
from stan_free_models.simulate import simulate_fleet

RIVALS = ("paper", "paper_narrow", "usual")
RIVAL_SEEDS = {"varied": 20, "paper_like": 5, **dict.fromkeys(WRONG, 2)}

Job = tuple[str, int, str, str]  # kind, seed, method, as-of date


def jobs(kind: str) -> Iterator[Job]:
    for seed in range(1, SEEDS[kind] + 1):
        methods = ["calibrated", *(RIVALS if seed <= RIVAL_SEEDS.get(kind, 0) else ())]
        yield from ((kind, seed, method, case(kind, seed).as_of) for method in methods)
        if (kind, seed) == ("full_size", 1):
            yield kind, seed, "calibrated_steady", case(kind, seed).as_of
            yield from ((kind, seed, "calibrated", day) for day in PAPER_SNAPSHOTS if day != case(kind, seed).as_of)


@lru_cache(maxsize=1)
def _readings(kind: str, seed: int) -> pd.DataFrame:
    return simulate_fleet(case(kind, seed).vehicles, seed, case(kind, seed).scenario).readings


def run(job: Job, folder: Path) -> None:
    kind, seed, method, as_of = job
    path = folder / f"{kind}-{seed}-{method}-{as_of}.json"
    if path.exists():
        return
    readings, horizon = _readings(kind, seed), case(kind, seed).horizon
    known = readings["timestamp"] <= as_of
    later = readings[~known & (readings["timestamp"] <= horizon)]
    actual = int(later.loc[later["vehicle_id"].isin(readings.loc[known, "vehicle_id"]), "repair"].sum())
    draws = forecast_by(method, readings, as_of, horizon)
    quantiles = dict(zip(("q05", "q50", "q95"), np.quantile(draws.total, [0.05, 0.5, 0.95]), strict=True))
    result = (
        {"kind": kind, "seed": seed, "method": method, "as_of": as_of} | quantiles | asdict(score(draws.total, actual))
    )
    path.with_suffix(".part").write_text(json.dumps(result | draws.notes))
    path.with_suffix(".part").replace(path)
    print(path.stem, f"{quantiles['q05']:.0f} to {quantiles['q95']:.0f}, actual {actual}", flush=True)


def figures(rows: pd.DataFrame) -> pd.Series:
    """Errors, widths and CRPS are relative to the actual count, or to 1 where that is 0."""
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


def report(folder: Path) -> None:
    rows = pd.DataFrame(json.loads(path.read_text()) for path in sorted(folder.glob("*.json")))
    rows["group"] = rows["kind"].where(~rows["kind"].isin(WRONG), "wrong")
    main = rows[(rows["kind"] != "full_size") | (rows["as_of"] == "2017-03-31")]
    ours = main[main["method"] == "calibrated"]
    shared = main.merge(main.loc[main["method"] == "usual", ["kind", "seed"]])
    large = rows[rows["kind"] == "full_size"].assign(
        below=rows["q05"] / rows["q50"] - 1, above=rows["q95"] / rows["q50"] - 1
    )
    variance = pd.DataFrame(list(ours.loc[ours["kind"] == "full_size", "variance"]))
    tables = {
        "Calibrated": ours.groupby("kind").apply(figures, include_groups=False),
        "Calibrated, the wrong models together": figures(ours[ours["group"] == "wrong"]),
        "Methods on the same fleets": shared.groupby(["group", "method"]).apply(figures, include_groups=False),
        "Warnings": ours["warnings"].explode().groupby(ours["kind"]).value_counts(),
        "170,000 vehicles": large[["seed", "method", "as_of", "q05", "q50", "q95", "actual", "below", "above"]].round(
            3
        ),
        "Their shares of the variance": variance.div(variance.sum(axis=1), axis=0).mean().round(3),
    }
    for title, table in tables.items():
        print(f"\n{title}\n{table.to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["run", "report"])
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"of {', '.join(SEEDS)} (default: all)")
    parser.add_argument(
        "--results", type=Path, default=Path("out/calibration"), help="empty it after changing the model"
    )
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    options = parser.parse_args()
    if options.action == "report":
        return report(options.results)
    options.results.mkdir(parents=True, exist_ok=True)
    todo = [job for kind in options.kinds or SEEDS for job in jobs(kind)]
    with ProcessPoolExecutor(options.processes) as pool:
        list(pool.map(run, todo, [options.results] * len(todo)))


if __name__ == "__main__":
    main()
