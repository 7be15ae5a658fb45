"""A comparison in the terminal, and the sentences that its page and its workbook share."""

import textwrap
from itertools import islice

from fleetspark.report.shared.figures import Spread
from fleetspark.report.shared.terminal import LONGEST_NAME, WIDTH, aligned
from fleetspark.report.shared.wording import counted
from fleetspark.stages.summary_types import Figures

# The parts that the terminal lists.
MOST_PARTS = 5
# In characters. The table of steps is wider than other text, since its sentences stand beside its figures.
TABLE_WIDTH = WIDTH + 15


def comparison_text(summary: Figures) -> list[str]:
    """Give the terminal the headline, the table of steps, the parts that moved most, and any remarks."""
    return [
        f"{headline(summary)}. {largest_step_text(summary)}",
        "",
        *_table_of_steps(summary),
        *_table_of_parts(summary),
        *_remarks(summary),
    ]


def since_lines(summary: Figures) -> list[str]:
    """Say in a forecast's or a plan's own text how its stock compares with that of the as-of date before."""
    since = summary.get("since")
    return [f"{since_sentence(since)} The report says why."] if since else []


def since_sentence(since: Figures) -> str:
    """Say how the stock has moved, and since which run."""
    old = since["old"]
    return f"{headline(since)}, since the {old['kind']} as of {old['as_of']}."


def headline(way: Figures) -> str:
    """Say how the stock has moved, without a full stop."""
    change = way["change"]
    if not change:
        return f"The stock stays at {counted(way['after'], 'part')}"
    verb = "rose" if change > 0 else "fell"
    return f"The stock {verb} by {abs(change):,}, from {way['before']:,} to {way['after']:,}"


def largest_step_text(way: Figures) -> str:
    """Name the step that matters most, or say that none does."""
    steps = way["steps"]
    if not steps:
        return "Nothing differs that bears on it."
    beyond_noise = [step for step in steps if step["change"] and not step["within_noise"]]
    if not beyond_noise:
        return "No step is beyond the noise of sampling."
    largest = max(beyond_noise, key=_size)
    noise_is_larger = any(_size(step) > _size(largest) for step in steps)
    subject = "The largest step beyond the noise" if noise_is_larger else "The largest step"
    return f'{subject} is "{largest["title"]}", with {signed(largest["change"])}.'


def noise_text(way: Figures) -> str:
    """Say how far random numbers alone could move the stock."""
    return (
        f"With other random numbers alone, the two stocks could lie up to {counted(way['noise'], 'part')} apart. "
        "A step that could be due to them is marked as within the noise."
    )


def order_text(summary: Figures) -> str | None:
    """Say how the order moved, where parts on hand make it differ from the stock."""
    old_order = summary["old"]["order"]
    new_order = summary["new"]["order"]
    if old_order is None or new_order is None:
        return None
    if old_order == summary["before"] and new_order == summary["after"]:
        return None
    return f"After the parts on hand, the order went from {old_order:,} to {new_order:,}."


def reserve_text(summary: Figures) -> str | None:
    """Say how the warranty reserve moved, if either run has one."""
    reserves = summary.get("reserve")
    if not reserves:
        return None
    return f"The warranty reserve went from {_mean_or_none(reserves['before'])} to {_mean_or_none(reserves['after'])}."


def run_sentence(run: Figures) -> str:
    """Name one of the two runs."""
    return f"The {run['kind']} as of {run['as_of']}, until {run['horizon']}."


def signed(change: float) -> str:
    """Write a change with its sign, as in "+1,200". No change has no sign."""
    return f"{change:+,.0f}" if change else "0"


def has_own_change(step: Figures) -> bool:
    """Tell whether what a step does could be told apart, and is not counted in another step."""
    return "counted_in" not in step


def steps_with_own_change(way: Figures) -> list[Figures]:
    """List the steps that get a bar in the chart, and a column in a table of parts."""
    return [step for step in way["steps"] if has_own_change(step)]


def change_text(step: Figures) -> str:
    """Write a step's change. One that is counted in another has none."""
    return signed(step["change"]) if has_own_change(step) else ""


def is_noise(step: Figures) -> bool:
    """Tell whether a step is to be marked as noise. One of 0 needs no mark."""
    return bool(step["within_noise"] and step["change"])


def moved_most(summary: Figures) -> dict[str, Figures]:
    """Give the way of each part, the largest move first. A lone part would only repeat the total, so it has none."""
    parts = summary.get("parts", {})
    if len(parts) <= 1:
        return {}
    return {name: parts[name] for name in sorted(parts, key=lambda name: -_size(parts[name]))}


def _size(step_or_way: Figures) -> int:
    return abs(step_or_way["change"])


def _mean_or_none(reserve: Spread | None) -> str:
    return f"{reserve['mean']:,.0f}" if reserve else "none"


def _table_of_steps(summary: Figures) -> list[str]:
    """Give a row for each step between the two stocks, with its sentences wrapped beside it."""
    rows = [("Before", f"{summary['before']:,}")]
    reasons = [run_sentence(summary["old"])]
    for step in summary["steps"]:
        rows.append((step["title"], change_text(step)))
        reasons.append(f"{step['words']} Within the noise." if is_noise(step) else step["words"])
    rows.append(("After", f"{summary['after']:,}"))
    reasons.append(run_sentence(summary["new"]))

    lines = []
    for row, reason in zip(aligned(rows), reasons, strict=True):
        start = f"{row}  "
        below_start = " " * len(start)
        lines.append(
            textwrap.fill(
                reason, TABLE_WIDTH, initial_indent=start, subsequent_indent=below_start, break_on_hyphens=False
            )
        )
    return lines


def _table_of_parts(summary: Figures) -> list[str]:
    """List the few parts that moved most, each with the title of its largest step."""
    first_parts = islice(moved_most(summary).items(), MOST_PARTS)
    moved = {name: way for name, way in first_parts if way["change"]}
    if not moved:
        return []
    rows = [("Moved most", "Before", "After", "Change")]
    for name, way in moved.items():
        rows.append((name[:LONGEST_NAME], f"{way['before']:,}", f"{way['after']:,}", signed(way["change"])))
    header, *part_lines = aligned(rows)
    main_causes = [max(way["steps"], key=_size)["title"] for way in moved.values()]
    return ["", header, *(f"{line}  {cause}" for line, cause in zip(part_lines, main_causes, strict=True))]


def _remarks(summary: Figures) -> list[str]:
    noise = noise_text(summary) if any(map(is_noise, summary["steps"])) else None
    remarks = [order_text(summary), noise, reserve_text(summary), *summary["notes"]]
    lines = [textwrap.fill(remark, WIDTH, break_on_hyphens=False) for remark in remarks if remark]
    return ["", *lines] if lines else []
