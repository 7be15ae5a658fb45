"""Where the settings' chains of numbers and the records disagree."""

import difflib
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import TYPE_CHECKING, Literal

import numpy as np

from fleetspark.reading.header_words import listed, quoted
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.schema import Settings
from fleetspark.stages.part_sales.sales import Sales
from stan_free_models.arrays import day_number, month_of
from stan_free_models.records.handovers import Handover, find_handovers, tally_repairs
from stan_free_models.records.histories import UNNAMED, WHOLE
from stan_free_models.tally import Tally, add_tallies

if TYPE_CHECKING:  # `check` does without the models
    from fleetspark.stages.stored.vehicles import StoredVehicles

# Warnings of one kind. A judgement: more would bury the others.
MOST_WARNINGS = 10
# How alike two names must be, by difflib's ratio, for one to be offered as the other's spelling. A judgement.
NEAR_SPELLING = 0.7


@dataclass(frozen=True)
class Issues:
    """The parts that were issued under each number, by month: for the repairs on record, or as part sales."""

    noun: Literal["repairs", "sales"]
    by_number: Tally
    last_month: int
    sold_from: int | None = None  # the first month of part sales

    def handovers(self, monthly: Tally) -> list[Handover]:
        """Find the changes of number among some of these counts, or among their sums."""
        return find_handovers(monthly, self.last_month, self.sold_from)


def about_stored_numbers(vehicles: "StoredVehicles", sales: Sales, settings: Settings) -> list[RunWarning]:
    """The same as `about_numbers` for stored draws, since the chains may be given only with the fit."""
    mileage = vehicles.mileage
    repairs = vehicles.count_records(tally_repairs) if len(mileage.parts) > 1 else {}
    return about_numbers(repairs, mileage.parts, sales, settings, mileage.as_of)


def about_numbers(
    repairs: Tally, repaired: Collection[str], sales: Sales, settings: Settings, as_of: date
) -> list[RunWarning]:
    """Question the chains, given a tally of `tally_repairs`, the numbers that were `repaired`, and the part sales."""
    sold = [number for number, monthly in sales.by_number.items() if monthly.count.any()]
    on_record = {*repaired, *sales.by_part, *sold}
    named = {number: monthly for number, monthly in repairs.items() if number != UNNAMED}
    sources = [Issues("repairs", named, int(month_of(day_number(as_of))))]
    if len(sales.months):
        sources.append(Issues("sales", sales.by_number, int(sales.months[-1]), int(sales.months[0])))
    return [
        *_undeclared(sources, settings)[:MOST_WARNINGS],
        *_reversed(sources, settings)[:MOST_WARNINGS],
        *_unknown_numbers(on_record, settings)[:MOST_WARNINGS],
        *_dates_without_chain(on_record, settings),
    ]


def _is_asked(name: str, settings: Settings) -> bool:
    return not settings.only_parts or name in map(settings.newest, settings.only_parts)


def _undeclared(sources: Sequence[Issues], settings: Settings) -> list[RunWarning]:
    """Warn of each change of number that the settings lack. Where the sources differ on a number, the first stands."""
    found: list[Handover] = []
    warnings = []
    for issues in sources:
        by_chain = add_tallies({settings.newest(number): monthly} for number, monthly in issues.by_number.items())
        for handover in issues.handovers(by_chain):
            is_known = any(handover.old == other.old or handover.new == other.new for other in found)
            if is_known or not (_is_asked(handover.old, settings) or _is_asked(handover.new, settings)):
                continue
            found.append(handover)
            successor, *_ = settings.numbers_of(handover.new)
            particulars = (
                f"{_change_text(replace(handover, new=successor), issues)} If that is one part with a new number, both "
                "forecasts are wrong: the old number's demand will come under the new one."
            )
            warnings.append(_advising_link(particulars, handover.old, successor))
    return warnings


