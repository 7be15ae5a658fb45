"""All that happens to a varied fleet, on record or not.

A seed stands for one fleet in tests and studies, so the order of the random draws must not change.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stan_free_models.simulation.events import Array, Events, concatenate_events, dates_after, days_between
from stan_free_models.simulation.manufacturer.failures import Wear
from stan_free_models.simulation.manufacturer.scenario import Number
from stan_free_models.simulation.varied.columns import draw_columns, hazard_ratios, with_empty_cells
from stan_free_models.simulation.varied.scenario import Cause, VariedFleet
from stan_free_models.simulation.vehicles import DrivenVehicles, Vehicles, drive_in_chunks


@dataclass(frozen=True)
class VariedHistory:
    """A varied fleet to the end of its scenario. Each table has `vehicle_id`."""

    scenario: VariedFleet
    vehicles: pd.DataFrame  # built, in_service, and the scenario's columns as the user has them
    routine_visits: pd.DataFrame  # timestamp, mileage
    failures: pd.DataFrame  # timestamp, mileage, cause (empty where unknown), true_cause


def simulate_varied(n_vehicles: int, seed: int, scenario: VariedFleet) -> VariedHistory:
    """Simulate a varied fleet to the end of its scenario. The same arguments always give the same history."""
    rng = np.random.default_rng(seed)
    chunks = [
        _simulate_chunk(driven, scenario, rng.spawn(1)[0])
        for driven in drive_in_chunks(n_vehicles, scenario.fleet, rng)
    ]
    return VariedHistory(
        scenario=scenario,
        vehicles=pd.concat([chunk.vehicles for chunk in chunks], ignore_index=True),
        routine_visits=pd.concat([chunk.routine_visits for chunk in chunks], ignore_index=True),
        failures=pd.concat([chunk.failures for chunk in chunks], ignore_index=True),
    )


def _simulate_chunk(driven: DrivenVehicles, scenario: VariedFleet, rng: np.random.Generator) -> VariedHistory:
    """Give the `driven` vehicles their columns and their failures."""
    vehicles = driven.vehicles
    start = scenario.fleet.start
    # Streams of their own, so that other causes leave the vehicles as they are.
    column_rng, frailty_rng, failure_rng, record_rng = rng.spawn(4)

    columns = [*scenario.columns, scenario.size] if scenario.size else scenario.columns
    values = draw_columns(columns, vehicles, column_rng)
    recorded_values = with_empty_cells(columns, values, column_rng)
    shared_ratios = _draw_shared_ratios(scenario, vehicles, values, frailty_rng)
    ratios_by_cause = [shared_ratios * hazard_ratios(cause, columns, values) for cause in scenario.causes]
    failures, cause_index = _draw_failures(driven, scenario, ratios_by_cause, failure_rng)

    true_cause = np.array([cause.name for cause in scenario.causes], object)[cause_index]
    is_known = record_rng.random(len(true_cause)) >= scenario.unknown_share
    failure_rows = _rows(failures, vehicles, start)
    dates = pd.DataFrame(
        {
            "vehicle_id": vehicles.ids,
            "built": dates_after(start, vehicles.built_at),
            "in_service": dates_after(start, vehicles.sold_at),
        }
    )
    return VariedHistory(
        scenario=scenario,
        vehicles=dates.join(recorded_values),
        routine_visits=_rows(driven.visits, vehicles, start),
        failures=failure_rows.assign(cause=pd.Series(true_cause).where(is_known), true_cause=true_cause),
    )


def _draw_shared_ratios(
    scenario: VariedFleet, vehicles: Vehicles, values: pd.DataFrame, rng: np.random.Generator
) -> Array:
    """Multiply what acts on all of a vehicle's causes alike: its size, its date of build and its frailty."""
    ratios = np.ones(len(values))
    if scenario.size:
        ratios *= values[scenario.size.name].to_numpy(float) / scenario.size.median
    if scenario.later_builds:
        first_day, factor = scenario.later_builds
        ratios[vehicles.built_at >= days_between(scenario.fleet.start, first_day)] *= factor
    if scenario.frailty_variance:
        ratios *= rng.gamma(1 / scenario.frailty_variance, scenario.frailty_variance, len(values))
    return ratios


def _draw_failures(
    driven: DrivenVehicles, scenario: VariedFleet, ratios_by_cause: list[Array], rng: np.random.Generator
) -> tuple[Events, Array]:
    """Follow each vehicle from part to part. Returns every failure, and the index of its cause.

    For each new part every cause draws a life, and the shortest counts.
    """
    vehicles, odometers, _ = driven
    n_vehicles = len(vehicles.ids)
    fitted = Events(np.arange(n_vehicles), vehicles.sold_at, np.zeros(n_vehicles))
    failures, cause_indices = [], []
    while len(fitted.vehicle):
        times_by_cause = np.array(
            [
                _draw_failure_times(cause, ratios, fitted, driven, scenario.fleet.start, rng)
                for cause, ratios in zip(scenario.causes, ratios_by_cause, strict=True)
            ]
        )
        fails_at = times_by_cause.min(axis=0)
        has_failed = fails_at < vehicles.leaves_at[fitted.vehicle]
        vehicle = fitted.vehicle[has_failed]
        time = fails_at[has_failed]
        fitted = Events(vehicle, time, odometers.distance_at(vehicle, time))
        failures.append(fitted)
        cause_indices.append(times_by_cause.argmin(axis=0)[has_failed])
    return concatenate_events(failures), np.concatenate(cause_indices)


def _draw_failure_times(
    cause: Cause, ratios: Array, fitted: Events, driven: DrivenVehicles, start: str, rng: np.random.Generator
) -> Array:
    """Draw when each newly `fitted` part would fail of this `cause`, given each vehicle's `ratios` on its hazard."""
    # A Weibull hazard times a ratio is that of lives which are ratio ** (-1 / shape) times as long.
    vehicles = replace(driven.vehicles, life_factor=ratios ** (-1 / cause.shape))
    first_day, step_factor = cause.step or (start, 1.0)
    changes_at = np.full(len(ratios), days_between(start, first_day))
    weibull = ((cause.shape, cause.scale),)
    way_to_fail = Number(cause.name, by_age=weibull) if cause.by_age else Number(cause.name, by_distance=weibull)
    return Wear(vehicles, driven.odometers, changes_at, step_factor, rng).draw_failure_times(way_to_fail, fitted)


def _rows(events: Events, vehicles: Vehicles, start: str) -> pd.DataFrame:
    """Write the `events` as `vehicle_id`, `timestamp` and `mileage`, in whole days and km."""
    return pd.DataFrame(
        {
            "vehicle_id": vehicles.ids[events.vehicle],
            "timestamp": dates_after(start, events.time),
            "mileage": np.rint(events.odometer).astype(np.int64),
        }
    )
