"""The risk of any vehicle from its history, by a fitted snapshot that holds no vehicle's records."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array, labels
from stan_free_models.demand.given_vehicles import counts, days, histories_given
from stan_free_models.demand.hazard_renewal import Future
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.mixture.failure_grid import failure_grid
from stan_free_models.demand.mixture.risk import MixtureRequest
from stan_free_models.demand.vehicle_risk import MEASURES, Request, assess
from stan_free_models.lifetime.hazard.draws import FittedHazard
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.histories import WHOLE, Records
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.records.service import Service
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.mileage_posterior import Drawn, mileage_posterior
from stan_free_models.usage.retirement import Retirement
from stan_free_models.usage.vehicle_paths import Conditions, Window

CHUNK = 2000  # vehicles
STORED_ASSUMPTIONS = ("reporting_delay_days", "renewed", "records_end_early")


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
            warranty=Warranty(**stored["warranty"]), **{name: stored[name] for name in STORED_ASSUMPTIONS}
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
        """From the columns vehicle_id and horizon, those that `given_vehicles` reads, and perhaps segment and part.

        The window runs to the horizon from the as-of date, or from the vehicle's last reading if that is later.
        """
        measures, parts = np.empty((len(vehicles), len(MEASURES))), self._parts(vehicles)
        end = days(vehicles["horizon"], "the column horizon") - self.conditions.drawn.fleet.as_of
        for name in np.unique(parts):
            own = np.flatnonzero(parts == name)
            for rows in np.array_split(own, -(-len(own) // CHUNK)):
                measures[rows] = self._measures(vehicles.iloc[rows], end[rows], name)
        result = pd.DataFrame(measures, vehicles.index, MEASURES)
        ids = zip(vehicles["vehicle_id"], labels(vehicles, "vehicle_id"), strict=True)
        result.insert(0, "vehicle_id", [one if isinstance(one, str) else text for one, text in ids])
        return result

    def _parts(self, vehicles: pd.DataFrame) -> Array:
        known, parts = list(self.stored["parts"]), labels(vehicles, "part")
        if len(known) == 1:
            parts[(parts == "") | (known == [WHOLE])] = known[0]
        if unknown := set(parts) - set(known):
            raise ValueError(
                f'The model has no part "{min(unknown)}". In the column part, name one of: {", ".join(known[:50])}.'
            )
        return parts

    def _measures(self, vehicles: pd.DataFrame, end: Array, part: str) -> Array:
        drawn, ids = self.conditions.drawn, labels(vehicles, "vehicle_id")
        fleet = drawn.fleet
        service = Service(meter=not fleet.by_age, retire=not self.conditions.assumptions.renewed)
        histories, dates = histories_given(vehicles, service, Usual(**self.stored["usual"]), fleet.as_of)
        segment = fleet.segment_index(labels(vehicles, "segment"))
        posterior = mileage_posterior(histories, vehicle_keys(ids), fleet, drawn.seed, drawn.draws, segment=segment)
        records = Records.of(histories, fleet.typical_daily, segment, dates, counts(vehicles))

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
