"""The learned reporting delay by itself: the share of a growing fleet's repairs that is late, against the truth.

python -m benchmarks.reporting_delay run && python -m benchmarks.reporting_delay report
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from benchmarks import study
from stan_free_models.arrays import Array, first_day_of, month_of
from stan_free_models.reporting.counting import tally_delays
from stan_free_models.reporting.learning import learn_delay

AS_OF = int(np.datetime64("2017-12-31").astype(int))
N_SEEDS = 40
# The number of repairs, and the days over which their rate has grown evenly from 0.
KINDS = {"few": (20, 1400), "usual": (400, 1400), "many": (20_000, 1400), "young": (400, 240)}
# The truth is counted among so many repairs.
N_FOR_TRUTH = 4_000_000
# Each gives the delays of the repairs on some days.
LAWS: dict[str, Callable[[Array, np.random.Generator], Array]] = {
    "lognormal": lambda day, rng: rng.lognormal(np.log(50), 0.9, len(day)),
    "gamma": lambda day, rng: rng.gamma(2, 25, len(day)),
    "weibull": lambda day, rng: 40 * rng.weibull(0.7, len(day)),
    "two humps": lambda day, rng: rng.gamma(9, np.where(rng.random(len(day)) < 0.7, 1.5, 12)),
    "spike at 0": lambda day, rng: (rng.random(len(day)) < 0.5) * rng.lognormal(np.log(40), 0.8, len(day)),
    "monthly": lambda day, rng: first_day_of(month_of(day + rng.gamma(2, 12, len(day))) + 1) - 1.0 - day,
}


def repairs(law: str, n_repairs: int, span: int, seed: int) -> tuple[Array, Array]:
    """Draw the days of the repairs, and their delays."""
    rng = np.random.default_rng([seed, list(LAWS).index(law)])
    day = AS_OF - (span * (1 - np.sqrt(rng.random(n_repairs)))).astype(int)
    return day, np.rint(LAWS[law](day, rng))


@cache
def truth(law: str, span: int) -> tuple[Array, float]:
    """Give the share of the repairs at each age in days, and the share of all that is late."""
    day, delay = repairs(law, N_FOR_TRUTH, span, seed=N_SEEDS)
    return np.bincount(AS_OF - day) / N_FOR_TRUTH, float((day + delay > AS_OF).mean())


def jobs(kind: str) -> list[tuple[str, str]]:
    """List the arguments of `run` for a kind of records."""
    return [(kind, law) for law in LAWS]


def learned_late_share(day: Array, delay: Array, share_at_age: Array, seed: int) -> Array:
    """Draw the share of the repairs that is late, by the delay that fleetspark learns from those on record."""
    tally = tally_delays(day, day + delay, np.ones(len(day)), np.zeros_like(day), AS_OF)
    learned = learn_delay(tally, ["part"], seed)
    assert learned
    chance_late_at_age = np.diff(learned.at_as_of.days_waited(np.arange(len(share_at_age) + 1)))
    return chance_late_at_age @ share_at_age


def naive_late_share(day: Array, delay: Array, share_at_age: Array) -> float:
    """Give the share of the repairs that would be late if the delays on record were typical of all."""
    on_record = np.sort(delay[day + delay <= AS_OF])
    ages = np.arange(len(share_at_age))
    chance_reported_at_age = np.searchsorted(on_record, ages, side="right") / len(on_record)
    return float(share_at_age @ (1 - chance_reported_at_age))


def run(kind: str, law: str) -> study.Rows:
    """Give a row for each simulated fleet, with the relative errors of the learned and the naive late share."""
    n_repairs, span = KINDS[kind]
    share_at_age, true_share = truth(law, span)
    rows = []
    for seed in range(N_SEEDS):
        day, delay = repairs(law, n_repairs, span, seed)
        draws = learned_late_share(day, delay, share_at_age, seed)
        low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], method="hazen")
        scores = {
            "covered_90": bool(low <= true_share <= high),
            "learned": median / true_share - 1,
            "naive": naive_late_share(day, delay, share_at_age) / true_share - 1,
        }
        rows.append({"kind": kind, "law": law} | scores)
    return rows


def report(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    figures = {"learned": "median", "naive": "median", "covered_90": "mean"}
    return {
        "Median relative error, by records": rows.groupby("kind").agg(figures),
        "And by the law of the delay": rows.groupby(["kind", "law"]).agg(figures),
    }


if __name__ == "__main__":
    study.main("reporting_delay", KINDS, jobs, run, report)
