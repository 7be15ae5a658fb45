"""The tables of the study of reserves, from each fleet's figures and its truth."""

from typing import Any

import pandas as pd

JUDGED = ["covered", "error", "width"]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    """Give the tables by title. The errors of the medians and the widths are relative to the truth."""
    fleets = rows.to_dict("records")
    forecasts = pd.DataFrame(
        {"figure": figure, "actual": fleet["actual"][figure], "layout": fleet["layout"], "seed": fleet["seed"]} | spread
        for fleet in fleets
        for figure, spread in fleet["forecast"].items()
    )
    actual = forecasts["actual"]
    forecasts = forecasts.assign(
        covered=actual.between(forecasts["q05"], forecasts["q95"]),
        error=(forecasts["q50"] - actual) / actual.clip(lower=1),
        width=(forecasts["q95"] - forecasts["q05"]) / actual.clip(lower=1),
    )
    return {
        "each fleet (* marks a miss)": _fleet_table(rows, forecasts),
        "by layout": forecasts.groupby(["figure", "layout"])[JUDGED].apply(_accuracy),
        "all fleets": forecasts.groupby("figure")[JUDGED].apply(_accuracy),
        "the reserve against its rivals": _rival_table(fleets),
    }


def _accuracy(forecasts: pd.DataFrame) -> pd.Series:
    """Sum up some forecasts of one figure."""
    return pd.Series(
        {
            "90% covers": f"{forecasts['covered'].sum()} of {len(forecasts)}",
            "mean error": f"{forecasts['error'].mean():+.1%}",
            "its s.e.": f"{forecasts['error'].sem():.1%}",
            "median abs. error": f"{forecasts['error'].abs().median():.1%}",
            "median width": f"{forecasts['width'].median():.0%}",
        }
    )


def _fleet_table(rows: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """List each fleet's traits and its errors."""
    traits = rows.set_index("seed").sort_index()
    traits = traits[["layout", "vehicles", "claims"]].assign(
        since=[scenario["fleet"]["start"] for scenario in traits["scenario"]],
        months=[scenario["warranty_months"] for scenario in traits["scenario"]],
        delay=[billing["delay"]["family"] for billing in traits["billing"]],
        cost=[billing["cost"]["family"] for billing in traits["billing"]],
    )
    marked = forecasts["error"].map("{:+.0%}".format) + forecasts["covered"].map({True: " ", False: "*"})
    return traits.join(forecasts.assign(marked=marked).pivot(index="seed", columns="figure", values="marked"))


def _rival_table(fleets: list[dict[str, Any]]) -> pd.DataFrame:
    """Give the errors of the reserve by each method, the smallest first, and in how many fleets ours is nearer."""
    reserves = pd.DataFrame({"fleetspark": fleet["forecast"]["reserve"]["q50"]} | fleet["rivals"] for fleet in fleets)
    errors = reserves.div([fleet["actual"]["reserve"] for fleet in fleets], axis="index") - 1
    misses = errors.abs()
    table = pd.DataFrame(
        {
            "median abs. error": misses.median().map("{:.1%}".format),
            "median error": errors.median().map("{:+.1%}".format),
            "largest error": misses.max().map("{:.0%}".format),
            "fleetspark is nearer": misses.gt(misses["fleetspark"], axis="index").sum(),
        }
    )
    return table.loc[misses.median().sort_values().index]
