"""Makes claims.xlsx: the warranty claims and the sales of a simulated fleet, as exported at the end of 2018."""

from pathlib import Path

import numpy as np
import pandas as pd

from stan_free_models.simulation import layouts
from stan_free_models.simulation.fleet import Scenario, simulate_fleet
from stan_free_models.simulation.manufacturer.billing import Law

AS_OF = "2018-12-31"
DELAY = Law("lognormal", 45, 0.9)
MEAN_COSTS = {"pump": 420, "starter": 260}
COST_OVER_MEAN = Law("lognormal", 1, 0.5)

scenario = Scenario(delivery_days=1200, lives=((1, 2.0, 230_000),), parts=(0.7, 1.2))
visits = simulate_fleet(8000, 1, scenario).readings
claims = layouts.vehicles_table(visits).merge(visits[visits["repair"] == 1], on="vehicle_id").sort_values("timestamp")
covered = (claims["timestamp"] < claims["in_service"] + pd.DateOffset(months=36)) & (claims["mileage"] <= 100_000)
claims = claims[covered].replace({"part": {"P01": "pump", "P02": "starter"}})

rng = np.random.default_rng(1)
claims["reported"] = claims["timestamp"] + np.rint(DELAY.draw(len(claims), rng)).astype("timedelta64[D]")
claims["cost"] = (claims["part"].map(MEAN_COSTS) * COST_OVER_MEAN.draw(len(claims), rng)).round(2)
owed = claims[claims["reported"] > AS_OF]
n_late = (owed["timestamp"] <= AS_OF).sum()
print(f"Still owed: {len(owed)} claims, of which {n_late} are late, for {owed['cost'].sum():,.0f}")

claims = claims[claims["reported"] <= AS_OF]
claims = claims.assign(**{name: claims[name].dt.date for name in ("in_service", "timestamp", "reported")})
headers = {
    "vehicle_id": "VIN",
    "in_service": "In service",
    "timestamp": "Claim date",
    "mileage": "Odometer",
    "part": "Part",
    "reported": "Reported",
    "cost": "Cost",
}
with pd.ExcelWriter(Path(__file__).with_name("claims.xlsx")) as book:
    claims[list(headers)].rename(columns=headers).to_excel(book, sheet_name="Claims", index=False)
    layouts.sales_table(visits).set_axis(["Month", "Units sold"], axis=1).to_excel(
        book, sheet_name="Sales", index=False
    )
