"""Days from the cells of one column. A time of day, and its zone, are dropped: the day counts as it is written."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime

import numpy as np
import pandas as pd

from fleetspark.reading.cells import MISSING, BadCell, text
from stan_free_models.arrays import Array

EPOCH = date(1970, 1, 1).toordinal()
EXCEL_EPOCH = date(1899, 12, 30).toordinal() - EPOCH
# Outside these, a date is a placeholder such as 1900-01-01 or 9999-12-31, and counts as missing.
EARLIEST, LATEST = date(1930, 1, 1).toordinal() - EPOCH, date(2200, 1, 1).toordinal() - EPOCH

ZONE = r"[a-z]{1,4}|(utc|gmt)?[-+]\d\d(:?\d\d)?"
TIME = rf"(?i)(T|,?\s+(at\s+)?)\d\d?:\d\d(:\d\d([.,]\d+)?)?(\s*[ap]\.?m\.?)?(\s*({ZONE}))?$"
YEAR_FIRST = re.compile(r"(\d{4})(?:[-./ ]+|(?=\d{4}(?:\d{6})?$))(\d\d?)[-./ ]*(\d\d?)(?:\d{6}|\.)?")
YEAR_LAST = re.compile(r"(\d\d?)([-./ ]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
MONTHS = {
    name: month
    for month, names in enumerate(
        [
            "jan,ene",
            "feb,fev",
            "mar,mrz,mae",
            "apr,avr,abr",
            "may,mai",
            "jun,juin",
            "jul,juil",
            "aug,aou,ago",
            "sep",
            "oct,okt",
            "nov",
            "dec,dez,dic",
        ],
        1,
    )
    for name in names.split(",")
}
ORDER_REMEDY = 'Set input.date_format (--date-format) to "%d/%m/%Y" or "%m/%d/%Y".'


def _distinct(cells: pd.Series, keep_time: bool = False) -> tuple[Array, list[str]]:
    values = text(cells)
    codes, distinct = pd.factorize(values if keep_time else values.str.replace(TIME, "", regex=True))
    return codes, [unicodedata.normalize("NFKC", value).lstrip("'") for value in distinct]


def date_order(cells: pd.Series) -> str | None:
    """Whether 03/04/2016 is "day first" or "month first", if any date in the column shows it."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        return None
    pairs = [(int(match[1]), int(match[3])) for value in _distinct(cells)[1] if (match := YEAR_LAST.fullmatch(value))]
    shown = {"day first" if first > 12 else "month first" for first, second in pairs if (first > 12) != (second > 12)}
    return "both" if len(shown) == 2 else next(iter(shown), None)


def days(cells: pd.Series, order: str | None, date_format: str | None) -> Array:
    """Days since 1970-01-01, NaN where missing."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        stamps = cells.dt.tz_localize(None).to_numpy("datetime64[D]")
        result = np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64))
    else:
        codes, distinct = _distinct(cells, keep_time=bool(re.search("%[HIT]", date_format or "")))
        parsed = np.empty(len(distinct))
        for code, value in enumerate(distinct):
            try:
                parsed[code] = _day(value, order, date_format)
            except ValueError as error:
                raise BadCell(int(np.argmax(codes == code)), str(error)) from None
        result = parsed[codes]
    return np.where((result >= EARLIEST) & (result < LATEST), result, np.nan)


def _day(value: str, order: str | None, date_format: str | None) -> float:
    if value.lower() in MISSING or re.fullmatch(r"[0./-]+", value):
        return np.nan
    if date_format:
        with suppress(ValueError, re.error):
            return datetime.strptime(value, date_format).toordinal() - EPOCH
        # Dates that a workbook holds as dates arrive in this form, whatever the others look like.
        if not re.fullmatch(r"\d{4}-\d\d-\d\d( 00:00:00)?", value):
            raise ValueError(f'does not fit input.date_format, "{date_format}". Mend the one or the other.')
        value = value[:10]
    if re.fullmatch(r"\d{5}([.,]\d+)?", value):
        return EXCEL_EPOCH + int(value[:5])
    if re.fullmatch(r"\d{9,10}|\d{12,13}", value) and not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d\d{4}", value):
        return int(value) // (86_400 if len(value) <= 10 else 86_400_000)
    fields = _year_month_day(value, order)
    try:
        return date(*fields).toordinal() - EPOCH
    except (ValueError, TypeError, OverflowError):
        raise ValueError("is no date. Mend it, or give its form with input.date_format (--date-format).") from None


def _year_month_day(value: str, order: str | None) -> tuple[int, ...]:
    if match := YEAR_FIRST.fullmatch(value):
        return tuple(map(int, match.groups()))
    if match := YEAR_LAST.fullmatch(value):
        first, second = int(match[1]), int(match[3])
        if order == "both" and first != second:
            raise ValueError(
                f"stands among dates of which some have the day first and some the month. Mend them. {ORDER_REMEDY}"
            )
        # Nobody writes month.day.year with dots unless the column shows it.
        if order is None and first != second and match[2] != ".":
            raise ValueError(f"fits both day/month and month/day, as do the dates around it. {ORDER_REMEDY}")
        return (_year(match[4]), *((first, second) if order == "month first" else (second, first)))
    words = re.findall(r"[a-z]+", unicodedata.normalize("NFKD", value).encode("ascii", "ignore").decode().lower())
    months = [month for word in words if (month := MONTHS.get(word[:4]) or MONTHS.get(word[:3]))]
    numbers = re.findall(r"\d+", value)
    if not months or len(numbers) != 2:
        return ()
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _year(year), months[-1], int(day)


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 60 else 1900)
