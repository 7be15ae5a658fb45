"""The page of `monitor`."""

from typing import NamedTuple

from fleetspark.report.monitor import parts, text
from fleetspark.report.monitor.charts import running_total
from fleetspark.report.monitor.plots import MonitorPlots
from fleetspark.report.monitor.verdict import verdict_of
from fleetspark.report.shared.charts import Chart
from fleetspark.report.shared.pages import fill
from fleetspark.stages.monitoring.watches import Watches, key_of
from fleetspark.stages.summary_types import Figures
from stan_free_models.records.histories import WHOLE

# The whole fleet and the first groups with an alarm get a chart, up to so many in all.
MOST_CHARTS = 4


class _Group(NamedTuple):
    """What is watched, such as one part in the part sales."""

    kind: str
    name: str
    source: str


class _TitledChart(NamedTuple):
    title: str
    chart: Chart


def render(summary: Figures, watches: Watches) -> bytes:
    """Make the page, from the summary and the counts and draws behind it."""
    whole_fleet = [_Group("fleet", WHOLE, source) for source in text.sources_shown(summary)]
    with_alarms = [_Group(alarm["kind"], alarm["name"], alarm["source"]) for alarm in summary["alarms"]]
    groups = list(dict.fromkeys(whole_fleet + with_alarms))
    return fill(
        "monitor/page.html",
        summary=summary,
        monitor_text=text,
        monitor_parts=parts,
        verdict=verdict_of(summary),
        charts=[_chart_of(group, summary, watches) for group in groups[:MOST_CHARTS]],
        caption=MonitorPlots.caption,
    )


def _chart_of(group: _Group, summary: Figures, watches: Watches) -> _TitledChart:
    title = text.group_text(group.kind, group.name, group.source).rstrip(",")
    watch = watches[key_of(group.kind, group.source)][group.name]
    return _TitledChart(title, running_total(summary, group.source, watch))
