"""A check on the fit of a rare part: whether the last year and quarter have their due share of its failures.

The fit knows only distance and age. A bad batch, a campaign or a cure shows as too many or too few of late.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.lifetime.catalogue.forms import by_form
from stan_free_models.lifetime.catalogue.posterior import Catalogue
from stan_free_models.lifetime.catalogue.repairs import RECENT_DAYS

# No failure is taken to be quite impossible in a span, or before it.
LEAST_SHARE = 1e-4


@dataclass(frozen=True)
class RecentFailures:
    """A part's failures in one span of RECENT_DAYS, given how many it has had in all."""

    days: int
    actual: int
    expected: float
    variance: float
    p_value: float  # two-sided


def recent_failures(catalogue: Catalogue, name: str) -> list[RecentFailures]:
    """Hold a part's failures in each span against a binomial, whose chance is averaged over the posterior of its form.

    The fit has seen those failures too, which makes the test cautious.
    """
    part, fleet = catalogue.parts[name], catalogue.fleet
    n_failures = int(part.repairs.by_cell.count.sum())
    if not n_failures:
        return [RecentFailures(days, actual=0, expected=0.0, variance=0.0, p_value=1.0) for days in RECENT_DAYS]
    probability = catalogue.form_posterior(catalogue.evidence(part)).mean(axis=0)
    recent, observed = (by_form(by_shape[part.group] / fleet.whole) for by_shape in (fleet.recent, fleet.observed))
    shares = np.clip(recent / (observed.sum(axis=0) + 1e-300), LEAST_SHARE, 1 - LEAST_SHARE)
    spans = []
    for days, n_recent, share in zip(RECENT_DAYS, part.repairs.n_recent, shares, strict=True):
        as_few = probability @ scipy.special.bdtr(n_recent, n_failures, share)
        as_many = probability @ scipy.special.bdtr(n_failures - n_recent, n_failures, 1 - share)
        span = RecentFailures(
            days=days,
            actual=n_recent,
            expected=float(n_failures * probability @ share),
            variance=float(n_failures * probability @ (share * (1 - share))),
            p_value=float(min(2 * as_few, 2 * as_many, 1)),
        )
        spans.append(span)
    return spans
