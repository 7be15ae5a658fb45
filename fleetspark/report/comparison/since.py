"""What changed since the as-of date before, for a run's own report. It takes the stored draws alone, and no pass."""

import logging

from fleetspark.report.comparison.summary import comparison_summary
from fleetspark.shell_words import shell_command
from fleetspark.stages.comparing.chain import Comparison
from fleetspark.stages.comparing.sides import Side
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.summary.catalogue_verdict import is_catalogue
from fleetspark.stages.summary_types import Summary

log = logging.getLogger("fleetspark")


def since_last_time(run: Side) -> Summary:
    """Give the key `since` of a run's summary, or nothing if its output folder has no earlier forecast.

    A plan is held against the earlier date's latest plan. A catalogue's is not, since that would double its time.
    """
    is_plan = run.kind == "plan"
    if is_plan and is_catalogue(run.summary):
        return {}
    try:
        earlier = StoredForecast.before(run.out, run.as_of, run.summary["method"])
        if not earlier:
            return {}
        before = Side.latest_of(earlier) if is_plan else Side.of_forecast(earlier)
        summary = comparison_summary(Comparison.of(before, run, running=None), with_parts=False)
    except Exception as error:  # whatever is wrong with an earlier run, this one stands
        log.info("The report does not say what changed since the forecast before: %s", error)
        return {}

    command = ["fleetspark", "compare", _folder_of_date(before), _folder_of_date(run)]
    if is_plan:
        command.append("--plans")
    return {"since": summary | {"command": shell_command(command)}}


def _folder_of_date(run: Side) -> str:
    """Give the folder OUT/AS_OF, from that of a run, which is OUT/AS_OF/METHOD/RUN."""
    return str(run.folder.parent.parent)
