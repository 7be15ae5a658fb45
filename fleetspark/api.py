"""The Python functions, which the command line calls too. They import lazily, so that `--help` answers at once.

Options are the keys of a settings file, and override those in the file `config`.
"""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

from fleetspark.result import Result

if TYPE_CHECKING:
    import pandas as pd

Path = str | PathLike[str]


def forecast(readings: Any, *, config: Path | None = None, **options: Any) -> Result:
    """Forecast the replacements from `as_of` to `horizon`, and store the snapshot in the folder `out`.

    `readings` is a pandas or Spark DataFrame, or a path, with the columns vehicle_id, timestamp, mileage and repair.
    """
    from fleetspark import pipeline
    from fleetspark.settings.schema import load

    return pipeline.forecast(readings, load(config, options, needs=("horizon", "out")).settings)


def mileage(readings: Any, *, config: Path | None = None, **options: Any) -> Result:
    """The first half of `forecast`: store each vehicle's mileage draws in the folder `out`."""
    from fleetspark import pipeline
    from fleetspark.settings.schema import load

    return pipeline.mileage(readings, load(config, options, needs=("out",)).settings)


def lifetime(*, config: Path | None = None, **options: Any) -> Result:
    """The second half of `forecast`, on the mileage draws stored in the folder `out`."""
    from fleetspark import pipeline
    from fleetspark.settings.schema import load

    return pipeline.lifetime(load(config, options, needs=("horizon", "out")))


def plan(out: Path | None = None, *, config: Path | None = None, **options: Any) -> Result:
    """Another horizon, cost or service level from the forecast stored in the folder `out`, with no new fit."""
    from fleetspark.commands import plan
    from fleetspark.settings.schema import load

    return plan.plan(load(config, options | {"out": out}, needs=("out",)))


def monitor(readings: Any, *, config: Path | None = None, **options: Any) -> Result:
    """Set the records since the latest forecast in the folder `out` against it, with no new fit."""
    from fleetspark.commands import monitor
    from fleetspark.settings.schema import load

    return monitor.monitor(readings, load(config, options, needs=("out",)))


def backtest(readings: Any, *, config: Path | None = None, **options: Any) -> Result:
    """Forecast from each of the dates in `as_of` with what was known then, and compare with what followed."""
    from fleetspark.commands import backtest

    return backtest.backtest(readings, config, options)


def rates(table: Any, *, config: Path | None = None, **options: Any) -> Result:
    """Failure rate by age for each unit and group. The settings under `rates` may be given directly, as may `value`."""
    from fleetspark.failure_rates import pipeline

    return pipeline.rates(table, config, options)


def check(readings: Any, *, config: Path | None = None, **options: Any) -> Result:
    """What `forecast` would read from `readings`, and what it would correct."""
    from fleetspark.commands import check
    from fleetspark.settings.schema import load

    return check.check(readings, load(config, options).settings)


def simulate(
    vehicles: int, *, seed: int = 0, out: Path | None = None, truth: Path | None = None, **scenario: Any
) -> pd.DataFrame:
    """The readings of a simulated fleet. They are written to `out`, and the truth behind them to `truth`, if given."""
    from fleetspark.commands.simulate import simulate_readings

    return simulate_readings(vehicles, seed, out, truth, scenario)
