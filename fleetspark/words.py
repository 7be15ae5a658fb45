"""A summary in plain words."""

import textwrap
from collections.abc import Mapping
from typing import Any


def percent(share: float) -> str:
    """With as many digits as keep 99.95% from reading as 100%."""
    return f"{100 * share:.4g}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def mileage_words(summary: Mapping[str, Any], out: str) -> str:
    return "\n".join(
        [
            f"Drew the mileage of {summary['vehicles']:,} vehicles from {summary['readings']:,} readings, "
            f"as of {summary['as_of']}.",
            *warning_lines(summary),
            "",
            f"Draws: {summary['tables']['mileage_draws']}",
            f"Next:  fleetspark lifetime --as-of {summary['as_of']} --method {summary['method']} "
            f"--horizon DATE --out {out}",
        ]
    )


def forecast_words(summary: Mapping[str, Any], places: Mapping[str, str | None]) -> str:
    return "\n".join(
        [
            f"As of {summary['as_of']}, {summary['vehicles']:,} vehicles have had "
            f"{summary['failures_observed']:,} replacements.",
            f"By {summary['horizon']} {_expect(summary)}",
            f"That makes {100 * summary['failure_ratio']['q50']:.1f} replacements in all for every 100 vehicles.",
            _stock(summary),
            *warning_lines(summary),
            *place_lines(places),
        ]
    )


def rates_words(summary: Mapping[str, Any], curves: Any, places: Mapping[str, str | None]) -> str:
    archetype = curves[curves["level"] == "archetype"]
    low, high = (archetype.loc[index] for index in (archetype["mean"].idxmin(), archetype["mean"].idxmax()))
    lines = [
        f"Fitted {counted(summary['rows'], 'value')} of {counted(summary['units'], 'unit')} "
        f"in {counted(summary['groups'], 'group')}.",
        f"The common curve is lowest at age {low['age']:g} ({low['mean']:.3g}) and highest at age {high['age']:g} "
        f"({high['mean']:.3g}).",
        *(
            f"Held out by {how}: RMSE {held['rmse']:.3g}, and the 90% interval covers {held['covered_90']:.0%}."
            for how, held in summary["cross_validation"].items()
        ),
    ]
    if "stock" in summary:
        lines += [f"In the next {summary['years']} years {_expect(summary)}", _stock(summary)]
    return "\n".join([*lines, *warning_lines(summary), *place_lines(places)])


def _expect(summary: Mapping[str, Any]) -> str:
    low, middle, high = (summary["future_failures"][name] for name in ("q05", "q50", "q95"))
    return f"expect about {middle:,.0f} more; with 90% probability between {low:,.0f} and {high:,.0f}."


def _stock(summary: Mapping[str, Any]) -> str:
    stock = summary["stock"]
    return (
        f"A stock of {counted(stock['quantity'], 'part')} meets that demand "
        f"with {percent(stock['service_level'])} probability."
    )


def registered_words(summary: Mapping[str, Any]) -> str | None:
    model = summary.get("registered_model")
    return model and f"models:/{model['name']}/{model['version']}" + (", now champion" if model["champion"] else "")


def warning_lines(summary: Mapping[str, Any]) -> list[str]:
    return [
        "\n" + textwrap.fill(f"Warning ({warning['code']}): {warning['message']}", 100, subsequent_indent="  ")
        for warning in summary["warnings"]
    ]


def place_lines(places: Mapping[str, str | None]) -> list[str]:
    return ["", *(f"{name + ':':<8}{place}" for name, place in places.items() if place)]
