"""A small fleet that ages by time, with a label, a number and a size that change its hazard."""

import numpy as np
import pandas as pd

END = pd.Timestamp("2020-12-31")


def factor_fleet(n_vehicles=1200, seed=0, life_days=2500):
    """Give its claims and its table of vehicles. Plant B fails three times as often, and no part wears out."""
    rng = np.random.default_rng(seed)
    vehicles = pd.DataFrame(
        {
            "vehicle_id": [f"V{number:05}" for number in range(n_vehicles)],
            "in_service": pd.Timestamp("2014-01-01") + pd.to_timedelta(rng.integers(0, 1400, n_vehicles), "D"),
            "plant": rng.choice(["A", "B", "C"], n_vehicles, p=[0.5, 0.3, 0.2]),
            "heat": rng.normal(12, 6, n_vehicles).round(2),
            "length": rng.lognormal(6.5, 0.8, n_vehicles).round(1),
        }
    )
    days = (END - vehicles["in_service"]).dt.days.to_numpy()
    ratio = np.where(vehicles["plant"] == "B", 3, 1) * np.exp(0.05 * (vehicles["heat"] - 12))
    rate = (ratio * vehicles["length"] / vehicles["length"].mean() / life_days).to_numpy()
    failed = np.repeat(np.arange(n_vehicles), rng.poisson(rate * days))
    age = pd.to_timedelta(rng.integers(1, days[failed] + 1), "D")
    claims = pd.DataFrame(
        {
            "vehicle_id": vehicles["vehicle_id"].to_numpy()[failed],
            "timestamp": vehicles["in_service"].to_numpy()[failed] + age,
        }
    )
    return claims.drop_duplicates(ignore_index=True), vehicles
