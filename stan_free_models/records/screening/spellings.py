"""Ids and labels that are the same but for their spelling."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from stan_free_models.records.screening.marks import marked

UNSEEN = "[\\s\\x00-\\x1f\"'\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]"
AS_IT_IS = r"[A-Z1-9][A-Z0-9_/-]*"  # its own key


def folded(names: pd.Series) -> pd.Series:
    """Without what case, spaces, Unicode forms, a full stop and a ".0" add."""
    names = names.astype("string[pyarrow]")
    if names.str.contains("[^ -~]").any():
        names = names.str.normalize("NFKC").str.casefold().str.replace("[\u2010-\u2015\u2212]", "-", regex=True)
    names = names.str.upper().str.replace(UNSEEN, "", regex=True).str.removesuffix(".")
    return names.str.replace(r"^(\d+)[.,](?:00?|0{4,})$", r"\1", regex=True)


def match_keys(ids: pd.Series) -> pd.Series:
    """What all spellings of an id share, in any number format too. Missing where that is the id itself."""
    codes, distinct = pd.factorize(ids)
    names = pd.Series(distinct, dtype="string[pyarrow]")
    keys = folded(names[~names.str.fullmatch(f"({AS_IT_IS})")])
    keys = keys.mask(keys.str.fullmatch(r"\d{1,3}(,\d{3})+"), keys.str.replace(",", ""))
    keys = keys.str.replace(r"^0+(\d+)$", r"\1", regex=True).reindex(names.index)
    return pd.Series(keys.mask(keys.eq(names).fillna(False)).array.take(codes, allow_fill=True), ids.index)


def usual_spellings(counts: Mapping[str, int], fixed: Collection[str] = ()) -> dict[str, str]:
    """For each name that gives way to another. The `fixed` ones never do, and else the most common stands."""
    names = sorted(
        {*counts, *fixed},
        key=lambda name: (name not in fixed, -counts.get(name, 0), name.islower(), name.isupper(), name),
    )
    first: dict[str, str] = {}
    usual = {name: first.setdefault(key, name) for name, key in zip(names, folded(pd.Series(names)), strict=True)}
    return {name: other for name, other in usual.items() if other != name and name not in fixed}


def across_tables(own: Mapping[str, int], listed: Mapping[str, int]) -> dict[str, str]:
    """`usual_spellings` of the ids in INPUT and in a table of vehicles.

    Within one table 00175 and 175 stay apart. They are joined where each is the only one that the other table lacks.
    """
    usual = usual_spellings(Counter(listed) + Counter({name: count << 32 for name, count in own.items()}))
    ours, theirs = ({usual.get(name, name) for name in table} for table in (own, listed))
    single, by_key = pd.Series(sorted(ours ^ theirs), dtype="string[pyarrow]"), defaultdict(list)
    for name, key in zip(single, match_keys(single).fillna(single), strict=True):
        by_key[key].append(name)
    pairs = (sorted(names, key=ours.__contains__) for names in by_key.values() if len(names) == 2)
    joined = {other: name for other, name in pairs if name in ours and other in theirs}
    return {name: joined.get(other, other) for name, other in usual.items()} | joined


def with_one_spelling(rows: pd.DataFrame) -> pd.DataFrame:
    """Of each id. All rows whose ids have the same `match` must be there."""
    if rows["match"].isna().all():
        return rows
    ids = rows[["vehicle_id", "match"]].drop_duplicates("vehicle_id")
    shared = ids.loc[ids["match"].fillna(ids["vehicle_id"]).duplicated(keep=False), "vehicle_id"]
    rows = rows.assign(match=pd.Series(index=rows.index, dtype="string[pyarrow]"))
    if not len(shared):
        return rows
    doubtful = rows[rows["vehicle_id"].isin(shared)]
    own, listed = (Counter(doubtful.loc[doubtful["listed"] == one, "vehicle_id"]) for one in (False, True))
    return _respelt(rows, "vehicle_id", across_tables(own, listed))


def with_one_spelling_of_members(rows: pd.DataFrame) -> pd.DataFrame:
    """The vehicles that the claims of a lot name. Lot by lot, so that it does not matter which are at hand."""
    named = rows[rows["member"].fillna("") != ""]
    if not folded(named["member"].drop_duplicates()).duplicated().any():
        return rows
    lots = rows.groupby("vehicle_id")
    return pd.concat(_respelt(lot, "member", usual_spellings(Counter(lot["member"].dropna()))) for _, lot in lots)


def _respelt(rows: pd.DataFrame, column: str, usual: dict[str, str]) -> pd.DataFrame:
    new = rows[column].astype(object).map(usual)
    changed = new.notna() & (rows["rule"].fillna("") == "")
    return marked(rows, changed, "id_spelling").assign(**{column: rows[column].mask(new.notna(), new)})


def likely_slips(counts: Mapping[str, int]) -> dict[str, str]:
    """For each rare name that one key stroke would turn into a common one. Other digits make another name."""
    common = [name for name in counts if counts[name] >= 5]
    rare = [name for name in counts if counts[name] <= 2 and len(name) >= 3]
    shortened = {one: name for name in common for one in _without_a_letter(name)}
    return {
        name: shortened[min(found)]
        for name in rare
        if (found := _without_a_letter(name) & shortened.keys())
        and re.findall(r"\d", name) == re.findall(r"\d", shortened[min(found)])
    }


def _without_a_letter(name: str) -> set[str]:
    return {(name[:at] + name[at + 1 :]).lower() for at in np.arange(len(name) + 1)}
