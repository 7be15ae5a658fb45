"""The records against the forecast: every group's watch, and the summary of `monitor`."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from fleetspark.engines.engine import Engine
from fleetspark.errors import InputError
from fleetspark.reading.periods import months_in
from fleetspark.reading.readings import EPOCH, Readings
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.schema import Settings, resolve
from fleetspark.stages.account import about_lost_failures, refuse_if_too_bad
from fleetspark.stages.cleaning import Cleaner
from fleetspark.stages.input_warnings import about_corrections
from fleetspark.stages.lifetime import stored_lifetimes
from fleetspark.stages.monitoring.counts import Counting
from fleetspark.stages.monitoring.outlook import Planned, outlook_of
from fleetspark.stages.monitoring.watches import Look, Watches, added, expected_by_build_month, raised
from fleetspark.stages.orders.order import Order
from fleetspark.stages.reading_warnings import about_source
from fleetspark.stages.stored.demand import MOST_CELLS, first_months
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.summary import Summary
from fleetspark.storage import snapshots
from fleetspark.storage.findings import PartFindings
from fleetspark.storage.tables import Tables
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.ordering.alarms import Alarm, Watch, on_record
from stan_free_models.records.histories import WHOLE
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.vehicle_paths import month_ends

QUIET_DAYS = 21
SAME_FLEET = 0.8  # of the forecast's vehicles must be in the records


@dataclass(frozen=True)
class Monitoring:
    forecast: StoredForecast
    settings: Settings
    readings: Readings
    engine: Engine

    @cached_property
    def made_with(self) -> Settings:
        return resolve(self.forecast.settings)

    @cached_property
    def parts(self) -> dict[str, PartFindings]:
        if not self.forecast.findings:
            raise InputError(
                'This forecast is of format 1, without the draws to watch. Run "fleetspark lifetime" first, with '
                f"--horizon {self.made_with.horizon} and the forecast's other settings."
            )
        names = self.forecast.parts(self.settings)
        if not (found := {name: part for name, part in self.forecast.findings.parts.items() if name in names}):
            raise InputError(f'The fit of "{names[0]}" failed, so there is nothing to watch. Choose another part.')
        return found

    @cached_property
    def until(self) -> date:
        as_of = self.forecast.mileage.as_of
        if self.settings.until and self.settings.until <= as_of:
            raise InputError(
                f"There is nothing after {as_of}, the date of the forecast, up to {self.settings.until}. "
                "Give a later --until, or pick an earlier forecast with --as-of."
            )
        if self.readings.as_of <= as_of:
            raise InputError(
                f"{self.readings.input.name} has nothing after {as_of}, the date of the forecast. "
                "Give newer records, or pick an earlier forecast with --as-of."
            )
        until = min(self.readings.as_of, self.made_with.horizon_after(as_of))
        if self.readings.input.layout == "nevada" and until > self.last_record:
            raise InputError(
                f"{self.readings.input.name} ends on {self.last_record}. Give --until {self.last_record}, or none."
            )
        return until

    @property
    def last_record(self) -> date:
        """Up to `until`."""
        return EPOCH + timedelta(max(self.readings.survey.last_day, 0))

    @cached_property
    def calendar(self) -> tuple[Array, Array, int]:
        """The months and their ends, for whole years within the horizon; and how many have begun."""
        as_of = self.forecast.mileage.as_of
        months, ends = month_ends((as_of - EPOCH).days, (self.made_with.horizon_after(as_of) - as_of).days)
        so_far = int(np.searchsorted(ends, (self.until - as_of).days)) + 1
        return months[: (years := -(-so_far // 12) * 12)], ends[:years], so_far

    def _on_record(self, delay: float) -> Array:
        _, ends, so_far = self.calendar
        return on_record(ends[:so_far], (self.readings.as_of - self.forecast.mileage.as_of).days, delay)

    @cached_property
    def build_months(self) -> int:
        """A lot that was sold over a longer period cannot be divided."""
        rows = self.readings.survey.sample.rows
        return max(months_in(rows["sold_span"].to_numpy()), 1) if self.readings.input.lots else 1

    @cached_property
    def counts(self) -> dict[str, Any]:
        mileage, (months, _, so_far), warranty = self.forecast.mileage, self.calendar, self.made_with.warranty
        counting = Counting(
            Cleaner.of(self.readings, self.settings),
            mileage.drawn.fleet,
            list(self.parts),
            {} if warranty.recorded_only else mileage.usual_quantity,
            warranty,
            bool(self.forecast.summary.get("vehicles_to_be_sold")),
            months[:so_far],
            (self.until - EPOCH).days,
            self.build_months,
        )
        counts = dict(self.engine.by_bucket(self.readings, 1, counting))
        counts["ledger"] = counts["ledger"].with_lost_rows(self.readings.survey)
        counts["corrections"] = counts["ledger"].corrections
        refuse_if_too_bad(self.readings, counts["ledger"], self.settings.input.max_bad_share)
        if not SAME_FLEET <= (known := counts.get("known", 0)) / mileage.vehicles <= 1 / SAME_FLEET:
            raise InputError(
                f"The forecast is for {mileage.vehicles:,} vehicles, and {self.readings.input.name} has {known:,} "
                f"by {mileage.as_of}. Give the same fleet's whole records, the old rows too."
            )
        return counts

    def watches(self) -> Watches:
        (months, ends, so_far), demand, claims = (
            self.calendar,
            self.counts["demand"],
            self.made_with.warranty.recorded_only,
        )
        shares = np.append(self._on_record(self.settings.reporting_delay_days), np.ones(len(months) - so_far))
        look = Look(so_far, shares, generator(self.settings.seed, Stream.MONITOR))
        parts = {
            name: look.watch(
                (own for key, own in demand.items() if key[0] == name),
                part.monthly,
                part.covered_shares * part.repairs.mean() / max(part.total.mean(), 1e-12) if claims else None,
            )
            for name, part in self.parts.items()
        }
        found = {"fleet": {WHOLE: added(parts.values())}, "part": parts}
        first = next(iter(self.parts.values()))
        if (
            len(first.segments) > 1
            and not claims
            and len(self.parts) * first.by_segment.size * len(months) <= MOST_CELLS
        ):
            stored = first_months(
                self.engine,
                Tables.of(self.forecast.folder, self.made_with),
                list(self.parts),
                months,
                len(first.monthly),
            )
            found["segment"] = {
                name: look.watch(
                    (own for key, own in demand.items() if key[1] == name),
                    np.sum([own[name] for own in stored.values()], axis=0),
                )
                for name in first.segments
            }
        if self.forecast.hazards:
            unwritten = snapshots.Run(self.forecast.snapshot, "monitor")
            vehicles, conditions = self.forecast.open_draws(self.made_with, self.engine, unwritten)
            lifetimes = stored_lifetimes(vehicles, conditions, list(self.parts), self.forecast, self.made_with)
            expected = expected_by_build_month(vehicles, conditions, lifetimes, ends, self.build_months)
            found["cohort"] = look.of_build_months(self.counts["built"], expected)
        return found

    @cached_property
    def plans(self) -> dict[str, Settings]:
        """The settings of each part's latest plan, if that is on the forecast's own demand. No other can be watched."""
        plans = {}
        for name in self.parts:
            manifest = self.forecast.latest_plan(name)
            if not manifest or not manifest["plan"].get("settings"):  # older formats did not store them
                continue
            planned_with = resolve(manifest["plan"]["settings"])
            if planned_with.projection == self.made_with.projection:
                plans[name] = planned_with
        return plans

    def _planned(self, watches: dict[str, Watch]) -> dict[str, Planned]:
        so_far = self.calendar[2]
        passed, found = self._on_record(0), {}
        for name, part in self.parts.items():
            unseen = part.monthly[:, :so_far].mean(axis=0) * passed - watches[name].draws[:, :so_far].mean(axis=0)
            own = self.plans.get(name, self.made_with).for_part(name)
            order = Order(name, part, own, self.forecast.mileage.as_of)
            found[name] = Planned(order, watches[name], watches[name].actual + unseen.clip(0), float(passed[-1]))
        return found

    def summary(self, watches: Watches) -> Summary:
        (months, _, so_far), fleet, planned = self.calendar, watches["fleet"][WHOLE], self._planned(watches["part"])

        def totals(watch: Watch) -> Summary:
            return {"actual": int(watch.actual.sum()), "expected": spread(watch.draws[:, :so_far].sum(axis=1))}

        def described(kind: str, name: str, alarm: Alarm) -> Summary:
            within = watches["part"][name] if kind == "part" else fleet
            whole = within.draws[:, alarm.since : so_far].sum(axis=1).mean()
            if kind == "cohort":  # which counts repairs
                whole = (watches[kind][name].fleet or (fleet.actual,))[0][alarm.since : so_far].sum()
            factor = max(1 + (alarm.actual - alarm.expected) / max(float(whole), 1e-9), 0)
            figures: Summary = {"kind": kind, "name": name, "direction": "above" if alarm.above else "below"}
            figures |= {when: str(months[getattr(alarm, when)]) for when in ("since", "raised")}
            figures["ended"] = ended = str(months[alarm.until]) if alarm.until < so_far - 1 else None
            stock = outlook_of(
                {name: planned[name]} if kind == "part" else planned, None if ended else min(factor, 1000)
            )
            return figures | {"actual": alarm.actual, "expected": alarm.expected, "stock": stock}

        alarms = [described(*one) for one in raised(watches, self.settings.false_alarm_rate)]
        alarms.sort(key=lambda one: bool(one["ended"]))
        return {
            "format_version": snapshots.FORMAT_VERSION,
            **{name: self.forecast.summary[name] for name in ("as_of", "horizon", "method")},
            "until": str(self.until),
            **totals(fleet),
            "compared": "claims" if self.made_with.warranty.recorded_only else "replacements",
            "status": alarms[0]["direction"] if alarms else "as_forecast",
            "alarms": alarms,
            "stock": outlook_of(planned),
            **{
                f"{kind}s": {name: totals(one) for name, one in watches[kind].items()}
                for kind in ("part", "segment")
                if len(watches.get(kind, ())) > 1
            },
            "actual_other_parts": self.counts["other_parts"],
            "actual_new_vehicles": self.counts["new_vehicles"],
            "false_alarm_rate": self.settings.false_alarm_rate,
            "corrections": self.counts["corrections"],
            "input": self.readings.facts,
            "forecast_run_id": self.forecast.folder.name,
            "seed": self.settings.seed,
            "engine": self.engine.name,
            "warnings": self._warnings(watches),
            "mlflow_run_id": None,
        }

    def _warnings(self, watches: Watches) -> list[RunWarning]:
        found = [warning for source in self.readings.input.sources for warning in about_source(source)]
        found += about_lost_failures(self.readings, self.counts["ledger"])
        found += about_corrections(self.counts["corrections"], {})
        return found + self._about_unwatched(watches) + self._about_period() + self._about_left_out()

    def _about_unwatched(self, watches: Watches) -> list[RunWarning]:
        found = []
        if "cohort" not in watches:
            particulars = "Build months are watched only under a forecast that has the hazard's effects."
            found.append(catalogue.COHORTS_NOT_WATCHED.warning(particulars))
        has_segments = len(next(iter(self.parts.values())).segments) > 1
        if has_segments and "segment" not in watches:
            if self.made_with.warranty.recorded_only:
                particulars = "Segments are not watched where only claims are recorded."
                found.append(catalogue.SEGMENTS_NOT_WATCHED.warning(particulars, case="claims_only"))
            else:
                particulars = "Segments are not watched among so many parts and months."
                found.append(catalogue.SEGMENTS_NOT_WATCHED.warning(particulars, case="too_many"))
        return found

    def _about_period(self) -> list[RunWarning]:
        found = []
        if self.until < self.readings.as_of:
            particulars = f"The forecast ends on {self.until}. Later repairs are not counted."
            found.append(catalogue.HORIZON_PASSED.warning(particulars))
        if (self.until - self.last_record).days > QUIET_DAYS:
            found.append(catalogue.RECORDS_END_EARLY.warning(f"The last record is of {self.last_record}."))
        if self.settings.reporting_delay_days and self.readings.input.screen.latest > self.readings.day + QUIET_DAYS:
            particulars = (
                "The records go on after --until, but the reporting delay counts as if they had been exported then."
            )
            found.append(catalogue.DELAY_MAY_HAVE_PASSED.warning(particulars))
        return found

    def _about_left_out(self) -> list[RunWarning]:
        found = []
        if self.forecast.plans and (unplanned := [name for name in self.parts if name not in self.plans]):
            particulars = (
                f"The stock of {', '.join(unplanned[:20])} is the forecast's, as no plan covers it, or its latest is "
                "for another horizon, warranty or sales."
            )
            found.append(catalogue.PLAN_NOT_WATCHED.warning(particulars))
        n_others = self.counts["other_parts"] + self.counts["new_vehicles"]
        if n_others and not self.settings.only_parts:
            particulars = f"{n_others:,} more repairs were of parts or on vehicles that the forecast does not hold."
            found.append(catalogue.NOT_IN_FORECAST.warning(particulars))
        return found
