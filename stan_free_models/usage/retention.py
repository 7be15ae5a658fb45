"""Retention: the share of the repairs after the warranty that come to you, by the vehicle's age."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stan_free_models.arrays import Array

# The ages, in years, at which the share is held. It is linear between them, and level beyond the last.
AGE_YEARS = np.arange(61)

Source = Literal["given", "visits", "part_sales"]


@dataclass(frozen=True)
class Retention:
    """Draws of the share by age. Draw d of the hazard or of the demand goes with row d modulo their number."""

    shares: Array  # (draw, age): at AGE_YEARS
    source: Source
    segment_factor: Array | None = None  # (segment, draw): on the shares, which still cannot pass 1

    @classmethod
    def given(cls, setting: float | dict[float, float]) -> "Retention":
        """Build the one curve that a user gives: a share of the owners that leaves each year, or the shares by age.

        Shares by age are linear between their points. The first holds at all younger ages too, because it only counts
        once the warranty has ended. Beyond the last the curve carries on at the yearly rate of its last stretch.
        """
        if not isinstance(setting, dict):
            return cls((1 - setting) ** AGE_YEARS[None, :].astype(float), "given")
        ages, given_shares = np.array(sorted(setting.items()), float).T
        shares = np.interp(AGE_YEARS, ages, given_shares)
        if len(ages) > 1 and given_shares[-1] > 0:
            stretches_beyond = np.maximum(AGE_YEARS - ages[-1], 0) / (ages[-1] - ages[-2])
            shares *= (given_shares[-1] / given_shares[-2]) ** stretches_beyond
        return cls(shares[None, :], "given")

    def at(self, age_years: Array) -> Array:
        """Interpolate each draw's share at some ages; shape (draw, *age_years.shape)."""
        position = np.clip(age_years, 0, AGE_YEARS[-1])
        younger = np.minimum(position.astype(int), AGE_YEARS[-1] - 1)
        towards_older = position - younger
        return self.shares[:, younger] * (1 - towards_older) + self.shares[:, younger + 1] * towards_older

    def to_dict(self) -> dict[str, Any]:
        """Give the draws in a form that fits JSON."""
        factor = None if self.segment_factor is None else self.segment_factor.tolist()
        return {"shares": self.shares.tolist(), "source": self.source, "segment_factor": factor}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Retention":
        """Rebuild the draws from what `to_dict` gave."""
        factor = None if stored["segment_factor"] is None else np.array(stored["segment_factor"], float)
        return cls(np.array(stored["shares"], float), stored["source"], factor)
