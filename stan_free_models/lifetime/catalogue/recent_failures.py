"""A check on the fit of a rare part: whether the last year has its due share of the part's failures.

The fit knows only distance and age. A bad batch, a campaign or a cure shows as too many or too few in that year.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.lifetime.catalogue.forms import by_form
from stan_free_models.lifetime.catalogue.posterior import Catalogue

# No failure is taken to be quite impossible in the last year, or before it.
LEAST_SHARE = 1e-4


@dataclass(frozen=True)
class RecentFailures:
    """A part's failures in the last RECENT_DAYS, given how many it has had in all."""

    actual: int
    expected: float
    variance: float
    p_value: float  # two-sided


def recent_failures(catalogue: Catalogue, name: str) -> RecentFailures:
    """Hold a part's recent failures against a binomial, whose chance is averaged over the posterior of its form.

    The fit has seen those failures too, which makes the test cautious.
    """
    part, fleet = catalogue.parts[name], catalogue.fleet
    n_failures, n_recent = int(part.repairs.by_cell.count.sum()), part.repairs.n_recent
    if not n_failures:
        return RecentFailures(0, 0.0, 0.0, p_value=1.0)
    probability = catalogue.form_posterior(catalogue.evidence(part)).mean(axis=0)
    recent, observed = (by_form(by_shape[part.group] / fleet.whole) for by_shape in (fleet.recent, fleet.observed))
    share = np.clip(recent / (observed.sum(axis=0) + 1e-300), LEAST_SHARE, 1 - LEAST_SHARE)
    as_few = probability @ scipy.special.bdtr(n_recent, n_failures, share)
    as_many = probability @ scipy.special.bdtr(n_failures - n_recent, n_failures, 1 - share)
    return RecentFailures(
        actual=n_recent,
        expected=float(n_failures * probability @ share),
        variance=float(n_failures * probability @ (share * (1 - share))),
        p_value=float(min(2 * as_few, 2 * as_many, 1)),
    )
