"""Which columns hold the roles `reported` and `cost`, where the user has named none.

They are looked for last, among the columns that are left unread, so they never take a column from another role. One
that is headed so but does not hold such values stays unread, with a warning.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fleetspark.errors import InputError
from fleetspark.reading import cells
from fleetspark.reading.claim_cells import ReportedForm, currencies_in
from fleetspark.reading.doubts.contents import FLAG_WORDS, MOST, Content
from fleetspark.reading.doubts.sampled_table import SampledTable
from fleetspark.reading.doubts.unread_columns import may_be_counts
from fleetspark.reading.header_words import column_option, ignore_option, listed, quoted, words_of
from fleetspark.reading.headers import NAMES, remedy
from fleetspark.reading.money import MoneyForm, are_one_currency, codes_of
from fleetspark.reading.readers import FAILED
from fleetspark.reading.rows import THOUSANDS, Dialect
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from stan_free_models.arrays import Array

CLAIM_ROLES = ("reported", "cost")
LAYOUTS = ("visits", "claims", "units")
# These words of a header say nothing of its role, and nor does a currency.
FILLERS = {*"of on at in the de del di du la le am der des dd mm yy yyyy tt jjjj utc net netto".split()}
# Blank dates are those of open claims if, in this newest share of the claims, so many more of them are blank than in
# the others: a share, and a number. Judgements.
NEWEST = 0.1
MORE_BLANK = 0.2
LEAST_OPEN = 5
# These headers may as well stand over counts.
VAGUE_COSTS = ("amount", "total", "betrag", "montant", "importe", "importo", "bedrag")


@dataclass(frozen=True)
class ClaimColumns:
    """What the search has found."""

    chosen: dict[str, str] = field(default_factory=dict)  # the header of each role, and of the costs' currency
    warnings: list[RunWarning] = field(default_factory=list)
    doubted: list[str] = field(default_factory=list)  # the headers that the warnings speak of


def find_claim_columns(table: SampledTable) -> ClaimColumns:
    """Pick the first usable column for each role that is open. Raises InputError if named costs mix currencies."""
    found = ClaimColumns()
    for role in CLAIM_ROLES if table.kind in LAYOUTS else ():
        if role in table.options.ignore:
            continue
        if table.is_chosen(role):
            _question_named(table, role, found)
        else:
            _choose(table, role, found)
    if cost := found.chosen.get("cost") or table.names.get("cost"):
        if (currencies := _currency_column(table)) and not table.is_chosen("currency"):
            found.chosen["currency"] = currencies.name
        if re.search(THOUSANDS, cost):
            particulars = f"{table.source}: {quoted(cost)} is read as the cost, and is not multiplied by a thousand."
            found.warnings.append(catalogue.QUALIFIED_HEADER.warning(particulars, case="thousands"))
    return found


def _choose(table: SampledTable, role: str, found: ClaimColumns) -> None:
    candidates = [column for column in _headed_as(table, role) if _is_of_claims(table, role, column)]
    faults = {column.name: FAULTS[role](table, column) for column in candidates}
    usable = [column for column in candidates if not faults[column.name]]
    if usable:
        first, *others = usable
        found.chosen[role] = first.name
        found.doubted.extend(column.name for column in others)
        if rivals := [column.name for column in others if not column.values.equals(first.values)]:
            particulars = f"{table.source}: {quoted(first.name)} is read as {role}, and not {listed(rivals)}."
            found.warnings.append(catalogue.SEVERAL_COLUMNS.warning(particulars, case="rival", naming=remedy(role)))
    elif candidates:
        name = candidates[0].name
        particulars = f"{table.source}: {quoted(name)} is not read as {role}, since {faults[name]}."
        naming, ignoring = column_option(role, name), ignore_option(name)
        if role == "reported":
            warning = catalogue.UNUSED_COLUMN.warning(particulars, case="reported", naming=naming, ignoring=ignoring)
        else:
            warning = catalogue.UNUSED_COLUMN.warning(particulars, case="cost", ignoring=ignoring)
        found.warnings.append(warning)
        found.doubted.append(name)


def _question_named(table: SampledTable, role: str, found: ClaimColumns) -> None:
    """Refuse or doubt what would be misread in a column that the user has named. The reader finds its bad cells."""
    column = table.read[role]
    if role == "cost" and (mixed := _mixed_currencies(table, column)):
        raise InputError(
            f"{table.source}: {quoted(column.name)} cannot be the cost, since {mixed}. Convert all costs to one "
            "currency, or give --ignore cost."
        )
    if role == "reported" and (pending := _pending_reports(table, column)):
        particulars = f"{table.source}: {quoted(column.name)} is read as reported, although {pending}."
        found.warnings.append(catalogue.REPORTS_PENDING.warning(particulars))


def _headed_as(table: SampledTable, role: str) -> list[Content]:
    """The unread columns with a usual header of the role, in the order of NAMES."""
    names = NAMES[role].removesuffix("|").split()
    rank = {column.name: names.index(key) for column in table.unread if (key := _key_of(column.name)) in names}
    return sorted((column for column in table.unread if column.name in rank), key=lambda column: rank[column.name])


def _key_of(header: str) -> str:
    return "".join(word for word in words_of(header) if word not in FILLERS and not codes_of(word))


def _is_of_claims(table: SampledTable, role: str, column: Content) -> bool:
    """Whether it may speak of the repairs. Among units, a cost or a date that the survivors have too is the unit's."""
    if not column.within(_failures(table)).filled.any() or column.levels.index.str.lower().isin(FLAG_WORDS).all():
        return False
    if _key_of(column.name) == "paid" and column.is_dates != (role == "reported"):
        return False
    if table.kind == "units":
        of_survivors = column.within(~_failures(table))
        if (of_survivors.filled & ~of_survivors.values.str.fullmatch(r"\D*[0.,]+\D*").to_numpy(bool)).mean() > 1 - MOST:
            return False
    return not (role == "cost" and _key_of(column.name) in VAGUE_COSTS and may_be_counts(table, column))


