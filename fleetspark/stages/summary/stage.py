"""The summary of a run, whose keys are a contract with users' programs."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.folding import folded, of_named_parts
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.run_warnings.rules import is_grave, not_superseded
from fleetspark.settings.loading import resolve
from fleetspark.settings.schema import Settings
from fleetspark.stages.findings.unknowns import (
    MOST_PARTS_NAMED,
    about_whole_fleet,
    beyond_records,
    with_warning_on_reach,
)
from fleetspark.stages.orders.order import Order
from fleetspark.stages.records.reporting_delay import delay_summary
from fleetspark.stages.reserve.figures import WarrantyFigures
from fleetspark.stages.reserve.learned_costs import about_guessed_costs, costs_summary
from fleetspark.stages.summary.catalogue_verdict import with_verdict
from fleetspark.stages.summary.sum_of_parts import SumOfParts, with_rate
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.findings import Findings, PartFindings
from fleetspark.storage.figures.mileage_record import Mileage
from fleetspark.storage.runs.snapshots import FORMAT_VERSION
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.records.histories import WHOLE


def mileage_summary(mileage: Mileage) -> Summary:
    """Give the keys that are known once the mileage is drawn: what was read, and how the fleet is used."""
    input_settings = resolve(mileage.settings).input
    summary = {
        "format_version": FORMAT_VERSION,
        "as_of": mileage.settings["as_of"],
        "method": mileage.settings["method"],
        "unit": mileage.unit,
        "seed": mileage.settings["seed"],
        "draws": mileage.settings["draws"],
        "layout": input_settings.layout,
        "after_failure": input_settings.follows_failure,
        "use": _use_summary(mileage),
        "vehicles": mileage.vehicles,
        "readings": mileage.readings,
        "corrections": mileage.corrections,
        "input": mileage.input_facts,
    }
    if mileage.account:
        summary["read"] = mileage.account
    summary["warnings"] = mileage.warnings
    return summary


def _use_summary(mileage: Mileage) -> Summary:
    """Summarise the fleet's use: its source, its yearly mean when new, and its change for each year of age."""
    if mileage.by_age:
        return {"from": mileage.use_from, "yearly": None, "trend": None}
    fleet = mileage.drawn.fleet
    return {"from": mileage.use_from, "yearly": spread(fleet.yearly_use), "trend": spread(np.expm1(fleet.trend))}


def forecast_summary(
    mileage: Mileage, findings: Findings, settings: Settings, visit: Callable[[Order, Summary], None] | None = None
) -> Summary:
    """Work out each part's order, and give the summary. With several parts, the figures at its top are their sums.

    Each part's draws are read once, and are not kept. Whoever else needs them can `visit` its order and its summary.
    """
    n_vehicles = mileage.vehicles + findings.sold
    parts = {}
    sum_of_parts = SumOfParts()
    warranty = WarrantyFigures()
    for name, part in findings.parts.items():
        order = Order(name, part, settings.for_part(name), mileage.as_of)
        figures = _part_summary(order, n_vehicles)
        figures |= _unknowns_summary(figures["warnings"], order, mileage, findings)
        figures |= _chain_summary(name, settings)
        figures |= warranty.add(name, part, order.settings)
        parts[name] = figures
        sum_of_parts.add(order)
        if visit:
            visit(order, figures)

    summary = mileage_summary(mileage) | {"horizon": str(settings.horizon), "seed": settings.seed}
    of_parts = list(parts.values())
    summary |= of_parts[0] if len(of_parts) == 1 else sum_of_parts.summary(of_parts, n_vehicles)
    summary |= warranty.summary()
    summary |= delay_summary(mileage.learned_delay(settings), settings)
    summary |= costs_summary(mileage, parts)
    if settings.demand_draws:
        summary["demand_draws"] = settings.demand_draws
    summary["vehicles_to_be_sold"] = findings.sold
    summary["warnings"] = _all_warnings(mileage, findings, parts, settings)
    records_name_parts = [*findings.parts, *findings.failed] != [WHOLE]
    if records_name_parts:
        summary["parts"] = _with_status(parts, findings.failed)
    return with_verdict(summary)


def _with_status(parts: dict[str, Summary], failed: dict[str, str]) -> dict[str, Summary]:
    """List the parts by name, each with its status. Those that have `failed` have only their reason."""
    entries = {name: {"status": "ok"} | part for name, part in parts.items()}
    entries |= {name: {"status": "failed", "reason": reason} for name, reason in failed.items()}
    return {name: entries[name] for name in sorted(entries)}


