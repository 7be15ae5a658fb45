"""Rows that are no repair after all, and the parts that a repair took."""

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.records.histories import WHOLE
from stan_free_models.records.screening.marks import marked

REVERSED_WITHIN = 366  # days
ABSURD_FACTOR = 8  # of a quantity, against the next lower one


def without_subtotals(rows: pd.DataFrame) -> pd.DataFrame:
    """An undated row whose odometer is the sum of the vehicle's others."""
    if not (undated := rows["day"].isna() & (rows["mileage"] > 0)).any():
        return rows
    dated = rows["mileage"].where(rows["day"].notna() & (rows["mileage"] > 0)).groupby(rows["vehicle_id"])
    added_up = (dated.transform("count") > 1) & np.isclose(dated.transform("sum"), rows["mileage"], 0, 0.5)
    return marked(rows, undated & added_up, "subtotal", aside=True)


def without_reversals(rows: pd.DataFrame, lots: bool) -> pd.DataFrame:
    """A negative quantity takes back the latest booking of that size, or else as much of the latest ones."""
    if not (reversal := rows["quantity"] < 0).any():
        return rows
    member = rows["member"].fillna("")
    counted = (member == "") & lots  # such a row stands for `count` claims
    amount = rows["count"].where(counted, rows["quantity"].abs().replace(np.inf, np.nan).fillna(1)).astype(float)
    group = rows.groupby([rows["vehicle_id"], member, rows["part"].fillna("")]).ngroup()
    own = rows.assign(amount=amount, reversal=reversal, group=group)
    own = own[own["repair"] & ~own["aside"] & group.isin(group[reversal])]
    own = own.sort_values(["day", "reversal", "mileage", "amount", "source", "row"])
    left = amount.copy()
    for _, one in own.groupby("group"):
        left[one.index] = _netted(*(one[name].to_numpy() for name in ("amount", "reversal", "day")))
    rows = marked(rows, reversal & (left == amount), "reversal_without_booking", aside=True)
    rows = marked(rows, (left < amount) & (reversal | (left == 0)), "reversed_booking", aside=True)
    return marked(rows, left < amount, "partly_reversed").assign(
        count=rows["count"].mask(counted, left).astype(np.int32),
        quantity=rows["quantity"].mask(~counted & (left < amount), left),
    )


def _netted(amount: Array, reversal: Array, day: Array) -> Array:
    left = amount.copy()
    for at in np.flatnonzero(reversal):
        earlier = np.flatnonzero(~reversal[:at] & (left[:at] > 0) & ~(day[at] - day[:at] > REVERSED_WITHIN))[::-1]
        for booking in earlier[np.argsort(left[earlier] != left[at], kind="stable")]:
            left[[at, booking]] -= left[[at, booking]].min()
    return left


def largest_quantities(rows: pd.DataFrame) -> dict[str, float]:
    """For each part: the most that a repair is believed to take. Beyond it lie at most a few, after a wide gap."""
    repairs, most = rows[rows["repair"] & rows["quantity"].between(1, np.inf, "left")], {}
    for part, own in repairs["quantity"].groupby(repairs["part"].fillna(WHOLE)):
        values = np.sort(own.to_numpy())
        top = values[-(2 + len(values) // 100) :] if len(values) >= 3 else values[-1:]
        wide = np.append(top[1:] > ABSURD_FACTOR * top[:-1], True)
        most[str(part)] = float(ABSURD_FACTOR * top[wide.argmax()])
    return most


def with_credible_quantities(rows: pd.DataFrame, most: dict[str, float]) -> pd.DataFrame:
    if rows["quantity"].isna().all():
        return rows
    limit = rows["part"].fillna(WHOLE).astype(object).map(most).astype(float)
    absurd = (rows["quantity"] > limit) | np.isinf(rows["quantity"])
    return marked(rows, absurd, "implausible_quantity").assign(quantity=rows["quantity"].mask(absurd))


def parts_taken(rows: pd.DataFrame, vehicle_id: Array, day: Array, part: Array) -> Array:
    """By each of some repairs, NaN where unknown. A day's different rows add up, and equal ones count once."""
    booked = rows[rows["quantity"].notna()]
    booked = booked.assign(part=booked["part"].fillna(WHOLE)).astype({"vehicle_id": object, "part": object})
    keys = ["vehicle_id", "day", "part"]
    totals = booked.drop_duplicates([*keys, "mileage", "quantity", "count"]).groupby(keys)["quantity"].sum()
    return totals.reindex(pd.MultiIndex.from_arrays([vehicle_id, day.astype(float), part])).to_numpy(float)