def _failures(table: SampledTable) -> Array:
    """Which rows of the sample report a failure."""
    if table.kind != "units":
        return table.repairs
    if "failed" not in table.read:
        return table.read["timestamp"].filled
    return cells.flags(table.read["failed"].values, table.options.repair_values or FAILED | {"f"})


def _days_of(table: SampledTable, column: Content) -> tuple[Array, Array]:
    """The first day and the span of each cell, which is not finite where there is none."""
    dialect = Dialect.of(table.sample, table.options, table.unit)
    return ReportedForm.of(column.values, dialect).spans(column.values)


def _days_of_repairs(table: SampledTable) -> Array:
    """The day of each row's failure, or NaN."""
    column = table.read.get("timestamp") or table.read.get("out_of_service")
    day = _days_of(table, column)[0] if column else np.nan
    return np.where(_failures(table) & np.isfinite(day), day, np.nan)


def _fault_of_dates(table: SampledTable, column: Content) -> str | None:
    """Why a column cannot hold the dates of reports, if so."""
    if not column.is_dates:
        return f"it holds no dates, but {column.examples}"
    reported, span = _days_of(table, column)
    if np.isinf(reported).sum() > (1 - MOST) * column.filled.sum():
        return f"the form of dates such as {quoted(column.values[np.isinf(reported).argmax()])} is not clear"
    delay = (reported + span - _days_of_repairs(table))[np.isfinite(reported)]
    delay = delay[~np.isnan(delay)]
    if (n_early := (delay < 0).sum()) > max(1, (1 - MOST) * len(delay)):
        return f"{n_early / len(delay):.0%} of its dates lie before the repair"
    return _pending_reports(table, column)


def _pending_reports(table: SampledTable, column: Content) -> str | None:
    """Say so if the newest claims lack this date, as unpaid ones lack that of their payment."""
    day = _days_of_repairs(table)
    is_dated = ~np.isnan(day)
    is_blank = ~np.isfinite(_days_of(table, column)[0])[is_dated][np.argsort(day[is_dated], kind="stable")]
    older, newest = np.split(is_blank, [int((1 - NEWEST) * len(is_blank))])
    if newest.sum() < LEAST_OPEN or newest.mean() < older.mean() + MORE_BLANK:
        return None
    return (
        f"{newest.mean():.0%} of the newest claims are in the file without that date, and would count a second time "
        "among those on their way"
    )


def _fault_of_costs(table: SampledTable, column: Content) -> str | None:
    """Why a column cannot hold the costs, if so."""
    if mixed := _mixed_currencies(table, column):
        return mixed
    amounts = MoneyForm.of(column.values, table.options.decimal).amounts(column.values)
    if np.isinf(amounts).sum() > (1 - MOST) * column.filled.sum():
        return f"it holds no amounts, but such as {quoted(column.values[np.isinf(amounts).argmax()])}"
    return None


def _currency_column(table: SampledTable) -> Content | None:
    return table.read.get("currency") or next(iter(_headed_as(table, "currency")), None)


def _mixed_currencies(table: SampledTable, costs: Content) -> str | None:
    """Say which currencies the costs are in, if in several: by their own signs, or by a column of currencies."""
    amounts = _all_cells(table, costs.name)
    signs = list(MoneyForm.of(amounts, table.options.decimal).signs)
    if not are_one_currency(signs):
        return f"it has amounts in {listed(signs)}"
    if column := _currency_column(table):
        currencies = sorted({*signs, *currencies_in(_all_cells(table, column.name), amounts)})
        if not are_one_currency(currencies):
            return f"{quoted(column.name)} says that its amounts are in {listed(currencies)}"
    return None


def _all_cells(table: SampledTable, header: str) -> pd.Series:
    """A column's text in the whole sample, of which `Content` has only the two ends."""
    pieces = []
    for chunk in table.sample:
        columns = {name: chunk.cells[key] for key, name in chunk.names.items()}
        columns |= {} if chunk.unread is None else dict(chunk.unread.items())
        pieces.append(cells.text(columns.get(header, pd.Series("", chunk.cells.index))))
    return pd.concat(pieces, ignore_index=True)


FAULTS = {"reported": _fault_of_dates, "cost": _fault_of_costs}