def _all_warnings(
    mileage: Mileage, findings: Findings, parts: dict[str, Summary], settings: Settings
) -> list[RunWarning]:
    """Gather the warnings for the top of the summary: the grave ones first, and else in the order of the stages."""
    of_input = mileage.warnings
    if settings.warranty.recorded_only:
        # The draws may have been made before the warranty was known.
        of_input = [warning for warning in of_input if not catalogue.CLAIMS_MAY_END.is_kind_of(warning)]
    warnings = [
        *not_superseded(of_input, findings.warnings),
        *findings.warnings,
        *_warnings_of_parts(parts, findings.failed),
        *_about_parts_without_costs(parts),
        *about_whole_fleet(parts, settings, mileage.as_of),
        *about_guessed_costs(parts),
    ]
    return sorted(warnings, key=lambda warning: not is_grave(warning))


def _warnings_of_parts(parts: dict[str, Summary], failed: dict[str, str]) -> list[RunWarning]:
    """Gather the parts' warnings, with one for each part whose fit has `failed`. Several parts' are named or folded."""
    n_parts = len(parts) + len(failed)
    by_part = {name: part["warnings"] for name, part in parts.items()}
    if n_parts == 1:
        return [warning for warnings in by_part.values() for warning in warnings]
    for name, reason in failed.items():
        by_part[name] = [catalogue.PART_FAILED.warning(f"the fit failed ({reason}), so this part is in no total.")]
    return folded(of_named_parts(by_part), n_parts)


def _about_parts_without_costs(parts: dict[str, Summary]) -> list[RunWarning]:
    """Name the parts that have no costs, if others have."""
    unpriced = [name for name, part in parts.items() if "costs" not in part]
    if len(unpriced) in (0, len(parts)):
        return []
    names = ", ".join(unpriced[:MOST_PARTS_NAMED])
    particulars = f"These parts have no costs, and are stocked by their service level: {names}."
    return [catalogue.PARTS_WITHOUT_COSTS.warning(particulars)]


def _part_summary(order: Order, n_vehicles: int) -> Summary:
    """Give one part's demand, order and fit, with its causes and segments. The fleet has `n_vehicles`."""
    part = order.part
    summary: Summary = {"future_failures": spread(part.total)} | order.figures | part.to_summary()
    summary["warnings"] = part.warnings + order.warnings
    n_with_part = summary.get("vehicles_with_part", n_vehicles)
    summary["failure_ratio"] = spread((part.failures_observed + part.repairs) / n_with_part)
    if part.parts_observed is not None:
        summary["future_repairs"] = spread(part.repairs)
    summary |= _causes_summary(part)
    if part.segments:
        summary["segments"] = _segments_summary(order)
    return summary


def _causes_summary(part: PartFindings) -> Summary:
    """Give a part's keys on its causes, if it has a forecast by cause."""
    if not part.causes or part.by_cause is None:
        return {}
    causes = {}
    for (name, figures), failures in zip(part.causes.causes.items(), part.by_cause.T, strict=True):
        causes[name] = {"future_failures": spread(failures)} | figures.to_summary()
    return {
        "unknown_causes": part.causes.unknown,
        "demand_from": "causes" if part.causes.give_the_demand else "all_failures",
        "causes": causes,
    }


def _segments_summary(order: Order) -> dict[str, Summary]:
    """Give each segment's figures, demand and stock for one part."""
    part = order.part
    segments = {}
    for (name, figures), failures, stocked in zip(part.segments.items(), part.by_segment, order.segments, strict=True):
        segment = figures.to_summary() | {"future_failures": spread(failures)}
        if "need" in order.figures:
            segment["need"] = spread(stocked.need)
        segment["stock"] = asdict(stocked.stock)
        segments[name] = with_rate(segment)
    return segments


def _unknowns_summary(warnings: list[RunWarning], order: Order, mileage: Mileage, findings: Findings) -> Summary:
    """Give a part's key on how much of it lies beyond the records, and its `warnings` as they agree with that."""
    beyond = beyond_records(order, mileage, findings)
    if not beyond:
        return {}
    return {"beyond_records": beyond, "warnings": with_warning_on_reach(warnings, order, beyond, mileage.unit)}


def _chain_summary(name: str, settings: Settings) -> Summary:
    """Give a part's earlier numbers, and what each number adds to the stock on hand, if it has any."""
    *earlier_numbers, _ = settings.numbers_of(name)
    if not earlier_numbers:
        return {}
    return {"replaces": earlier_numbers, "on_hand_by_number": settings.on_hand_by_number(name)}
