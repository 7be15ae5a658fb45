"""Each part against its forecast, in one walk that keeps no part's draws: only sums, and a few figures of each."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from fleetspark.stages.monitoring.counts import PartCounts
from fleetspark.stages.monitoring.part_sales import SalesLook
from fleetspark.stages.monitoring.watches import FOCUS, RecordsLook, Watches, key_of, sum_of_watches, totals
from fleetspark.stages.stored.observable import MOST_PARTS_HELD, Observable, is_rare, parts_a_repair, shows_only_claims
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.part_findings import PartFindings
from stan_free_models.arrays import Array
from stan_free_models.lifetime.parts import Part
from stan_free_models.ordering.alarms import Alarm, Watch
from stan_free_models.ordering.tail_alarms import TailTest, chances_of_rare_parts
from stan_free_models.records.histories import WHOLE
from stan_free_models.sampling.random_streams import Stream, generator

# Gives the outlook of a part's stock from its name, its findings and its watches.
OutlookOf = Callable[[str, PartFindings, Iterable[Watch]], Summary]


@dataclass(frozen=True)
class PartLook:
    """Holds any one part's counts against its draws. That gives the same each time, so it need not be kept."""

    parts: Mapping[str, PartFindings]
    counts: PartCounts
    records_look: RecordsLook
    sales_look: SalesLook
    recorded_only: bool  # whether the records hold only the claims under warranty
    seed: int

    def tests(self, name: str, part: PartFindings) -> dict[str, TailTest]:
        """Give a part's test with its watch by source: for the records, and for any part sales."""
        seed = Part(name).seed(self.seed)
        observable = Observable.of(part, self.records_look.n_months, generator(seed, Stream.PART_SALES))
        draws = part.monthly if shows_only_claims(part, self.recorded_only) else observable.at_dealers
        rng = generator(seed, Stream.MONITOR)
        watch = self.records_look.watch(self.counts.demand(name), draws, rng, self.share_recorded(part))
        tests = {
            "records": TailTest(
                watch,
                FOCUS["records"],
                least_dispersion=0 if part.sales else 1 / (part.failures_observed + 1),
                repairs=self.counts.repairs(name),
                parts_a_repair=1 if self.recorded_only else parts_a_repair(part),
            )
        }
        if observable.sold is not None and self.sales_look.has_months(name):
            sales_watch = self.sales_look.watch(name, segment=None, draws=observable.sold)
            tests["part_sales"] = TailTest(sales_watch, FOCUS["part_sales"])
        return tests

    def test(self, name: str, source: str) -> TailTest:
        """Give a part's test in one source."""
        return self.tests(name, self.parts[name])[source]

    def share_recorded(self, part: PartFindings) -> Array | None:
        """Give by month the share of the draws that records of claims hold, where a claim counts as one part.

        It is None if the records hold all repairs.
        """
        if not self.recorded_only:
            return None
        if shows_only_claims(part, recorded_only=True):
            return part.covered_shares / parts_a_repair(part)
        # With part sales, the draws at the dealers are of the claims already.
        n_months = part.monthly.shape[1]
        return np.ones(n_months) / parts_a_repair(part)


@dataclass(frozen=True)
class PartWatches(Mapping[str, Watch]):
    """The watches of some parts in one source, each made when it is asked for."""

    part_look: PartLook
    source: str
    names: list[str]

    def __getitem__(self, name: str) -> Watch:
        return self.part_look.test(name, self.source).watch

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def in_memory(self) -> dict[str, Watch]:
        """Make all watches now. Their draws are copied, since a slice would keep the months until the horizon."""
        return {name: Watch(watch.actual, watch.draws.copy()) for name, watch in self.items()}


@dataclass(frozen=True)
class SourceFigures:
    """What is kept of a part's test in one source."""

    totals: Summary  # the count so far, and its forecast
    p_value: float
    expected_count: float  # in the whole years that are watched

    @classmethod
    def of(cls, test: TailTest) -> "SourceFigures":
        return cls(totals(test.watch), test.p_value, test.expected_count)


