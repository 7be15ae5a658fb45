"""The report of a forecast or a plan."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from markupsafe import escape

from fleetspark.report import charts, text_summary
from fleetspark.report.account_text import account_lines, sales_line
from fleetspark.report.assumptions import about_fit, assumptions_of, particular_to
from fleetspark.report.cause_charts import cause_charts, cause_factors
from fleetspark.report.controls import SCRIPTS, control_data
from fleetspark.report.effect_charts import effect_chart
from fleetspark.report.factor_charts import about_factors
from fleetspark.report.need_charts import need_charts
from fleetspark.report.order_text import COSTS
from fleetspark.report.pages import fill
from fleetspark.report.plan_command import LEVERS, PlanCommand
from fleetspark.report.plots import month_edges
from fleetspark.report.repair_charts import duane_plot, mean_failures
from fleetspark.report.wording import words_for
from fleetspark.run_warnings import catalogue
from fleetspark.settings.schema import Settings
from fleetspark.stages.orders.order import Order
from fleetspark.stages.summary import Summary
from fleetspark.storage.chart_figures import LifetimeCurves
from fleetspark.storage.findings import Findings, PartFindings
from fleetspark.storage.mileage_record import Mileage
from fleetspark.storage.part_figures import Effect
from fleetspark.storage.temporary import is_temporary
from stan_free_models.arrays import Array
from stan_free_models.demand.stock import chance_to_run_out, expected_cost
from stan_free_models.lifetime.terms import known_effects
from stan_free_models.lifetime.terms.base import Picture

# These keep the page small whatever the fleet.
PARTS_IN_FULL = 4
MOST_SEGMENTS = 100
MOST_AT_RISK = 15
MOST_BYTES_OF_COMMANDS = 25_000  # for about 60 other parts
MOST_BYTES_OF_PARTICULARS = 60_000  # for the costs and the stock of about 500 parts
USE_FROM = {"given": "as you gave it", "repairs": "learned from the vehicles that failed"}


def render(
    summary: Summary, findings: Findings, mileage: Mileage, settings: Settings, planned_from: Settings | None = None
) -> bytes:
    """For a plan, `planned_from` holds the settings of its forecast, over which the page's commands lay their own."""
    edges, unit = month_edges(summary, findings.months), summary["unit"]
    by_demand = sorted(findings.parts, key=lambda name: -findings.parts[name].total.mean())
    shown, others = by_demand[:PARTS_IN_FULL], by_demand[PARTS_IN_FULL:]
    each = summary.get("parts") or {shown[0]: summary}
    orders = {name: Order(name, findings.parts[name], settings.for_part(name), mileage.as_of) for name in shown}
    commands = {
        name: PlanCommand(name, settings, planned_from or settings, mileage.as_of, is_named="parts" in summary)
        for name in by_demand
    }
    other_commands = _as_many_as_fit(((name, commands[name].as_planned()) for name in others), MOST_BYTES_OF_COMMANDS)
    controls = control_data(list(orders.values()), commands, edges[1:])
    parts = [
        {"name": name, "summary": each[name]}
        | about_stock(orders[name], each[name]["stock"], edges)
        | about_lifetime(findings.parts[name], each[name], summary["vehicles"] + findings.sold, unit)
        | {"cause_charts": cause_charts(findings.parts[name], edges, unit), "cause_factors": cause_factors(each[name])}
        | {"at_risk": [row for row in findings.at_risk if row["part"] == name][:MOST_AT_RISK]}
        for name in shown
    ]
    return fill(
        "forecast.html",
        SCRIPTS if controls["parts"] else (),
        controls=controls,
        other_commands=other_commands,
        commands_left_out=len(others) - len(other_commands),
        is_temporary=is_temporary(settings.out),
        **_about_settings(settings, by_demand),
        cost_names=COSTS,
        lever_names=LEVERS,
        summary=summary,
        parts=parts,
        words=words_for(unit),
        grouped=any(row["count"] > 1 for row in findings.at_risk),
        several=len(each) > 1,
        assumptions=list(_assumptions(settings, findings, summary)),
        examples=[one | {"chart": charts.daily_distance(one, unit)} for one in mileage.examples],
        fleet_mileage=charts.fleet_mileage(findings.mileage, unit),
        years=charts.years_to_forecast(findings.mileage),
        corrected=mileage.corrected,
        what_was_read=[*account_lines(summary), *_about_part_sales(findings, mileage, settings)],
    )


