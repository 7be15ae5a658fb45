"""The time of a plan for 200 parts against that of their forecast.

python -m benchmarks.ordering.speed
"""

import tempfile

import fleetspark
from benchmarks.ordering.realised_cost import PRICES

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        rows = fleetspark.simulate(1000, seed=1, parts=200)
        made = fleetspark.forecast(rows, as_of="2017-03-31", horizon="2020-12-31", out=out, engine="local")
        forecast, plan = (one["seconds"]["total"] for one in (made, fleetspark.plan(out, **PRICES)))
        print(f"{len(made['parts'])} parts: the plan takes {plan:.0f} s, {plan / forecast:.1%} of the forecast's time")
