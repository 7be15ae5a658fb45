"""Questioning the values in a logged model's rows: those that say whether a vehicle has a part, and its factors."""

import difflib
import warnings
from collections.abc import Collection, Mapping

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.terms.factor import EMPTY, Factors, Labels, numbers_in
from stan_free_models.records.attributes import Fit, attribute_name, plain_value, unpacked
from stan_free_models.records.histories import UNNAMED

# How alike two values must be, by difflib's ratio, to pass for one. A judgement: "deisel" and "diesel" have 0.83.
NEAR_SPELLING = 0.8
# The values that a message lists.
MOST_LISTED = 10


def question_values(attributes: Array, fit: Fit, of_fleet: Mapping[str, Collection[str]]) -> None:
    """Refuse a value that looks like a misspelling of one that the part fits, and warn of any other unknown one.

    `attributes` has the shape (vehicle,). `of_fleet` holds the fleet's plain values by the attribute's name. They may
    come from a sample, so an unknown value can be a rare one, and is not refused for being unknown alone. Where the
    fleet's values were not kept, only a near spelling can be noticed, and it gets a warning.
    """
    for column, values in fit.values.items():
        name = attribute_name(column)
        fitting = {plain_value(value): value for value in values}
        fleet_values = set(of_fleet.get(name, ())) - {UNNAMED}
        given = sorted(set(unpacked(attributes, [name])[name]))
        unknown = [value for value in given if plain_value(value) not in {*fitting, *fleet_values, UNNAMED}]
        for value in unknown:
            if meant := _near_spelling(value, fitting):
                doubt = f'"{value}" in the column {column} looks like "{meant}", which the part fits.'
                if fleet_values:
                    raise ValueError(
                        f'{doubt} Write "{meant}" if that is meant. If not, leave out those rows: their risk is 0.'
                    )
                warnings.warn(f'{doubt} As it stands it is scored 0. Write "{meant}" if that is meant.', stacklevel=2)
        if unknown and fleet_values:
            warnings.warn(
                f"The model does not know {_listed(unknown)} in the column {column}. Such vehicles count as without "
                f"the part, and are scored 0. Check the spelling: it knows {_listed({*fitting, *fleet_values})}.",
                stacklevel=2,
            )


def question_factors(attributes: Array, factors: Factors) -> None:
    """Refuse what is no number in a column of numbers, and a negative size. Warn of labels that have no level."""
    columns = [column for column in (*factors.columns, factors.size) if column]
    cells = unpacked(attributes, [attribute_name(column.header) for column in columns])
    for column in columns:
        given = np.unique(cells[attribute_name(column.header)])
        if isinstance(column, Labels):
            _question_labels(given, column)
            continue
        numbers = numbers_in(given)
        if len(words := given[np.isnan(numbers) & (given != "")]):
            raise ValueError(
                f'"{words[0]}" in the column {column.header} is no number. Write it as in 1234.5, or leave it empty.'
            )
        if column is factors.size and (numbers < 0).any():
            raise ValueError(f"The column {column.header} has a negative size. Mend it, or leave the cell empty.")


def _question_labels(given: Array, column: Labels) -> None:
    level, _ = column.encode(given)
    if unknown := [value or EMPTY for value in given[level == len(column.labels)]]:
        warnings.warn(
            f"The model has no level for {_listed(unknown)} in the column {column.header}. Such vehicles are scored "
            f"as of a rare or a new label. Check the spelling: it knows {_listed(column.labels)}.",
            stacklevel=3,
        )


def _near_spelling(value: str, fitting: Mapping[str, str]) -> str | None:
    """Find the value that was probably meant among the `fitting` ones, which stand under their plain forms.

    Values with other digits, such as the engines OM651 and OM654, are different things however alike they look.
    """
    plain = plain_value(value)
    candidates = [other for other in fitting if _digits(other) == _digits(plain)]
    nearest = difflib.get_close_matches(plain, candidates, 1, NEAR_SPELLING)
    return fitting[nearest[0]] if nearest else None


def _digits(text: str) -> str:
    return "".join(filter(str.isdigit, text))


def _listed(values: Collection[str]) -> str:
    first = ", ".join(f'"{value}"' for value in sorted(values)[:MOST_LISTED])
    return first if len(values) <= MOST_LISTED else f"{first} and {len(values) - MOST_LISTED:,} more"
