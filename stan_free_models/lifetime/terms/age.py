"""Wear by age: a second Weibull, in the days since the part was installed, which competes with wear by distance.

It adds to the wear and is no factor on it, so its parameters stand in `wear_model`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stan_free_models.arrays import YEAR
from stan_free_models.lifetime.terms.base import Effect, Finding, FitView, Picture, Variable

if TYPE_CHECKING:
    from stan_free_models.lifetime.posterior import Hazard

# The prior probability that parts wear by age too. A judgement.
AGE_PROBABILITY = 0.3
# Without a meter the second Weibull stands for a later wear-out, which most parts have in the end. A judgement.
LATE_WEAR_OUT_PROBABILITY = 0.7


@dataclass(frozen=True)
class Age(Effect):
    """Failures that come with a part's age, however far it is driven."""

    name = "age"
    picture = Picture("Age", "line", "share failed by age alone", x_label="the part's age in years", is_share=True)

    def describe(self, fit: FitView) -> Finding:
        """Describe wear by age by its size: the share of the failures so far that it caused.

        Without a meter all wear is by age, which is certain and needs no words.
        """
        wear, table = fit.hazard.wear, fit.table
        expected_by_bin = fit.bin_hazard * table.rows.exposure.sum(axis=0)
        _, by_age = table.split_by_clock(expected_by_bin)
        share = by_age.sum(axis=1) / np.maximum(expected_by_bin.sum(axis=1), 1e-300)
        words = f"age, not use, has caused about {np.median(share):.0%} of the failures so far"
        years = np.linspace(0, 2 * table.age_edges[-1] / YEAR, 30)
        failed_by_age = -np.expm1(-wear.by_age(years * YEAR))
        finding = Finding.of(wear.wears_by_age, share, words, years, failed_by_age)
        if fit.axes.by_age:
            return replace(finding, found=True, probability=1.0, size=np.ones(1), words=None)
        return finding

    def variables(self, hazard: Hazard) -> dict[str, Variable]:
        """Give draws of the shape and the scale of wear by age, which are NaN in a draw without any."""
        wear = hazard.wear
        return {
            "age_shape": Variable(np.where(wear.wears_by_age, wear.age_shape, np.nan)),
            "age_scale_years": Variable(np.where(wear.wears_by_age, wear.age_scale / YEAR, np.nan)),
        }
