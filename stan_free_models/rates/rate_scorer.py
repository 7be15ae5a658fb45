"""Forecasts by age from a stored rates run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, labels

COLUMNS = ["mean", "q05", "q50", "q95"]
LEVELS = (np.arange(200) + 0.5) / 200  # at which a group's forecast is stored, so that groups can be pooled


def summarised(draws: Array) -> Array:
    """COLUMNS of draws of shape (draw, age); shape (4, age)."""
    return np.vstack([draws.mean(axis=0), np.quantile(draws, [0.05, 0.5, 0.95], axis=0)])


@dataclass(frozen=True)
class Scorer:
    """`stored` is the model's JSON."""

    stored: dict[str, Any]

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """From the column age, and any of unit, group and like. The first of these that the fit knows decides."""
        ages, known = pd.to_numeric(rows["age"]).to_numpy(float), np.array(self.stored["ages"])
        if not ((ages >= known[0]) & (ages <= known[-1])).all():
            raise ValueError(
                f"Ages must lie between {known[0]:g} and {known[-1]:g}. Fit again with rates.max_age for more."
            )
        names = pd.DataFrame({name: labels(rows, name) for name in ("unit", "group", "like")})
        result = np.empty((len(rows), len(COLUMNS)))
        for (unit, group, like), own in names.groupby(list(names)).indices.items():
            result[own] = np.transpose(
                [np.interp(ages[own], known, line) for line in self._forecast(unit, group, like)]
            )
        return pd.DataFrame(result, rows.index, COLUMNS)

    def _forecast(self, unit: str, group: str, like: str) -> Array:
        groups = self.stored["groups"]
        if unit in self.stored["units"]:
            return np.array(self.stored["units"][unit])
        named = [group] if group in groups else [name.strip() for name in like.split(",") if name.strip()]
        if unknown := set(named) - set(groups):
            raise ValueError(f'There is no group "{min(unknown)}" to be like. Choose from: {", ".join(groups)}.')
        return summarised(np.vstack([groups[name] for name in named])) if named else np.array(self.stored["new_group"])
