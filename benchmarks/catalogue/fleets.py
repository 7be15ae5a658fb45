"""The catalogues of the study, and the records from which each is forecast."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from stan_free_models.simulation.manufacturer import tables
from stan_free_models.simulation.manufacturer.catalogue import EXAMPLE, Catalogue, cost_table
from stan_free_models.simulation.manufacturer.history import History
from stan_free_models.simulation.manufacturer.scenario import LONG_LIVED_FLEET, Leaving


@dataclass(frozen=True)
class Kind:
    """A kind of catalogue, and what is asked of it."""

    catalogue: Catalogue
    n_vehicles: int = 10_000
    horizon: str = "2020-12-31"
    from_claims: bool = False
    # So many of its rare parts are given their own full fits as well.
    n_full_fits: int = 0


MANUFACTURERS_CATALOGUE = replace(
    EXAMPLE,
    n_parts=300,
    as_of="2017-12-31",
    diesel_only_share=0.1,
    chain_share=0.05,
    fleet=replace(LONG_LIVED_FLEET, trend=-0.04),
    leaving=Leaving(yearly_share=0.1),
)

KINDS = {
    "log_normal": Kind(replace(EXAMPLE, n_parts=500), n_full_fits=30),
    "uniform": Kind(replace(EXAMPLE, n_parts=500, shapes="uniform"), n_full_fits=30),
    "two_clusters": Kind(replace(EXAMPLE, n_parts=500, shapes="two clusters"), n_full_fits=30),
    "long_tail": Kind(replace(EXAMPLE, n_parts=5000)),
    "claims": Kind(MANUFACTURERS_CATALOGUE, horizon="2022-12-31", from_claims=True),
    "small": Kind(replace(EXAMPLE, n_parts=60, first_share=0.1), n_vehicles=2000, n_full_fits=3),
}


def records(kind: Kind, history: History) -> pd.DataFrame:
    """Give the forecast's INPUT as it stands on the as-of date."""
    table_of = tables.warranty_claims if kind.from_claims else tables.dealer_visits
    return table_of(history, kind.catalogue.as_of)


def keywords(kind: Kind, history: History) -> dict[str, Any]:
    """Give the forecast's dates, the list of all parts with their costs, and whatever else a manufacturer knows."""
    as_of = kind.catalogue.as_of
    given = {"as_of": as_of, "horizon": kind.horizon, "cost_table": cost_table(history)}
    if not kind.from_claims:
        return given
    manufacturer = history.manufacturer
    return given | {
        "layout": "claims",
        "vehicles": tables.vehicles_table(history, as_of),
        "readings": tables.readings_table(history, as_of),
        "part_sales": tables.part_sales(history, as_of),
        "part_table": tables.part_table(manufacturer),
        "warranty": {
            "months": manufacturer.warranty_months,
            "distance": manufacturer.warranty_distance,
            "recorded_only": True,
        },
        "retirement": dict(manufacturer.fleet.in_service),
    }
