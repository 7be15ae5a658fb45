"""The demand stage: project every part, write the result tables, and keep what the summary and the report need."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from fleetspark.settings.schema import Settings
from fleetspark.stages.causes import with_causes
from fleetspark.stages.chart_data import fleet_mileage
from fleetspark.stages.factor_review import factor_figures, size_figures, with_demand
from fleetspark.stages.fit_review import fit_review, review_warnings, self_check_findings
from fleetspark.stages.life_figures import (
    life_ratios,
    segments_failing_sooner,
    share_failed_curves,
    wear_figures,
    with_lives_of_numbers,
)
from fleetspark.stages.lifetime import Lifetimes
from fleetspark.stages.model_warnings import about_fleet, about_forecast, about_segments
from fleetspark.stages.stored.vehicles import StoredVehicles, UnlistedVehicles
from fleetspark.stages.unknowns import about_retirement
from fleetspark.storage import result_tables
from fleetspark.storage.findings import Findings, PartFindings
from fleetspark.storage.need_figures import RecordLimits, RetentionFigures
from fleetspark.storage.part_figures import FitDiagnostics, SegmentFigures
from fleetspark.storage.tables import Tables
from stan_free_models.arrays import YEAR, Array, day_number
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.demand.own_demand import Channels
from stan_free_models.demand.parts_taken import in_parts, mean_quantity
from stan_free_models.demand.projection import Projection, project_parts
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.passes import Failed
from stan_free_models.lifetime.terms.segment import ratios_to_fleet
from stan_free_models.records.histories import WHOLE
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.vehicle_paths import Conditions
from stan_free_models.usage.window import month_ends

TO_BE_SOLD = "(to be sold)"


@dataclass(frozen=True)
class FirstMonths:
    """One part's demand up to the horizon, cut from a longer projection so that the two agree draw by draw."""

    counts: dict[str, dict[str, Array]]  # by column of the table `demand` and by segment; shape (draw, month)
    covered: list[float]  # about the share under warranty in each month
    repairs_a_part: Array | float = 1.0  # in each draw of the longer projection, where a repair may take several parts


def project_demand(
    vehicles: StoredVehicles,
    conditions: Conditions,
    lifetimes: Lifetimes,
    settings: Settings,
    earlier: dict[str, FirstMonths] | None = None,
    forecast: Findings | None = None,
) -> tuple[Findings, dict[str, Tables]]:
    """Project every part's demand, and return the findings with the tables that were written, by name.

    The `earlier` draws of each part replace the new ones. A plan takes the ratios of its factors from its `forecast`.
    """
    horizon, unit = settings.horizon_day(vehicles.mileage.as_of), vehicles.mileage.unit
    fleet, tables = conditions.drawn.fleet, vehicles.tables
    failed = {name: one for name, one in lifetimes.items() if isinstance(one, Failed)}
    fitted = [one for one in lifetimes.values() if isinstance(one, Lifetime)]
    if not earlier and settings.drawn_until and settings.drawn_until != settings.horizon:
        earlier = _of_longer_projection(vehicles, conditions, fitted, settings)
    demand_columns = _demand_columns(conditions, fitted)
    parts, written, last = {}, {}, None
    for lifetime, projection in project_parts(vehicles, conditions, fitted, horizon):
        if isinstance(projection, Failed):
            failed[lifetime.part.name] = projection
            continue
        name, segments = lifetime.part.name, _segments(fleet, lifetime, projection)
        repairs = projection.demand.total
        projection = _in_parts(vehicles, conditions, lifetime, projection)
        if first_months := (earlier or {}).get(name):
            projection = _with_first_months(projection, segments, first_months)
            repairs = np.rint(projection.demand.total * first_months.repairs_a_part).astype(int)
        for table, pieces in result_tables.of_part(lifetime, projection, segments, demand_columns).items():
            tables.add(table, pieces)
            written[table] = True
        found = _findings(fleet, lifetime, projection, segments, settings.for_part(name), unit)
        found = replace(
            _with_repairs(found, vehicles, name, repairs),
            covered=first_months.covered if first_months else found.covered,
        )
        found = with_causes(found, lifetime, projection, vehicles.mileage)
        parts[name], last = _with_factors(found, lifetime, projection, forecast), projection
    if not last:
        raise next(iter(failed.values())).error
    at_risk = vehicles.finish(list(parts))
    findings = Findings(
        parts=parts,
        failed={name: failure.reason for name, failure in failed.items()},
        months=last.demand.months.astype(str).tolist(),
        sold=last.sold,
        warnings=[
            *about_fleet(last.odometers, conditions, unit),
            *about_retirement(last.ages, conditions, horizon - fleet.as_of),
        ],
        mileage=fleet_mileage(last.odometers),
        at_risk=at_risk,
    )
    return findings, dict.fromkeys(["vehicles", *written], tables)


