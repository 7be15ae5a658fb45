"""The checks of a fit in plain words, for the terminal and the report."""

from fleetspark.report.shared.wording import interval_text
from fleetspark.stages.summary_types import Figures


def self_check_text(check: Figures) -> str:
    """Give the verdict of a self-check that was made, with the figures on which it rests.

    The check fails only on a miss that is large and rare, so a count outside the 90% interval may pass.
    """
    if not check["passed"]:
        latest = check.get("latest")
        failed_window = latest if latest and not latest["passed"] else check
        return f"Self-check failed: {_expected_and_actual(failed_window)}."
    is_inside_interval = check["q05"] <= check["actual"] <= check["q95"]
    if is_inside_interval:
        return f"Self-check passed: {_expected_and_actual(check)}."
    return (
        f"Self-check, a near miss: {_expected_and_actual(check)}. One sound forecast in ten misses its 90% interval, "
        "and this miss is too small to speak against the model."
    )


def settled_text(diagnostics: Figures) -> str:
    """Say whether a fit has converged. The summary's `diagnostics` has the figures for a statistician."""
    if diagnostics["converged"]:
        return "The fit settled: its separate runs agree."
    return "The fit did not settle, so its intervals are not to be relied on."


def _expected_and_actual(window: Figures) -> str:
    return (
        f"the earlier records led to {interval_text(window)} failures in the last {window['months']} months, "
        f"and there were {window['actual']:,}"
    )
