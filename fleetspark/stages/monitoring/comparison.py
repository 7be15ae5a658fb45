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
from fleetspark.settings.schema import Settings, resolve
from fleetspark.stages.account import refuse_if_too_bad
from fleetspark.stages.cleaning import Cleaner
from fleetspark.stages.lifetime import stored_lifetimes
from fleetspark.stages.monitoring.counts import Counting
from fleetspark.stages.monitoring.outlook import Planned, outlook_of
from fleetspark.stages.monitoring.part_sales import SalesLook
from fleetspark.stages.monitoring.watches import (
    AGAINST_THE_REST,
    SALES_KINDS,
    Look,
    Watches,
    added,
    expected_by_group,
    key_of,
    kind_and_source,
    raised,
)
from fleetspark.stages.observable import Observable, by_segment, fits_by_segment, shows_only_claims
from fleetspark.stages.orders.order import Order
from fleetspark.stages.part_sales.sales import Sales
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.summary import Summary
from fleetspark.storage import snapshots
from fleetspark.storage.findings import PartFindings
from fleetspark.storage.tables import Tables
from stan_free_models.arrays import Array
from stan_free_models.demand.by_group import Divisions
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.lifetime.terms.factor import Labels
from stan_free_models.ordering.alarms import Alarm, Watch, on_record
from stan_free_models.records.attributes import attribute_name
from stan_free_models.records.histories import WHOLE
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.window import month_ends

SAME_FLEET = 0.8  # of the forecast's vehicles must be in the records


