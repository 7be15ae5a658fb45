"""The simpler forecasts that the spline is held against: two means, Prophet and ARIMA."""

import logging

import numpy as np
import pandas as pd

from benchmarks.navy.panel import OLDEST
from stan_free_models.arrays import Array
from stan_free_models.rates.folds import folds
from stan_free_models.rates.spline import Panel

# ARIMA's test for a unit root fails on fewer values, so those get a small model without differences.
MIN_FOR_UNIT_ROOT = 10
SMALL_ARIMA = {"d": 0, "start_p": 0, "start_q": 0, "max_p": 1, "max_q": 1}


def prophet(series: pd.Series, ages: Array) -> Array:
    """Predict a `series` by age at some `ages`, with Prophet. It gets each age as a calendar year."""
    from prophet import Prophet

    def dated(years: Array) -> pd.DataFrame:
        return pd.DataFrame({"ds": pd.to_datetime([f"{2000 + int(year)}-01-01" for year in years])})

    for logger in ("cmdstanpy", "prophet"):
        logging.getLogger(logger).disabled = True
    model = Prophet(yearly_seasonality=False, uncertainty_samples=0)
    model.fit(dated(series.index).assign(y=series.to_numpy()), algorithm="LBFGS")
    distinct_ages, which = np.unique(ages, return_inverse=True)
    return model.predict(dated(distinct_ages))["yhat"].to_numpy()[which]


def arima(series: pd.Series, ages: Array) -> Array:
    """Predict a `series` by age at some `ages`, with ARIMA. Ages before the series get its first fitted value."""
    import pmdarima

    first = int(series.index.min())
    last = int(series.index.max())
    filled = series.reindex(np.arange(first, last + 1.0)).interpolate().to_numpy()
    limits = SMALL_ARIMA if len(filled) < MIN_FOR_UNIT_ROOT else {}
    model = pmdarima.auto_arima(filled, seasonal=False, error_action="ignore", suppress_warnings=True, **limits)
    from_first_age = np.append(model.predict_in_sample(), model.predict(OLDEST))
    return from_first_age[np.maximum(ages.astype(int) - first, 0)]


def baselines(panel: Panel, how: str) -> pd.DataFrame:
    """Predict the rows that the folds hold out by "unit", "group" or "time", with a column for each baseline."""
    group = panel.group_of[panel.unit]
    rows = pd.DataFrame({"unit": panel.unit, "group": group, "age": panel.age, "value": panel.value})
    return pd.concat(_predict(rows[~is_held], rows[is_held], how) for is_held in folds(panel, how))


def _predict(train: pd.DataFrame, test: pd.DataFrame, how: str) -> pd.DataFrame:
    """Predict one fold. A unit with earlier rows is its own series, and new ones get the mean of all by age."""
    groups_mean = test["group"].map(train.groupby("group")["value"].mean()).fillna(train["value"].mean())
    units_mean = test["unit"].map(train.groupby("unit")["value"].mean()).fillna(groups_mean)
    predicted = pd.DataFrame({"group's mean": groups_mean, "unit's mean": units_mean})

    if how == "time":
        pairs = [(train[train["unit"] == unit], wanted) for unit, wanted in test.groupby("unit")]
    else:
        pairs = [(train, test)]
    for known, wanted in pairs:
        series = known.groupby("age")["value"].mean()
        predicted.loc[wanted.index, "Prophet"] = prophet(series, wanted["age"].to_numpy())
        predicted.loc[wanted.index, "ARIMA"] = arima(series, wanted["age"].to_numpy())
    return predicted
