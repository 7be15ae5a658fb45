"""The price of an offer in words. As for the reserve they give means, which add up."""

import textwrap

from fleetspark.report.sections.warranty.reserve_text import with_range
from fleetspark.report.shared.terminal import WIDTH
from fleetspark.report.shared.wording import counted
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.reach_words import terms_text

# The parts that a report lists with their share of an offer.
MOST_PARTS = 20


def offer_terms(summary: Figures) -> str:
    """Write the limits of a plan's offer, as in "60 months or 150,000 km"."""
    offer = summary["offer"]
    return terms_text(offer["months"], offer["distance"], summary["unit"])


def offer_sentences(summary: Figures) -> list[str]:
    """Say what an offer adds on the vehicles sold so far, and on a new one. Without an offer there is no sentence."""
    offer = summary.get("offer")
    if not offer:
        return []
    subject = f"An offer of {offer_terms(summary)}"
    if not offer["claims"]["mean"] and not offer["new_vehicle"]["claims"]["mean"]:
        return [f"{subject} adds no claims."]
    return [*_on_vehicles_sold(offer, subject), *_on_a_new_vehicle(offer)]


def offer_lines(summary: Figures) -> list[str]:
    """Give the sentences on an offer as a paragraph for the terminal."""
    return textwrap.wrap(" ".join(offer_sentences(summary)), WIDTH, break_on_hyphens=False)


def offer_by_part(summary: Figures) -> dict[str, Figures]:
    """Give the offer's figures of the parts that add most: in money, or without a cost in claims."""
    measure = "cost" if summary["offer"]["cost"] else "claims"
    offers = {name: part["offer"] for name, part in summary.get("parts", {}).items() if "offer" in part}
    largest_first = sorted(offers, key=lambda name: -offers[name][measure]["mean"])
    return {name: offers[name] for name in largest_first[:MOST_PARTS]}


def price(value: float) -> str:
    """Write the cost for one vehicle with two decimals."""
    return f"{value:,.2f}"


def _on_vehicles_sold(offer: Figures, subject: str) -> list[str]:
    if not offer["claims"]["mean"]:
        return [f"{subject} adds no claims on the vehicles sold so far."]
    claims = f"{subject} adds {with_range(offer['claims'], ' claims')} on the vehicles sold so far."
    if not offer["cost"]:
        return [claims]
    return [claims, f"These claims cost {with_range(offer['cost'])}.", _cost_for_each_vehicle(offer)]


def _cost_for_each_vehicle(offer: Figures) -> str:
    """Spread the cost over all vehicles, and over those that can gain from the offer if they are only some."""
    cost = price(offer["cost_per_vehicle"]["mean"])
    over_all = f"That is {cost} for each of {counted(offer['vehicles'], 'vehicle')}"
    n_gaining = offer["vehicles_gaining"]
    if n_gaining in (0, offer["vehicles"]):
        return f"{over_all}."
    cost_if_gaining = price(offer["cost_per_gaining_vehicle"]["mean"])
    return f"{over_all}, or {cost_if_gaining} for each of the {n_gaining:,} that can still gain from it."


def _on_a_new_vehicle(offer: Figures) -> list[str]:
    new_vehicle = offer["new_vehicle"]
    if not offer["cost"]:
        claims_of_a_hundred = {key: 100 * claims for key, claims in new_vehicle["claims"].items()}
        return [f"On 100 new vehicles it adds {with_range(claims_of_a_hundred, ' claims')}.", offer["why_no_cost"]]
    cost = new_vehicle["cost"]
    return [f"On a new vehicle it costs {price(cost['mean'])} ({price(cost['q05'])} to {price(cost['q95'])})."]
