"""An order's demand, stock, costs and levers in plain words, for the terminal and the report."""

from fleetspark.report.shared.wording import counted, interval_text, likely_between, month_name
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.share_words import chance, percent

# What each key of the summary's `costs` is called within a sentence.
COST_NAMES = {
    "purchase": "buying",
    "second_run": "the second run",
    "holding": "holding",
    "shortage": "shortage",
    "left_over": "what is left over",
}


def expectation_text(summary: Figures) -> str:
    """Give the whole fleet's demand as the end of a sentence that has named the period."""
    demand = summary["future_failures"]
    return f"expect about {demand['q50']:,.0f} more; {likely_between(demand)}."


def demand_met(summary: Figures) -> str:
    """Name the demand that the stock is for, after a sentence that has given it."""
    return "your own demand" if "retention" in summary else "that demand"


def stock_sentence(summary: Figures) -> str:
    """Say how likely the stock of one part is to meet its demand."""
    stock = summary["stock"]
    parts = counted(stock["quantity"], "part")
    return f"A stock of {parts} meets {demand_met(summary)} with {percent(stock['service_level'])} probability."


def run_out_text(runs_out: Figures) -> str:
    """Say when a stock runs out, as the predicate of a sentence. A quantile that lies beyond the horizon is None."""
    by_horizon = f"runs out before the horizon with a chance of {chance(runs_out['chance'])}"
    if not runs_out["q05"]:
        return by_horizon
    early = month_name(runs_out["q05"])
    if not runs_out["q50"]:
        return f"{by_horizon}, and by {early} with a chance of 5%"
    late = month_name(runs_out["q95"]) if runs_out["q95"] else "beyond the horizon"
    return f"runs out in about {month_name(runs_out['q50'])} (90%: {early} to {late})"


def order_lines(summary: Figures) -> list[str]:
    """Say what the costs and levers do to the order of one part, or to the sum of several.

    There are no lines for a stock that is set by its service level alone.
    """
    need = summary.get("need")
    costs = summary.get("costs")
    lines = []
    # With a retention the need is the headline, and is not repeated here.
    if need and "retention" not in summary:
        lines.append(f"The stock has to supply about {need['q50']:,.0f} of them (90%: {interval_text(need)}).")
    if costs:
        lines.append(_cost_sentence(summary["stock"]["expected_cost"], costs))
    if (need or costs) and "runs_out" in summary:
        lines.append(f"With no further order the stock {run_out_text(summary['runs_out'])}.")
    if summary.get("second_run"):
        lines.append(_second_run_sentences(summary["second_run"]))
    if summary.get("reorder"):
        lines.append(_reorder_sentences(summary["reorder"]))
    return lines


def _cost_sentence(expected_cost: float, costs: Figures) -> str:
    total = f"The expected cost is {expected_cost:,.0f}"
    amounts = [f"{name} {costs[key]:,.0f}" for key, name in COST_NAMES.items() if costs.get(key)]
    return f"{total}: {', '.join(amounts)}." if amounts else f"{total}."


def _second_run_sentences(second_run: Figures) -> str:
    return (
        f"The second run on {second_run['date']} is needed with a chance of {chance(second_run['chance'])}, and is "
        f"worth {second_run['value']:,.0f}. Without it, order {second_run['order_without']:,}."
    )


def _reorder_sentences(reorder: Figures) -> str:
    urgency = ", which is now" if reorder["order_now"] else ""
    highest_point = max(reorder["by_month"].values())
    return (
        f"With a lead time of {reorder['lead_time_days']:g} days, reorder when {reorder['point']:,} are left{urgency}. "
        f"Later that point is up to {highest_point:,}."
    )