def _demand_columns(conditions: Conditions, fitted: list[Lifetime]) -> list[str]:
    """Name the further counts of the table `demand` that any part has. All its files need the same columns."""
    if any(lifetime.sales for lifetime in fitted):
        return ["need", "part_sales"]
    return ["need"] if Channels.of(conditions, sales=None) else []


def _with_first_months(projection: Projection, segments: dict[int, str], first_months: FirstMonths) -> Projection:
    """Put the first months of a longer projection in the place of this one's draws."""
    nested = {}
    for column, draws in projection.demand.nested.items():
        kept = first_months.counts[column]
        nested[column] = draws.astype(
            np.result_type(draws.dtype, *{counts.dtype for counts in kept.values()}), copy=False
        )
        for index, name in segments.items():
            nested[column][index] = kept[name]
    return replace(projection, demand=projection.demand.with_nested(nested))


def _of_longer_projection(
    vehicles: StoredVehicles, conditions: Conditions, fitted: list[Lifetime], settings: Settings
) -> dict[str, FirstMonths]:
    """The first months of the demand that a horizon of `drawn_until` gives."""
    assert settings.drawn_until
    fleet, mileage = conditions.drawn.fleet, vehicles.mileage
    n_months = len(month_ends(fleet.as_of, settings.horizon_day(mileage.as_of) - fleet.as_of)[0])
    unlisted, found = UnlistedVehicles(vehicles.engine, mileage, vehicles.source, vehicles.tables), {}
    for lifetime, projection in project_parts(unlisted, conditions, fitted, day_number(settings.drawn_until)):
        if isinstance(projection, Failed):
            raise projection.error
        name, segments = lifetime.part.name, _segments(fleet, lifetime, projection)
        repairs = projection.demand.total
        projection = _in_parts(vehicles, conditions, lifetime, projection)
        whole = _findings(fleet, lifetime, projection, segments, settings.for_part(name), mileage.unit)
        whole = _with_repairs(whole, vehicles, name, repairs)
        found[name] = FirstMonths(
            {
                column: {key: draws[index, :, :n_months].copy() for index, key in segments.items()}
                for column, draws in projection.demand.nested.items()
            },
            whole.covered_shares[:n_months].tolist(),
            whole.repairs_a_part,
        )
    return found


def _in_parts(
    vehicles: StoredVehicles, conditions: Conditions, lifetime: Lifetime, projection: Projection
) -> Projection:
    """The projection with its demand in parts, where a repair may take several."""
    if not (quantities := vehicles.mileage.quantities.get(lifetime.part.name)):
        return projection
    rng = generator(lifetime.part.seed(conditions.drawn.seed), Stream.QUANTITY)
    repairs = projection.demand.nested
    taken = dict(zip(repairs, in_parts(list(repairs.values()), quantities, rng), strict=True))
    return replace(projection, demand=projection.demand.with_nested(taken))


def _with_repairs(found: PartFindings, vehicles: StoredVehicles, part: str, repairs: Array) -> PartFindings:
    """Findings whose demand is in parts also get it in `repairs`, and the parts taken so far."""
    if not (quantities := vehicles.mileage.quantities.get(part)):
        return found
    observed = round(mean_quantity(quantities) * found.failures_observed)
    return replace(found, parts_observed=observed, in_repairs=repairs.tolist())


def _with_factors(
    found: PartFindings, lifetime: Lifetime, projection: Projection, forecast: Findings | None
) -> PartFindings:
    """Add what the factors and the size mean for this demand. Their ratios are the fit's, or else the `forecast`'s."""
    if not (demand := projection.by_factor):
        return found
    if lifetime.review:
        factors = factor_figures(lifetime.review.factors)
    else:
        factors = forecast.parts[lifetime.part.name].factors if forecast else {}
    return replace(found, factors=with_demand(factors, demand, float(found.total.mean())), size=size_figures(demand))