def _reversed(sources: Sequence[Issues], settings: Settings) -> list[RunWarning]:
    """Warn once of each chain in which a number gives way to one that the settings put before it."""
    warnings: dict[str, RunWarning] = {}
    for (name, chain), issues in product(sorted(settings.chains.items()), sources):
        of_chain = {number: issues.by_number[number] for number in chain.numbers if number in issues.by_number}
        for handover in issues.handovers(of_chain):
            place_of_old, place_of_new = chain.numbers.index(handover.old), chain.numbers.index(handover.new)
            is_ordered = place_of_old >= chain.n_unordered
            if is_ordered and place_of_old > place_of_new and _is_asked(name, settings):
                particulars = (
                    f"{_change_text(handover, issues)} But the settings make {quoted(handover.old)} the newer number. "
                    "Unless it was brought back, that link is the wrong way round: take it out, and give the opposite."
                )
                warnings.setdefault(name, _advising_link(particulars, handover.old, handover.new))
    return list(warnings.values())


def _advising_link(particulars: str, old: str, new: str) -> RunWarning:
    setting = json.dumps({"parts": {new: {"replaces": old}}}, ensure_ascii=False)
    return catalogue.LOOKS_SUPERSEDED.warning(particulars, setting=setting)


def _change_text(handover: Handover, issues: Issues) -> str:
    last_old, first_new = np.array([handover.last_old_month, handover.first_new_month], "datetime64[M]")
    return (
        f"The {issues.noun} of {quoted(handover.old)} end in about {last_old}, and those of {quoted(handover.new)} "
        f"begin in {first_new}."
    )


def about_unrepaired(on_record: Collection[str], settings: Settings) -> list[RunWarning]:
    """Say for `check` which parts with settings a forecast would take from the priors alone."""
    seen = {*map(settings.newest, on_record), *settings.merely_listed(on_record), WHOLE}
    unseen = sorted(name for name in {*map(settings.newest, settings.parts)} - seen if _is_asked(name, settings))
    if not unseen:
        return []
    particulars = f"There are settings for {listed(unseen)}, of which no repair or sale is on record."
    near = _near_spellings(unseen[:MOST_WARNINGS], on_record, settings)
    return [catalogue.UNKNOWN_PART.warning(particulars + near)]


def _unknown_numbers(on_record: Collection[str], settings: Settings) -> list[RunWarning]:
    """Old numbers that nothing on record has, and the parts of a table that are left out for that reason."""
    left_out = settings.merely_listed(on_record)
    found = []
    if left_out:
        particulars = f"The part table has {listed(left_out)}, of which no repair is on record, and so no forecast."
        near = _near_spellings(left_out[:MOST_WARNINGS], on_record, settings)
        found.append(catalogue.UNKNOWN_NUMBER.warning(particulars + near, case="table"))
    for name in sorted(settings.chains.keys() - {*left_out}):
        if unseen := [number for number in settings.numbers_of(name)[:-1] if number not in on_record]:
            particulars = f"{quoted(name)} replaces {listed(unseen)}, of which no repair is on record."
            near = _near_spellings(unseen, on_record, settings)
            found.append(catalogue.UNKNOWN_NUMBER.warning(particulars + near, case="chain"))
    return found


def _near_spellings(unknown: list[str], on_record: Collection[str], settings: Settings) -> str:
    """Offer for each unknown number the most alike one on record, unless that is in a chain already."""
    unchained = sorted(name for name in on_record if len(settings.numbers_of(name)) == 1)
    nearest = [name for number in unknown for name in difflib.get_close_matches(number, unchained, 1, NEAR_SPELLING)]
    return f" The records have {listed(list(dict.fromkeys(nearest)))}." if nearest else ""


def _dates_without_chain(on_record: Collection[str], settings: Settings) -> list[RunWarning]:
    dated = [name for name, part in settings.parts.items() if part.fitted_from and name in on_record]
    if not (alone := [name for name in dated if len(settings.numbers_of(name)) == 1]):
        return []
    particulars = f"No use is made of the fitted_from of {listed(alone)}: every vehicle is taken to have that number."
    return [catalogue.FITTED_FROM_UNUSED.warning(particulars)]
