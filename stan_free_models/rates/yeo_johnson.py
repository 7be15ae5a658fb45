"""From the user's values to the scale that the spline's priors assume, and back."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from stan_free_models.arrays import Array

# How many times the data's range a result may lie beyond the data. A judgement.
REACH = 3

# Far outside these powers the transform squeezes distinct values together until rounding merges them. A judgement.
MIN_POWER = -2
MAX_POWER = 4


@dataclass(frozen=True)
class Scaling:
    """A Yeo-Johnson transform, of which `power` 1 is none, and then a shift and stretch to mean 0 and variance 1."""

    power: float
    mean: float  # of the transformed values
    deviation: float  # their standard deviation
    bounds: tuple[float, float]  # the least and the most that `inverse` returns

    @classmethod
    def fit(cls, values: Array, transform: bool) -> "Scaling":
        """Find the scaling that standardises the `values`, with `transform` after a maximum-likelihood Yeo-Johnson.

        Values of only one or two kinds are never transformed, since no power would change their shape.
        """
        if transform and len(np.unique(values)) > 2:
            power = float(np.clip(stats.yeojohnson_normmax(values), MIN_POWER, MAX_POWER))
            bounds = _plausible_bounds(values)
        else:
            power = 1.0
            bounds = (-np.inf, np.inf)
        transformed = stats.yeojohnson(values, power)
        return cls(power, mean=float(transformed.mean()), deviation=float(transformed.std()) or 1.0, bounds=bounds)

    def forward(self, values: Array) -> Array:
        """Take values from the user's scale to the model's: transform them by Yeo-Johnson, and standardise them."""
        return (stats.yeojohnson(values, self.power) - self.mean) / self.deviation

    def inverse(self, scaled: Array) -> Array:
        """Take values from the model's scale back to the user's, by undoing the standardising and the Yeo-Johnson.

        A transformed value y gives sign(y) * ((1 + p * |y|) ** (1 / p) - 1), where p is the power for y >= 0 and
        2 - power below. Results are held within `bounds`, which also covers wherever that is undefined.
        """
        lowest, highest = self.forward(np.array(self.bounds))
        transformed = np.clip(scaled, lowest, highest) * self.deviation + self.mean
        power = np.where(transformed >= 0, self.power, 2 - self.power)
        power = np.where(power == 0, 1e-12, power)  # which gives the limit, exp(|y|) - 1
        return np.sign(transformed) * np.expm1(np.log1p(power * np.abs(transformed)) / power)


def _plausible_bounds(values: Array) -> tuple[float, float]:
    """Extend the range of the `values` by REACH times its width either way, but not below 0 if none is negative."""
    margin = REACH * np.ptp(values)
    low = values.min() - margin
    if values.min() >= 0:
        low = max(low, 0)
    return low, values.max() + margin
