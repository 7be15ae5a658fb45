"""The words for a demand that leans on the recent rate, in the terminal and in the report."""

from fleetspark.report.shared.terminal import LONGEST_NAME
from fleetspark.stages.summary_types import Figures

# Of the parts that lean, so many are named in the terminal.
MOST_NAMED = 10
HOW_TO_SWITCH_OFF = "--hazard-only switches this off."


def recent_lines(part: Figures) -> list[str]:
    """Say how far one part's near months lean on its recent rate, if they do."""
    leaning = part.get("recent_rate")
    if not leaning:
        return []
    return [
        f"The next {leaning['full_months']} months lean on the recent rate of failures, with a weight of "
        f"{leaning['weight']:.0%} that it has earned in this fleet's own past.",
        f"After {leaning['last_month']} months the forecast is the hazard's alone.",
    ]


def recent_paragraph(summary: Figures) -> str:
    """Say in the terminal which of a forecast's parts lean on their recent rates. It is empty if none does."""
    of_lone_part = recent_lines(summary)
    if of_lone_part:
        return " ".join([*of_lone_part, HOW_TO_SWITCH_OFF])

    weights = [
        f"{name[:LONGEST_NAME]} ({part['recent_rate']['weight']:.0%})"
        for name, part in summary.get("parts", {}).items()
        if "recent_rate" in part
    ]
    if not weights:
        return ""
    named = ", ".join(weights[:MOST_NAMED])
    if len(weights) > MOST_NAMED:
        named += f" and {len(weights) - MOST_NAMED} more"
    return (
        "In the near months these parts lean on their recent rates of failures, with the weights that those have "
        f"earned: {named}. {HOW_TO_SWITCH_OFF}"
    )
