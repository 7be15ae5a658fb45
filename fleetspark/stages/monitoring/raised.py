"""The alarms among all watches, and what each means for the stock."""

from dataclasses import dataclass

from fleetspark.stages.monitoring.false_alarms import SUMS_OF_PARTS, false_alarm_chances
from fleetspark.stages.monitoring.outlook import most_at_risk
from fleetspark.stages.monitoring.parts import WatchedParts
from fleetspark.stages.monitoring.stocks import Stocks
from fleetspark.stages.monitoring.watches import AGAINST_THE_REST, FOCUS, Watches, key_of, kind_of, source_of
from fleetspark.stages.stored.observable import MOST_PARTS_HELD
from fleetspark.stages.summary_types import Summary
from stan_free_models.arrays import Array
from stan_free_models.ordering.alarms import Alarm, alarms
from stan_free_models.ordering.tail_alarms import PRIOR_COUNT, TailTest
from stan_free_models.records.histories import WHOLE

# With fewer draws, under 20 of them lie beyond the limit for a kind's usual 1% of false alarms. A judgement.
LEAST_DRAWS_FOR_LIMITS = 2000
# Of the false alarms, the share that goes to the tests of single rare parts, where there are any. A judgement.
SHARE_OF_RARE_PARTS = 0.5
# The largest factor that an alarm puts on the demand to come, however little was expected. A judgement.
LARGEST_FACTOR = 1000
# Keeps a division from being by 0.
TINY = 1e-9


@dataclass(frozen=True)
class RaisedAlarms:
    """The alarms of one run of `monitor`, in the `months` so far."""

    watches: Watches
    watched: WatchedParts
    stocks: Stocks
    months: Array

    def to_summary(self, false_alarm_rate: float) -> list[Summary]:
        """List the alarms: the broadest first, and those that have ended last. Within a kind, rises go before falls."""
        entries = []
        chances = false_alarm_chances(self.watches, false_alarm_rate)
        for key, chance in chances.items():
            source = source_of(key)
            chance_of_source = sum(chances[other_key] for other_key in chances if source_of(other_key) == source)
            # Each kind of the source gives up this share of its chance to the tests of single rare parts.
            share_of_rare = SHARE_OF_RARE_PARTS if self.watched.rare_in_source(source) else 0
            raised = self._test(key, (1 - share_of_rare) * chance, chance_of_rare=share_of_rare * chance_of_source)
            entries += [self._entry(key, name, raised[name]) for name in _strongest_rises_first(raised)]
        return sorted(entries, key=lambda entry: (bool(entry["ended"]), _rank_of_kind(entry["kind"])))

    def _test(self, key: str, chance: float, chance_of_rare: float) -> dict[str, Alarm]:
        """Test the groups under a key, and give the alarms by the groups' names.

        They are held against limits from the draws where those suffice, and else tested by the tails of their counts.
        """
        kind = kind_of(key)
        source = source_of(key)
        groups = self.watches[key]
        any_watch = next(iter(groups.values()))
        has_few_draws = len(any_watch.draws) < LEAST_DRAWS_FOR_LIMITS
        if kind == "part" and (has_few_draws or chance_of_rare or len(groups) > MOST_PARTS_HELD):
            return self.watched.alarms(source, chance, chance_of_rare)
        if has_few_draws and kind not in AGAINST_THE_REST:
            chance_of_each = chance / len(groups)
            verdicts = {name: TailTest(watch, FOCUS[source]).alarm(chance_of_each) for name, watch in groups.items()}
            return {name: alarm for name, alarm in verdicts.items() if alarm}
        names = list(groups)
        return {names[alarm.group]: alarm for alarm in alarms(list(groups.values()), chance, FOCUS[source])}

    def _entry(self, key: str, name: str, alarm: Alarm) -> Summary:
        """Describe an alarm for the summary, with the stock that is most at risk among the parts on which it bears."""
        has_ended = alarm.until < len(self.months) - 1
        parts = self._parts_concerned(kind_of(key), name)
        if has_ended:
            stock = most_at_risk({part: self.watched.parts[part].outlook for part in parts})
        else:
            factor = self._factor_on_demand(key, name, alarm)
            stock = self.stocks.outlook_if_it_goes_on(self.watched.most_in_demand(parts), factor)
        return {
            "kind": kind_of(key),
            "name": name,
            "source": source_of(key),
            "direction": "above" if alarm.above else "below",
            "since": str(self.months[alarm.since]),
            "raised": str(self.months[alarm.raised]),
            "ended": str(self.months[alarm.until]) if has_ended else None,
            "actual": alarm.actual,
            "expected": alarm.expected,
            "stock": stock,
        }

    def _parts_concerned(self, kind: str, group_name: str) -> list[str]:
        """Name the parts on whose stocks the alarm of a group bears."""
        parts = self.watched.parts
        if kind == "part":
            return [group_name]
        if kind == "rare_parts":
            return [name for name, part in parts.items() if part.is_rare]
        if kind in AGAINST_THE_REST:  # such groups count no rare part
            return [name for name, part in parts.items() if not part.is_rare]
        return list(parts)

    def _factor_on_demand(self, key: str, name: str, alarm: Alarm) -> float:
        """Give the factor by which an alarm's excess has changed the demand of the parts on which it bears."""
        watch = self.watches[key][name]
        months = slice(alarm.since, len(self.months))
        if watch.fleet:
            # Such a group counts repairs and not parts, and so is set against the fleet's repairs.
            whole_count = float(watch.fleet.actual[months].sum())
        else:
            # A part's stock serves all segments.
            whole = self.watches[key_of("fleet", source_of(key))][WHOLE] if kind_of(key) == "segment" else watch
            whole_count = float(max(whole.draws[:, months].sum(), PRIOR_COUNT) / len(whole.draws))
        factor = 1 + (alarm.actual - alarm.expected) / max(whole_count, TINY)
        return min(max(factor, 0), LARGEST_FACTOR)


def _strongest_rises_first(raised: dict[str, Alarm]) -> list[str]:
    """Sort the names of some groups by their alarms: the rises before the falls, and each by its strength."""
    return sorted(raised, key=lambda name: (not raised[name].above, -raised[name].strength))


def _rank_of_kind(kind: str) -> int:
    """Rank the kinds that concern many parts at once before all others, which are equal."""
    return SUMS_OF_PARTS.index(kind) if kind in SUMS_OF_PARTS else len(SUMS_OF_PARTS)
