"""The tables of the whole-life study."""

from typing import Any

import pandas as pd

from benchmarks.whole_life.runs import SHORTAGE_COST, UNIT_COST

# What a row lacks if its fleet was refused, or was only watched.
FORECAST_COLUMNS = ["actual", "q05", "q50", "q95", "has_need", "demand_where_unfit", "warnings", "seconds"]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    """Summarise the groups that have been run, as tables by title."""
    rows = rows.reindex(columns=rows.columns.union([*FORECAST_COLUMNS, "refused"]))
    rows["kind"] = rows["kind"].replace("plain_unscrapped", "plain")
    rows["covered"] = rows["actual"].between(rows["q05"], rows["q95"])
    forecasts = rows[rows["group"] != "alarms"]
    groups = dict(list(rows.groupby("group")))

    tables: dict[str, Any] = {}
    if len(forecasts):
        tables["By group"] = forecasts.groupby("group").apply(_accuracy, include_groups=False)
        tables["By kind"] = forecasts.groupby(["group", "kind"]).apply(_accuracy, include_groups=False)
    if "chains" in groups:
        tables |= _chains(groups["chains"])
    if "rival_orders" in rows:
        tables["Realised cost of the order"] = _costs(rows.dropna(subset=["rival_orders", "order"]))
    if "alarm" in rows:
        counts = {"fleets": ("seed", "size"), "alarm": ("alarm", "sum"), "upwards": ("alarm_above", "sum")}
        tables["Alarms from part sales"] = groups["alarms"].groupby("kind").agg(**counts).astype(int)
    if rows["refused"].notna().any():
        tables["Refused"] = rows.dropna(subset="refused").groupby(["group", "refused"]).size()
    return tables


def _accuracy(rows: pd.DataFrame) -> pd.Series:
    """Summarise forecasts. An error is that of the median, relative to the truth; a refusal counts as not covered."""
    error = (rows["q50"] - rows["actual"]) / rows["actual"].clip(lower=1)
    codes = rows["warnings"].explode()
    return pd.Series(
        {
            "forecasts": len(rows),
            "with need": int(rows["has_need"].sum()),
            "covered": f"{rows['covered'].sum()} ({rows['covered'].mean():.0%})",
            "mean error": f"{error.mean():+.1%}",
            "its s.e.": f"{error.sem():.1%}",
            "mean abs. error": f"{error.abs().mean():.1%}",
            "median abs. error": f"{error.abs().median():.1%}",
            "median q95/q05": f"{(rows['q95'] / rows['q05'].clip(lower=1)).median():.2f}",
            "self-check failed": int((codes == "self_check_failed").sum()),
            "not converged": int((codes == "not_converged").sum()),
            "median seconds": f"{rows['seconds'].median():.0f}",
        }
    )


def _chains(rows: pd.DataFrame) -> dict[str, Any]:
    """Summarise the chains and the parts for diesels apart, and count the fleets in which both were covered."""
    role = rows["part"].map(lambda part: "fits some" if part == "injector" else "chain")
    fleets = {
        "fleets": rows["seed"].nunique(),
        "with both parts covered": rows.groupby("seed")["covered"].all().sum(),
        "demand where a part does not fit": rows["demand_where_unfit"].sum(),
    }
    return {
        "Chains, by part": rows.groupby(role).apply(_accuracy, include_groups=False),
        "Chains, by fleet": pd.Series(fleets),
    }


def _costs(rows: pd.DataFrame) -> pd.DataFrame:
    """Compare each order's cost with ours, fleet by fleet: in money, and over the cost of buying just what was needed.

    The ratio gives each fleet the same weight, whereas the money is mostly that of the parts which fail most.
    """
    orders = pd.DataFrame(list(rows["rival_orders"]), index=rows.index).assign(fleetspark=rows["order"])
    missing = orders.rsub(rows["actual"], axis=0).clip(lower=0)
    money = UNIT_COST * orders + SHORTAGE_COST * missing
    ratio = money.div(UNIT_COST * rows["actual"].clip(lower=1), axis=0)

    columns = {"ran out": (missing > 0).sum()}
    for name, cost in {"ratio": ratio, "money": money}.items():
        more_than_ours = cost.sub(cost["fleetspark"], axis=0)
        columns[f"mean {name}"] = cost.mean()
        columns[f"{name} above ours"] = more_than_ours.mean()
        columns[f"s.e. of {name}"] = more_than_ours.sem()
    return pd.DataFrame(columns).round(3)
