"""What a summary says of the learned costs as a whole: its key `claim_costs`, and the parts whose cost is a guess."""

from collections.abc import Mapping

from fleetspark.reading.quoting import listed
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.mileage_record import Mileage
from stan_free_models.costs.claim_cost import relative_change
from stan_free_models.costs.learned import LearnedCosts


def costs_summary(mileage: Mileage, parts: Mapping[str, Summary]) -> Summary:
    """Give the key `claim_costs`, unless no part's cost is from the records."""
    costs_per_claim = [_cost_per_claim(part) for part in parts.values()]
    learned = [cost for cost in costs_per_claim if cost and cost["from"] != "setting"]
    if not (learned and mileage.costs):
        return {}
    costs = LearnedCosts(**mileage.costs)
    figures = {
        "claims": sum(cost["claims"] for cost in learned),
        "yearly_change": relative_change(costs.drift),
        "late_change": relative_change(costs.late),
        "segments": {name: relative_change(factor) for name, factor in costs.segments.items()},
    }
    return {"claim_costs": figures}


def about_guessed_costs(parts: Mapping[str, Summary]) -> list[RunWarning]:
    """Warn of the parts that are expected to have claims, and whose cost is guessed from the other parts'."""
    guessed_money = {}
    for name, part in parts.items():
        cost = _cost_per_claim(part)
        if not cost or cost["from"] != "other_parts":
            continue
        money = part["warranty"]["reserve"] or part["warranty"]["cost"]
        if money["mean"]:
            guessed_money[name] = money["mean"]
    if not guessed_money:
        return []

    names = sorted(guessed_money, key=lambda name: -guessed_money[name])
    costliest = names[0]
    guess = parts[costliest]["warranty"]["cost_per_claim"]["mean"]
    particulars = (
        f"No claim on record gives a cost for {listed(names)}. One is guessed at the other parts' mean, "
        f"{guess:,.0f}, and may be far off. That makes {sum(guessed_money.values()):,.0f} of the warranty's cost."
    )
    return [catalogue.COST_GUESSED.warning(particulars, part=costliest)]


def _cost_per_claim(part: Summary) -> Summary | None:
    cost: Summary | None = part.get("warranty", {}).get("cost_per_claim")
    return cost
