"""The tables of the study of factors and causes, from each fleet's summary and its truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

# A fleet's row from `runs.run`, or a part of one.
Stored = dict[str, Any]

QUANTILES = ("q05", "q50", "q95")

# Between the shapes of the study's leaks, up to 1.3, and those of its other causes, from 2.
LEAST_SHAPE_OF_WEAR_OUT = 1.5


def report(rows: pd.DataFrame) -> dict[str, Any]:
    """Give the tables of each group that has results, by title."""
    tables = {}
    for group, of_group in rows.groupby("group"):
        fleets = of_group.to_dict("records")
        ratios = pd.DataFrame([ratio for fleet in fleets for ratio in _ratios(fleet)])
        tables[f"{group}: hazard ratios"] = _ratio_table(ratios)
        tables[f"{group}: factors that are found"] = _found_table(ratios)
        tables[f"{group}: demand"] = _demand_table(pd.DataFrame([row for fleet in fleets for row in _demands(fleet)]))
        if group == "causes":
            tables["causes: which is named as growing"] = _growth_table(fleets)
    return tables


def _ratios(fleet: Stored) -> Iterator[Stored]:
    """Yield every ratio of a fleet's summary beside its truth. With several causes, they are each cause's own."""
    summary, causes = fleet["summary"], fleet["scenario"]["causes"]
    for cause in causes:
        findings = summary["causes"][cause["name"]]["factors"] if len(causes) > 1 else summary["factors"]
        for column, finding in findings.items():
            is_real = column in cause["label_ratios"] or column in cause["unit_ratios"]
            about = {"fit": (fleet["seed"], cause["name"]), "column": column, "found": finding["found"]}
            for truth, ratio in _with_truths(cause, column, finding):
                yield about | {"is_real": is_real, "truth": truth} | {name: ratio[name] for name in QUANTILES}


def _with_truths(cause: Stored, column: str, finding: Stored) -> Iterator[tuple[float, Stored]]:
    """Yield the true ratio and the estimate of a number's step, or of each level but the reference."""
    if finding.get("step"):
        yield cause["unit_ratios"].get(column, 1) ** finding["step"], finding
        return
    true_ratios = cause["label_ratios"].get(column, {})
    for label, ratio in finding["levels"].items():
        if label != finding["reference"]:
            yield true_ratios.get(label, 1) / true_ratios.get(finding["reference"], 1), ratio


def _ratio_table(ratios: pd.DataFrame) -> pd.DataFrame:
    """Sum up the ratios of each real factor, of the real ones together, of the idle ones, and of all.

    The bias is that of the median. It is negative where a real ratio is drawn towards 1.
    """
    away_from_one = np.where(ratios["truth"] < 1, -1, 1)
    ratios = ratios.assign(
        covered=ratios["truth"].between(ratios["q05"], ratios["q95"]),
        log_error=away_from_one * np.log(ratios["q50"] / ratios["truth"]),
        width=ratios["q95"] / ratios["q05"],
    )
    real, idle = ratios[ratios["is_real"]], ratios[~ratios["is_real"]]
    selections = {f"real: {column}": of_column for column, of_column in real.groupby("column")}
    selections |= {
        "real": real,
        "idle": idle,
        "idle but the 60 dealers": idle[idle["column"] != "dealer"],
        "all": ratios,
        "all but the 60 dealers": ratios[ratios["column"] != "dealer"],
    }
    figures = {
        name: {
            "ratios": len(selected),
            "90% covers": f"{selected['covered'].mean():.1%}",
            "bias": f"{selected['log_error'].mean():+.1%}",
            "its s.e.": f"{selected.groupby('fit')['log_error'].mean().sem():.1%}",
            "median ratio of the ends": f"{selected['width'].median():.2f}",
        }
        for name, selected in selections.items()
    }
    return pd.DataFrame(figures).T


def _found_table(ratios: pd.DataFrame) -> pd.DataFrame:
    """Count how often each column is reported as found, where it is real and where it is idle."""
    columns = ratios.groupby(["is_real", "column", "fit"], as_index=False)["found"].first()
    columns["truth"] = np.where(columns["is_real"], "real", "idle")
    with_totals = pd.concat([columns, columns.assign(column="(all)")])
    return with_totals.groupby(["truth", "column"])["found"].agg(found="sum", of="size")


def _demands(fleet: Stored) -> Iterator[Stored]:
    """Yield the forecast of a fleet's total beside what happened, and that of each cause if it has several."""
    summary, scenario, actual = fleet["summary"], fleet["scenario"], fleet["actual"]
    total = summary["future_failures"] | {"actual": sum(actual.values())}
    yield total | {"of": "all fleets"}
    if scenario["later_builds"]:
        yield total | {"of": "with an effect of the build date"}
    if scenario["frailty_variance"]:
        yield total | {"of": "with a frailty"}
    if any(cause["step"] for cause in scenario["causes"]):
        yield total | {"of": "with a step in one cause"}
    if len(actual) > 1:
        for cause, count in actual.items():
            forecast = summary["causes"][cause]["future_failures"] | {"actual": count}
            yield forecast | {"of": "each cause"}
            yield forecast | {"of": f"the cause {cause}"}


def _demand_table(demands: pd.DataFrame) -> pd.DataFrame:
    """Sum up the forecasts of demand. The median's error and the width are relative to the actual count."""
    demands = demands.assign(
        covered=demands["actual"].between(demands["q05"], demands["q95"]),
        error=demands["q50"] / demands["actual"] - 1,
        width=(demands["q95"] - demands["q05"]) / demands["actual"],
    )
    figures = {
        name: {
            "90% covers": f"{selected['covered'].sum()} of {len(selected)}",
            "mean error": f"{selected['error'].mean():+.1%}",
            "its s.e.": f"{selected['error'].sem():.1%}",
            "median abs. error": f"{selected['error'].abs().median():.1%}",
            "median width": f"{selected['width'].median():.0%}",
        }
        for name, selected in demands.groupby("of")
    }
    return pd.DataFrame(figures).T


def _growth_table(fleets: list[Stored]) -> pd.DataFrame:
    """Count the causes by what truly happened to them, and by the reason for growth that the summary gives first.

    The last column is the median distance from a true step to the month that is named for the calendar.
    """
    rows = []
    for fleet in fleets:
        for cause in fleet["scenario"]["causes"]:
            growth = fleet["summary"]["causes"][cause["name"]]["growth"]
            row = {"truth": _true_course(cause), "reason": growth["reason"] or "not growing", "months_off": np.nan}
            if cause["step"] and growth["reason"] == "calendar":
                first_day, _ = cause["step"]
                row["months_off"] = abs((pd.Period(growth["since"], "M") - pd.Period(first_day, "M")).n)
            rows.append(row)
    causes = pd.DataFrame(rows)
    return pd.crosstab(causes["truth"], causes["reason"]).join(causes.groupby("truth")["months_off"].median())


def _true_course(cause: Stored) -> str:
    """Say in words what truly happened to a cause."""
    course = "wears out" if cause["shape"] >= LEAST_SHAPE_OF_WEAR_OUT else "nearly steady"
    return f"{course}, with a step" if cause["step"] else course
