"""The study of factors and causes: three-year forecasts of random fleets, with default settings.

python -m benchmarks.factors run|report [GROUP ...] [--first-seed N]

factors  three real factors and five idle ones, from the visits and the table of vehicles
causes   two or three causes, some unknown; a factor on one of them, and in half of the fleets a step in one
claims   some of the fleets of factors from their claims alone, for information: only a failure shows a vehicle's use
"""

from benchmarks import study
from benchmarks.factors.figures import report
from benchmarks.factors.runs import run

# The study's seeds count from here. They were fixed before any result: try a change with another --first-seed.
FIRST_SEED = 3001

# For each group, its seeds less the first.
SEEDS = {"factors": range(40), "causes": range(40, 80), "claims": range(10)}


def jobs(group: str) -> list[tuple[str, int]]:
    """List the arguments of `run` for each fleet of a group."""
    return [(group, seed) for seed in SEEDS[group]]


if __name__ == "__main__":
    study.main("factors", SEEDS, jobs, run, report, FIRST_SEED)
