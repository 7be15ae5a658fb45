"""The tables of the study of catalogues, from a row for each part of each catalogue."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.catalogue.stock import LAWS, POISSON, Units
from benchmarks.study import interval_score

CATALOGUE = ["kind", "seed"]
FILL_RATES = (0.9, 0.95, 0.98)
POLICIES = {"one service level": False, "by price": True}
FAMILIES = ("Croston", "TSB")

# The least and the most failures so far of each class of parts. The first lies within the second.
CLASSES = {"never failed": (0, 0), "under 10": (0, 9), "10 to 100": (10, 100), "over 100": (101, np.inf)}
# The kinds that differ only in the law of their shapes. The tables also give them together.
OF_500_PARTS = ("log_normal", "uniform", "two_clusters")


def report(rows: pd.DataFrame) -> dict[str, Any]:
    """Make the tables by their titles."""
    costs = pd.DataFrame([cost for _, parts in rows.groupby(CATALOGUE) for cost in _stock_costs(parts)])
    with_pooled_costs = _with_pooled(costs)
    tables = {
        "The 90% intervals, by the failures so far": _coverage(_with_pooled(rows)),
        "The total of each catalogue": _totals(rows),
        "Our stock's cost over the rival's at the same fill rate: the geometric mean, and the worst catalogue": (
            _cost_ratios(with_pooled_costs, _cheapest_rivals(with_pooled_costs))
        ),
        "The same against the cheapest of all rivals, at 95% and one service level": _closest_rivals(costs),
    }
    if rows["full_fit"].notna().any():
        tables["Rare parts in the catalogue and by their own full fits"] = _against_full_fits(_with_pooled(rows))
    return tables


def _with_pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """Repeat the rows of the kinds OF_500_PARTS, as one more kind."""
    pooled = rows[rows["kind"].isin(OF_500_PARTS)].assign(kind="all of 500 parts")
    return pd.concat([rows, pooled], ignore_index=True)


def _coverage(rows: pd.DataFrame) -> pd.DataFrame:
    """Hold each class's intervals against the truth. A part without a forecast counts as not covered."""
    table = {}
    for kind, parts in rows.groupby("kind"):
        for name, (least, most) in CLASSES.items():
            in_class = parts[parts["failures"].between(least, most)]
            if in_class.empty:
                continue
            actual = in_class["actual"]
            is_covered = actual.between(in_class["q05"], in_class["q95"])
            by_catalogue = is_covered.groupby(in_class["seed"]).mean()
            table[kind, name] = {
                "parts": len(in_class),
                "not forecast": in_class["q50"].isna().sum(),
                "covered": f"{is_covered.mean():.1%}",
                "by catalogue": ", ".join(f"{share:.0%}" for share in by_catalogue),
                "truth below": f"{(actual < in_class['q05']).mean():.1%}",
                "truth above": f"{(actual > in_class['q95']).mean():.1%}",
                "sum of means": round(in_class["mean"].sum()),
                "true sum": actual.sum(),
            }
    return pd.DataFrame.from_dict(table, orient="index")


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Hold each forecast's total against that of all listed parts, beside the plain rivals' totals."""
    table = {}
    for catalogue, parts in rows.groupby(CATALOGUE):
        total = parts["total"].dropna().item()
        actual = parts["actual"].sum()
        rival_totals = pd.DataFrame(parts["rivals"].tolist()).sum()
        table[catalogue] = {
            "actual": actual,
            "error of the median": f"{total['q50'] / actual - 1:+.1%}",
            "90% interval": f"{total['q05']:.0f} to {total['q95']:.0f}",
            "covers": total["q05"] <= actual <= total["q95"],
            **{f"error of {family}": f"{rival_totals[family] / actual - 1:+.1%}" for family in FAMILIES},
        }
    return pd.DataFrame.from_dict(table, orient="index")


def _against_full_fits(rows: pd.DataFrame) -> pd.DataFrame:
    """Score both forecasts of the parts that have both, for each kind of catalogue. Lower is better."""
    together = rows[rows["full_fit"].notna()]
    alone = pd.DataFrame(together["full_fit"].tolist(), index=together.index)
    actual = together["actual"]

    scores = pd.DataFrame(index=together.index)
    for way, forecast in {"catalogue": together, "full": alone}.items():
        low, high = forecast["q05"], forecast["q95"]
        scores[f"covered: {way}"] = actual.between(low, high)
        scores[f"score in parts: {way}"] = interval_score(low, high, actual)
        scores[f"score in logs: {way}"] = interval_score(np.log1p(low), np.log1p(high), np.log1p(actual))
    scores = scores.sort_index(axis="columns")

    by_kind = scores.groupby(together["kind"])
    return by_kind.mean().assign(parts=by_kind.size()).round(2)


def _stock_costs(parts: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Give a row for each rival, law, policy and fill rate of one catalogue, with `ours` and `theirs`."""
    units = Units(parts["actual"].to_numpy(), parts["unit_cost"].to_numpy())
    # A part without a forecast is not stocked.
    histograms = [histogram if isinstance(histogram, list) else [1] for histogram in parts["histogram"]]
    our_chances = units.log_chances_from_draws(histograms)
    ours = {policy: units.costs_at(FILL_RATES, our_chances, by_price) for policy, by_price in POLICIES.items()}

    catalogue = parts.iloc[0][CATALOGUE].to_dict()
    for rival, means in pd.DataFrame(parts["rivals"].tolist()).items():
        for law in LAWS:
            their_chances = units.log_chances_from_means(means.to_numpy(), law)
            label = catalogue | {"family": rival.split()[0], "rival": rival, "law": law.name}
            for policy, by_price in POLICIES.items():
                theirs = units.costs_at(FILL_RATES, their_chances, by_price)
                for fill_rate, our_cost, their_cost in zip(FILL_RATES, ours[policy], theirs, strict=True):
                    yield label | {"policy": policy, "fill rate": fill_rate, "ours": our_cost, "theirs": their_cost}


def _cheapest_rivals(costs: pd.DataFrame) -> pd.DataFrame:
    """Keep each family's cheapest variant and law, chosen with hindsight for each catalogue, policy and fill rate."""
    return costs.loc[costs.groupby([*CATALOGUE, "family", "policy", "fill rate"])["theirs"].idxmin()]


def _cost_ratios(costs: pd.DataFrame, best: pd.DataFrame) -> pd.DataFrame:
    """Compare with each family's plain form and with its best. The ratio is 0 where a rival cannot get there."""
    plain = costs[(costs["rival"] == costs["family"]) & (costs["law"] == POISSON.name)]
    compared = pd.concat([plain.assign(form="plain"), best.assign(form="best")])
    ratio = compared["ours"] / compared["theirs"]
    groups = ratio.groupby([compared[column] for column in ("kind", "policy", "fill rate", "family", "form")])
    words = groups.agg(lambda ratios: f"{ratios.prod(skipna=False) ** (1 / len(ratios)):.2f}, {ratios.max():.2f}")
    return words.unstack(["family", "form"])


def _closest_rivals(costs: pd.DataFrame) -> pd.DataFrame:
    """Name for each catalogue the rival that came closest."""
    usual = costs[(costs["fill rate"] == 0.95) & (costs["policy"] == "one service level")]
    closest = usual.loc[usual.groupby(CATALOGUE)["theirs"].idxmin()].set_index(CATALOGUE)
    ratio = closest["ours"] / closest["theirs"]
    return closest[["rival", "law", "ours", "theirs"]].round().assign(ratio=ratio.round(2))
