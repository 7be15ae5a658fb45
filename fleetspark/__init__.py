"""Spare-part forecasts with honest intervals, from workshop records. Only the names in `__all__` are public."""

from fleetspark.api import (
    backtest,
    check,
    compare,
    forecast,
    init,
    lifetime,
    load,
    mileage,
    monitor,
    plan,
    rates,
    simulate,
)
from fleetspark.errors import InputError
from fleetspark.result import Result

__version__ = "0.2.0"

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "backtest",
    "check",
    "compare",
    "forecast",
    "init",
    "lifetime",
    "load",
    "mileage",
    "monitor",
    "plan",
    "rates",
    "simulate",
]
