"""What the order hangs on, in plain words, for the terminal, the report and the workbook."""

from fleetspark.report.shared.wording import counted
from fleetspark.stages.summary_types import Figures

# The keys of an assumption that hold its figures at both ends of its range.
ENDS = ("low", "high")
# For the assumptions whose titles do not read well within a sentence.
NAMES_IN_A_SENTENCE = {
    "retirement": "how fast vehicles retire",
    "retention": "how many owners leave your dealers",
    "use": "the fleet's future use",
    "after_warranty_share": "the share that comes to you after the warranty",
    "excess_cost": "the cost of a part left over",
    "holding_cost": "the cost of holding a part",
}
# The words for the ends of these are whole clauses, and those of the others values.
WORDED_AS_CLAUSES = ("retirement", "retention")


def assumptions_tried(figures: Figures) -> list[Figures]:
    """List the assumptions in the `sensitivity` of a summary or a part, the one that moves the order most first."""
    return figures.get("sensitivity", {}).get("assumptions") or []


def hangs_on(summary: Figures) -> str:
    """Name the assumption that moves the order most, with the order at both ends. It is empty if none was tried."""
    assumptions = assumptions_tried(summary)
    if not assumptions:
        return ""
    strongest, *weaker = assumptions
    if not strongest["order_swing"]:
        return "The order stays the same over the range of each assumption that was tried."

    at_low_end = f"{counted(strongest['low']['order'], 'part')} {_condition(strongest, 'low')}"
    at_high_end = f"{strongest['high']['order']:,} {_condition(strongest, 'high')}"
    sentence = f"The order hangs most on {_named(strongest)}: it would be about {at_low_end}, and {at_high_end}."
    if weaker and weaker[0]["order_swing"]:
        return f"{sentence} Next comes {_named(weaker[0])}."
    return sentence


def _condition(assumption: Figures, end: str) -> str:
    """Turn the words for one end of an assumption's range into a clause."""
    words = assumption[end]["words"]
    return f"if {words}" if assumption["name"] in WORDED_AS_CLAUSES else f"if that is {words}"


def _named(assumption: Figures) -> str:
    """Name an assumption within a sentence."""
    return NAMES_IN_A_SENTENCE.get(assumption["name"], f"the {assumption['title'].lower()}")
