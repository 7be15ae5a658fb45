"""What a fit has learned from a part's sales, and what every forecast of those sales has to allow for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.usage.retention import Retention


@dataclass(frozen=True)
class SalesScatter:
    """How far a month's sales stray from the repairs that they serve, since dealers order in batches."""

    batch: float  # the variance over the mean where sales are few; 1 is Poisson's
    swing: float  # the coefficient of variation where they are many

    def dispersion(self, mean: Array) -> Array:
        """Give the variance over the mean of a month's sales, batch + swing^2 * mean, for each `mean`."""
        return self.batch + self.swing**2 * mean

    def draw(self, mean: Array, rng: np.random.Generator) -> Array:
        """Draw a month's sales around each `mean`, from a negative binomial with this scatter."""
        excess = np.maximum(self.dispersion(mean) - 1, 1e-9)
        return rng.poisson(rng.gamma(np.minimum(mean, 1e12) / excess, excess))


@dataclass(frozen=True)
class SalesFit:
    """The part of a fit that concerns the sales. Its draws go with those of the hazard, one to one."""

    bought_from_us: Retention  # of the repairs that are not in the records, the share whose part is among the sales
    scatter: SalesScatter
    months: tuple[int, ...]  # on record, since January 1970
    observed: tuple[float, ...]  # in each of them, over all segments
    fitted: Array  # (3, month): the quantiles 5%, 50% and 95% of those counts under the fit

    def to_dict(self) -> dict[str, Any]:
        """Give the fit in a form that fits JSON."""
        return {
            "bought_from_us": self.bought_from_us.to_dict(),
            "scatter": vars(self.scatter),
            "months": list(self.months),
            "observed": list(self.observed),
            "fitted": self.fitted.tolist(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "SalesFit":
        """Rebuild the fit from what `to_dict` gave."""
        return cls(
            bought_from_us=Retention.from_dict(stored["bought_from_us"]),
            scatter=SalesScatter(**stored["scatter"]),
            months=tuple(stored["months"]),
            observed=tuple(stored["observed"]),
            fitted=np.array(stored["fitted"], float),
        )
