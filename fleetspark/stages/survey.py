"""The first stage: open the input, and survey its rows up to the as-of date."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from fleetspark.engines.engine import Engine
from fleetspark.engines.selection import spark_starter
from fleetspark.errors import InputError
from fleetspark.reading.readings import EPOCH, Input, Readings
from fleetspark.reading.survey import Survey
from fleetspark.settings.schema import Settings


def open_input(source: Any, settings: Settings) -> Input:
    return Input.open(source, settings.input, settings.unit, spark_starter(settings))


def readings_until(as_of: date | None, opened: Input, engine: Engine) -> Readings:
    """By default until the last date among the visits."""
    for source, layout in opened.tables:
        if not source.whole:  # its sample shows most faults before Spark has started
            list(map(layout.rows, source.sample))
    if as_of is None and len(opened.tables) > 1:
        as_of = readings_until(None, Input(opened.tables[:1]), engine).as_of
    survey: Survey = engine.by_chunk(opened, np.inf if as_of is None else (as_of - EPOCH).days, Survey.of)
    if not np.isfinite(survey.last_day) or survey.sample.rows.empty:
        raise InputError(
            f"{opened.name} has no rows with a vehicle and a date"
            + (f" up to {as_of}. Give a later --as-of." if as_of else ". Check that the export is complete.")
        )
    return Readings(opened, as_of or EPOCH + timedelta(survey.last_day), survey)
