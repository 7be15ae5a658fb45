"""A catalogue in plain words, for the terminal and the page. No text here grows with the parts."""

import textwrap
from collections import Counter

from fleetspark.report.shared.terminal import LONGEST_NAME, WIDTH, aligned
from fleetspark.report.shared.wording import counted, range_text
from fleetspark.run_warnings.titles import title_of
from fleetspark.stages.orders.order import demand_of
from fleetspark.stages.summary.catalogue_verdict import how_fitted
from fleetspark.stages.summary.ranking import RankedPart, ranked_parts, stake
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.share_words import chance

# What the terminal shows. With the rest of the summary, it fills about one screen.
MOST_ROWS = 10
MOST_TO_LOOK_AT = 5
WORDS_FOR_FIT = {
    "full": "with a full fit",
    "catalogue": "fitted together as rare parts",
    "failed": "left out of all totals after a failed fit",
}


def catalogue_lines(summary: Figures) -> list[str]:
    """Give the terminal the kinds of parts, those with most at stake, and those that need a look."""
    parts = ranked_parts(summary)
    return [
        "",
        *_wrapped(fitted_sentence(summary)),
        *_wrapped(checks_sentence(summary)),
        "",
        *_table(parts, has_retention="retention" in summary),
        "",
        look_sentence(parts),
        *_reasons_to_look(parts),
        *_warning_counts(parts),
    ]


def fitted_sentence(summary: Figures) -> str:
    """Say how many parts were fitted in which way."""
    parts = summary["parts"].values()
    n_by_fit = Counter(how_fitted(part) if part["status"] == "ok" else "failed" for part in parts)
    counts = [f"{n_by_fit[fit]:,} {words}" for fit, words in WORDS_FOR_FIT.items() if n_by_fit[fit]]
    return f"There are {len(parts):,} parts: {', '.join(counts)}."


def checks_sentence(summary: Figures) -> str:
    """Say how many parts foresaw their own last months. It is empty if none was checked."""
    check = summary.get("self_check", {})
    if "parts_checked" not in check:
        return ""
    n_checked = check["parts_checked"]
    n_failed = check["parts_failed"]
    if n_checked == 1:
        return f"One part has a self-check, which {'failed' if n_failed else 'passed'}."
    outcome = f"Of the {n_checked:,} parts with a self-check, {n_checked - n_failed:,} passed."
    if n_failed and check["passed"]:
        return f"{outcome} Chance alone can fail that many, so this casts no doubt on the others."
    return outcome


def look_sentence(parts: list[RankedPart]) -> str:
    """Say how many parts need a look, and how much of the whole demand is theirs."""
    needing_a_look = [part for part in parts if part.reasons]
    if not needing_a_look:
        return "No part needs a look."
    verb = "needs" if len(needing_a_look) == 1 else "need"
    opening = f"{counted(len(needing_a_look), 'part')} {verb} a look"
    their_demand = _total_demand(needing_a_look)
    if not their_demand:
        return f"{opening}."
    return f"{opening}, with {chance(their_demand / _total_demand(parts))} of the demand."


def count_warnings(parts: list[RankedPart]) -> dict[str, int]:
    """Count the parts that have each code of warning, the most frequent code first."""
    n_parts: Counter[str] = Counter()
    for part in parts:
        for code in dict.fromkeys(warning["code"] for warning in part.warnings):
            n_parts[code] += 1
    return dict(n_parts.most_common())


def most_at_stake_first(parts: list[RankedPart]) -> list[RankedPart]:
    """Rank the parts that have a forecast by their stake alone, whether or not they need a look."""
    forecast_parts = [part for part in parts if part.has_forecast]
    return sorted(forecast_parts, key=lambda part: stake(part.figures), reverse=True)


def _total_demand(parts: list[RankedPart]) -> float:
    return sum(demand_of(part.figures)["mean"] for part in parts if part.has_forecast)


def _table(parts: list[RankedPart], has_retention: bool) -> list[str]:
    """List the parts with most at stake."""
    by_stake = most_at_stake_first(parts)
    has_costs = by_stake[0].at_stake is not None  # parts with costs rank first
    demand = "your demand" if has_retention else "demand"
    headers = ["part", f"{demand} (90% interval)", "stock", "order"]
    if has_costs:
        headers.append("expected cost")

    rows = [_row(part, has_costs) for part in by_stake[:MOST_ROWS]]
    lines = aligned([headers, *rows])
    if len(by_stake) > MOST_ROWS:
        lines.append(f"  and {len(by_stake) - MOST_ROWS:,} more, in the report and in parts.csv")
    return lines


def _row(part: RankedPart, has_costs: bool) -> list[str]:
    stock = part.figures["stock"]
    demand = range_text(demand_of(part.figures))
    cells = [part.name[:LONGEST_NAME], demand, f"{stock['quantity']:,}", f"{stock['order']:,}"]
    if has_costs:
        cells.append("" if part.at_stake is None else f"{part.at_stake:,.0f}")
    return cells


def _reasons_to_look(parts: list[RankedPart]) -> list[str]:
    """Say of the first few parts that need a look why they do."""
    needing_a_look = [part for part in parts if part.reasons]
    lines = []
    for part in needing_a_look[:MOST_TO_LOOK_AT]:
        lines += _wrapped(f"{part.name[:LONGEST_NAME]}: {'; '.join(part.reasons)}.", indent="  ")
    if len(needing_a_look) > MOST_TO_LOOK_AT:
        lines.append(f"  and {len(needing_a_look) - MOST_TO_LOOK_AT:,} more, at the top of the report")
    return lines


def _warning_counts(parts: list[RankedPart]) -> list[str]:
    counts = [f"{title_of(code)} ({n_parts:,})" for code, n_parts in count_warnings(parts).items()]
    return _wrapped(f"The report has each part's warnings. {'; '.join(counts)}.") if counts else []


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=indent, subsequent_indent=2 * indent, break_on_hyphens=False)
