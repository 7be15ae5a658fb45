"""The risk of any vehicle from its history, by a fitted snapshot that holds no vehicle's records."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array, labels
from stan_free_models.demand.given_lives import given_lives
from stan_free_models.demand.given_values import question_factors, question_values
from stan_free_models.demand.given_vehicles import given_attributes, given_counts, given_histories, parse_days
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.scored_parts import ScoredParts
from stan_free_models.demand.vehicle_risk import MEASURES, Request, assess
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.terms.factor import Factors
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.paper.failure_grid import FailureGrid, failure_grid
from stan_free_models.paper.risk import PaperRequest
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.attributes import SEGMENT, Fit, plain_value, unpacked
from stan_free_models.records.histories import WHOLE, Records
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.records.service import Service
from stan_free_models.reporting.delay import ReportingDelay
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.leaving import Leaving
from stan_free_models.usage.mileage_posterior import Drawn, Posterior, mileage_posterior
from stan_free_models.usage.retirement import Retirement
from stan_free_models.usage.vehicle_paths import Conditions
from stan_free_models.usage.window import Window

# Vehicles that are scored together, which bounds the memory that their draws take.
VEHICLES_AT_ONCE = 2000
# The fields of `Assumptions` that a model stores as they are.
STORED_ASSUMPTIONS = ("after_failure", "records_end_early")
# A window may be so many times as long as that for which the paper's grid was made, and still fit on it.
GRID_SLACK = 8
# The 50 years that a forecast may reach, and one to spare.
LONGEST_WINDOW = 51 * YEAR


@dataclass(frozen=True)
class Scorer:
    """Scores vehicles under a registered model, whose JSON is `stored`."""

    stored: dict[str, Any]

    _paper_grids: dict[tuple[str, int], FailureGrid] = field(default_factory=dict)

    def predict(self, vehicles: pd.DataFrame) -> pd.DataFrame:
        """Give each row's vehicle_id and its MEASURES of risk, with the index of `vehicles`.

        The columns are vehicle_id and horizon, those that `given_vehicles` reads, and perhaps segment and part. The
        window runs to the horizon from the as-of date, or from the vehicle's last reading if that is later.
        """
        part_names = self._part_names(vehicles)
        days_to_horizon = parse_days(vehicles["horizon"], "the column horizon") - self.conditions.drawn.fleet.as_of
        measures = np.empty((len(vehicles), len(MEASURES)))
        for name in np.unique(part_names):
            rows_of_part = np.flatnonzero(part_names == name)
            n_chunks = int(np.ceil(len(rows_of_part) / VEHICLES_AT_ONCE))
            for rows in np.array_split(rows_of_part, n_chunks):
                measures[rows] = self._measures(vehicles.iloc[rows], days_to_horizon[rows], name)
        result = pd.DataFrame(measures, vehicles.index, MEASURES)
        ids = zip(vehicles["vehicle_id"], labels(vehicles, "vehicle_id"), strict=True)
        result.insert(0, "vehicle_id", [given if isinstance(given, str) else as_text for given, as_text in ids])
        return result

    @cached_property
    def conditions(self) -> Conditions:
        """Rebuild from the stored JSON what holds for every part: the fleet's driving, warranty, and who leaves."""
        stored = self.stored
        drawn = Drawn(FleetDriving.from_dict(stored["fleet"]), stored["draws"], stored["seed"], exact=True)
        if "after_failure" not in stored:  # up to format 7
            stored = stored | {"after_failure": "replace" if stored["renewed"] else "retire"}
        plain_assumptions = {name: stored[name] for name in STORED_ASSUMPTIONS}
        if "reporting_delay" in stored:
            delay = ReportingDelay.from_dict(stored["reporting_delay"])
        else:  # up to format 9
            delay = replace(ReportingDelay.exponential(stored["reporting_delay_days"]), is_within_last_repair=False)
        assumptions = Assumptions(warranty=Warranty(**stored["warranty"]), reporting_delay=delay, **plain_assumptions)
        retirement, leaving = stored["retirement"], stored.get("leaving")  # the latter from format 7 on
        return Conditions(
            drawn,
            assumptions,
            retirement=Retirement(**retirement | {"hazard": np.array(retirement["hazard"])}) if retirement else None,
            leaving=Leaving.from_dict(leaving) if leaving else None,
        )

    @cached_property
    def _parts(self) -> ScoredParts:
        return ScoredParts(self.stored["parts"], self.stored.get("catalogue"), self.conditions.drawn)

    @cached_property
    def _fleet_values(self) -> dict[str, set[str]]:
        """Gather the plain values that the fleet is known to have, by attribute: its kinds and its segments."""
        fleet = self.conditions.drawn.fleet
        kinds = {name: set(effects) for name, effects in fleet.kinds.items()}
        segments = {plain_value(name) for name in fleet.segments}
        return kinds | dict.fromkeys(self.stored.get("segment_attributes", []), segments)

    def _part_names(self, vehicles: pd.DataFrame) -> Array:
        """Give the part that each row is scored for, and refuse one that the model lacks.

        An old number stands for its chain. A model of one part needs no name, and a model of records that name no
        parts ignores any.
        """
        known, names = self._parts.names, labels(vehicles, "part")
        newest = self.stored.get("newest", {})  # from format 7 on
        names[:] = [newest.get(number, number) for number in names]
        if known == [WHOLE]:
            names[:] = WHOLE
        elif len(known) == 1:
            names[names == ""] = known[0]
        if unknown := set(names).difference(known):
            raise ValueError(
                f'The model has no part "{min(unknown)}". In the column part, name one of: {", ".join(known[:50])}.'
            )
        return names

    def _measures(self, vehicles: pd.DataFrame, days_to_horizon: Array, part_name: str) -> Array:
        """Compute the MEASURES of one part for some rows; shape (row, measure). Rows of one window go together."""
        drawn = self.conditions.drawn
        fit = Fit(self.stored.get("fits", {}).get(part_name, {}))
        factors = self._parts.hazard(part_name).fitted.pilot.design.factors if drawn.calibrated else Factors()
        records, posterior = self._records_and_draws(vehicles, fit, factors)
        days_to_start = np.maximum(posterior.last_day - drawn.fleet.as_of, 0)
        out_of_range = (days_to_horizon <= days_to_start) | (days_to_horizon > LONGEST_WINDOW)
        if out_of_range.any():
            vehicle_id = labels(vehicles, "vehicle_id")[out_of_range.argmax()]
            raise ValueError(
                f'Vehicle "{vehicle_id}": the horizon must lie after its last reading and after the as-of date, '
                f"{np.datetime64(drawn.fleet.as_of, 'D')}, and within 50 years."
            )
        measures = np.empty((len(vehicles), len(MEASURES)))
        windows = pd.DataFrame({"start": days_to_start, "end": days_to_horizon})
        for (start, end), rows in windows.groupby(["start", "end"]).indices.items():
            window = Window.of(drawn, start, end)
            request = self._request(part_name, window)
            assumptions = replace(self.conditions.assumptions, fits={request.part.name: fit})
            conditions = replace(self.conditions, assumptions=assumptions)
            columns, _ = assess(conditions, window, [request], records[rows], posterior[rows])
            measures[rows] = np.column_stack([columns[WHOLE][name] for name in MEASURES])
        return measures

    def _records_and_draws(self, vehicles: pd.DataFrame, fit: Fit, factors: Factors) -> tuple[Records, Posterior]:
        """Clean the rows' histories as a forecast does, and draw each vehicle's mileage given the fleet's driving."""
        drawn, fleet = self.conditions.drawn, self.conditions.drawn.fleet
        service = Service(meter=not fleet.by_age, retire=not self.conditions.assumptions.can_fail_again)
        usual = Usual(**self.stored["usual"])
        if fleet.undated:
            histories, dates = given_lives(vehicles, usual, fleet.as_of)
        else:
            histories, dates = given_histories(vehicles, service, usual, fleet.as_of)
        of_segment = self.stored.get("segment_attributes", [])  # both from format 7 on
        attributes = given_attributes(vehicles, self.stored.get("attributes", {}), of_segment, fit, factors.headers)
        question_factors(attributes, factors)
        question_values(attributes, fit, self._fleet_values)
        segment_names = unpacked(attributes, [SEGMENT])[SEGMENT] if of_segment else labels(vehicles, "segment")
        segment = fleet.segment_index(segment_names)
        keys = vehicle_keys(labels(vehicles, "vehicle_id"))
        posterior = mileage_posterior(
            histories, keys, fleet, drawn.seed, drawn.draws, segment=segment, attributes=attributes
        )
        return Records.of(histories, fleet.typical_daily, segment, dates, given_counts(vehicles), attributes), posterior

    def _request(self, part_name: str, window: Window) -> Request:
        """Gather what is needed to assess a stored part in a window.

        The request's part is WHOLE, because a row's repairs carry no name: all are of the part that it is scored for.
        """
        drawn, entry = self.conditions.drawn, self._parts.entry(part_name)
        if not drawn.calibrated:
            return PaperRequest(Part(WHOLE, entry), self._paper_grid(part_name, window))
        posterior = self._parts.hazard(part_name)
        part = Part(WHOLE, entry, posterior.segment_centre, posterior.months_set_aside, posterior.campaigns)
        hazard = posterior.until(int(window.days[-1]), drawn.draws, Part(part_name).seed(drawn.seed))
        return HazardRequest(part, ReplacementModel(window, hazard, self.conditions.assumptions.after_failure))

    def _paper_grid(self, part_name: str, window: Window) -> FailureGrid:
        """Give a part's grid of the paper's chances: the snapshot's own, or a wider one for a far longer window."""
        days_ahead = self.stored["days_ahead"]
        while window.length > GRID_SLACK * days_ahead:
            days_ahead *= GRID_SLACK
        if (part_name, days_ahead) not in self._paper_grids:
            stored = self.stored["parts"][part_name]
            mixture = WeibullMixture(**{name: np.array(draws) for name, draws in stored["lifetime"].items()})
            typical_distance = self.conditions.drawn.fleet.typical_daily * days_ahead
            self._paper_grids[part_name, days_ahead] = failure_grid(mixture, stored["knee"], typical_distance)
        return self._paper_grids[part_name, days_ahead]
