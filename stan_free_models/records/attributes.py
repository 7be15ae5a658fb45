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


def packed(columns: Mapping[str, Array], n_vehicles: int) -> Array:
    """Join columns of text, each of shape (vehicle,) and under its attribute's name, into each vehicle's attributes."""
    if not columns:
        return np.full(n_vehicles, NO_ATTRIBUTES, object)
    table = pd.DataFrame({name: np.asarray(columns[name], object) for name in sorted(columns)})
    kind = table.groupby(list(table), sort=False).ngroup().to_numpy()
    kinds = table.drop_duplicates().to_dict("records")
    texts = [json.dumps({name: value for name, value in row.items() if value}, ensure_ascii=False) for row in kinds]
    return np.array(texts, object)[kind]


def unpacked(attributes: Array, names: Sequence[str], plain: bool = False) -> dict[str, Array]:
    """Give each vehicle's value of the attributes with these names: as written and "" if empty, or else `plain`."""
    kind, texts = pd.factorize(attributes)
    kinds = [json.loads(text) for text in texts]
    form = plain_value if plain else str
    return {name: np.array([form(values.get(name, "")) for values in kinds], object)[kind] for name in names}


def attributes_of(rows: pd.DataFrame, ids: Array, column: str) -> Array:
    """Find the attributes of each vehicle in `ids`, in a `column` of its row of delivery.

    Of a vehicle that is listed twice, the row with the most values counts, and on a tie the last by its text.
    """
    listed = rows.loc[~rows["visit"] & rows[column].notna(), ["vehicle_id", column]].astype(object)
    if listed["vehicle_id"].duplicated().any():
        n_values = listed[column].map(json.loads).map(len)
        in_order = listed.assign(n_values=n_values).sort_values(["n_values", column])
        listed = in_order.drop_duplicates("vehicle_id", keep="last")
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
