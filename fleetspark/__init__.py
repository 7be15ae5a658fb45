"""Spare-part forecasts with honest intervals, from workshop records. Only the names in `__all__` are public."""

from fleetspark.api import forecast, lifetime, mileage, simulate
from fleetspark.errors import InputError
from fleetspark.result import Result

__all__ = ["InputError", "Result", "forecast", "lifetime", "mileage", "simulate"]
