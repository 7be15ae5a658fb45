"""The warranty reserve in words. They give means, which add up, as a provision in the accounts does."""

import textwrap

from fleetspark.report.sections.warranty.cost_text import cost_sentences
from fleetspark.report.shared.figures import Spread
from fleetspark.report.shared.terminal import WIDTH
from fleetspark.stages.summary_types import Figures

# How far the reserve reaches, by the summary's `ends_by`.
UNTIL = {
    "months": "until the last warranty ends on {until}",
    "distance": "until {until}, when nearly all have left their warranty",
    "longest": "until {until}, beyond which no warranty is followed",
    "horizon": "until the horizon, {until}, since the warranty has no limit",
}
# A smaller amount is written with a decimal.
LEAST_WHOLE = 10


def has_claims(summary: Figures) -> bool:
    """Tell whether a summary has a reserve in which any claim is expected."""
    claims = summary.get("warranty", {}).get("reserved_claims")
    return bool(claims and claims["mean"])


def reserve_sentences(summary: Figures) -> list[str]:
    """Say what the reserve is and what it is made of, or why there is none. Without a warranty there is no sentence."""
    warranty = summary.get("warranty") or {}
    why_no_reserve = [warranty["why_no_reserve"]] if "why_no_reserve" in warranty else []
    claims_were_counted = bool(warranty.get("late_claims"))
    if not claims_were_counted:
        return why_no_reserve
    if not has_claims(summary):
        return ["No warranty reserve is needed: no claim is expected of the vehicles sold so far."]

    claims = _covered_claims(warranty)
    reserve = warranty["reserve"]
    if not reserve:
        return [f"A warranty reserve has to cover {claims}.", *why_no_reserve]
    headline = (
        f"The warranty reserve is {amount(reserve['mean'])}; with 90% probability its claims will cost between "
        f"{amount(reserve['q05'])} and {amount(reserve['q95'])}."
    )
    return [headline, f"It covers {claims}.", *cost_sentences(summary)]


def reserve_lines(summary: Figures) -> list[str]:
    """Give the sentences on the reserve as a paragraph for the terminal."""
    return textwrap.wrap(" ".join(reserve_sentences(summary)), WIDTH, break_on_hyphens=False)


def _covered_claims(warranty: Figures) -> str:
    """Count the claims to come and the late ones, as far as any are expected."""
    coming = warranty["coming_claims"]
    late = warranty["late_claims"]
    clauses = []
    if coming["mean"]:
        until = UNTIL[warranty["ends_by"]].format(until=warranty["until"])
        clauses.append(f"{with_range(coming, ' claims')} to come on the vehicles sold so far, {until}")
    if late["mean"]:
        clauses.append(f"{with_range(late, ' claims')} that have happened and are not on record yet")
    return ", and ".join(clauses)


def with_range(spread: Spread, noun: str = "") -> str:
    """Write a mean with its 90% interval, as in "312 claims (260 to 371)"."""
    return f"{amount(spread['mean'])}{noun} ({amount_interval(spread)})"


def amount_interval(spread: Spread) -> str:
    """Write the 90% interval of claims or money, as in "2.5 to 14"."""
    return f"{amount(spread['q05'])} to {amount(spread['q95'])}"


def amount(value: float) -> str:
    """Write claims or money as a whole number, or a small one with one decimal."""
    if value >= LEAST_WHOLE:
        return f"{value:,.0f}"
    return f"{value:.1f}".removesuffix(".0")
