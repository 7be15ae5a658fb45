"""Which stock each part has, and its outlook with and without an alarm."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from fleetspark.settings.loading import resolve
from fleetspark.settings.schema import Settings
from fleetspark.stages.monitoring.outlook import StockInUse, most_at_risk
from fleetspark.stages.monitoring.parts import PartLook
from fleetspark.stages.monitoring.watches import sum_of_watches
from fleetspark.stages.orders.order import Order
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.part_findings import PartFindings
from fleetspark.storage.runs.succession import planned_parts
from stan_free_models.arrays import Array
from stan_free_models.ordering.alarms import Watch


@dataclass(frozen=True)
class Stocks:
    """The stocks of a forecast's parts, each from the latest plan that covers it."""

    forecast: StoredForecast
    made_with: Settings  # the forecast's
    part_look: PartLook
    share_passed: Array  # (month so far,): the share of each that has passed

    @cached_property
    def plans(self) -> dict[str, Settings]:
        """The settings of each part's latest plan, if that is on the forecast's own demand. No other can be watched."""
        latest: dict[str, Settings | None] = {}
        for manifest in reversed(self.forecast.plans):  # the oldest first
            stored_settings = manifest["plan"].get("settings")  # older formats did not store them
            settings = resolve(stored_settings) if stored_settings else None
            can_be_watched = settings and settings.projection == self.made_with.projection
            latest |= dict.fromkeys(planned_parts(manifest), settings if can_be_watched else None)
        return {name: settings for name, settings in latest.items() if settings}

    def outlook_so_far(self, name: str, part: PartFindings, watches: Iterable[Watch]) -> Summary:
        """Give a part's outlook after what its `watches` show."""
        return self._stock_in_use(name, part, watches).outlook()

    def outlook_if_it_goes_on(self, names: Sequence[str], factor: float) -> Summary:
        """Give the outlook of the part that is most at risk if these parts' demand is `factor` times the forecast."""
        outlooks = {}
        for name in names:
            part = self.part_look.parts[name]
            watches = [test.watch for test in self.part_look.tests(name, part).values()]
            outlooks[name] = self._stock_in_use(name, part, watches).outlook(factor)
        return most_at_risk(outlooks, factor)

    def _stock_in_use(self, name: str, part: PartFindings, watches: Iterable[Watch]) -> StockInUse:
        settings = self.plans.get(name, self.made_with).for_part(name)
        order = Order(name, part, settings, self.forecast.mileage.as_of)
        return StockInUse(order, sum_of_watches(watches), self.share_passed)
