"""The sheets of the price of an offer: what another warranty adds to the present one."""

from collections.abc import Iterator
from typing import Any

from fleetspark.report.excel.sheets import (
    Cell,
    Column,
    Heading,
    Kind,
    Row,
    RowsByPart,
    Sheet,
    Total,
    in_use,
    spread_columns,
    spread_values,
)
from fleetspark.report.sections.warranty.offer_text import offer_sentences, offer_terms
from fleetspark.report.shared.figures import Spread
from fleetspark.report.workbook.answer_lines import line
from fleetspark.report.workbook.published import Published
from fleetspark.stages.summary_types import Figures

ADDED = (*spread_columns("cost", "Added cost", Kind.MONEY), *spread_columns("claims", "Added claims"))
METHOD = (
    "These are the repairs that the offer covers and the present warranty does not, from the last day of the records "
    "until the offer ends. The costs have no margin. The order and the reserve stay those of the "
    "present warranty."
)
GAINING = "A vehicle can gain if it will still be driven within the offer's limits and outside the present ones."


def headlines(run: Published) -> Iterator[Row]:
    """Give the first sheet the main figures of an offer, if there is one."""
    offer = run.summary.get("offer")
    if not offer:
        return
    yield Heading(f"An offer of {offer_terms(run.summary)}")
    yield line("Claims that it adds", offer["claims"], "On the vehicles sold so far, beyond the present warranty.")
    yield Total(line("Cost that it adds", offer["cost"], offer.get("why_no_cost", ""), Kind.MONEY))
    if offer["cost"]:
        meaning = f"Spread over all {offer['vehicles']:,} vehicles sold so far."
        yield line("Cost for each vehicle", offer["cost_per_vehicle"], meaning, Kind.PRICE)


def price_of_offer(run: Published) -> Iterator[Sheet]:
    """Make the sheet of the offer in all, and with several parts that of each."""
    offer = run.summary.get("offer")
    if not offer:
        return
    all_vehicles = Total(
        _added(offer),
        label="All vehicles sold so far",
        vehicles=offer["vehicles"],
        cost_for_each=_mean(offer["cost_per_vehicle"]),
    )
    rows = [all_vehicles, *_rows_for_one_vehicle(offer), *_rows_by_year_of_sale(offer)]
    columns = [
        Column("label", f"An offer of {offer_terms(run.summary)}"),
        *ADDED,
        Column("vehicles", "Vehicles", Kind.COUNT),
        Column("cost_for_each", "Cost for each of those", Kind.PRICE),
    ]
    notes = [" ".join(offer_sentences(run.summary)), METHOD, GAINING]
    holds = "What the offer adds to the present warranty: in all, for one vehicle, and by year of sale."
    yield Sheet("Offer", holds, in_use(columns, rows), rows, notes)
    if run.has_several_parts:
        yield _by_part({name: part["offer"] for name, part in run.parts.items() if "offer" in part})


def _rows_for_one_vehicle(offer: Figures) -> Iterator[Row]:
    yield Heading("For one vehicle")
    if offer["cost"]:
        any_vehicle = _small_amounts("Any vehicle sold so far", offer["cost_per_vehicle"])
        yield any_vehicle | {"vehicles": offer["vehicles"]}
        gaining_vehicle = _small_amounts("One that can gain", offer["cost_per_gaining_vehicle"])
        yield gaining_vehicle | {"vehicles": offer["vehicles_gaining"]}
    new_vehicle = offer["new_vehicle"]
    yield _small_amounts("A new vehicle", new_vehicle["cost"], new_vehicle["claims"])


def _rows_by_year_of_sale(offer: Figures) -> Iterator[Row]:
    if offer["by_year_of_sale"]:
        yield Heading("The vehicles that can gain, by year of sale")
    for year, figures in offer["by_year_of_sale"].items():
        yield _added(figures) | {
            "label": Cell(int(year), Kind.EXACT),
            "vehicles": figures["vehicles_gaining"],
            "cost_for_each": _mean(figures["cost_per_gaining_vehicle"]),
        }


def _by_part(offers: dict[str, Figures]) -> Sheet:
    """Make the sheet of each part's offer, ranked by its cost, and without a cost by its claims."""

    def cost_and_claims(name: str) -> tuple[float, float]:
        return _mean(offers[name]["cost"]) or 0, offers[name]["claims"]["mean"]

    row_by_part = {}
    for name in sorted(offers, key=cost_and_claims, reverse=True):
        offer = offers[name]
        row_by_part[name] = _added(offer) | {
            "part": name,
            "cost_for_each": _mean(offer["cost_per_vehicle"]),
            "cost_on_new": _mean(offer["new_vehicle"]["cost"]),
        }
    columns = [
        Column("part", "Part"),
        *ADDED,
        Column("cost_for_each", "Cost for each vehicle sold so far", Kind.PRICE),
        Column("cost_on_new", "Cost on a new vehicle", Kind.PRICE),
    ]
    rows = RowsByPart(
        counts=dict.fromkeys(row_by_part, 1),
        of_part=lambda name: [row_by_part[name]],
        elsewhere="The run's summary has every part's offer.",
    )
    holds = "What the offer adds for each part, the most first."
    return Sheet("Offer by part", holds, in_use(columns, list(row_by_part.values())), rows, [METHOD])


def _added(figures: Figures) -> dict[str, Any]:
    """Give the values for the columns ADDED."""
    return spread_values("claims", figures["claims"]) | spread_values("cost", figures["cost"])


def _small_amounts(label: str, cost: Spread | None, claims: Spread | None = None) -> dict[str, Any]:
    """Make a row of what one vehicle adds, which needs its decimals."""
    prices = {key: Cell(value, Kind.PRICE) for key, value in spread_values("cost", cost).items()}
    rates = {key: Cell(value, Kind.RATE) for key, value in spread_values("claims", claims).items()}
    return {"label": label, **prices, **rates}


def _mean(spread: Spread | None) -> float | None:
    return spread["mean"] if spread else None
