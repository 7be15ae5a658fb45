"""The risk sets of right-truncated delays, which run backwards in time (Lagakos, Barraj and De Gruttola, 1988).

A recent claim is on record only if its delay was short. But among the claims that are at least x days old and took at
most x days, the share that took just x is an unbiased estimate of the reverse hazard P(delay = x | delay <= x). The
share on record after x days is the product of 1 minus the reverse hazards of all longer delays.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.reporting.counting import N_PERIODS, Step
from stan_free_models.tally import Tally


class Contrast(NamedTuple):
    """How the delays of some claims differ from the others'. Both figures are above 0 if they are longer."""

    z: Array  # in standard errors
    log_ratio: Array  # of the reverse hazards


@dataclass(frozen=True)
class RiskSets:
    """The claims of each bin of delays. Both arrays have the shape (..., bin)."""

    n_reported: Array  # whose delay lies in the bin
    n_at_risk: Array  # whose delay lies in it or before it, and for which it has wholly passed

    @classmethod
    def by_part_and_period(cls, tally: Tally, step: Step) -> "RiskSets":
        """Read the sums of `tally_delays`; shape (part, period, bin), up to the last part that has a claim."""
        delay, longest = tally[f"{step.name}/delay"], tally[f"{step.name}/longest"]
        shape = (int(delay.index.max(initial=0)) // (N_PERIODS * step.n_bins) + 1, N_PERIODS, step.n_bins)
        n_reported, n_leaving = delay.dense(*shape), longest.dense(*shape)
        return cls(n_reported, np.cumsum(n_reported - n_leaving, axis=-1) + n_leaving)

    def __getitem__(self, index: int | slice | tuple[slice, ...]) -> "RiskSets":
        """Select along the leading axes."""
        return RiskSets(self.n_reported[index], self.n_at_risk[index])

    def pooled(self, axis: int = 0) -> "RiskSets":
        """Add up the claims along a leading axis."""
        return RiskSets(self.n_reported.sum(axis=axis), self.n_at_risk.sum(axis=axis))

    @property
    def reverse_hazard(self) -> Array:
        """The plain estimate in each bin, and 0 where no claim is at risk."""
        return self.n_reported / np.maximum(self.n_at_risk, 1)

    def against_the_rest(self, everything: "RiskSets") -> Contrast:
        """Compare these claims with the others of `everything`, by the log-rank test in reverse time.

        The log ratio is Peto's one-step estimate: observed less expected, over the hypergeometric variance.
        """
        hazard, n_in_all = everything.reverse_hazard, everything.n_at_risk
        excess = (self.n_reported - self.n_at_risk * hazard).sum(axis=-1)
        by_bin = hazard * (1 - hazard) * self.n_at_risk * (n_in_all - self.n_at_risk) / np.maximum(n_in_all - 1, 1)
        variance = np.maximum(by_bin.sum(axis=-1), 1e-9)
        return Contrast(excess / np.sqrt(variance), excess / variance)


def shares_on_record(reverse_hazard: Array) -> Array:
    """Give the share on record by the end of each bin, which is 1 for the last. Both have the shape (..., bin)."""
    from_bin_on = np.cumprod(1 - reverse_hazard[..., :0:-1], axis=-1)[..., ::-1]
    return np.concatenate([from_bin_on, np.ones_like(reverse_hazard[..., :1])], axis=-1)
