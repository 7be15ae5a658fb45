"""From counts of sales and of claims to groups of like vehicles, whose number does not grow with the counts.

The rows of one lot, which is a period of sale, share their `vehicle_id`. A claim may name its own vehicle as `member`.
"""

import math
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.records.service import in_use
from stan_free_models.records.unnamed_claims import Claim, Groups

GROUPS = 4000  # of the vehicles without a claim, and as many of those with one; and one more for each row
SHAPES = np.geomspace(0.3, 8, 60)
GOLDEN, SILVER = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1  # steps that spread any number of points evenly
SALE_DAYS = 24  # tried for a claim whose sale is known by its period


class MoreReturnsThanSales(ValueError):
    pass


@dataclass(frozen=True)
class Lots:
    """What holds for all lots."""

    as_of: int
    retire: bool
    quiet_size: int  # the most vehicles in a group without a claim
    claimed_size: int
    shape: float  # of a rough Weibull by age, which places claims within their periods and tells repeats

    @classmethod
    def of(cls, sample: pd.DataFrame, as_of: int, retire: bool, sold: int, claims: int) -> "Lots":
        sizes = (max(math.ceil(count / GROUPS), 1) for count in (sold, claims))
        return cls(as_of, retire, next(sizes), next(sizes), rough_shape(sample, as_of))

    def vehicles(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The same rows as those of vehicles, on exact days. A delivery's `count` is the size of its group."""
        rows = rows.sort_values(["vehicle_id", "day", "sold", "mileage", "part", "member", "count", "source", "row"])
        rows, claim = rows.reset_index(drop=True), rows["visit"].to_numpy(bool)
        usable = in_use(rows) & rows["day"].notna().to_numpy()
        has_sales = (
            rows["vehicle_id"].isin(rows.loc[~claim & usable & (rows["count"] > 0), "vehicle_id"]).to_numpy(bool)
        )
        broken = {
            "missing_date": rows["day"].isna(),
            "before_sale": claim & (rows["day"] + rows["span"] < rows["sold"]),
            "unknown_sale": claim & ~has_sales,
        }
        rule = np.select([one & in_use(rows) for one in broken.values()], list(broken), rows["rule"].fillna(""))
        rows = rows.assign(rule=rule)
        usable = in_use(rows)
        lots = rows[usable & (rows["count"] > 0)].groupby("vehicle_id")
        pieces = [self._lot(str(name), own) for name, own in lots]
        return pd.concat([*pieces, rows[~usable].assign(span=0)], ignore_index=True)

    def _lot(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        sales, claims = rows[~rows["visit"]], rows[rows["visit"]]
        days, sold = _sold_by_day(sales, self.as_of)
        named = claims[claims["member"].fillna("") != ""]
        counted = claims.drop(named.index)
        counted = _merged(counted[counted["repair"]])
        total = round(sold.sum())
        if (sales["day"] + sales["span"]).max() > self.as_of:  # an estimate, which the claims may disprove
            total = max(total, named["member"].nunique() + int(counted["count"].sum()))
        self._refuse_too_many(name, total, named, counted)

        # A member was sold on the day that goes with its first claim.
        first = self._dated(named.drop_duplicates("member"), sale_only=True)
        members = first.assign(vehicle_id=first["member"] + f" ({name})", count=1)
        groups = Groups(total - len(members), self.shape, self.retire, random.Random(name))
        pieces = self._dated(_split(counted, self.claimed_size))
        if (pieces.groupby(pieces["part"].fillna(""))["count"].cumsum() > total).any():
            pieces.iloc[-1, pieces.columns.get_loc("rule")] = "more_returns_than_sales"
        for at, claim in enumerate(zip(*(pieces[one].tolist() for one in Claim.__annotations__), strict=True)):
            if not groups.add(at, Claim(*claim)):
                raise MoreReturnsThanSales(_too_many(name, total, pieces.iloc[[at]], counted["count"].sum()))

        kept = [one for one in groups.claimed if one.count]
        labels = np.array(
            [f"{name} #{at + 1}" for at in range(len(kept) + groups.quiet // self.quiet_size + 1)], object
        )
        owner = np.repeat(np.arange(len(kept)), [len(one.claims) for one in kept])
        repairs = pieces.iloc[[at for one in kept for at in one.claims]].assign(vehicle_id=labels[owner], count=1)
        repairs["failures"] = np.array([group.count for group in kept], np.int64)[owner] * ~repairs["preventive"]
        claimed = pieces.iloc[[one.claims[0] for one in kept]].assign(
            vehicle_id=labels[: len(kept)], count=np.array([one.count for one in kept], np.int64)
        )
        known = pd.concat([members, claimed])
        sizes = _even_parts(groups.quiet, math.ceil(groups.quiet / self.quiet_size))
        deliveries = sales.iloc[np.zeros(len(known) + len(sizes), int)].assign(
            vehicle_id=np.append(known["vehicle_id"].to_numpy(object), labels[len(kept) :][: len(sizes)]),
            day=np.append(known["sold"], _days_left(days, sold, known, sizes)),
            count=np.append(known["count"], sizes),
            span=0,
            rule="",
        )
        return pd.concat([deliveries, repairs, named.assign(vehicle_id=named["member"] + f" ({name})")])

    def _refuse_too_many(self, name: str, total: int, named: pd.DataFrame, counted: pd.DataFrame) -> None:
        """Vehicles that get a new part can come back, but hardly all of them twice within one period."""
        at_once = counted.groupby([counted["day"], counted["part"].fillna("")])["count"].sum()
        returns = named["member"].nunique() + (at_once.sum() if self.retire else at_once.to_numpy().max(initial=0))
        if returns > total:
            raise MoreReturnsThanSales(_too_many(name, total, pd.concat([named, counted]), returns))

    def _dated(self, claims: pd.DataFrame, sale_only: bool = False) -> pd.DataFrame:
        """With `sold` and `day` on exact days within their spans, as the rough Weibull makes likely; sorted by day."""
        day, span, sold, sold_span = (
            claims[one].to_numpy(float)[:, None] for one in ("day", "span", "sold", "sold_span")
        )
        last, turn = np.minimum(day + span, self.as_of), np.arange(len(claims))[:, None] + day // 7
        step = (np.minimum(sold + sold_span, last) - sold + 1) / SALE_DAYS
        tried = np.floor(sold + step * (np.arange(SALE_DAYS) + turn * SILVER % 1))
        low, high = (np.maximum(one - tried, 0) ** self.shape for one in (day - 0.5, last + 0.5))
        chance = np.cumsum(high - low, axis=1)
        pick = (chance < (turn * GOLDEN % 1) * chance[:, -1:]).sum(axis=1, keepdims=True)
        sold, low, high = (np.take_along_axis(one, pick, 1) for one in (tried, low, high))
        if sale_only:
            return claims.assign(sold=sold[:, 0])
        age = (low + (high - low) * (turn * (math.sqrt(3) - 1) % 1)) ** (1 / self.shape)
        day = np.clip(np.rint(sold + age), np.maximum(day, sold), last)
        return claims.assign(sold=sold[:, 0], day=day[:, 0], span=0).sort_values("day", kind="stable")


def rough_shape(rows: pd.DataFrame, as_of: int) -> float:
    """Of the power law that best fits the claims by the age of their vehicles."""
    claims, sales = rows[rows["repair"] & in_use(rows)], rows[~rows["visit"]].dropna(subset="day")
    sold = claims["sold"] + claims["sold_span"] / 2
    low, high = (claims["day"] - 0.5 - sold).clip(0), claims["day"] + claims["span"] + 0.5 - sold
    seen = pd.DataFrame({"low": low, "high": high, "count": claims["count"]})[high > 0]
    if not seen["count"].sum() or not sales["count"].sum():
        return 1.0
    seen, oldest = seen.groupby(["low", "high"], as_index=False).sum(), seen["high"].max()
    age = (np.fmin(sales["observed_until"], as_of) + 0.5 - sales["day"] - sales["span"] / 2).clip(0.5, oldest)
    exposed = sales["count"].groupby(age).sum()
    low, high, age = (np.asarray(one)[:, None] / oldest for one in (seen["low"], seen["high"], exposed.index))
    fit = seen["count"].to_numpy() @ np.log(high**SHAPES - low**SHAPES + 1e-300)
    fit -= seen["count"].sum() * np.log(exposed.to_numpy() @ age**SHAPES)
    return float(SHAPES[np.argmax(fit - np.log(SHAPES / 1.5) ** 2)])


def _sold_by_day(sales: pd.DataFrame, as_of: int) -> tuple[Array, Array]:
    """Each row's count is spread evenly over its span. Nothing after `as_of` is sold yet."""
    start, span, count = (sales[one].to_numpy(float) for one in ("day", "span", "count"))
    days = np.arange(start.min(), (start + span).max() + 2)
    steps = sum(
        sign * np.bincount((at - days[0]).astype(int), count / (span + 1), len(days))
        for sign, at in ((1, start), (-1, start + span + 1))
    )
    kept = days <= min(as_of, days[-2])
    return days[kept], np.maximum(np.cumsum(steps), 0)[kept]


def _days_left(days: Array, sold: Array, known: pd.DataFrame, sizes: Array) -> Array:
    """For groups of these sizes, evenly over the sales that the `known` vehicles do not account for."""
    taken = np.bincount(np.clip(known["sold"] - days[0], 0, len(days) - 1).astype(int), known["count"], len(days))
    left = np.maximum.accumulate(np.clip(np.cumsum(sold - taken), 0, max(sold.sum() - taken.sum(), 0)))
    middle = (np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1)
    return days[np.searchsorted(left, middle * left[-1])]


def _even_parts(total: int, parts: int) -> Array:
    return np.diff(total * np.arange(parts + 1) // max(parts, 1))


def _merged(claims: pd.DataFrame) -> pd.DataFrame:
    """Like rows as one, so that a row for each claim gives what a row with their count would."""
    alike = ["day", "sold", "mileage", "part"]
    return claims.assign(count=claims.groupby(alike, dropna=False)["count"].transform("sum")).drop_duplicates(alike)


def _split(claims: pd.DataFrame, most: int) -> pd.DataFrame:
    """Into rows with a count of at most `most`."""
    count = claims["count"].to_numpy(np.int64)
    parts = -(-count // most)
    row = np.repeat(np.arange(len(claims)), parts)
    at = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
    return claims.iloc[row].assign(count=count[row] * (at + 1) // parts[row] - count[row] * at // parts[row])


def _too_many(name: str, sold: int, claims: pd.DataFrame, returns: int) -> str:
    source, row = claims[["source", "row"]].iloc[-1]
    return (
        f"{source}{f', row {row}' if row else ''}: the lot of {name} has more returns ({returns:,}) than sales "
        f"({sold:,}). Check that the sales are complete, and that the returns are not running totals."
    )
