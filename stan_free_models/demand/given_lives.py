"""The rows that a user hands to a model of undated lives, as histories. docs/deployment.md lists the columns."""

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, labels
from stan_free_models.demand.given_vehicles import LISTS, given_failures
from stan_free_models.records.cleaning import clean_histories
from stan_free_models.records.histories import VEHICLE_DATES, Histories
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.records.undated import DAYS_OF_THE_PAST


def given_lives(units: pd.DataFrame, usual: Usual, as_of: int) -> tuple[Histories, Array]:
    """Turn a user's rows, each with the life that a unit had reached by `as_of`, into histories in the same order.

    Returns those, and the units' VEHICLE_DATES as `Records.of` takes them.
    """
    life = pd.to_numeric(pd.Series(labels(units, "mileage")), errors="coerce").to_numpy(float)
    if not (np.isfinite(life) & (life >= 0)).all():
        raise ValueError(
            "The model was fitted to lives without dates. In the column mileage, give the life that each unit had "
            f"reached on {np.datetime64(as_of, 'D')}, as a number of at least 0."
        )
    for column in (*LISTS, "in_service", *VEHICLE_DATES):
        if column in units and units[column].notna().any():
            raise ValueError(f"The model was fitted to lives without dates, and cannot use {column}. Leave it out.")
    failed, n_units = given_failures(units), len(units)
    histories = clean_histories(
        vehicle=np.tile(np.arange(n_units), 2),
        day=np.repeat([as_of - DAYS_OF_THE_PAST, as_of], n_units),
        odometer=np.append(np.zeros(n_units), life),
        repair=np.append(np.zeros(n_units, bool), failed),
        usual=usual,
        as_of=as_of,
    )
    dates = np.full((len(VEHICLE_DATES), n_units), np.nan)
    dates[VEHICLE_DATES.index("out_of_service"), failed] = as_of
    return histories, dates
