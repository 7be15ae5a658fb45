"""The tables that the driver computes: `kaplan_meier`, `posterior` and `demand`."""

import numpy as np
import pyarrow as pa

from fleetspark.tables import WHOLE
from stan_free_models.arrays import Array
from stan_free_models.demand import Demand
from stan_free_models.kaplan_meier import KaplanMeier
from stan_free_models.weibull import WeibullMixture


def kaplan_meier_table(curves: KaplanMeier) -> pa.Table:
    return _long(survival=curves.survival, mileage=curves.mileage, at_risk=curves.at_risk, failures=curves.failures)


def posterior_table(mixture: WeibullMixture) -> pa.Table:
    """A draw has rows only for the components that it uses."""
    table = _long(
        component=np.arange(mixture.weight.shape[1]), weight=mixture.weight, shape=mixture.shape, scale=mixture.scale
    )
    return table.filter(mixture.weight.ravel() > 0)


def demand_table(demand: Demand) -> pa.Table:
    return _long(month=demand.months.astype("datetime64[D]"), failures=demand.failures.astype(float))


def _long(**columns: Array) -> pa.Table:
    """A row for each element of arrays that broadcast to (draw, something)."""
    wide = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    draws, width = next(iter(wide.values())).shape
    labels = dict.fromkeys(("part", "segment"), pa.repeat(WHOLE, draws * width))
    return pa.table(labels | {"draw": np.repeat(np.arange(draws), width)} | {k: v.ravel() for k, v in wide.items()})
