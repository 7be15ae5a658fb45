"""The summary of `monitor`."""

import numpy as np

from fleetspark.stages.monitoring.comparison import Monitoring
from fleetspark.stages.monitoring.outlook import most_at_risk
from fleetspark.stages.monitoring.parts import WatchedParts
from fleetspark.stages.monitoring.raised import RaisedAlarms
from fleetspark.stages.monitoring.watches import Watches, key_of, totals
from fleetspark.stages.records.reporting_delay import delay_summary
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.runs import snapshots
from stan_free_models.records.histories import WHOLE

# The most parts without a forecast that the summary names. A judgement.
MOST_OTHER_PARTS = 100


def monitor_summary(monitoring: Monitoring, watches: Watches) -> Summary:
    """Give the counts against their forecast, the alarms, and the outlook of the stock that is most at risk."""
    forecast = monitoring.forecast
    settings = monitoring.settings
    watched = monitoring.watched
    raised = RaisedAlarms(watches, watched, monitoring.stocks, monitoring.period.months_so_far)
    alarms = raised.to_summary(settings.false_alarm_rate)
    other_parts = monitoring.other_parts
    return {
        "format_version": snapshots.FORMAT_VERSION,
        **{key: forecast.summary[key] for key in ("as_of", "horizon", "method")},
        "until": str(monitoring.period.until),
        **_totals_in_source(watched, watches, "records"),
        "compared": "claims" if monitoring.made_with.warranty.recorded_only else "replacements",
        "status": alarms[0]["direction"] if alarms else "as_forecast",
        "alarms": alarms,
        "stock": most_at_risk({name: part.outlook for name, part in watched.parts.items()}),
        **_part_sales(monitoring, watches),
        "actual_other_parts": sum(other_parts.values()),
        "other_parts": dict(list(other_parts.items())[:MOST_OTHER_PARTS]),
        "actual_new_vehicles": monitoring.counts.n_on_new_vehicles,
        **delay_summary(monitoring.learned_delay, settings),
        "false_alarm_rate": settings.false_alarm_rate,
        "corrections": monitoring.counts.ledger.corrections,
        "input": monitoring.readings.facts,
        "forecast_run_id": forecast.folder.name,
        "seed": settings.seed,
        "engine": monitoring.engine.name,
        "mlflow_run_id": None,
    }


def _totals_in_source(watched: WatchedParts, watches: Watches, source: str) -> Summary:
    """Give the count so far and its forecast: for the fleet, and for each part and segment if there are several."""
    figures = totals(watches[key_of("fleet", source)][WHOLE])
    names = watched.in_source(source)
    if rare_parts := watches.get(key_of("rare_parts", source)):
        figures["rare_parts"] = totals(rare_parts[WHOLE]) | {"parts": len(watched.rare_in_source(source))}
    if len(names) > 1:
        figures["parts"] = {name: watched.parts[name].to_summary(source) for name in names}
    segments = watches.get(key_of("segment", source), {})
    if len(segments) > 1:
        figures["segments"] = {name: totals(watch) for name, watch in segments.items()}
    return figures


def _part_sales(monitoring: Monitoring, watches: Watches) -> Summary:
    """Give the key `part_sales`, or nothing if no part's sales are watched."""
    names = monitoring.watched.in_source("part_sales")
    if not names:
        return {}
    n_months = int(np.isfinite(monitoring.sales_look.counts(names[0])).sum())
    figures = _totals_in_source(monitoring.watched, watches, "part_sales")
    return {"part_sales": figures | {"months": n_months, "source": monitoring.sales.name}}
