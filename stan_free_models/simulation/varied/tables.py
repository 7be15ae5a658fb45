"""The tables that the user of a varied fleet has on some day, and the truth that they do not show.

The tables of repairs have the column `cause` if the scenario has several.
"""

import pandas as pd

from stan_free_models.simulation.varied.history import VariedHistory


def vehicles_table(history: VariedHistory, as_of: str) -> pd.DataFrame:
    """List the vehicles sold by `as_of`: `vehicle_id`, `built`, `in_service`, and the scenario's columns."""
    return history.vehicles[history.vehicles["in_service"] <= as_of].reset_index(drop=True)


def claims_table(history: VariedHistory, as_of: str) -> pd.DataFrame:
    """List every repair up to `as_of`: `vehicle_id`, `timestamp`, `mileage` and any `cause`."""
    columns = ["vehicle_id", "timestamp", "mileage"]
    if len(history.scenario.causes) > 1:
        columns.append("cause")
    return _until(history.failures[columns], as_of)


def visits_table(history: VariedHistory, as_of: str) -> pd.DataFrame:
    """List the deliveries, routine visits and repairs up to `as_of`, with `repair` (0 or 1) and any `cause`."""
    deliveries = history.vehicles[["vehicle_id"]].assign(timestamp=history.vehicles["in_service"], mileage=0)
    plain_visits = pd.concat([deliveries, history.routine_visits]).assign(repair=0)
    return _until(pd.concat([plain_visits, claims_table(history, as_of).assign(repair=1)]), as_of)


def future_failures(history: VariedHistory, as_of: str, horizon: str) -> pd.Series:
    """Count by true cause the failures after `as_of` and up to `horizon`, on the vehicles sold by `as_of`."""
    failures = history.failures
    is_known_vehicle = failures["vehicle_id"].isin(vehicles_table(history, as_of)["vehicle_id"])
    is_ahead = failures["timestamp"].between(as_of, horizon, inclusive="right")
    counts = failures.loc[is_known_vehicle & is_ahead, "true_cause"].value_counts()
    return counts.reindex([cause.name for cause in history.scenario.causes], fill_value=0)


def _until(rows: pd.DataFrame, as_of: str) -> pd.DataFrame:
    """Keep the rows up to `as_of`, sorted by vehicle and time."""
    return rows[rows["timestamp"] <= as_of].sort_values(["vehicle_id", "timestamp", "mileage"], ignore_index=True)
