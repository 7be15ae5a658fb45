"""The lifetime stage: which parts there are, and their fits, made now or read from a stored forecast."""

from dataclasses import fields, replace

from fleetspark.engines.engine import Engine
from fleetspark.engines.local import LocalEngine
from fleetspark.engines.stored_tables import read_table
from fleetspark.errors import InputError
from fleetspark.progress import counting
from fleetspark.settings.schema import Settings
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.stored.vehicles import StoredVehicles
from fleetspark.storage import result_tables, upgrades
from fleetspark.storage.mileage_record import Mileage
from stan_free_models.lifetime.default_priors import CAR_DAY, LATE_WEAR_OUT
from stan_free_models.lifetime.estimation import (
    Failed,
    Lifetime,
    Runner,
    estimate_lifetimes,
    lifetimes_of,
)
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import LifetimeFit
from stan_free_models.records.histories import WHOLE
from stan_free_models.records.odometer_mending import MILE
from stan_free_models.sampling.diagnostics import Diagnostics
from stan_free_models.sampling.threads import side_by_side
from stan_free_models.usage.vehicle_paths import Conditions

Lifetimes = dict[str, Lifetime | Failed]


def choose_parts(repaired: list[str], settings: Settings) -> list[str]:
    """A part with settings of its own is forecast even if it has never failed."""
    if settings.parts.keys() - {WHOLE} and repaired == [WHOLE]:
        raise InputError(
            "There are settings under parts, but no repair names a part. Forecast with --column part=NAME, "
            "or move those settings to the top of the file."
        )
    return settings.chosen(sorted({*repaired, *settings.parts}) or [WHOLE])


def fit_lifetimes(vehicles: StoredVehicles, conditions: Conditions, parts: list[str], settings: Settings) -> Lifetimes:
    each = {name: _applicable(settings.for_part(name).lifetime, vehicles.mileage, conditions) for name in parts}
    car_day = {"km": CAR_DAY, "mi": CAR_DAY / MILE}.get(vehicles.mileage.unit, conditions.drawn.fleet.typical_daily)
    return estimate_lifetimes(vehicles, conditions, each, settings.seed, _runner(vehicles.engine, settings), car_day)


def _runner(engine: Engine, settings: Settings) -> Runner:
    if settings.fit_on == "executors":
        return engine.call_each
    if settings.method == "paper":  # its PyTensor functions cannot be shared among threads
        return LocalEngine().call_each
    return lambda calls: side_by_side(counting(calls, len(calls)))


def _applicable(lifetime: LifetimeSettings, mileage: Mileage, conditions: Conditions) -> LifetimeSettings:
    """Without the effects that such records cannot show.

    With no meter the mixture is by age too, and the second Weibull stands for a wear-out that sets in later.
    """
    unseen = ("spare", "repeat") if mileage.anonymous or not conditions.assumptions.renewed else ()
    if mileage.by_age:
        lifetime = replace(lifetime, age_shape=lifetime.age_shape or LATE_WEAR_OUT)
    return replace(lifetime, effects=tuple(name for name in lifetime.effects if name not in unseen))


def stored_lifetimes(
    vehicles: StoredVehicles,
    conditions: Conditions,
    names: list[str],
    forecast: StoredForecast,
    settings: Settings,
) -> Lifetimes:
    """Rebuild the fits of these parts from a forecast's tables and files."""
    summary, hazards = forecast.summary, forecast.hazards
    each = summary.get("parts", {WHOLE: summary})
    failed: Lifetimes = {
        name: Failed(InputError(f'The fit of "{name}" failed: {each[name]["reason"]}'))
        for name in names
        if "reason" in each[name]
    }
    posterior = dict(list(read_table(summary, "posterior", forecast.out).groupby("part")))
    pooled = (
        dict(list(read_table(summary, "segment_scales", forecast.out).groupby("part")))
        if "segment_scales" in summary["tables"]
        else {}
    )
    scales = {name: result_tables.scales_of(rows, conditions.drawn.fleet.segments) for name, rows in pooled.items()}

    def fit(name: str) -> LifetimeFit:
        figures = each[name]["diagnostics"]
        diagnostics = Diagnostics(**{one.name: figures[one.name] for one in fields(Diagnostics)})
        components = {int(count): share for count, share in figures["components"].items()}
        return LifetimeFit(result_tables.mixture_of(posterior[name]), diagnostics, components)

    def part(name: str) -> Part:
        centre, set_aside = (
            scales[name].centre if scales else None,
            hazards[name].pilot.axes.set_aside if hazards else (),
        )
        return Part(name, settings.for_part(name).lifetime.entry, centre, set_aside)

    fits = [(part(name), fit(name), scales.get(name), hazards.get(name)) for name in names if name not in failed]
    lifetimes = lifetimes_of(vehicles, conditions, fits)
    has_mixtures_only = conditions.drawn.calibrated and not hazards  # formats 1 and 2
    if has_mixtures_only:
        lifetimes = {name: upgrades.with_hazard(lifetime, conditions.drawn) for name, lifetime in lifetimes.items()}
    return failed | lifetimes
