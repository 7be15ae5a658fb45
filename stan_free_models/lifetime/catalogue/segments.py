"""How a rare part's failures are divided among the segments, and what that says of its form.

    hazard in a segment = the part's hazard * the factor of all rare parts there * the part's own ratio

The own ratios are gamma with a mean of 1, as in `pooled_ratios`. Without these factors, a harsh segment of young
vehicles would pass for early failures.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.catalogue.exposure import FleetExposure
from stan_free_models.lifetime.catalogue.forms import by_form
from stan_free_models.lifetime.catalogue.likelihood import RarePart
from stan_free_models.lifetime.sales.posterior import RATIO_VARIANCES, log_weights_of_variances

# Of a part's exposure. It gives the segments equal shares of a part whose vehicles were never observed.
LEAST_SHARE = 1e-30


@dataclass(frozen=True)
class BySegment:
    """One part's failures and exposure in each segment."""

    failures: Array  # (segment,)
    shares: Array  # (form, segment): of its exposure on record

    @classmethod
    def of(cls, part: RarePart, fleet: FleetExposure) -> "BySegment":
        """Divide a part's failures and its exposure."""
        corrected = fleet.corrected_by_segment(part.group, part.repairs)
        failures = np.bincount(part.repairs.failures.segment, part.repairs.by_cell.count, len(corrected))
        exposure = by_form(corrected / fleet.whole).T + LEAST_SHARE
        return cls(failures, exposure / exposure.sum(axis=1, keepdims=True))

    def expected_at_one(self, factors: Array) -> Array:
        """Give the failures that each segment would have at a factor of 1; shape (form, segment).

        The part's level is that at which the catalogue's `factors` explain all its failures.
        """
        return self.failures.sum() * self.shares / (self.shares @ factors)[:, None]

    def log_likelihood(self, factors: Array) -> Array:
        """Give what the `factors` and the own ratios add to each form's log likelihood, up to a constant."""
        by_variance = log_weights_of_variances(self.failures, factors * self.expected_at_one(factors))
        return np.logaddexp.reduce(by_variance, axis=1) - self.failures.sum() * np.log(self.shares @ factors)

    def draw_ratios(self, form: Array, factors: Array, rng: np.random.Generator) -> Array:
        """Draw the factor on the hazard, for draws of the `form` and of the catalogue's `factors`; (segment, draw).

        The failures that were due so far stay the same.
        """
        mean_factors = factors.mean(axis=1)
        expected = mean_factors * self.expected_at_one(mean_factors)
        probability = scipy.special.softmax(log_weights_of_variances(self.failures, expected), axis=1)
        variance_index = (probability.cumsum(axis=1)[form, :-1] < rng.random((len(form), 1))).sum(axis=1)
        shape = 1 / RATIO_VARIANCES[variance_index]
        ratios = factors * rng.gamma(shape + self.failures[:, None]) / (shape + expected[form].T)
        return ratios / (self.shares[form].T * ratios).sum(axis=0)
