"""From the user's values to the scale that the spline's priors assume, and back."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from stan_free_models.arrays import Array

REACH = 3  # how many times the data's range a result may lie beyond it


@dataclass(frozen=True)
class Scaling:
    """A Yeo-Johnson transform, of which `power` 1 is none, and then a shift and stretch to mean 0 and variance 1."""

    power: float
    mean: float
    deviation: float
    bounds: tuple[float, float]

    @classmethod
    def fit(cls, values: Array, transform: bool) -> "Scaling":
        transform = transform and len(np.unique(values)) > 2
        # Far outside these powers the transform squeezes distinct values together until rounding merges them.
        power = float(np.clip(stats.yeojohnson_normmax(values), -2, 4)) if transform else 1.0
        moved, span = stats.yeojohnson(values, power), REACH * np.ptp(values) or max(abs(values[0]), 1)
        low = max(values.min() - span, 0) if values.min() >= 0 else values.min() - span
        bounds = (low, values.max() + span) if transform else (-np.inf, np.inf)
        return cls(power, float(moved.mean()), float(moved.std()) or 1.0, bounds)

    def forward(self, values: Array) -> Array:
        return (stats.yeojohnson(values, self.power) - self.mean) / self.deviation

    def inverse(self, scaled: Array) -> Array:
        """Held within `bounds`, which also covers wherever the inverse is undefined."""
        moved = np.clip(scaled, *self.forward(np.array(self.bounds))) * self.deviation + self.mean
        power = np.where(moved >= 0, self.power, 2 - self.power)
        power = np.where(power == 0, 1e-12, power)
        return np.sign(moved) * np.expm1(np.log1p(power * np.abs(moved)) / power)
