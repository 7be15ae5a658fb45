"""The study of warranty reserves: random fleets with skewed delays and costs, against the chain ladder.

python -m benchmarks.reserve run|report [LAYOUT ...] [--first-seed N]

sales     claims, and the vehicles sold in each month
vehicles  claims, and a list of the vehicles
visits    all visits and repairs at the dealers, in and out of warranty
"""

from benchmarks import study
from benchmarks.reserve.figures import report
from benchmarks.reserve.runs import run

# The study's seeds count from here. They were fixed before any result: try a change with another --first-seed.
FIRST_SEED = 1001

# For each layout, its seeds less the first.
SEEDS = {"sales": range(10), "vehicles": range(10, 20), "visits": range(20, 30)}


def jobs(layout: str) -> list[tuple[str, int]]:
    """List the arguments of `run` for each fleet of a layout."""
    return [(layout, seed) for seed in SEEDS[layout]]


if __name__ == "__main__":
    study.main("reserve", SEEDS, jobs, run, report, FIRST_SEED)
