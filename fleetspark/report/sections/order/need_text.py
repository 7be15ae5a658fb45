"""Your own demand against the whole fleet's, and what is not known of it, in words for the terminal and the report."""

from fleetspark.report.shared.wording import labelled_range_text
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.reach_words import limits_text, records_text
from fleetspark.stages.wording.share_words import chance

LEARNED_FROM = {
    "given": "as you gave it",
    "visits": "learned from routine visits",
    "part_sales": "learned from part sales",
}
# In years: the ages at which the words give the retention.
AGES_NAMED = ("5", "10", "15")
# A smaller share beyond the records goes unsaid, but for the summary's key. A judgement.
LEAST_SHARE_SAID = 0.1


def retention_text(summary: Figures) -> str:
    """Say which share of the repairs comes to you, and how that is known."""
    retention = summary["retention"]
    repairs = "the repairs after the warranty" if "warranty" in summary else "the repairs"
    parts = [part for part in summary.get("parts", {}).values() if part["status"] == "ok"]
    if any(part.get("retention") != retention for part in parts):
        return f"The share of {repairs} that comes to you differs by part."

    source = LEARNED_FROM[retention["from"]]
    shares = {age: f"{retention['shares'][age]:.0%}" for age in AGES_NAMED}
    first_age, *later_ages = AGES_NAMED
    opening = f"Of {repairs}, {shares[first_age]} come to you"
    is_same_at_all_ages = len(set(shares.values())) == 1
    if is_same_at_all_ages:
        return f"{opening}, {source}."
    later_shares = " and ".join(f"{shares[age]} at {age}" for age in later_ages)
    return f"{opening} at {first_age} years of age, {later_shares}, {source}."


def fleet_lines(summary: Figures) -> list[str]:
    """Set the whole fleet's failures beside your own demand. There are no lines without a retention."""
    if "retention" not in summary:
        return []
    fleet_demand = labelled_range_text(summary["future_failures"])
    return [f"The whole fleet will need about {fleet_demand}, from you or from others.", retention_text(summary)]


def beyond_records_lines(summary: Figures, unit: str) -> list[str]:
    """Say how much of the stock rests on ages that no record has reached, and which records would narrow it."""
    beyond = summary.get("beyond_records")
    if not beyond or beyond["share"] < LEAST_SHARE_SAID:
        return []
    whole = "need" if "need" in summary else "demand"
    lines = [
        f"The records reach {limits_text(beyond, unit)}. What lies beyond makes up {chance(beyond['share'])} of the "
        f"{whole}, or about {beyond['parts']:,} of the stock."
    ]
    lacking_records = records_text(beyond)
    if lacking_records:
        lines.append(f"These would narrow the forecast: {lacking_records}.")
    return lines
