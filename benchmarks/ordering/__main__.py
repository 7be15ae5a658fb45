"""What orders cost in the end, and how well `monitor` tells a change from none.

python -m benchmarks.ordering run|report [KIND ...]
"""

from typing import Any

import pandas as pd

from benchmarks import study
from benchmarks.ordering import realised_cost, watching

FLEETS = {"cost": 40, "unchanged": 40, "doubled": 10, "bad_batch": 10}


def run(kind: str, seed: int) -> study.Rows:
    rows = realised_cost.run(seed) if kind == "cost" else watching.run(kind, seed)
    return [{"kind": kind, "seed": seed} | row for row in rows]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    costs, watched = (rows[(rows["kind"] == "cost") == one] for one in (True, False))
    return (realised_cost.report(costs) if len(costs) else {}) | (watching.report(watched) if len(watched) else {})


if __name__ == "__main__":
    study.main("ordering", FLEETS, lambda kind: ((kind, seed) for seed in range(1, FLEETS[kind] + 1)), run, report)
