"""The demand stage: project every part, write the result tables, and keep what the summary and the report need."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fleetspark import cautions, exhibits, result_tables
from fleetspark.errors import InputError
from fleetspark.findings import Findings, PartFindings
from fleetspark.spark_vehicles import SparkVehicles
from fleetspark.summary import spread
from stan_free_models.arrays import Array
from stan_free_models.course import Conditions, month_ends
from stan_free_models.driving import FleetDriving
from stan_free_models.estimation import Failed, Lifetime
from stan_free_models.histories import WHOLE
from stan_free_models.modes import b10_life, failure_modes
from stan_free_models.projection import Projection, project_parts
from stan_free_models.segment_scales import fails_sooner, ratios_to_fleet

TO_BE_SOLD = "(to be sold)"
MAX_SEGMENT_MONTHS = 30_000


def refuse_if_too_large(fleet: FleetDriving, horizon: int) -> None:
    months = len(month_ends(fleet.as_of, horizon - fleet.as_of)[0])
    if months * len(fleet.segments) > MAX_SEGMENT_MONTHS:
        raise InputError(
            f"{len(fleet.segments)} segments over {months} months are too many: their product may be at most "
            f"{MAX_SEGMENT_MONTHS:,}. Give an earlier --horizon, coarser segments, or --ignore segment."
        )


def project_demand(
    vehicles: SparkVehicles, conditions: Conditions, lifetimes: dict[str, Lifetime | Failed], horizon: int, unit: str
) -> tuple[Findings, list[str]]:
    """Also returns the names of the tables that it wrote."""
    fleet, tables = conditions.drawn.fleet, vehicles.tables
    failed = {name: one for name, one in lifetimes.items() if isinstance(one, Failed)}
    fitted = [one for one in lifetimes.values() if isinstance(one, Lifetime)]
    parts, written, last = {}, {}, None
    for lifetime, projection in project_parts(vehicles, conditions, fitted, horizon):
        if isinstance(projection, Failed):
            failed[lifetime.part.name] = projection
            continue
        segments = _segments(fleet, lifetime, projection)
        for name, pieces in result_tables.of_part(lifetime, projection, segments).items():
            tables.stage(name, pieces)
            written[name] = True
        parts[lifetime.part.name], last = _findings(fleet, lifetime, projection, segments, unit), projection
    if not last:
        raise next(iter(failed.values())).error
    for name in written:
        tables.commit(name)
    at_risk = vehicles.finish(list(parts))
    findings = Findings(
        parts,
        {name: one.reason for name, one in failed.items()},
        last.demand.months.astype(str).tolist(),
        last.sold,
        cautions.about_fleet(last.portrait, conditions, unit),
        {"mileage": exhibits.fleet_mileage(last.portrait)},
        at_risk,
    )
    return findings, ["vehicles", *written]


def _segments(fleet: FleetDriving, lifetime: Lifetime, projection: Projection) -> dict[int, str]:
    """Those that have any vehicle, by their index."""
    names = [*(fleet.segments or [WHOLE]), TO_BE_SOLD]
    return {int(index): names[index] for index in np.flatnonzero(_vehicles(lifetime, projection))}


def _vehicles(lifetime: Lifetime, projection: Projection) -> Array:
    *known, last = lifetime.census.segment_vehicles
    return np.array([*known, last + projection.sold])


def _findings(
    fleet: FleetDriving, lifetime: Lifetime, projection: Projection, segments: dict[int, str], unit: str
) -> PartFindings:
    fit, census, demand = lifetime.fit, lifetime.census, projection.demand
    compared = _segment_figures(fleet, lifetime, projection, segments) if fleet.segments else {}
    figures = {
        "failures_observed": census.repairs,
        "unrecorded_failures": projection.unrecorded,
        "b10_life": spread(b10_life(fit.mixture)),
        "modes": [
            {"kind": mode.kind} | {name: spread(draws) for name, draws in vars(mode).items()}
            for mode in failure_modes(fit.mixture)
        ],
        "diagnostics": asdict(fit.diagnostics)
        | {
            "converged": fit.diagnostics.converged,
            "components": {str(k): share for k, share in fit.component_probability.items()},
            "share_extrapolated": projection.share_beyond,
        },
        "warnings": cautions.about_forecast(lifetime, projection, unit) + cautions.about_segments(compared),
    }
    farthest = projection.portrait.forecast.quantile(0.98)
    return PartFindings(
        figures,
        compared,
        exhibits.lifetime_curves(fit.mixture, projection.scaled_curves, census.reach, farthest),
        demand.failures,
        demand.by_segment.sum(axis=2)[list(segments)],
        demand.claims,
    )


def _segment_figures(
    fleet: FleetDriving, lifetime: Lifetime, projection: Projection, segments: dict[int, str]
) -> dict[str, dict[str, Any]]:
    vehicles, repairs = lifetime.census.segment_vehicles, lifetime.census.segment_repairs
    columns: dict[str, list[Any]] = {
        "vehicles": _vehicles(lifetime, projection).tolist(),
        "failures_observed": repairs.tolist(),
    }
    if lifetime.scales:
        life, daily = (ratios_to_fleet(logs, vehicles) for logs in (lifetime.scales.draws, fleet.segment_effect))
        columns |= {"life_ratio": list(map(spread, life)), "daily_ratio": list(map(spread, daily))}
        columns["fails_sooner"] = fails_sooner(life).tolist()
    return {name: {key: values[index] for key, values in columns.items()} for index, name in segments.items()}
