"""Makes claims.xlsx: the warranty claims and the sales of a simulated fleet, as exported at the end of 2018."""

from pathlib import Path

import pandas as pd

from stan_free_models.simulation import layouts
from stan_free_models.simulation.fleet import Scenario, simulate_fleet

scenario = Scenario(delivery_days=1200, lives=((1, 2.0, 230_000),), parts=(0.7, 1.2))
visits = simulate_fleet(8000, 1, scenario).readings
claims = layouts.vehicles_table(visits).merge(visits[visits["repair"] == 1], on="vehicle_id").sort_values("timestamp")
covered = (claims["timestamp"] < claims["in_service"] + pd.DateOffset(months=36)) & (claims["mileage"] <= 100_000)
claims = claims[covered & (claims["timestamp"] <= "2018-12-31")].replace({"part": {"P01": "pump", "P02": "starter"}})
claims = claims.assign(in_service=claims["in_service"].dt.date, timestamp=claims["timestamp"].dt.date)
headers = {
    "vehicle_id": "VIN",
    "in_service": "In service",
    "timestamp": "Claim date",
    "mileage": "Odometer",
    "part": "Part",
}
with pd.ExcelWriter(Path(__file__).with_name("claims.xlsx")) as book:
    claims[list(headers)].rename(columns=headers).to_excel(book, sheet_name="Claims", index=False)
    layouts.sales_table(visits).set_axis(["Month", "Units sold"], axis=1).to_excel(
        book, sheet_name="Sales", index=False
    )
