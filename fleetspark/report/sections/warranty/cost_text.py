"""The cost of a claim in words: where it is from, and what moves it."""

from fleetspark.report.shared.figures import Spread
from fleetspark.report.shared.wording import counted
from fleetspark.stages.summary_types import Figures

# A smaller cost is written with two decimals.
LEAST_WHOLE_COST = 100
# A smaller change would be written as 0%.
LEAST_CHANGE_SAID = 0.005


def cost_sentences(summary: Figures) -> list[str]:
    """Say what a claim is learned to cost, and whether prices drift or late claims are dearer, if that is clear."""
    learned = summary.get("claim_costs")
    if not learned:
        return []
    sentences = [_cost_of_a_claim(summary["warranty"].get("cost_per_claim"), learned["claims"])]

    drift = learned["yearly_change"]
    if _is_clear(drift):
        direction = "risen" if drift["q50"] > 0 else "fallen"
        sentences.append(f"Prices have {direction} by about {abs(drift['q50']):.0%} a year, which is allowed for.")
    late = learned["late_change"]
    if _is_clear(late):
        direction = "more" if late["q50"] > 0 else "less"
        sentences.append(f"The claims on their way cost about {abs(late['q50']):.0%} {direction} than the others.")
    return sentences


def _cost_of_a_claim(cost: Figures | None, n_claims: int) -> str:
    """Give a lone part's learned cost. Of several parts, say only that theirs are learned."""
    claims = counted(n_claims, "claim")
    if not cost or cost["from"] != "claims":
        return f"The parts' costs are learned from {claims}, at today's prices."
    money = ",.0f" if cost["mean"] >= LEAST_WHOLE_COST else ",.2f"
    interval = f"{cost['q05']:{money}} to {cost['q95']:{money}}"
    return f"Going by {claims}, one costs {cost['mean']:{money}} on average ({interval}) at today's prices."


def _is_clear(change: Spread) -> bool:
    """Tell whether a relative change is large enough to be written, and its 90% interval lies on one side of 0."""
    may_be_zero = change["q05"] <= 0 <= change["q95"]
    return not may_be_zero and abs(change["q50"]) >= LEAST_CHANGE_SAID