def _about_part_sales(findings: Findings, mileage: Mileage, settings: Settings) -> list[str]:
    """Account for the part sales that the fits used. There is no line without a table of them."""
    if not settings.part_sales:
        return []
    fits = {name: part.sales for name, part in findings.parts.items() if part.sales}
    months = [month for fit in fits.values() for month in fit.months]
    # A fit counts repairs, and the table parts.
    usual_quantity = mileage.with_chains(settings).usual_quantity
    sold = {name: sum(fit.observed) * (usual_quantity.get(name) or 1) for name, fit in fits.items()}
    return [sales_line(settings.part_sales, months, sold)]


def _about_settings(settings: Settings, parts: list[str]) -> dict[str, Any]:
    """Give the assumptions for all parts, and the `particulars` of each. A lone part has them in one list."""
    if len(parts) == 1:
        of_part = [*assumptions_of(settings.for_part(parts[0])), *about_fit(parts[0], settings)]
        return {"all_assumptions": of_part, "particulars": {}}
    departures = {name: particular_to(name, settings) for name in parts if name in settings.parts}
    texts = {
        name: ". ".join(f"{assumption.title}: {assumption.text}" for assumption in assumptions) + "."
        for name, assumptions in departures.items()
        if assumptions
    }
    particulars = _as_many_as_fit(texts.items(), MOST_BYTES_OF_PARTICULARS)
    return {
        "all_assumptions": assumptions_of(settings),
        "particulars": particulars,
        "particulars_left_out": len(texts) - len(particulars),
    }


def _as_many_as_fit(texts_by_part: Iterable[tuple[str, str]], room: int) -> dict[str, str]:
    """Keep the first texts that take no more than `room` bytes of the page."""
    kept = {}
    for name, text in texts_by_part:
        room -= len(escape(name + text).encode())
        if room < 0:
            break
        kept[name] = text
    return kept


def _assumptions(settings: Settings, findings: Findings, summary: Summary) -> Iterator[str]:
    sold, owners_leave = findings.sold, any(part.retention for part in findings.parts.values())
    warranty, leaving, delay = settings.warranty, settings.retirement, settings.reporting_delay_days
    if "parts_observed" in summary:
        each = summary["parts_observed"] / summary["failures_observed"]
        yield f"a repair takes {each:.3g} parts on average, and demand is in parts"
    if settings.input.retires:
        yield "a failure ends its vehicle"
    if settings.input.follows_failure == "repair":
        yield "a repair leaves the part as old as it was"
    if settings.input.layout == "lives":
        yield text_summary.survivors_text(summary)
    elif (use := summary["use"])["from"] in USE_FROM:
        yield f"a mean of {text_summary.about(use['yearly']['q50'])} {summary['unit']} a year, {USE_FROM[use['from']]}"
    if catalogue.LEAVING_LEARNED.is_among(summary["warnings"]):
        yield "vehicles leave as they have so far"
    elif not leaving:
        yield (
            "vehicles leave only on dates that the table of vehicles gives"
            if settings.input.vehicles
            else "no vehicle retires" + " but by failing" * settings.input.retires
        )
    elif isinstance(leaving, dict):
        points = (f"{text_summary.percent(share)} at {age:g} years" for age, share in sorted(leaving.items()))
        yield f"vehicles still in service are {textwrap.shorten(', '.join(points), 200)}"
    else:
        yield f"{text_summary.percent(leaving)} of the vehicles retire each year"
    yield f"{text_summary.counted(sold, 'vehicle')} still to be sold" if sold else "no more vehicles are sold"
    if warranty.limited:
        limits = {"months": warranty.months, settings.unit: warranty.distance}
        yield "a warranty of " + " or ".join(f"{limit:,.0f} {unit}" for unit, limit in limits.items() if limit)
    late = f", on average {text_summary.counted(delay, 'day')} late" if delay else ""
    if warranty.recorded_only:
        yield f"only repairs under warranty are recorded{late}"
    elif owners_leave:
        yield f"only the repairs that come to you are recorded{late}"
    else:
        yield f"every repair is recorded{late}"


