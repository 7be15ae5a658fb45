"""The summary of a run, whose keys are a contract with users' programs."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.rules import is_grave, not_superseded
from fleetspark.settings.schema import Settings, resolve
from fleetspark.stages.orders.order import Order
from fleetspark.stages.unknowns import about_whole_fleet, beyond_records, beyond_records_in_all, with_warning_on_reach
from fleetspark.storage.findings import Findings
from fleetspark.storage.mileage_record import Mileage
from fleetspark.storage.part_figures import CheckedMonths, SelfCheckFindings
from fleetspark.storage.snapshots import FORMAT_VERSION
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.demand.stock import stock_for
from stan_free_models.records.histories import WHOLE

Summary = dict[str, Any]


class _Needs(NamedTuple):
    """Draws of what one part's stocks have to supply until the horizon."""

    total: Array  # (draw,)
    by_segment: Array  # (segment, draw)


def mileage_summary(mileage: Mileage) -> Summary:
    read = resolve(mileage.settings).input
    return {
        "format_version": FORMAT_VERSION,
        **{name: mileage.settings[name] for name in ("as_of", "method", "unit", "seed", "draws")},
        "unit": mileage.unit,
        "layout": read.layout,
        "after_failure": read.follows_failure,
        "use": _use(mileage),
        "vehicles": mileage.vehicles,
        "readings": mileage.readings,
        "corrections": mileage.corrections,
        "input": mileage.input_facts,
        **({"read": mileage.account} if mileage.account else {}),
        "warnings": mileage.warnings,
    }


def _use(mileage: Mileage) -> Summary:
    """Summarise the fleet's use: its source, its yearly mean when new, and its change for each year of age."""
    if mileage.by_age:
        return {"from": mileage.use_from, "yearly": None, "trend": None}
    fleet = mileage.drawn.fleet
    return {"from": mileage.use_from, "yearly": spread(fleet.yearly_use), "trend": spread(np.expm1(fleet.trend))}


def forecast_summary(mileage: Mileage, findings: Findings, settings: Settings) -> Summary:
    """With several parts the figures at the top are their sums."""
    vehicles, named = mileage.vehicles + findings.sold, [*findings.parts, *findings.failed] != [WHOLE]
    parts, needs = {}, {}
    for name, part in findings.parts.items():
        order = Order(name, part, settings.for_part(name), mileage.as_of)
        parts[name] = _with_unknowns(_part(order, vehicles), order, mileage, findings)
        parts[name] |= _chain(name, settings)
        needs[name] = _Needs(order.needed.total, order.coming_by_segment)
    if len(parts) == 1:
        whole = dict(next(iter(parts.values())))
    else:
        whole = _with_sum_of_needs(_sum_of_parts(findings, parts, vehicles, settings), parts, needs)
    several = len(parts) + len(findings.failed) > 1
    warnings = [
        one | {"part": name, "message": f"{name}: {one['message']}"} if several else one
        for name, part in parts.items()
        for one in part["warnings"]
    ]
    warnings += [
        catalogue.PART_FAILED.warning(f"{name}: the fit failed ({reason}), so this part is in no total.")
        | {"part": name}
        for name, reason in findings.failed.items()
    ]
    if 0 < len(unpriced := [name for name, part in parts.items() if "costs" not in part]) < len(parts):
        particulars = f"These parts have no costs, and are stocked by their service level: {', '.join(unpriced[:20])}."
        warnings.append(catalogue.PARTS_WITHOUT_COSTS.warning(particulars))
    warnings += about_whole_fleet(parts, settings, mileage.as_of)
    summary = mileage_summary(mileage) | {"horizon": str(settings.horizon), "seed": settings.seed} | whole
    of_input = mileage.warnings
    if settings.warranty.recorded_only:
        # The draws may have been made before the warranty was known.
        of_input = [warning for warning in of_input if not catalogue.CLAIMS_MAY_END.is_kind_of(warning)]
    warnings = not_superseded(of_input, findings.warnings) + findings.warnings + warnings
    warnings.sort(key=lambda warning: not is_grave(warning))
    summary |= {"vehicles_to_be_sold": findings.sold, "warnings": warnings}
    if named:
        failed = {name: {"status": "failed", "reason": reason} for name, reason in findings.failed.items()}
        summary["parts"] = dict(
            sorted(({name: {"status": "ok"} | part for name, part in parts.items()} | failed).items())
        )
    return summary


def _part(order: Order, vehicles: int) -> Summary:
    part, settings = order.part, order.settings

    def demand(total: Array, coming: Array) -> Summary:
        stock = stock_for(coming, order.level, part.diagnostics.ess)
        need = {"need": spread(coming)} if order.retention else {}
        return {"future_failures": spread(total), **need, "stock": asdict(stock)}

    summary: Summary = {"future_failures": spread(part.total)} | order.figures | part.to_summary()
    summary["warnings"] = part.warnings + order.warnings
    vehicles = summary.get("vehicles_with_part", vehicles)
    summary["failure_ratio"] = spread((part.failures_observed + part.repairs) / vehicles)
    summary |= {"future_repairs": spread(part.repairs)} if part.parts_observed is not None else {}
    if settings.warranty.limited or settings.warranty.cost_per_repair:
        cost = settings.warranty.cost_per_repair
        summary["warranty"] = {"claims": spread(part.claims), "cost": spread(part.claims * cost) if cost else None}
    if part.causes and part.by_cause is not None:
        summary["unknown_causes"] = part.causes.unknown
        summary["demand_from"] = "causes" if part.causes.give_the_demand else "all_failures"
        summary["causes"] = {
            name: {"future_failures": spread(failures)} | figures.to_summary()
            for (name, figures), failures in zip(part.causes.causes.items(), part.by_cause.T, strict=True)
        }
    if part.segments:
        summary["segments"] = {
            name: figures.to_summary() | demand(total, coming)
            for (name, figures), total, coming in zip(
                part.segments.items(), part.by_segment, order.coming_by_segment, strict=True
            )
        }
    return summary


