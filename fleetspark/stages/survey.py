"""The first stage: open the input, and survey its rows up to the as-of date."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from fleetspark.engines.engine import Engine
from fleetspark.engines.selection import spark_starter
from fleetspark.errors import InputError
from fleetspark.reading.readings import EPOCH, Input, Readings
from fleetspark.reading.survey import Extent, Survey
from fleetspark.settings.schema import Settings


def open_input(source: Any, settings: Settings) -> Input:
    return Input.open(source, settings.input, settings.unit, spark_starter(settings))


def readings_until(as_of: date | None, opened: Input, engine: Engine) -> Readings:
    """By default until the last date in INPUT."""
    spans = opened.layout != "visits"
    for source, reader in opened.tables:
        # Its sample shows most faults before Spark has started.
        for chunk in source.sample if not (spans and source.whole) else ():
            spans |= bool(reader.rows(chunk)["span"].any())
    if spans or (as_of is None and len(opened.tables) > 1):
        extent: Extent = engine.by_chunk(opened.alone, np.inf, Extent.of)
        if not np.isfinite(extent.last):
            raise _no_rows(opened, None)
        opened, as_of = opened.beginning_by(extent.latest), as_of or EPOCH + timedelta(extent.last)
    survey: Survey = engine.by_chunk(opened, np.inf if as_of is None else (as_of - EPOCH).days, Survey.of)
    if not (np.isfinite(survey.last_day) if opened.layout == "visits" else survey.sold) or survey.sample.rows.empty:
        raise _no_rows(opened, as_of)
    return Readings(opened, as_of or EPOCH + timedelta(survey.last_day), survey)


def _no_rows(opened: Input, as_of: date | None) -> InputError:
    name = opened.sources[-1].name if opened.layout == "claims" and as_of else opened.name
    remedy = f" up to {as_of}. Give a later --as-of." if as_of else ". Check that the export is complete."
    return InputError(f"{name} has no rows with a vehicle and a date{remedy}")
