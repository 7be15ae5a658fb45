"""The key `offer` of a plan's summary, for each part and for their sum, and the warnings about it."""

from datetime import timedelta

from fleetspark.reading.quoting import listed
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.stages.findings.forecast_warnings import MUCH_BEYOND
from fleetspark.stages.offer.pricing import AddedDraws, PricedPart, Pricing
from fleetspark.stages.offer.terms import about_terms
from fleetspark.stages.summary_types import Summary
from fleetspark.stages.wording.reach_words import limits_text
from fleetspark.storage.figures.need_figures import SHARE_DIGITS
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import spread

NO_COST = 'For the price of the offer, give --cost-per-repair, or a column "cost" in the records.'
SOME_WITHOUT_COST = "For the price of the offer, give --cost-per-repair. These parts have no cost: {}."


def with_offer(summary: Summary, pricing: Pricing) -> Summary:
    """Add the price of the offer to a plan's summary. At the top it is the sum of the parts, draw by draw."""
    n_vehicles = summary["vehicles"]
    offered = pricing.offered
    mileage = pricing.vehicles.mileage
    figures_by_part = {}
    total = PricedPart(claims=AddedDraws(), cost=AddedDraws())
    for name, priced in pricing.parts():
        figures_by_part[name] = _figures(priced, n_vehicles)
        total += priced

    gaining_by_year = pricing.gaining_by_year()
    total_cost = total.cost.total if total.cost else None
    offer = {
        "months": offered.months,
        "distance": offered.distance,
        "until": str(mileage.as_of + timedelta(days=total.last_day)),
        "vehicles": n_vehicles,
        **_figures(total, n_vehicles),
        **_figures_of_gaining(sum(gaining_by_year.values()), total_cost),
        "by_year_of_sale": {} if mileage.undated else _by_year_of_sale(total, gaining_by_year),
    }
    unpriced = [name for name, figures in figures_by_part.items() if figures["cost"] is None]
    if unpriced:
        has_no_cost_at_all = len(unpriced) == len(figures_by_part)
        offer["why_no_cost"] = NO_COST if has_no_cost_at_all else SOME_WITHOUT_COST.format(listed(unpriced))

    warnings = about_terms(offered, pricing.settings.warranty, mileage.unit) + _about_reach(offer, summary)
    summary = summary | {"offer": offer, "warnings": summary["warnings"] + warnings}
    if parts := summary.get("parts"):
        priced_parts = {name: parts[name] | {"offer": figures} for name, figures in figures_by_part.items()}
        summary["parts"] = parts | priced_parts
    return summary


def _figures(priced: PricedPart, n_vehicles: int) -> Summary:
    """Give the figures that each part has, and their sum too."""
    claims = priced.claims
    cost = priced.cost
    return {
        "claims": spread(claims.total),
        "cost": spread(cost.total) if cost else None,
        "cost_per_vehicle": spread(cost.total / n_vehicles) if cost else None,
        "new_vehicle": {
            "claims": spread(claims.on_new_vehicle),
            "cost": spread(cost.on_new_vehicle) if cost else None,
        },
        "beyond_records": round(priced.share_beyond, SHARE_DIGITS),
    }


def _figures_of_gaining(n_gaining: float, cost: Array | None) -> Summary:
    """Give the number of vehicles that can gain from the offer, and its `cost` for each of them."""
    n_vehicles = round(n_gaining)
    cost_per_vehicle = spread(cost / n_vehicles) if n_vehicles and cost is not None else None
    return {"vehicles_gaining": n_vehicles, "cost_per_gaining_vehicle": cost_per_vehicle}


def _by_year_of_sale(priced: PricedPart, gaining_by_year: dict[int, float]) -> dict[str, Summary]:
    """Give the figures of each year of sale that has a claim in any draw."""
    by_year = {}
    for year, claims in sorted(priced.claims.by_year_of_sale.items()):
        if not claims.any():
            continue
        cost = priced.cost.by_year_of_sale[year] if priced.cost else None
        by_year[str(year)] = {
            "claims": spread(claims),
            "cost": None if cost is None else spread(cost),
            **_figures_of_gaining(gaining_by_year.get(year, 0), cost),
        }
    return by_year


def _about_reach(offer: Summary, summary: Summary) -> list[RunWarning]:
    """Warn where much of the offer's claims lies beyond what the records have reached."""
    share = offer["beyond_records"]
    if share < MUCH_BEYOND:
        return []
    limits = summary.get("beyond_records")
    reach = f", which is {limits_text(limits, summary['unit'])}" if limits else ""
    particulars = (
        f"{share:.0%} of the claims that the offer adds lie beyond what the records have reached{reach}. A wear-out "
        "that begins later cannot show yet, and would make the offer dearer."
    )
    would_sales_help = limits and "part_sales" in limits["narrowed_by"]
    figures = {"share": share}
    if would_sales_help:
        return [catalogue.OFFER_BEYOND_RECORDS.warning(particulars, case="part_sales", figures=figures)]
    return [catalogue.OFFER_BEYOND_RECORDS.warning(particulars, case="range", figures=figures)]
