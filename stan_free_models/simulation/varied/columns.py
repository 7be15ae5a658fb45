"""The columns that describe each vehicle, drawn by a Gaussian copula, and what they do to the hazard."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from stan_free_models.simulation.events import Array
from stan_free_models.simulation.varied.scenario import Cause, Labels, Numbers, Ties
from stan_free_models.simulation.vehicles import Vehicles


def draw_columns(columns: Sequence[Labels | Numbers], vehicles: Vehicles, rng: np.random.Generator) -> pd.DataFrame:
    """Draw each vehicle's true value in each of the `columns`; a row for each vehicle."""
    n_vehicles = len(vehicles.ids)
    traits = np.array(
        [_normal_scores(vehicles.mean_daily), _normal_scores(vehicles.built_at), rng.standard_normal(n_vehicles)]
    )
    values = {column.name: _values(column, _draw_scores(column.ties, traits, rng)) for column in columns}
    return pd.DataFrame(values, index=range(n_vehicles))


def hazard_ratios(cause: Cause, columns: Sequence[Labels | Numbers], values: pd.DataFrame) -> Array:
    """Multiply the ratios that each vehicle's `values` give the hazard of this `cause`; shape (vehicle,)."""
    medians = {column.name: column.median for column in columns if isinstance(column, Numbers)}
    ratios = np.ones(len(values))
    for name, by_label in cause.label_ratios.items():
        ratios *= values[name].map(dict(by_label)).fillna(1).to_numpy(float)
    for name, unit_ratio in cause.unit_ratios.items():
        ratios *= unit_ratio ** (values[name].to_numpy(float) - medians[name])
    return ratios


def with_empty_cells(
    columns: Sequence[Labels | Numbers], values: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Leave each column's share of the `values` empty, at random."""
    empty_shares = np.array([column.empty_share for column in columns])
    return values.mask(rng.random(values.shape) < empty_shares)


def _normal_scores(values: Array) -> Array:
    """Replace each value by the standard normal quantile of its rank."""
    ranks = np.argsort(np.argsort(values))
    return ndtri((ranks + 0.5) / len(values))


def _draw_scores(ties: Ties, traits: Array, rng: np.random.Generator) -> Array:
    """Draw standard normal scores that have these correlations with the `traits`, of shape (trait, vehicle)."""
    correlations = np.array([ties.use, ties.build, ties.hidden])
    own_variance = 1 - correlations @ correlations
    if own_variance < 0:
        raise ValueError(f"The squares of a column's correlations must add up to at most 1. Got {ties}.")
    return correlations @ traits + np.sqrt(own_variance) * rng.standard_normal(traits.shape[1])


def _values(column: Labels | Numbers, scores: Array) -> Array:
    """Turn standard normal `scores` into the labels or the numbers of the `column`."""
    if isinstance(column, Labels):
        shares = np.array(list(column.shares.values()))
        upper_edges = np.cumsum(shares)[:-1] / shares.sum()
        return np.array(list(column.shares), object)[np.searchsorted(upper_edges, ndtr(scores))]
    if column.is_log_normal:
        return np.round(column.median * np.exp(column.spread * scores), 2)
    return np.round(column.median + column.spread * scores, 2)
