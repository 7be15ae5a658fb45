"""The costs and the dates of reports in rows: what is unreadable, repeated, or taken back by a credit."""

import numpy as np
import pandas as pd

from stan_free_models.records.screening.bookings import amounts_left
from stan_free_models.records.screening.marks import marked

# Rows that agree in all of these, and name their vehicle, are one line that was exported twice.
LINE = ["vehicle_id", "member", "day", "part", "mileage", "quantity", "count", "cost"]


def with_credible_reports(rows: pd.DataFrame) -> pd.DataFrame:
    """Blank and mark each date of a report that is unreadable (infinite), or lies before its repair. The row stays."""
    if rows["reported"].isna().all():
        return rows
    is_unreadable = np.isinf(rows["reported"])
    is_early = ~is_unreadable & (rows["reported"] + rows["reported_span"] < rows["day"])
    rows = marked(rows, rows["repair"] & is_unreadable, "unreadable_reported")
    rows = marked(rows, rows["repair"] & is_early, "reported_before_repair")
    return rows.assign(reported=rows["reported"].mask(is_unreadable | is_early))


def with_net_costs(rows: pd.DataFrame, lots: bool) -> pd.DataFrame:
    """Leave each booking the cost that counts: none if it is unreadable or repeated, and less what was credited.

    A credit, a row with a negative cost, is taken off the earlier costs of the same vehicle and part, and is then no
    repair. One that finds none stays a repair, of unknown cost. With `lots`, rows may name no vehicle.
    """
    if rows["cost"].isna().all():
        return rows
    rows = marked(rows, np.isinf(rows["cost"]), "unreadable_cost")
    cost = rows["cost"].replace(np.inf, np.nan)
    is_reversal = rows["quantity"] < 0
    cost = cost.mask(is_reversal, -cost.abs())
    names_vehicle = (rows["member"].fillna("") != "") | (not lots)
    in_order = rows.assign(cost=cost).sort_values(["aside", "source", "row"])
    is_repeated = in_order.duplicated(LINE).reindex(rows.index) & names_vehicle
    is_credit = cost < 0
    if not is_credit.any():
        return rows.assign(cost=cost.mask(is_repeated))

    amount = cost.abs().mask(is_repeated & ~_may_be_booked_anew(rows, cost, is_repeated)).fillna(0)
    left = amounts_left(rows, amount, is_credit)
    has_found_booking = (left < amount).groupby([in_order[name] for name in LINE], dropna=False).transform("any")
    rows = marked(rows, is_credit & has_found_booking & ~is_reversal, "credit", aside=True)
    rows = marked(rows, is_credit & ~has_found_booking & ~is_reversal, "credit_without_booking")
    return rows.assign(cost=left.mask(is_credit | is_repeated | cost.isna()))


def _may_be_booked_anew(rows: pd.DataFrame, cost: pd.Series, is_repeated: pd.Series) -> pd.Series:
    """Which rows have an amount that is booked twice, and taken back by a reversal or by a credit of the same day.

    Of equal bookings, that takes back the last, and leaves the first its cost.
    """
    same_amount = [rows["vehicle_id"], rows["member"], rows["part"], cost.abs()]
    is_booked_twice = (is_repeated & (cost > 0)).groupby(same_amount, dropna=False).transform("any")
    is_reversed = (rows["quantity"] < 0).groupby(same_amount, dropna=False).transform("any")
    is_credited = (cost < 0).groupby([*same_amount, rows["day"]], dropna=False).transform("any")
    return is_booked_twice & (is_reversed | is_credited)
