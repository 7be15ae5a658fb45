"""A vehicle's attributes: its values in some columns of the table of vehicles, and the parts that these let it have.

All of a vehicle's attributes are one text, a JSON object such as {"engine": "diesel"}. So they travel as one column
whatever their number, and vehicles of one kind share one text. An empty cell is left out of it.
"""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.records.histories import NO_ATTRIBUTES, UNNAMED

# The attribute that holds the name of a vehicle's segment, where a part's fit depends on that.
SEGMENT = "segment"
# Up to so many different numbers in a factor are labels, such as plants 1 to 4 or 4, 6 and 8 cylinders. A judgement.
FEW_NUMBERS = 6
# The digits that are kept of a number: fewer than a float has, so that 0.1 + 0.2 is 0.3.
SIGNIFICANT_DIGITS = 14


def attribute_name(header: str) -> str:
    """Name the attribute that a column holds: its header without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header).casefold())) or header


def plain_value(value: str) -> str:
    """Give the form in which values are compared: without case, extra spaces, or the zeros that end a decimal.

    An empty value is UNNAMED.
    """
    plain = " ".join(unicodedata.normalize("NFKC", value).casefold().split())
    if re.fullmatch(r"-?\d+\.\d+", plain):
        return plain.rstrip("0").rstrip(".")
    return plain or UNNAMED


def plain_decimal(number: float) -> str:
    """Write a number as the attributes keep it: without an exponent, marks for thousands or needless zeros."""
    text = f"{number + 0.0:.{SIGNIFICANT_DIGITS}g}"  # the sum turns -0 into 0
    return np.format_float_positional(float(text), trim="-") if "e" in text else text


def packed(columns: Mapping[str, Array], n_vehicles: int) -> Array:
    """Join columns of text, each of shape (vehicle,) and under its attribute's name, into each vehicle's attributes."""
    # Each column's distinct values are written once, and each kind's text is joined once.
    kind, entries_of_kind = np.zeros(n_vehicles, np.int64), np.array([""], object)
    for name in sorted(columns):
        code, values = pd.factorize(np.asarray(columns[name], object))
        key = _as_json(name)
        entries = np.array([f"{key}: {_as_json(value)}, " if value else "" for value in values], object)
        kind, pairs = pd.factorize(kind * len(values) + code)
        earlier_kind, value_of_kind = np.divmod(pairs, len(values))
        entries_of_kind = entries_of_kind[earlier_kind] + entries[value_of_kind]
    return np.array([f"{{{entries.removesuffix(', ')}}}" for entries in entries_of_kind], object)[kind]


_as_json = json.JSONEncoder(ensure_ascii=False).encode


def unpacked(attributes: Array, names: Sequence[str], plain: bool = False) -> dict[str, Array]:
    """Give each vehicle's value of the attributes with these names: as written and "" if empty, or else `plain`."""
    if not names:
        return {}
    kind, texts = pd.factorize(attributes)
    kinds = json.loads(f"[{','.join(texts)}]")
    columns = {}
    for name in names:
        of_kind = np.array([values.get(name, "") for values in kinds], object)
        if plain:
            code, distinct = pd.factorize(of_kind)
            of_kind = np.array([plain_value(value) for value in distinct], object)[code]
        columns[name] = of_kind[kind]
    return columns


def attributes_of(rows: pd.DataFrame, ids: Array, column: str, of_visits: bool = False) -> Array:
    """Find the attributes of each vehicle in `ids`, in a `column` of its row of delivery or else `of_visits`.

    Of a vehicle with several such rows, that with the most values counts, and on a tie the last by its text.
    """
    listed = rows.loc[(rows["visit"] == of_visits) & rows[column].notna(), ["vehicle_id", column]]
    listed = (listed.drop_duplicates() if of_visits else listed).astype(object)
    is_repeated = listed["vehicle_id"].duplicated(keep=False)
    if is_repeated.any():
        n_values = listed.loc[is_repeated, column].map(json.loads).map(len)
        in_order = listed[is_repeated].assign(n_values=n_values.to_numpy()).sort_values(["n_values", column])
        listed = pd.concat([listed[~is_repeated], in_order.drop_duplicates("vehicle_id", keep="last")])
    return listed.set_index("vehicle_id")[column].reindex(ids, fill_value=NO_ATTRIBUTES).to_numpy(object)


@dataclass(frozen=True)
class Fit:
    """Which vehicles have a part: those with one of the listed values in every column. With no column, all do."""

    values: dict[str, list[str]] = field(default_factory=dict)  # by column, both as the user wrote them

    def __bool__(self) -> bool:
        """Whether it can leave any vehicle out."""
        return bool(self.values)

    def covers(self, attributes: Array) -> Array:
        """Say of each vehicle whether it has the part, from its attributes; both have the shape (vehicle,)."""
        if not self.values:
            return np.ones(len(attributes), bool)
        kind, kinds = pd.factorize(attributes)
        found = unpacked(kinds, [attribute_name(column) for column in self.values], plain=True)
        has_part = np.ones(len(kinds), bool)
        for column, values in self.values.items():
            has_part &= np.isin(found[attribute_name(column)], [plain_value(value) for value in values])
        return np.asarray(has_part[kind])

    def __str__(self) -> str:
        """Write the fit as in a settings file, such as {engine: [diesel]}."""
        columns = (f"{_as_yaml(name)}: [{', '.join(map(_as_yaml, values))}]" for name, values in self.values.items())
        return f"{{{', '.join(columns)}}}"


def _as_yaml(text: str) -> str:
    """Put a text in quotation marks, unless YAML reads it as one piece without them."""
    return text if re.fullmatch(r"\w+([ .-]\w+)*", text) else json.dumps(text, ensure_ascii=False)