def about_stock(order: Order, stock: dict[str, Any], edges: Array) -> dict[str, Any]:
    part, settings, costs = order.part, order.settings, order.settings.costs
    total, chosen, level = order.needed.total, stock["quantity"], min(stock["service_level"], 1 - 1e-12)
    low, median, high = np.ceil(np.quantile(total, [0.05, 0.5, 0.99], method="inverted_cdf")).astype(int).tolist()
    span = np.unique(np.append(np.linspace(min(low, chosen), max(high, chosen) * 1.1 + 2, 80).round(), chosen))
    if settings.by_quantile:
        cost = expected_cost(total, span, costs.shortage or level / (1 - level), costs.excess if costs.shortage else 1)
    else:
        span = np.union1d(span[::3].clip(stock["on_hand"]), chosen).astype(int)
        cost = np.array([order.course(one).total.mean() for one in span])
    prices = {
        "a missing part": costs.shortage,
        "one left over": costs.excess,
        "buying one": costs.unit,
        "a year's holding": costs.holding,
    }
    on_hand = [stock["on_hand"]] if stock["on_hand"] else []
    quantities = np.unique([low, median, chosen, high, *on_hand])
    chances = dict(
        zip(quantities.tolist(), chance_to_run_out(np.diff(order.needed.peak, prepend=0), quantities), strict=True)
    )

    def month_when(chance: Array, share: float) -> str | None:
        return f"{edges[1:][(chance >= share).argmax()].item():%b %Y}" if chance[-1] >= share else None

    # The history counts repairs, and so cannot stand beside a demand in parts. Lives have none.
    has_history = part.in_repairs is None and settings.input.layout != "lives"
    history = part.review.history if part.review and has_history else None
    label = "expected cost" if settings.shortage_cost else "expected cost, in spare parts"
    monthly, fleet = (order.coming, part.monthly.mean(axis=0)) if order.retention else (part.monthly, None)
    return {
        "need_charts": need_charts(order, edges),
        "costs": costs.shortage and ", ".join(f"{price:g} for {what}" for what, price in prices.items() if price),
        "odds": level / (1 - level),
        "demand_chart": charts.demand_by_month(edges, monthly, history, fleet),
        "cost_chart": charts.cost_by_stock(span, cost, chosen, label),
        "run_out_chart": charts.running_out(
            edges, {q: chances[q] for q in sorted({*(on_hand or [low]), median, chosen})}, chosen
        ),
        "run_out": [
            {
                "quantity": quantity,
                "chance": chance[-1],
                "early": month_when(chance, 0.05),
                "even": month_when(chance, 0.5),
            }
            for quantity, chance in chances.items()
        ],
    }


def _picture(name: str, effect: Effect) -> Picture:
    """Say how an effect is drawn. The levels of a chain are named by its numbers."""
    picture = known_effects()[name].picture
    numbers = tuple(entry["number"] for entry in effect.extras.get("numbers", ()))
    return replace(picture, level_names=numbers or picture.level_names)


def _curve_charts(curves: LifetimeCurves, unit: str) -> dict[str, charts.Chart]:
    """Draw the fit over the records, on the scales that make one Weibull a line, and on plain ones."""
    if curves.counts_failures:
        return {"weibull_chart": duane_plot(curves, unit), "failed_chart": mean_failures(curves, unit)}
    return {"weibull_chart": charts.weibull_plot(curves, unit), "failed_chart": charts.failed_by_mileage(curves, unit)}


def about_lifetime(part: PartFindings, summary: Summary, vehicles: int, unit: str) -> dict[str, Any]:
    segments = [one | {"name": name} for name, one in summary.get("segments", {}).items()]
    segments = [segment for segment in segments if segment.get("vehicles_with_part") != 0]
    segments.sort(key=lambda one: (not one.get("fails_sooner"), -one["future_failures"]["mean"]))
    segments = sorted(segments[:MOST_SEGMENTS], key=lambda one: one["life_ratio"]["q50"] if "life_ratio" in one else 0)
    for one in segments:
        if "life_ratio" in one:  # in percent along a log scale from half to double
            ratios = [one["life_ratio"][name] for name in ("q05", "q50", "q95")]
            one["bar"] = np.clip(50 + 50 * np.log(ratios) / np.log(2), 0, 100).round(1).tolist()
    effects = part.review.effects if part.review else {}
    return {
        "segments": segments,
        "factors": about_factors(summary["factors"]) if "factors" in summary else None,
        "lives_have_effects": part.b10_draws is not None,
        "effects": [
            {
                "name": name,
                "title": known_effects()[name].picture.title,
                **effect.to_summary(),
                "chart": effect_chart(_picture(name, effect), effect.chart, effect.extras.get("set_aside", [])),
            }
            for name, effect in effects.items()
            if effect.words
        ],
        **_curve_charts(part.curves, unit),
        "ratio_chart": charts.failure_ratio(
            summary["failures_observed"] + part.repairs, summary.get("vehicles_with_part", vehicles)
        ),
    }