@dataclass(frozen=True)
class WatchedPart:
    """What is kept of a part once its draws are let go."""

    is_rare: bool
    has_need: bool  # whether its forecast tells the demand that comes to you from the fleet's
    has_sales: bool  # whether it was fitted to part sales
    parts_a_repair: float
    mean_demand: float  # until the horizon
    outlook: Summary  # of its stock
    by_source: dict[str, SourceFigures]  # of the sources in which it is watched

    def to_summary(self, source: str) -> Summary:
        """Give the part's entry among those of a source."""
        figures = self.by_source[source]
        return figures.totals | {"p_value": figures.p_value, "stock": self.outlook}


@dataclass(frozen=True)
class WatchedParts:
    """A few figures of each part, and the watches of their sums."""

    part_look: PartLook
    parts: dict[str, WatchedPart] = field(default_factory=dict)
    _sums: dict[str, Watch] = field(default_factory=dict)  # by their keys among the watches

    @classmethod
    def walk(cls, part_look: PartLook, outlook_of: OutlookOf) -> "WatchedParts":
        """Watch every part in turn."""
        watched = cls(part_look)
        for name, part in part_look.parts.items():
            tests = part_look.tests(name, part)
            watched.parts[name] = WatchedPart(
                is_rare=is_rare(part),
                has_need=part.need is not None,
                has_sales=part.sales is not None,
                parts_a_repair=parts_a_repair(part),
                mean_demand=float(part.total.mean()),
                outlook=outlook_of(name, part, [test.watch for test in tests.values()]),
                by_source={source: SourceFigures.of(test) for source, test in tests.items()},
            )
            for source, test in tests.items():
                watched._add_to_sum(key_of("fleet", source), test.watch)
                if is_rare(part):
                    watched._add_to_sum(key_of("rare_parts", source), test.watch)
        return watched

    def _add_to_sum(self, key: str, watch: Watch) -> None:
        sum_so_far = [self._sums[key]] if key in self._sums else []
        self._sums[key] = sum_of_watches([*sum_so_far, watch])

    def in_source(self, source: str) -> list[str]:
        """Name the parts that are watched in the records, or in the part sales."""
        return [name for name, part in self.parts.items() if source in part.by_source]

    def rare_in_source(self, source: str) -> list[str]:
        """Name the rare parts that are watched in the records, or in the part sales."""
        return [name for name in self.in_source(source) if self.parts[name].is_rare]

    def most_in_demand(self, names: list[str]) -> list[str]:
        """Keep the MOST_PARTS_HELD of these parts that have the most demand, in the order in which they are given."""
        by_demand = sorted(names, key=lambda name: -self.parts[name].mean_demand)
        kept = set(by_demand[:MOST_PARTS_HELD])
        return [name for name in names if name in kept]

    def watches(self) -> Watches:
        """Give the watches of the fleet, of each part, and of the rare parts together if there are others too."""
        watches: Watches = {}
        for source in FOCUS:
            names = self.in_source(source)
            if not names:
                continue
            fleet_key = key_of("fleet", source)
            watches[fleet_key] = {WHOLE: self._sums[fleet_key]}
            by_part = PartWatches(self.part_look, source, names)
            watches[key_of("part", source)] = by_part.in_memory() if len(names) <= MOST_PARTS_HELD else by_part
            if 0 < len(self.rare_in_source(source)) < len(names):
                rare_key = key_of("rare_parts", source)
                watches[rare_key] = {WHOLE: self._sums[rare_key]}
        return watches

    def alarms(self, source: str, chance: float, chance_of_rare: float) -> dict[str, Alarm]:
        """Test each part by the tails of its counts, and give the alarms by the parts' names.

        The rare parts share `chance_of_rare` as their chance of a false alarm, and the others share `chance`.
        """
        figures = {name: self.parts[name].by_source[source] for name in self.in_source(source)}
        rare_names = self.rare_in_source(source)
        expected_of_rare = np.array([figures[name].expected_count for name in rare_names])
        n_other_parts = len(figures) - len(rare_names)
        chances = dict.fromkeys(figures, chance / max(n_other_parts, 1))
        chances.update(zip(rare_names, chances_of_rare_parts(expected_of_rare, chance_of_rare), strict=True))

        alarms = {}
        for name, chance_of_part in chances.items():
            # A test takes the part's draws, so it is made again only where its p-value promises an alarm.
            if figures[name].p_value >= chance_of_part:
                continue
            if alarm := self.part_look.test(name, source).alarm(chance_of_part):
                alarms[name] = alarm
        return alarms
