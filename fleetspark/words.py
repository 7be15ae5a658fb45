"""A summary in plain words."""

import textwrap
from collections.abc import Mapping
from typing import Any


def percent(share: float) -> str:
    """With as many digits as keep 99.95% from reading as 100%."""
    return f"{100 * share:.4g}%"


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
    future, ratio, stock = summary["future_failures"], summary["failure_ratio"], summary["stock"]
    return "\n".join(
        [
            f"As of {summary['as_of']}, {summary['vehicles']:,} vehicles have had "
            f"{summary['failures_observed']:,} replacements.",
            f"By {summary['horizon']} expect about {future['q50']:,.0f} more; "
            f"with 90% probability between {future['q05']:,.0f} and {future['q95']:,.0f}.",
            f"That makes {100 * ratio['q50']:.1f} replacements in all for every 100 vehicles.",
            f"A stock of {stock['quantity']:,} parts meets that demand "
            f"with {percent(stock['service_level'])} probability.",
            *warning_lines(summary),
            *place_lines(places),
        ]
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
