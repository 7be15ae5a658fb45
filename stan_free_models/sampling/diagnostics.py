"""Whether a sampler has converged: R-hat, effective sample size and divergences."""

import warnings
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array

# ArviZ 0.23 announces its successor on import, which concerns no user of ours.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)

MAX_R_HAT = 1.05
MIN_ESS = 100.0
MAX_DIVERGENT_SHARE = 0.02


@dataclass(frozen=True)
class Diagnostics:
    r_hat: float  # the largest, rank-normalised
    ess: float  # the smallest, bulk or tail
    divergences: int
    draws: int

    @property
    def faults(self) -> list[str]:
        """The limits that are missed, in words."""
        met = {
            f"R-hat is {self.r_hat:.2f} (should be at most {MAX_R_HAT})": self.r_hat <= MAX_R_HAT,
            f"the effective sample size is {self.ess:.0f} (should be at least {MIN_ESS:.0f})": self.ess >= MIN_ESS,
            f"{self.divergences} of {self.draws} draws diverged (should be at most {MAX_DIVERGENT_SHARE:.0%})": (
                self.divergences <= MAX_DIVERGENT_SHARE * self.draws
            ),
        }
        return [words for words, holds in met.items() if not holds]

    @property
    def converged(self) -> bool:
        return not self.faults


def worst_of(models: list[Diagnostics]) -> Diagnostics:
    """Give the worst of each figure among several models, so that the whole has converged only if each has."""
    most_divergent = max(models, key=lambda model: model.divergences / model.draws)
    return Diagnostics(
        r_hat=max(model.r_hat for model in models),
        ess=min(model.ess for model in models),
        divergences=most_divergent.divergences,
        draws=most_divergent.draws,
    )


def diagnose(quantities: Array, diverging: Array) -> Diagnostics:
    """For quantities of shape (chain, draw, quantity). Those that never vary have nothing to diagnose."""
    import arviz

    series = [one for one in np.moveaxis(quantities, 2, 0) if np.ptp(one) > 0]
    with np.errstate(all="ignore"):
        r_hat = [float(arviz.rhat(one)) for one in series]
        ess = [float(arviz.ess(one, method="bulk")) for one in series]
        ess += [float(arviz.ess(one, method="tail", prob=(0.05, 0.95))) for one in series]
    # A chain that never moves gives NaN or infinity, and must not pass.
    worst_r_hat = np.nan_to_num(np.max(r_hat or [np.nan]), nan=99, posinf=99)
    return Diagnostics(
        float(worst_r_hat), float(np.nan_to_num(np.min(ess or [0]))), int(diverging.sum()), diverging.size
    )
