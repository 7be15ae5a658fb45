"""The rows that a user hands to a logged model, as histories. docs/deployment.md lists the columns."""

from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, labels
from stan_free_models.records.cleaning import histories_of, vehicle_dates
from stan_free_models.records.histories import VEHICLE_DATES, Histories
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.records.service import Service, in_use

LISTS = ("dates", "mileages", "repairs", "preventive")


def histories_given(vehicles: pd.DataFrame, service: Service, usual: Usual, as_of: int) -> tuple[Histories, Array]:
    """In the order of the rows. Also their VEHICLE_DATES, for `Records.of`."""
    if "dates" not in vehicles and "in_service" not in vehicles:
        raise ValueError("Give each vehicle's history in the column dates, or its first day in in_service.")
    columns = (vehicles.get(name, [None] * len(vehicles)) for name in LISTS)
    each = [_visits(service.meter, *one) for one in zip(vehicles["vehicle_id"], *columns, strict=True)]
    lengths, every = np.array([len(one) for one in each]), np.arange(len(vehicles))
    visits = pd.DataFrame(np.concatenate(each), columns=["day", "mileage", "repair", "preventive"])
    dates = {name: _dates(vehicles, name) for name in ("in_service", *VEHICLE_DATES)}
    new, failed = dates.pop("in_service"), _failed(vehicles, dates["out_of_service"])
    failures = pd.DataFrame({"vehicle_id": every, "day": dates["out_of_service"], "repair": 1})[failed]
    dates["out_of_service"][failed] = np.nan  # what follows a failure is for `service` to say
    new[np.isnan(new) & (lengths == 0)] = as_of
    delivered = pd.DataFrame({"vehicle_id": every, "day": new, "mileage": 0.0, "visit": False} | dates)
    rows = pd.concat([delivered, visits.assign(vehicle_id=every.repeat(lengths)), failures], ignore_index=True)
    flags = {"visit": rows["visit"].isna(), "repair": rows["repair"] == 1, "preventive": rows["preventive"] == 1}
    rows = service.reconciled(rows.assign(rule="", **flags))
    if len(early := rows.loc[rows["rule"] == "before_sale", "vehicle_id"]):
        raise ValueError(f'Vehicle "{vehicles["vehicle_id"].iloc[early.iloc[0]]}" has a date before its in_service.')
    used = rows[in_use(rows) & rows["day"].notna()]
    used = used.assign(repair=used["repair"] | used["preventive"])
    return histories_of(used, usual, int(max(used["day"].max(), as_of)) + 1)[1], vehicle_dates(rows, every)


def counts(vehicles: pd.DataFrame) -> Array:
    count = pd.to_numeric(pd.Series(labels(vehicles, "count")).replace("", "1"), errors="coerce").to_numpy(float)
    if not ((count >= 1) & (count < 2**31) & (count % 1 == 0)).all():
        raise ValueError("The column count must hold whole numbers of at least 1.")
    return count


def days(values: Any, what: str) -> Array:
    texts = [str(value)[:10] for value in values]
    try:
        if all(len(text) == 10 and text[4] == "-" for text in texts):
            return np.array(texts, "datetime64[D]").astype(np.int64)
    except ValueError:
        pass
    raise ValueError(f"Write {what} as real dates in the form YYYY-MM-DD.")


def _dates(vehicles: pd.DataFrame, column: str) -> Array:
    given = labels(vehicles, column)
    found = np.full(len(given), np.nan)
    found[given != ""] = days(given[given != ""], f"the column {column}")
    return found


def _failed(vehicles: pd.DataFrame, out_of_service: Array) -> Array:
    given = pd.Series(labels(vehicles, "failed")).str.lower()
    failed = given.isin(["1", "1.0", "true"]).to_numpy()
    if not (failed | given.isin(["", "0", "0.0", "false"])).all():
        raise ValueError("The column failed must be 0 or 1, or true or false.")
    if np.isnan(out_of_service[failed]).any():
        raise ValueError("A unit that has failed needs the day of its failure in out_of_service.")
    return failed


def _visits(meter: bool, name: str, *given: Any) -> Array:
    """A row for each, and a column for each of LISTS."""
    dates, mileages, repairs, preventive = (list(one) if np.ndim(one) else [] for one in given)
    mileages, preventive = mileages if meter else [np.nan] * len(dates), preventive or [0] * len(dates)
    if not len(dates) == len(mileages) == len(repairs):
        raise ValueError(f'Vehicle "{name}": dates{", mileages" * meter} and repairs must be equally long.')
    if any(flag not in (0, 1) for flag in repairs):
        raise ValueError(f'Vehicle "{name}": repairs must be 0 or 1, or true or false.')
    if len(preventive) != len(dates) or any(flag not in (0, 1) for flag in preventive):
        raise ValueError(f'Vehicle "{name}": preventive must have a 0 or 1 for each of its dates.')
    return np.array([days(dates, f'the dates of vehicle "{name}"'), mileages, repairs, preventive], float).T
