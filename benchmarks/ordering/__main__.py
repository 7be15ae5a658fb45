"""What orders cost in the end, and how well `monitor` tells a change from none.

python -m benchmarks.ordering run|report [KIND ...]
"""

from typing import Any

import pandas as pd

from benchmarks import study
from benchmarks.ordering import realised_cost, watching

FLEETS = {"cost": 40, "unchanged": 40, "doubled": 10, "bad_batch": 10}


def jobs(kind: str) -> list[tuple[str, int]]:
    """List the arguments of `run` for each fleet of a kind."""
    return [(kind, seed) for seed in range(1, FLEETS[kind] + 1)]


def run(kind: str, seed: int) -> study.Rows:
    rows = realised_cost.run(seed) if kind == "cost" else watching.run(kind, seed)
    return [{"kind": kind, "seed": seed} | row for row in rows]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    is_order = rows["kind"] == "cost"
    tables: dict[str, Any] = {}
    if is_order.any():
        tables |= realised_cost.report(rows[is_order])
    if not is_order.all():
        tables |= watching.report(rows[~is_order])
    return tables


if __name__ == "__main__":
    study.main("ordering", FLEETS, jobs, run, report)
