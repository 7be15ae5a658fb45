"""How often the 90% interval of the cost of the next claims holds it: python -m benchmarks.claim_costs [N_FLEETS]."""

import sys

import numpy as np
import pandas as pd

from stan_free_models.costs.fit import learn_costs
from stan_free_models.costs.tally import CostTally

DAYS_OF_RECORDS = 1460
CLAIMS_ON_RECORD = (10, 50, 500)
CLAIMS_TO_COME = 300
N_DRAWS = 1000
# Each draws so many costs with a mean of 1.
FAMILIES = {
    "Log-normal, sigma 0.5": lambda rng, n: rng.lognormal(-0.125, 0.5, n),
    "Log-normal, sigma 1": lambda rng, n: rng.lognormal(-0.5, 1, n),
    "Log-normal, sigma 1.5": lambda rng, n: rng.lognormal(-1.125, 1.5, n),
    "Gamma, shape 0.5": lambda rng, n: rng.gamma(0.5, 2, n),
    "One in 20 costs 19 times the rest": lambda rng, n: (
        np.where(rng.random(n) < 0.05, 10, 10 / 19) * rng.gamma(10, 0.1, n)
    ),
    "Pareto, index 2.2": lambda rng, n: (rng.pareto(2.2, n) + 1) * 1.2 / 2.2,
}


def is_covered(family: str, n_claims: int, rng: np.random.Generator) -> bool:
    """Learn from `n_claims` of a family, and say whether the interval holds the sum of the next ones."""
    day, cost = rng.integers(0, DAYS_OF_RECORDS, n_claims), 400 * FAMILIES[family](rng, n_claims)
    claims = pd.DataFrame({"day": day, "cost": cost})
    claims = claims.assign(reported=np.nan, reported_span=0, count=1, part="pump", segment="all")
    learned = learn_costs(CostTally.of(claims, DAYS_OF_RECORDS))
    assert learned
    money = learned.of_part("pump").drawn(N_DRAWS, 1).money(np.full(N_DRAWS, CLAIMS_TO_COME), rng)
    low, high = np.quantile(money, [0.05, 0.95])
    return bool(low <= 400 * FAMILIES[family](rng, CLAIMS_TO_COME).sum() <= high)


def main(n_fleets: int = 300) -> None:
    rng = np.random.default_rng(1)
    for family in FAMILIES:
        shares = [
            np.mean([is_covered(family, n_claims, rng) for _ in range(n_fleets)]) for n_claims in CLAIMS_ON_RECORD
        ]
        print(f"| {family} | {' | '.join(f'{share:.0%}' for share in shares)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
