"""What the study does with one catalogue: one forecast of all parts, the rivals', and full fits of some rare parts."""

import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks.catalogue import rivals
from benchmarks.catalogue.fleets import KINDS, Kind, keywords, records
from benchmarks.study import Rows
from stan_free_models.simulation.manufacturer.catalogue import cost_table, demand_by_part, simulate_catalogue
from stan_free_models.simulation.manufacturer.history import History

QUANTILES = ("q05", "q50", "q95")


def run(kind_name: str, seed: int) -> Rows:
    """Forecast one catalogue, and give a row for each listed part. One without a forecast has no quantiles.

    The truth is what comes to the dealers. In workshop visits that is every failure.
    """
    kind = KINDS[kind_name]
    history = simulate_catalogue(kind.n_vehicles, seed, kind.catalogue)
    truth = demand_by_part(history, kind.catalogue.as_of, kind.horizon).merge(cost_table(history), on="part")
    rival_means = _forecast_by_rivals(kind, history, truth["part"]).to_dict("index")

    with tempfile.TemporaryDirectory() as out:
        result = _forecast(kind, history, out)
        histograms = _histograms(result)
    forecasts = {name: part for name, part in result["parts"].items() if part.get("future_failures")}
    full_fits = _fit_in_full(kind, history, _rare_sample(forecasts, kind.n_full_fits))

    rows = []
    for listed in truth.itertuples():
        name = listed.part
        row = {"kind": kind_name, "seed": seed, "part": name, "actual": listed.need, "unit_cost": listed.unit_cost}
        row |= {"failures": listed.failures_observed, "rivals": rival_means[name], "full_fit": full_fits.get(name)}
        if name in forecasts:
            part = forecasts[name]
            row |= _demand(part) | {"fitted": part["fitted"], "histogram": histograms[name]}
        rows.append(row)
    rows[0]["total"] = _demand(result)
    return rows


def _forecast(kind: Kind, history: History, out: str, **options: Any) -> fleetspark.Result:
    return fleetspark.forecast(records(kind, history), **keywords(kind, history), **options, out=out, engine="local")


def _demand(summary: Mapping[str, Any]) -> dict[str, float]:
    """Take the mean and the quantiles of what the stock has to supply, from a run's or a part's `summary`."""
    demand = summary.get("need") or summary["future_failures"]
    return {name: demand[name] for name in ("mean", *QUANTILES)}


def _histograms(result: fleetspark.Result) -> dict[str, list[int]]:
    """Count for each part the draws in which its stock has to supply 0, 1, 2, ... parts."""
    column = "need" if result.get("retention") else "failures"
    # Not `result.table`, whose columns of text take gigabytes at this size.
    demand = pd.read_parquet(result["tables"]["demand"], columns=["part", "draw", column], read_dictionary=["part"])
    totals = demand.groupby(["part", "draw"], observed=True)[column].sum().astype(int)
    return {name: np.bincount(draws).tolist() for name, draws in totals.groupby("part", observed=True)}


def _rare_sample(forecasts: Mapping[str, Any], count: int) -> list[str]:
    """Choose `count` of the parts that were fitted together, evenly spaced in the order of their failures.

    Those that never failed are left out, since their own fit would be no more than its prior.
    """
    rare = [name for name, part in forecasts.items() if part["fitted"] == "catalogue" and part["failures_observed"]]
    rare.sort(key=lambda name: forecasts[name]["failures_observed"])
    return [rare[int((index + 0.5) / count * len(rare))] for index in range(count)]


def _fit_in_full(kind: Kind, history: History, names: list[str]) -> dict[str, dict[str, float]]:
    """Forecast the parts with these `names` from the same records, each by the full model."""
    if not names:
        return {}
    with tempfile.TemporaryDirectory() as out:
        result = _forecast(kind, history, out, only_parts=names, full_fit=names)
    return {name: _demand(part) for name, part in result["parts"].items() if part.get("future_failures")}


def _forecast_by_rivals(kind: Kind, history: History, parts: pd.Series) -> pd.DataFrame:
    """Give each rival's mean demand of the `parts`, from every repair that came to the dealers by the as-of date.

    The rivals see those repairs without the scatter of dealers' orders, and each chain's numbers as one part.
    """
    as_of = kind.catalogue.as_of
    month_sold = history.vehicles["in_service"].dt.to_period("M")
    months = pd.period_range(month_sold.min(), as_of, freq="M")
    fleet_size = month_sold.value_counts().reindex(months, fill_value=0).cumsum()

    failures = history.failures
    repairs = failures.loc[failures["comes_to_us"], ["timestamp", "position"]].rename(columns={"position": "part"})
    demand = rivals.monthly_demand(repairs, parts, months)
    return rivals.forecast_variants(demand, fleet_size, rivals.months_between(as_of, kind.horizon))
