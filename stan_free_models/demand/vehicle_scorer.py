"""The risk of any vehicle from its history, by a fitted snapshot that holds no vehicle's records."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.hazard_renewal import Future
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.mixture.failure_grid import failure_grid
from stan_free_models.demand.mixture.risk import MixtureRequest
from stan_free_models.demand.vehicle_risk import MEASURES, Request, assess
from stan_free_models.lifetime.hazard.draws import FittedHazard
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.cleaning import clean_histories
from stan_free_models.records.histories import VEHICLE_DATES, WHOLE, Records
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.mileage_posterior import Drawn, mileage_posterior
from stan_free_models.usage.retirement import Retirement
from stan_free_models.usage.vehicle_paths import Conditions, Window

CHUNK = 2000  # vehicles


@dataclass(frozen=True)
class Scorer:
    """`stored` is the model's JSON."""

    stored: dict[str, Any]

    _requests: dict[tuple[str, int], MixtureRequest] = field(default_factory=dict)

    @cached_property
    def conditions(self) -> Conditions:
        stored = self.stored
        drawn = Drawn(FleetDriving.from_dict(stored["fleet"]), stored["draws"], stored["seed"], exact=True)
        assumptions = Assumptions(
            warranty=Warranty(**stored["warranty"]), reporting_delay_days=stored["reporting_delay_days"]
        )
        leaving = stored["retirement"]
        return Conditions(
            drawn, assumptions, leaving and Retirement(**leaving | {"hazard": np.array(leaving["hazard"])})
        )

    @cached_property
    def _hazards(self) -> dict[str, FittedHazard]:
        return {
            name: FittedHazard.from_dict(one["hazard"]) for name, one in self.stored["parts"].items() if "hazard" in one
        }

    def _request(self, name: str, window: Window) -> Request:
        """A vehicle's repairs are all of the part that it is scored for."""
        stored, drawn = self.stored["parts"][name], self.conditions.drawn
        part = Part(WHOLE, stored["entry"], stored["centre"] and np.array(stored["centre"]))
        if fitted := self._hazards.get(name):
            future = Future.of(
                fitted, window, drawn.draws, Part(name).seed(drawn.seed), self.conditions.assumptions.renewed
            )
            part = replace(part, set_aside=fitted.pilot.axes.set_aside)
            return HazardRequest(part, fitted.pilot, future, stored["scales"] and np.array(stored["scales"]))
        span = self.stored["days_ahead"]
        while window.length > 8 * span:  # which would run off the end of the snapshot's grid
            span *= 8
        if (name, span) not in self._requests:
            mixture = WeibullMixture(*(np.array(stored["lifetime"][one]) for one in ("weight", "shape", "scale")))
            self._requests[name, span] = MixtureRequest(
                part,
                failure_grid(mixture, stored["knee"], drawn.fleet.typical_daily * span, drawn.calibrated),
            )
        return self._requests[name, span]

    def predict(self, vehicles: pd.DataFrame) -> pd.DataFrame:
        """From the columns vehicle_id, dates, mileages, repairs and horizon, and perhaps segment, part, preventive
        and those of VEHICLE_DATES.

        The window runs to the horizon from the as-of date, or from the vehicle's last reading if that is later.
        """
        measures, parts = np.empty((len(vehicles), len(MEASURES))), self._parts(vehicles)
        end = _days(vehicles["horizon"], "the column horizon") - self.conditions.drawn.fleet.as_of
        for name in np.unique(parts):
            own = np.flatnonzero(parts == name)
            for rows in np.array_split(own, -(-len(own) // CHUNK)):
                measures[rows] = self._measures(vehicles.iloc[rows], end[rows], name)
        result = pd.DataFrame(measures, vehicles.index, MEASURES)
        result.insert(0, "vehicle_id", vehicles["vehicle_id"].astype(str).to_numpy())
        return result

    def _parts(self, vehicles: pd.DataFrame) -> Array:
        known, parts = list(self.stored["parts"]), _labels(vehicles, "part")
        if len(known) == 1:
            parts[(parts == "") | (known == [WHOLE])] = known[0]
        if unknown := set(parts) - set(known):
            raise ValueError(
                f'The model has no part "{min(unknown)}". In the column part, name one of: {", ".join(known[:50])}.'
            )
        return parts

    def _measures(self, vehicles: pd.DataFrame, end: Array, part: str) -> Array:
        drawn, ids = self.conditions.drawn, vehicles["vehicle_id"].astype(str).to_numpy(object)
        fleet = drawn.fleet
        given = zip(ids, vehicles["dates"], vehicles["mileages"], vehicles["repairs"], strict=True)
        rows = [_history(*one, fleet.as_of) for one in given]
        owner = np.repeat(np.arange(len(ids)), [len(day) for day, _, _ in rows])
        day, odometer, repair = map(np.concatenate, zip(*rows, strict=True))
        usual, last = Usual(**self.stored["usual"]), int(day.max(initial=fleet.as_of)) + 1
        preventive = np.concatenate(
            [_preventive(*one) for one in zip(ids, vehicles.get("preventive", [None] * len(ids)), rows, strict=True)]
        )
        histories = clean_histories(owner, day, odometer, repair | preventive, usual, last, None, preventive)
        segment = fleet.segment_index(_labels(vehicles, "segment"))
        posterior = mileage_posterior(histories, vehicle_keys(ids), fleet, drawn.seed, drawn.draws, segment=segment)
        records = Records.of(
            histories, fleet.typical_daily, segment, np.array([_dates(vehicles, name) for name in VEHICLE_DATES])
        )

        start = np.maximum(posterior.last_day - fleet.as_of, 0)
        if (bad := (end <= start) | (end > 51 * YEAR)).any():
            raise ValueError(
                f'Vehicle "{ids[bad.argmax()]}": the horizon must lie after its last reading and after the as-of date, '
                f"{np.datetime64(fleet.as_of, 'D')}, and within 50 years."
            )
        result = np.empty((len(ids), len(MEASURES)))
        for (first, last), own in pd.DataFrame({"start": start, "end": end}).groupby(["start", "end"]).indices.items():
            request = self._request(part, window := Window.of(drawn, first, last))
            columns = assess(self.conditions, window, [request], records[own], posterior[own])[0]
            result[own] = np.column_stack(list(columns[WHOLE].values()))
        return result


def _labels(vehicles: pd.DataFrame, column: str) -> Array:
    given = vehicles[column] if column in vehicles else [None] * len(vehicles)
    return np.array(["" if pd.isna(one) else str(one).strip() for one in given], object)


def _dates(vehicles: pd.DataFrame, column: str) -> Array:
    given = _labels(vehicles, column)
    days = np.full(len(given), np.nan)
    days[given != ""] = _days(given[given != ""], f"the column {column}")
    return days


def _preventive(name: str, flags: Any, history: tuple[Array, ...]) -> Array:
    if not np.ndim(flags) or not len(flags):
        return np.zeros(len(history[0]), bool)
    if len(flags) != len(history[0]) or any(flag not in (0, 1) for flag in flags):
        raise ValueError(f'Vehicle "{name}": preventive must have a 0 or 1 for each of its dates.')
    return np.array(flags, bool)


def _history(name: str, dates: Any, mileages: Any, repairs: Any, as_of: int) -> tuple[Array, Array, Array]:
    dates, mileages, repairs = (list(one) if np.ndim(one) else [] for one in (dates, mileages, repairs))
    if not len(dates) == len(mileages) == len(repairs):
        raise ValueError(f'Vehicle "{name}": dates, mileages and repairs must be equally long.')
    if not dates:  # new on the as-of date
        return np.array([as_of]), np.zeros(1), np.zeros(1, bool)
    if any(flag not in (0, 1) for flag in repairs):
        raise ValueError(f'Vehicle "{name}": repairs must be 0 or 1, or true or false.')
    return _days(dates, f'the dates of vehicle "{name}"'), np.array(mileages, float), np.array(repairs, bool)


def _days(values: Any, what: str) -> Array:
    texts = [str(value)[:10] for value in values]
    try:
        if all(len(text) == 10 and text[4] == "-" for text in texts):
            return np.array(texts, "datetime64[D]").astype(np.int64)
    except ValueError:
        pass
    raise ValueError(f"Write {what} as real dates in the form YYYY-MM-DD.")
