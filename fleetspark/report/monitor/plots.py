"""The charts that `Result.plot` offers for `monitor`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from fleetspark.report.shared.plots import chosen_part, chosen_plot
from fleetspark.stages.monitoring.watches import Watches, key_of
from fleetspark.stages.summary_types import Figures
from stan_free_models.records.histories import WHOLE

if TYPE_CHECKING:
    from fleetspark.report.shared.charts import Chart


@dataclass(frozen=True)
class MonitorPlots:
    """What the charts of `monitor` are made from."""

    summary: Figures
    watches: Watches
    caption: ClassVar[str] = (
        "The running total on record, against the forecast's median and its band. It may leave the band by chance, "
        "so an alarm takes more than that."
    )

    def chart(self, name: str | None, part: str | None) -> Chart:
        """Give the running total of the records or of the part sales, for the fleet or for one part."""
        from fleetspark.report.monitor.charts import running_total

        # Where part sales are watched, they come first: the claims may have dried up.
        offered = ["part_sales", "demand"] if "part_sales" in self.summary else ["demand"]
        source = "part_sales" if chosen_plot(name, offered) == "part_sales" else "records"
        if part is None:
            watch = self.watches[key_of("fleet", source)][WHOLE]
        else:
            by_part = self.watches.get(key_of("part", source), {})
            watch = by_part[chosen_part(list(by_part), part)]
        return running_total(self.summary, source, watch)
