"""The study of catalogues: forecasts of many parts in one run, with default settings.

python -m benchmarks.catalogue run|report [KIND ...] [--first-seed N]

log_normal, uniform, two_clusters   500 parts on 10,000 vehicles, by the law of their shapes; two years ahead
long_tail                           5,000 parts on those vehicles, of which over a third have never failed
claims                              300 parts from warranty claims and part sales, with owners who leave; five years
small                               60 parts on 2,000 vehicles
"""

from benchmarks import study
from benchmarks.catalogue.figures import report
from benchmarks.catalogue.runs import run

# The study's seeds count from here. They were fixed before any result: try a change with another --first-seed.
FIRST_SEED = 4001

# For each kind, its seeds less the first.
SEEDS = {
    "log_normal": (0, 1),
    "uniform": (2, 3),
    "two_clusters": (4, 5),
    "long_tail": (6,),
    "claims": (7, 8),
    "small": (9, 10),
}


def jobs(kind: str) -> list[tuple[str, int]]:
    """List the arguments of `run` for each catalogue of a kind."""
    return [(kind, seed) for seed in SEEDS[kind]]


if __name__ == "__main__":
    study.main("catalogue", SEEDS, jobs, run, report, FIRST_SEED)