def _with_unknowns(summary: Summary, order: Order, mileage: Mileage, findings: Findings) -> Summary:
    """Add to a part's summary how much of it lies beyond the records."""
    if not (beyond := beyond_records(order, mileage, findings)):
        return summary
    warnings = with_warning_on_reach(summary["warnings"], order, beyond, mileage.unit)
    return summary | {"beyond_records": beyond, "warnings": warnings}


def _with_sum_of_needs(whole: Summary, parts: dict[str, Summary], needs: dict[str, _Needs]) -> Summary:
    """Add the parts' needs to the summary of their sum. A part without a retention counts with all its failures."""
    whole, each = dict(whole), list(parts.values())
    if all("beyond_records" in part for part in each):
        whole["beyond_records"] = beyond_records_in_all(each)
    if any("need" in part for part in each):
        whole["need"] = spread(np.sum([need.total for need in needs.values()], axis=0))
    if retained := [part for part in each if "retention" in part]:
        whole["retention"] = max(retained, key=lambda part: part["need"]["mean"])["retention"]
    if retained and "segments" in whole:
        by_segment = np.sum([need.by_segment for need in needs.values()], axis=0)
        whole["segments"] = {
            name: segment | {"need": spread(coming)}
            for (name, segment), coming in zip(whole["segments"].items(), by_segment, strict=True)
        }
    return whole


def _chain(name: str, settings: Settings) -> Summary:
    """For a part with earlier numbers: those, and what each number adds to the stock on hand."""
    *earlier, _ = settings.numbers_of(name)
    return {"replaces": earlier, "on_hand_by_number": settings.on_hand_by_number(name)} if earlier else {}


def _sum_of_parts(findings: Findings, parts: dict[str, Summary], vehicles: int, settings: Settings) -> Summary:
    found, each = list(findings.parts.values()), list(parts.values())

    def added(summaries: list[Summary], total: Array) -> Summary:
        # One part cannot stand in for another, so stocks add up. The level is the lowest of any part.
        stocks = [one["stock"] for one in summaries]
        stock = {name: sum(one[name] for one in stocks) for name in stocks[0] if all(name in one for one in stocks)}
        stock["service_level"] = min(one["service_level"] for one in stocks)
        stock["monte_carlo_error"] = float(np.linalg.norm([one["monte_carlo_error"] for one in stocks]))
        observed = sum(one["failures_observed"] for one in summaries)
        return {"future_failures": spread(total), "stock": stock, "failures_observed": observed}

    total = np.sum([part.total for part in found], axis=0)
    summary = added(each, total) | {"unrecorded_failures": sum(one["unrecorded_failures"] for one in each)}
    repairs = np.sum([part.repairs for part in found], axis=0)
    summary["failure_ratio"] = spread((summary["failures_observed"] + repairs) / vehicles)
    if any("parts_observed" in one for one in each):
        observed = sum(one["parts_observed" if "parts_observed" in one else "failures_observed"] for one in each)
        summary |= {"future_repairs": spread(repairs), "parts_observed": observed}
    if all("costs" in one for one in each):
        kinds = dict.fromkeys(name for one in each for name in one["costs"] if name != "total")
        summary["costs"] = {name: sum(one["costs"].get(name, 0) for one in each) for name in kinds}
    summary["diagnostics"] = min((one["diagnostics"] for one in each), key=lambda one: (one["converged"], one["ess"]))
    if checks := [part.self_check for part in found if part.self_check]:
        summary["self_check"] = _sum_of_checks(checks).to_summary()
    if any("warranty" in one for one in each):
        costs = [settings.for_part(name).warranty.cost_per_repair or 0 for name in parts]
        claims = np.array([part.claims for part in found])
        summary["warranty"] = {
            "claims": spread(claims.sum(axis=0)),
            "cost": spread(costs @ claims) if all(costs) else None,
        }
    if found[0].segments:
        totals = np.sum([part.by_segment for part in found], axis=0)
        summary["segments"] = {
            name: {"vehicles": figures.vehicles} | added([one["segments"][name] for one in each], own)
            for (name, figures), own in zip(found[0].segments.items(), totals, strict=True)
        }
    return summary


def _sum_of_checks(checks: list[SelfCheckFindings]) -> SelfCheckFindings:
    """Add up the self-checks of those parts that have one, as independent. The sum has passed if each has."""
    made = [check for check in checks if check.draws]
    if not made:
        return SelfCheckFindings()
    rng = np.random.default_rng(0)  # the draws of each part come in the order of its structures
    total = spread(np.sum([rng.permutation(np.array(check.draws)) for check in made], axis=0))
    outcomes = [check.overall for check in made if check.overall]
    overall = CheckedMonths(
        months=max(outcome.months for outcome in outcomes),
        actual=sum(outcome.actual for outcome in outcomes),
        q05=total["q05"],
        q50=total["q50"],
        q95=total["q95"],
        passed=all(outcome.passed for outcome in outcomes),
    )
    return SelfCheckFindings(overall, latest=made[0].latest if len(made) == 1 else None)
