"""Cells that hold an instant and not a day, as Spark and databases store timestamps.

Midnight in Berlin is stored as 23:00 UTC of the day before, so the day depends on a zone that the file does not name.
"""

import pandas as pd

from fleetspark.reading import cells
from fleetspark.reading.files import Chunk
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning

ZONED_TEXT = r"(?i)\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)? ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)"
UNIX_TIME = {"s": r"\d{9,10}", "ms": r"\d{12,13}"}
DATE_WITH_HOUR = r"(19|20)\d\d[01]\d[0-3]\d(\d\d){1,2}"  # has as many digits as a Unix time
# Midnight east of Greenwich falls after this time of the day before. New Zealand's is at 11:00 and 12:00.
EARLIEST_MIDNIGHT = pd.Timedelta(hours=10, minutes=30)
NOON = pd.Timedelta(hours=12)  # the hour that some systems give a date, so that no zone can move it
CELLS_SEEN = 2000
NEARLY_ALL = 0.9


def instants(column: pd.Series) -> pd.Series:
    """The cells that are instants, in UTC; NaT for a plain date, a time without a zone, and all else."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert("UTC")
    found = pd.Series(pd.NaT, column.index, "datetime64[us, UTC]")
    if column.dtype.kind == "M":
        return found
    written = cells.text(column)
    if (zoned := written.str.fullmatch(ZONED_TEXT).to_numpy(bool)).any():
        iso = written[zoned].astype(object).str.replace(r"(?i) ?(utc|gmt)$", "Z", regex=True)
        found[zoned] = pd.to_datetime(iso, utc=True, format="ISO8601", errors="coerce").dt.floor("s").array
    for unit, digits in UNIX_TIME.items():
        unix = (written.str.fullmatch(digits) & ~written.str.fullmatch(DATE_WITH_HOUR)).to_numpy(bool)
        if unix.any():
            found[unix] = pd.to_datetime(written[unix].astype("int64"), utc=True, unit=unit, errors="coerce").array
    return found


def in_zone(column: pd.Series, zone: str | None) -> pd.Series:
    """The column with each instant as its day in `zone`. Other cells stay as they are."""
    if not zone:
        return column
    local = instants(column).dt.tz_convert(zone)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return local
    if not (is_instant := local.notna().to_numpy()).any():
        return column
    return column.astype(object).mask(is_instant, local.dt.strftime("%Y-%m-%d").to_numpy())


def about_midnights(chunk: Chunk, role: str) -> list[RunWarning]:
    """A warning if the instants of a column look like the midnights of a zone further east."""
    column = chunk.cells[role].iloc[:CELLS_SEEN]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        stored = column.dropna().dt.tz_localize(None)
    else:
        # A cell that names its own offset, as in 00:00+01:00, is read as the day that it shows.
        has_offset = cells.text(column).str.contains(r":\d\d ?[-+](?:\d[1-9]|1\d)").to_numpy(bool)
        stored = instants(column[~has_offset]).dropna().dt.tz_localize(None)
    # One time for the winter, and one for the summer.
    usual = (stored - stored.dt.normalize()).value_counts(normalize=True).iloc[:2]
    times = usual.index
    if usual.sum() < NEARLY_ALL or times.min() < EARLIEST_MIDNIGHT or list(times) == [NOON]:
        return []
    if (times != times.floor("15min")).any() or times.max() - times.min() > pd.Timedelta(hours=1):
        return []
    shown = " or ".join(f"{pd.Timestamp(0) + time:%H:%M}" for time in sorted(times))
    particulars = (
        f'{chunk.source}: the times in "{chunk.names[role]}" are stored as {shown}, as midnight further east would '
        "be. Each date would then be read a day early."
    )
    return [catalogue.TIME_ZONE.warning(particulars)]
