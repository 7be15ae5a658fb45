"""Forecasts by age from a stored rates run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, labels

# What a forecast gives at each age.
COLUMNS = ["mean", "q05", "q50", "q95"]

# A group's forecast is stored as its quantiles at these levels, which stand in for draws when groups are pooled.
# Their number is a judgement.
LEVELS = (np.arange(200) + 0.5) / 200


def summarised(draws: Array) -> Array:
    """Reduce draws of shape (draw, age) to their mean and their 5%, 50% and 95% quantiles; shape (4, age)."""
    return np.vstack([draws.mean(axis=0), np.quantile(draws, [0.05, 0.5, 0.95], axis=0)])


@dataclass(frozen=True)
class Scorer:
    """The registered model of a rates run, which looks forecasts up in the model's JSON."""

    # "ages"; the COLUMNS at those ages for each of the "units" and for a "new_group"; and for each of the "groups",
    # the quantiles at LEVELS for a new unit.
    stored: dict[str, Any]

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Forecast the mean and three quantiles of the value at each row's `age`, linearly between the stored ages.

        A row may also have a `unit`, a `group` and groups to be `like`. The first of these that the fit knows decides.
        """
        ages = pd.to_numeric(rows["age"]).to_numpy(float)
        stored_ages = np.array(self.stored["ages"])
        youngest, oldest = stored_ages[0], stored_ages[-1]
        if not ((ages >= youngest) & (ages <= oldest)).all():
            raise ValueError(
                f"Ages must lie between {youngest:g} and {oldest:g}. Fit again with rates.max_age for more."
            )
        names = pd.DataFrame({column: labels(rows, column) for column in ("unit", "group", "like")})
        result = np.empty((len(rows), len(COLUMNS)))
        for (unit, group, like), positions in names.groupby(list(names)).indices.items():
            for column, curve in enumerate(self._stored_forecast(unit, group, like)):
                result[positions, column] = np.interp(ages[positions], stored_ages, curve)
        return pd.DataFrame(result, rows.index, COLUMNS)

    def _stored_forecast(self, unit: str, group: str, like: str) -> Array:
        """Choose the mean and three quantiles at the stored ages that apply to these names; shape (4, age).

        They are those of the `unit` if it is known; else of a new unit in the `group` if that is known; else of a new
        unit in the pooled groups that `like` lists with commas; and else of a new group.
        """
        if unit in self.stored["units"]:
            return np.array(self.stored["units"][unit])
        known_groups = self.stored["groups"]
        pooled = [group] if group in known_groups else [name.strip() for name in like.split(",") if name.strip()]
        if not pooled:
            return np.array(self.stored["new_group"])
        if unknown := set(pooled) - set(known_groups):
            raise ValueError(f'There is no group "{min(unknown)}" to be like. Choose from: {", ".join(known_groups)}.')
        return summarised(np.vstack([known_groups[name] for name in pooled]))