def _segments(fleet: FleetDriving, lifetime: Lifetime, projection: Projection) -> dict[int, str]:
    """Those that have any vehicle, by their index."""
    names = [*(fleet.segments or [WHOLE]), TO_BE_SOLD]
    return {int(index): names[index] for index in np.flatnonzero(_vehicles(lifetime, projection))}


def _vehicles(lifetime: Lifetime, projection: Projection) -> Array:
    """Count each segment's vehicles, whether they have the part or not. Those still to be sold are in the last."""
    *known, last = lifetime.census.segment_fleet
    return np.array([*known, last + projection.sold])


def _vehicles_with_part(lifetime: Lifetime, projection: Projection) -> Array:
    *known, last = lifetime.census.segment_vehicles
    return np.array([*known, last + projection.sold_with_part])


def _findings(
    fleet: FleetDriving,
    lifetime: Lifetime,
    projection: Projection,
    segments: dict[int, str],
    settings: Settings,
    unit: str,
) -> PartFindings:
    fit, census, demand = lifetime.fit, lifetime.census, projection.demand
    compared = _segment_figures(fleet, lifetime, projection, segments) if fleet.segments else {}
    b10_draws = projection.lives.b10_life() if projection.lives else None
    diagnostics = FitDiagnostics(
        **asdict(fit.diagnostics),
        converged=fit.diagnostics.converged,
        components={str(k): share for k, share in fit.component_probability.items()},
        share_extrapolated=projection.share_beyond,
    )
    warnings = [
        *review_warnings(lifetime, settings.lifetime.campaigns, unit),
        *about_forecast(lifetime, projection, unit),
        *about_segments(compared),
    ]
    covered_by_segment = demand.covered_by_segment
    n_with_part = int(_vehicles_with_part(lifetime, projection).sum())
    return PartFindings(
        failures_observed=census.repairs,
        vehicles_with_part=n_with_part if n_with_part < _vehicles(lifetime, projection).sum() else None,
        unrecorded_failures=projection.unrecorded,
        wear=wear_figures(lifetime, b10_draws),
        b10_draws=b10_draws,
        diagnostics=diagnostics,
        review=with_lives_of_numbers(fit_review(lifetime), projection),
        self_check=self_check_findings(lifetime),
        warnings=warnings,
        segments=compared,
        curves=share_failed_curves(lifetime, projection),
        monthly=demand.failures,
        by_segment=demand.by_segment.sum(axis=2)[list(segments)],
        claims=demand.claims,
        covered=None if demand.covered is None else demand.covered.tolist(),
        covered_by_segment=None if covered_by_segment is None else covered_by_segment[list(segments)],
        need=None if demand.need is None else demand.need.sum(axis=0),
        need_by_segment=None if demand.need is None else demand.need.sum(axis=2)[list(segments)],
        unrecorded_need=None if demand.part_sales is None else demand.part_sales.sum(axis=0),
        sales=lifetime.sales,
        retention=_retention_figures(projection),
        limits=RecordLimits.of(projection.beyond, fleet.by_age) if projection.beyond else None,
    )


def _retention_figures(projection: Projection) -> RetentionFigures | None:
    if not (projection.retention and projection.ages):
        return None
    years_ahead = len(projection.demand.months) / 12
    return RetentionFigures.of(projection.retention, projection.ages.in_service.age_days / YEAR, years_ahead)


def _segment_figures(
    fleet: FleetDriving, lifetime: Lifetime, projection: Projection, segments: dict[int, str]
) -> dict[str, SegmentFigures]:
    vehicles, repairs = _vehicles(lifetime, projection).tolist(), lifetime.census.segment_repairs.tolist()
    with_part = _vehicles_with_part(lifetime, projection).tolist()
    figures = {
        name: SegmentFigures(
            vehicles[index], repairs[index], vehicles_with_part=with_part[index] if with_part != vehicles else None
        )
        for index, name in segments.items()
    }
    if not lifetime.scales:
        return figures
    life = life_ratios(lifetime, projection.lives)
    daily = ratios_to_fleet(fleet.segment_effect, lifetime.census.segment_fleet)
    sooner = segments_failing_sooner(lifetime, projection.lives, life).tolist()
    return figures | {
        name: replace(
            figures[name], life_ratio=spread(life[index]), daily_ratio=spread(daily[index]), fails_sooner=sooner[index]
        )
        for index, name in segments.items()
        if with_part[index]
    }
