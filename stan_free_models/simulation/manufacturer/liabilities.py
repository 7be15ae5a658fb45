"""What a billed history's warranty still owes on some day, and what another warranty would add.

Each function gives the repairs themselves: their number is the true count, and their `cost` adds up to the true money.
Only vehicles that were sold by the as-of date count.
"""

import pandas as pd

from stan_free_models.simulation.manufacturer.history import History
from stan_free_models.simulation.vehicles import MONTH


def late_claims(history: History, as_of: str) -> pd.DataFrame:
    """List the repairs under warranty that happened by `as_of` and were reported after it."""
    failures = history.failures
    return failures[failures["under_warranty"] & (failures["timestamp"] <= as_of) & (failures["reported"] > as_of)]


def reserved_claims(history: History, as_of: str) -> pd.DataFrame:
    """List the late claims and all claims to come, until the warranties end."""
    failures = _of_vehicles_sold(history, as_of, history.manufacturer.warranty_months)
    return failures[failures["under_warranty"] & (failures["reported"] > as_of)]


def offered_claims(history: History, as_of: str, months: float, distance: float) -> pd.DataFrame:
    """List the repairs after `as_of` that a warranty of `months` and `distance` covers and the present one does not.

    They count whether or not the owner has left the dealers, since a free repair brings everybody back.
    """
    failures = _of_vehicles_sold(history, as_of, months)
    # The whole day must lie within the limit, so that the present warranty, offered again, adds nothing.
    age_days = (failures["timestamp"] - failures["in_service"]).dt.days + 1
    is_covered = (age_days <= months * MONTH) & (failures["mileage"] < distance)
    return failures[is_covered & ~failures["under_warranty"] & (failures["timestamp"] > as_of)]


def _of_vehicles_sold(history: History, as_of: str, months: float) -> pd.DataFrame:
    """List the failures of the vehicles sold by `as_of`, with `in_service` and any `segment`.

    The scenario must follow all of these vehicles for `months`.
    """
    vehicles = history.vehicles.filter(["vehicle_id", "in_service", "segment"])
    sold = vehicles[vehicles["in_service"] <= as_of]
    end = history.manufacturer.fleet.end
    if (pd.Timestamp(end) - sold["in_service"].max()).days < months * MONTH:
        raise ValueError(f"The scenario ends on {end}, before the last vehicle sold is {months:g} months old.")
    return history.failures.merge(sold, on="vehicle_id")
