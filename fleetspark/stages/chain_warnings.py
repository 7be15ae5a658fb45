"""Where the settings' chains of numbers and the records disagree."""

import difflib
import json
from collections.abc import Collection, Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from fleetspark.reading.header_words import listed, quoted
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.schema import Settings
from stan_free_models.arrays import day_number, month_of
from stan_free_models.records.handovers import Handover, find_handovers, tally_repairs
from stan_free_models.records.histories import UNNAMED
from stan_free_models.tally import Tally, add_tallies

if TYPE_CHECKING:  # `check` does without the models
    from fleetspark.stages.stored.vehicles import StoredVehicles

# Warnings of one kind. A judgement: more would bury the others.
MOST_WARNINGS = 10
# How alike two names must be, by difflib's ratio, for one to be offered as the other's spelling. A judgement.
NEAR_SPELLING = 0.7


def about_stored_numbers(vehicles: "StoredVehicles", on_record: Sequence[str], settings: Settings) -> list[RunWarning]:
    """The same as `about_numbers` for stored draws, since the chains may be given only with the fit."""
    repairs = vehicles.count_records(tally_repairs) if len(vehicles.mileage.parts) > 1 else {}
    return about_numbers(repairs, on_record, settings, vehicles.mileage.as_of)


def about_numbers(repairs: Tally, on_record: Collection[str], settings: Settings, as_of: date) -> list[RunWarning]:
    """Question the chains, given a tally of `tally_repairs` and the numbers that any repair or sale has `on_record`."""
    by_chain = add_tallies({settings.newest(name): counts} for name, counts in repairs.items() if name != UNNAMED)
    asked = {settings.newest(name) for name in settings.only_parts} or by_chain.keys()
    handovers = find_handovers(by_chain, int(month_of(day_number(as_of))))
    undeclared = [_superseded(handover, settings) for handover in handovers if {handover.old, handover.new} & asked]
    return [
        *undeclared[:MOST_WARNINGS],
        *_unknown_numbers(on_record, settings)[:MOST_WARNINGS],
        *_dates_without_chain(on_record, settings),
    ]


def _superseded(handover: Handover, settings: Settings) -> RunWarning:
    last_old, first_new = np.array([handover.last_old_month, handover.first_new_month], "datetime64[M]")
    successor, *_ = settings.numbers_of(handover.new)
    particulars = (
        f"The repairs of {quoted(handover.old)} end in about {last_old}, and those of {quoted(successor)} begin in "
        f"{first_new}. If that is one part with a new number, both forecasts are wrong: the old number's demand will "
        "come under the new one."
    )
    setting = json.dumps({"parts": {successor: {"replaces": handover.old}}}, ensure_ascii=False)
    return catalogue.LOOKS_SUPERSEDED.warning(particulars, setting=setting)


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