@dataclass(frozen=True)
class Monitoring:
    forecast: StoredForecast
    settings: Settings
    readings: Readings
    sales: Sales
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
        # Claims may have dried up while the part sales go on.
        last_day = max(self.readings.as_of, self.sales.last_day)
        if last_day <= as_of:
            raise InputError(
                f"{self.readings.input.name} has nothing after {as_of}, the date of the forecast. "
                "Give newer records, or pick an earlier forecast with --as-of."
            )
        until = min(last_day, self.made_with.horizon_after(as_of))
        if self.readings.input.layout == "nevada" and min(until, self.readings.as_of) > self.last_record:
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
    def divisions(self) -> Divisions:
        """The build months, and the factors with labels but for the segment, which has its own watch."""
        # A lot that was sold over a longer period cannot be divided.
        rows = self.readings.survey.sample.rows
        build_months = max(months_in(rows["sold_span"].to_numpy()), 1) if self.readings.input.lots else 1
        hazards = [hazard for name, hazard in self.forecast.hazards.items() if name in self.parts]
        columns = {column.header: column for hazard in hazards for column in hazard.pilot.design.factors.columns}
        of_segment = self.forecast.mileage.segment_attributes
        labels = [column for column in columns.values() if isinstance(column, Labels)]
        watched = [column for column in labels if attribute_name(column.header) not in of_segment]
        return Divisions(build_months, tuple(watched))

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
            self.divisions,
            list(self.made_with.chains.values()),
        )
        counts = dict(self.engine.by_bucket(self.readings, 1, counting))
        counts["ledger"] = counts["ledger"].with_lost_rows(self.readings.survey, self.readings.outside)
        counts["corrections"] = counts["ledger"].corrections
        refuse_if_too_bad(self.readings, counts["ledger"], self.settings.input.max_bad_share)
        if not SAME_FLEET <= (known := counts.get("known", 0)) / mileage.vehicles <= 1 / SAME_FLEET:
            raise InputError(
                f"The forecast is for {mileage.vehicles:,} vehicles, and {self.readings.input.name} has {known:,} "
                f"by {mileage.as_of}. Give the same fleet's whole records, the old rows too."
            )
        return counts

    @cached_property
    def sales_look(self) -> SalesLook:
        months, _, so_far = self.calendar
        return SalesLook(self.sales, months[:so_far], self.forecast.mileage.as_of)

    def shows_only_claims(self, part: PartFindings) -> bool:
        return shows_only_claims(part, self.made_with.warranty.recorded_only)

    def _share_recorded(self, part: PartFindings) -> Array | None:
        """Give by month the share of the draws that records of claims hold, where a claim counts as one part."""
        if not self.made_with.warranty.recorded_only:
            return None
        covered = part.covered_shares if self.shows_only_claims(part) else np.ones(part.monthly.shape[1])
        return covered * part.repairs.mean() / max(part.total.mean(), 1e-12)

    def _by_segment(self, rng: np.random.Generator) -> dict[str, dict[str, Observable]]:
        """Read the draws by segment of the parts that show more than their claims, or none if they are too many."""
        months = self.calendar[0]
        parts = {name: part for name, part in self.parts.items() if not self.shows_only_claims(part)}
        if not any(len(part.segments) > 1 for part in parts.values()) or not fits_by_segment(parts, len(months)):
            return {}
        return by_segment(self.engine, Tables.of(self.forecast.folder, self.made_with), parts, months, rng)

    def watches(self) -> Watches:
        (months, ends, so_far), demand = self.calendar, self.counts["demand"]
        shares = np.append(self._on_record(self.settings.reporting_delay_days), np.ones(len(months) - so_far))
        look = Look(so_far, shares, generator(self.settings.seed, Stream.MONITOR))
        scatter_rng = generator(self.settings.seed, Stream.PART_SALES)
        observable = {name: Observable.of(part, len(months), scatter_rng) for name, part in self.parts.items()}
        parts = {
            name: look.watch(
                (counts for (counted_part, _), counts in demand.items() if counted_part == name),
                part.monthly if self.shows_only_claims(part) else observable[name].at_dealers,
                self._share_recorded(part),
            )
            for name, part in self.parts.items()
        }
        found = {"fleet": {WHOLE: added(parts.values())}, "part": parts}
        divided = self._by_segment(scatter_rng)
        if divided.keys() == self.parts.keys():
            found["segment"] = {
                segment: added(
                    look.watch(
                        [demand[name, segment]] if (name, segment) in demand else [],
                        divided[name][segment].at_dealers,
                        self._share_recorded(part),
                    )
                    for name, part in self.parts.items()
                )
                for segment in next(iter(divided.values()))
            }
        found |= self.sales_look.watches(observable, divided)
        if self.forecast.hazards:
            unwritten = snapshots.Run(self.forecast.snapshot, "monitor")
            vehicles, conditions = self.forecast.open_draws(self.made_with, self.engine, unwritten)
            lifetimes = stored_lifetimes(vehicles, conditions, list(self.parts), self.forecast, self.made_with)
            expected = expected_by_group(vehicles, conditions, lifetimes, ends, self.divisions)
            found |= look.of_groups(self.divisions, self.counts["groups"], expected)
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

    def _planned(self, watches: Watches) -> dict[str, Planned]:
        as_of, (_, ends, so_far) = self.forecast.mileage.as_of, self.calendar
        passed = on_record(ends[:so_far], (max(self.readings.as_of, self.until) - as_of).days, 0)
        found = {}
        for name, part in self.parts.items():
            seen = added(watches[key][name] for key in ("part", SALES_KINDS["part"]) if name in watches.get(key, ()))
            order = Order(name, part, self.plans.get(name, self.made_with).for_part(name), as_of)
            found[name] = Planned(order, seen, passed)
        return found

    def _totals(self, watches: Watches, source: str) -> Summary:
        """Give the count so far and its forecast: for the fleet, and for each part and segment if there are several."""

        def totals(watch: Watch) -> Summary:
            so_far = watch.draws[:, : len(watch.actual)]
            return {"actual": int(watch.actual.sum()), "expected": spread(so_far.sum(axis=1))}

        found = totals(watches[key_of("fleet", source)][WHOLE])
        for kind in ("part", "segment"):
            if len(groups := watches.get(key_of(kind, source), {})) > 1:
                found[f"{kind}s"] = {name: totals(watch) for name, watch in groups.items()}
        return found

    def _of_sales(self, watches: Watches) -> Summary:
        if not (watched := watches.get(SALES_KINDS["part"])):
            return {}
        n_months = int(np.isfinite(self.sales_look.counts(next(iter(watched)))).sum())
        return {"part_sales": self._totals(watches, "part_sales") | {"months": n_months, "source": self.sales.name}}

    def summary(self, watches: Watches) -> Summary:
        (months, _, so_far), planned = self.calendar, self._planned(watches)

        def described(key: str, name: str, alarm: Alarm) -> Summary:
            kind, source = kind_and_source(key)
            within = watches[key][name] if kind == "part" else watches[key_of("fleet", source)][WHOLE]
            whole = within.draws[:, alarm.since : so_far].sum(axis=1).mean()
            if kind in AGAINST_THE_REST:  # which count repairs
                whole = (watches[key][name].fleet or (within.actual,))[0][alarm.since : so_far].sum()
            factor = max(1 + (alarm.actual - alarm.expected) / max(float(whole), 1e-9), 0)
            figures: Summary = {"kind": kind, "name": name, "source": source}
            figures["direction"] = "above" if alarm.above else "below"
            figures |= {when: str(months[getattr(alarm, when)]) for when in ("since", "raised")}
            figures["ended"] = ended = str(months[alarm.until]) if alarm.until < so_far - 1 else None
            stock = outlook_of(
                {name: planned[name]} if kind == "part" else planned, None if ended else min(factor, 1000)
            )
            return figures | {"actual": alarm.actual, "expected": alarm.expected, "stock": stock}

        alarms = [described(*one) for one in raised(watches, self.settings.false_alarm_rate)]
        alarms.sort(key=lambda alarm: (bool(alarm["ended"]), alarm["kind"] != "fleet"))
        return {
            "format_version": snapshots.FORMAT_VERSION,
            **{name: self.forecast.summary[name] for name in ("as_of", "horizon", "method")},
            "until": str(self.until),
            **self._totals(watches, "records"),
            "compared": "claims" if self.made_with.warranty.recorded_only else "replacements",
            "status": alarms[0]["direction"] if alarms else "as_forecast",
            "alarms": alarms,
            "stock": outlook_of(planned),
            **self._of_sales(watches),
            "actual_other_parts": self.counts["other_parts"],
            "actual_new_vehicles": self.counts["new_vehicles"],
            "false_alarm_rate": self.settings.false_alarm_rate,
            "corrections": self.counts["corrections"],
            "input": self.readings.facts,
            "forecast_run_id": self.forecast.folder.name,
            "seed": self.settings.seed,
            "engine": self.engine.name,
            "mlflow_run_id": None,
        }
