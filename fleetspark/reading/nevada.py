"""A Nevada chart: a row for each period of sale, with the count sold and a column of returns for each later period."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fleetspark.errors import InputError, RunWarning, run_warning
from fleetspark.reading import cells, dates, periods
from fleetspark.reading.files import Chunk
from fleetspark.reading.headers import NAMES, MissingColumn, Wanted, plain, tie
from fleetspark.reading.rows import SUBTOTAL, TOTAL, Dialect, new_rows, read_column, refuse
from stan_free_models.arrays import Array, first_day_of, month_of

NUMBERED = re.compile(r"(?:[^\W\d]+[ _.+-]*|\+)?(\d{1,3})(?:\.0)?(?: ?[^\W\d]+)?")  # 3, "Month 3" and "3 MIS"
PREFIX = r"(?i)^(returns?|returned|claims?|failures?)( in)?[ _:-]*"


def _is_dated(name: str) -> bool:
    with suppress(cells.BadCell):
        return not np.isnan(dates.spans(pd.Series([re.sub(PREFIX, "", name)]), "day first", None, 12)[0][0])
    with suppress(cells.BadCell):
        return not np.isnan(dates.spans(pd.Series([name]), "month first", None, 12)[0][0])
    return False


def _is_period(name: Any) -> bool:
    name = str(name).strip()
    return bool(NUMBERED.fullmatch(name) or periods.is_month(name) or _is_dated(name))


def _is_count(name: str) -> bool:
    return plain(name) in NAMES["count"].split()


def is_chart(header: Sequence[Any]) -> bool:
    names = [str(name).strip() for name in header]
    later = [name for name in names[2:] if name][:6]
    return (
        len(names) > 2
        and not any(map(_is_period, names[:2]))
        and not names[1][:1].isdigit()
        and 2 * sum(map(_is_period, later)) >= max(len(later), 1)
    )


class ChartColumns(Wanted):
    """The returns are "returns <position>". The period and the count are the first other columns."""

    def recognised(self, header: Iterable[Any]) -> int:
        names = [str(name).strip() for name in header]
        return 2 * is_chart(names) or int(any(map(_is_count, names)) and is_chart(sorted(names, key=_is_period)))

    def positions(self, header: Sequence[str], source: str) -> dict[str, int]:
        roles = tuple(role for role in ("in_service", "count") if role in self.named)
        found = Wanted(roles, ("segment",), self.named).positions(header, source)
        rest = [at for at in range(len(header)) if at not in found.values()]
        others = [at for at in rest if not _is_period(header[at]) and not re.match(TOTAL, plain(header[at]))]
        if "count" not in found:
            first = next((at for at in rest if _is_period(header[at])), 0)
            found |= _count_sold(header, [at for at in others if at < first and header[at]] or others[:2], source)
        others = [at for at in others if at not in found.values()]
        found |= {role: others.pop(0) for role in ("in_service", "count") if role not in found and others}
        rest = [at for at in rest if _is_period(header[at])] if {"in_service", "count"} <= {*found} else []
        # Beside the returns any column may stand, but among them it is probably a misspelt period.
        odd = [
            header[at]
            for at in others
            if header[at] and (not rest or rest[0] < at < rest[-1] or re.search(r"\d", header[at]))
        ]
        if odd or not rest:
            problem = f'its column "{odd[0][:40]}" is no period' if odd else "it has no column of returns"
            raise MissingColumn(
                f"{source} is no Nevada chart: {problem}. A chart has the period of sale, the count sold, and then "
                "a column for each period of return, such as 2020-07.",
                "returns",
                header,
            )
        return found | {f"returns {at}": at for at in rest}


def _count_sold(header: Sequence[str], leading: list[int], source: str) -> dict[str, int]:
    """Among the columns before the returns. "Shipped" may as well head the periods, which then come first."""
    leading = [at for at in leading if at]
    named = [at for at in leading if _is_count(header[at]) and not re.match(PREFIX, header[at])]
    if len(possible := named or leading) > 1 and (named or leading[0] == 1):
        raise tie(source, "count", [header[at] for at in possible])
    return {"count": named[0]} if named else {}


def about_later_lots(charts: list[Chunk]) -> list[RunWarning]:
    """Those that were sold after the last returns, and so do not set the default as-of date."""
    later = pd.concat([chart.cells[chart.cells["listed"] & (chart.cells["count"] > 0)] for chart in charts])
    return [
        run_warning(
            "later_lots",
            f"Lots that were sold after the last returns count only under a later --as-of: {len(later):,}, such as "
            f"{lot.vehicle_id} ({lot.source}, row {lot.row}). Mend the period, or give planned sales under sales.",
        )
        for lot in later[:1].itertuples()
    ]


def chart_rows(chunk: Chunk, dialect: Dialect) -> pd.DataFrame:
    """A delivery for each lot, and a claim for each cell that has been observed."""
    first = cells.text(chunk.cells["in_service"]).str.lower()
    remark = (chunk.cells.apply(cells.text).drop(columns="in_service") == "").all(axis=1) & ~first.map(_is_dated)
    total = first.str.match(TOTAL) | first.str.fullmatch(SUBTOTAL)
    chunk = replace(chunk, cells=chunk.cells[~(total | remark).to_numpy(bool)])
    roles = [role for role in chunk.cells if role.startswith("returns")]
    if not len(chunk.cells):
        raise InputError(f"{chunk.source} has no lots. Check that the export is complete.")
    every = pd.concat([chunk.cells[role].astype(object) for role in ("count", *roles)])
    dialect = replace(dialect, decimal=dialect.options.decimal or cells.decimal_mark(every, comma_groups=True))
    returns = np.column_stack(
        [read_column(chunk, role, lambda one: cells.counts(one, dialect.decimal)) for role in roles]
    )
    sold, sold_span, day, span = _periods(chunk, dialect, roles, ~np.isnan(returns))
    for role, early in zip(roles, ((returns > 0) & (day + span < sold[:, None])).T, strict=True):
        refuse(chunk, role, early, "counts returns from before the lot was sold. Check that the row is not shifted.")

    # Some charts fill the time before a sale with zeros, and many leave out the period of the sale itself.
    own, later = (day <= (sold + sold_span)[:, None]) & (day + span >= sold[:, None]), day > (sold + sold_span)[:, None]
    possible = later | (own & ((~np.isnan(returns) & own).any()))
    filled, ends = possible & ~np.isnan(returns), day + span
    since, until = np.where(possible, day, np.inf).min(axis=1) - 1, np.where(filled, ends, -np.inf).max(axis=1)
    since, last = np.where(np.isinf(since), sold + sold_span, since), max(until.max(), (sold + sold_span).max())
    unsold = (sold > until.max()) & filled.any()
    cut_short = (possible & (ends > until[:, None]) & (ends <= until.max())).any(axis=1)
    until = np.maximum(until, since)

    segment = (
        cells.text(chunk.cells["segment"]).to_numpy(object) if "segment" in chunk.cells else np.full(len(sold), None)
    )
    months = periods.months_in(sold_span)
    name = (
        periods.labels(sold, months) if months in (1, 3, 12) else sold.astype(int).astype("datetime64[D]").astype(str)
    )
    name = np.array([f"{one} {label or ''}".strip() for one, label in zip(name, segment, strict=True)], object)
    row = chunk.cells.index.to_numpy(np.int64)
    lots = new_rows(
        chunk.source,
        row,
        vehicle_id=name,
        segment=segment,
        day=sold,
        span=sold_span,
        sold=sold,
        sold_span=sold_span,
        mileage=0.0,
        visit=False,
        count=dialect.counts(chunk, np.ones(len(sold), bool)),
        observed_from=np.where(since >= sold, since, np.nan),
        observed_until=np.where(until < last, until, np.nan),
        listed=unsold,
        rule=np.where(cut_short & (cut_short.sum() <= max(1, len(sold) / 10)), "lot_ends_early", np.array(None)),
    )
    lot, at = np.nonzero(possible & (ends <= until[:, None]))
    count, gap = np.nan_to_num(returns[lot, at]).astype(np.int32), np.isnan(returns[lot, at])
    claims = new_rows(
        chunk.source,
        row[lot],
        vehicle_id=name[lot],
        segment=segment[lot],
        day=day[lot, at],
        span=span[lot, at],
        sold=sold[lot],
        sold_span=sold_span[lot],
        count=count,
        repair=count > 0,
        rule=np.where(gap, "empty_cell_is_zero", ""),
    )
    return pd.concat([lots, claims], ignore_index=True)


def _periods(chunk: Chunk, dialect: Dialect, roles: list[str], filled: Array) -> tuple[Array, Array, Array, Array]:
    """The first day and the span of each lot, and of each cell."""
    names = [re.sub(PREFIX, "", chunk.names[role]) for role in roles]
    dated = all(map(_is_dated, names))
    heads = Chunk(
        chunk.source,
        pd.DataFrame(
            {"timestamp": names * dated}, [chunk.form.get("header_row", 0)] * len(names * dated), dtype=object
        ),
        {"timestamp": "header"},
    )
    both = pd.Series([*chunk.cells["in_service"], *heads.cells["timestamp"]], dtype=object)
    dialect = replace(dialect, date_order=dates.date_order(both) or dates.order_of_periods(both))
    (sold, sold_span), (day, span) = dialect.spans(chunk, "in_service", 12), dialect.spans(heads, "timestamp", 12)
    refuse(chunk, "in_service", np.isnan(sold), "is no period of sale. Fill it in, or remove the row.")

    def as_periods(day: Array, span: Array, others: Array) -> tuple[Array, Array]:
        if span.any() or not len(day):
            return day, span
        among = np.unique(day if len(np.unique(day)) > 2 else np.append(day, others))
        step = int(np.diff(among).min()) if len(among) > 1 else 30
        if months := periods.implied_months(among, 2) or int(28 <= step <= 31):
            return periods.widened(day, span, months)
        return day, span + step - 1

    (sold, sold_span), (day, span) = as_periods(sold, sold_span, day), as_periods(day, span, sold)
    if dated:
        order = np.argsort(day)
        if len(broken := np.flatnonzero(np.diff(day[order]) != span[order][:-1] + 1)):
            one, other = (names[at] for at in order[broken[0] :][:2])
            raise InputError(
                f'{chunk.source}: the period "{other}" does not follow on "{one}". Give each period one column.'
            )
        return sold, sold_span, np.broadcast_to(day, filled.shape), np.broadcast_to(span, filled.shape)
    steps, months = _steps_after_sale(chunk.source, names, sold, filled), periods.months_in(sold_span)
    start = sold if steps.ndim == 1 else np.full(len(sold), sold.min())
    if not months:
        return (
            sold,
            sold_span,
            start[:, None] + steps * (sold_span[:, None] + 1),
            np.broadcast_to(sold_span[:, None], filled.shape),
        )
    day, following = (first_day_of(month_of(start)[:, None] + (steps + side) * months) for side in (0, 1))
    return sold, sold_span, day.astype(float), following - day - 1


def _steps_after_sale(source: str, names: list[str], sold: Array, filled: Array) -> Array:
    """For columns without a year: periods after each lot's own, or as a single row, after the first lot's."""
    unclear = InputError(
        f"{source}: it is unclear which period each column of returns is. Head them with months, such as 2020-07."
    )
    if not any(map(NUMBERED.fullmatch, names)):
        months = [periods.month_named(name) or 0 for name in names]
        if not all(months) or (np.diff(months) % 12 != 1).any():
            raise unclear
        return (months[0] - 1 - month_of(sold.min())) % 12 + np.arange(len(names))[None]
    numbers = np.array([int(match[1]) if (match := NUMBERED.fullmatch(name)) else -9 for name in names])
    seen = filled[np.argsort(sold, kind="stable")]
    seen = seen[seen.any(axis=1)]
    if numbers[0] < 0 or (np.diff(numbers) != 1).any() or (len(np.unique(sold)) > 1 and filled.all()):
        raise unclear
    # Ages make a triangle that leans on the first column, and the calendar one that leans on the last.
    return numbers if seen[:, 0].sum() >= seen[:, -1].sum() else np.arange(len(names))[None] + min(numbers[0], 1)
