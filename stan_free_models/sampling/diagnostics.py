"""Whether a sampler has converged: R-hat, the effective sample size, and divergences or Pareto's k."""

import warnings
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array

# ArviZ 0.23 announces its successor on import, which concerns no user of ours.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)

# These three are judgements, more lenient than for a paper, since a forecast's own doubt is far larger.
MAX_R_HAT = 1.05
MIN_ESS = 100.0
MAX_DIVERGENT_SHARE = 0.02
# Beyond this, importance sampling converges too slowly to be of use (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).
MAX_PARETO_K = 0.7
# Stands for a figure that is infinite or undefined, which must not pass and must fit JSON.
HOPELESS = 99.0


@dataclass(frozen=True)
class Diagnostics:
    """The figures by which a sampler's draws are judged."""

    r_hat: float  # the largest
    ess: float  # the smallest effective sample size
    divergences: int  # of NUTS
    draws: int
    pareto_k: float | None = None  # of importance weights

    @property
    def faults(self) -> list[str]:
        """The limits that are missed, in a planner's words."""
        faults = []
        if self.r_hat > MAX_R_HAT:
            faults.append(f"its separate runs disagree ({self.r_hat:.2f}, where {MAX_R_HAT} is the most)")
        if self.ess < MIN_ESS:
            faults.append(f"it is worth only {self.ess:.0f} independent draws ({MIN_ESS:.0f} are needed)")
        if self.divergences > MAX_DIVERGENT_SHARE * self.draws:
            faults.append(
                f"{self.divergences} of {self.draws} draws went astray ({MAX_DIVERGENT_SHARE:.0%} is the most)"
            )
        if self.pareto_k is not None and self.pareto_k > MAX_PARETO_K:
            faults.append(f"a few draws outweigh the rest ({self.pareto_k:.2f}, where {MAX_PARETO_K} is the most)")
        return faults

    @property
    def converged(self) -> bool:
        """Whether all limits are met."""
        return not self.faults


def diagnose(quantities: Array, diverging: Array) -> Diagnostics:
    """Diagnose Markov chains with ArviZ: the worst rank-normalised R-hat, and bulk or tail effective sample size.

    `quantities` has the shape (chain, draw, quantity), and `diverging` (chain, draw). A quantity that never varies has
    nothing to diagnose, but if none varies the chains have failed.
    """
    import arviz

    varying = [chains for chains in np.moveaxis(quantities, 2, 0) if np.ptp(chains) > 0]
    with np.errstate(all="ignore"):
        r_hats = [float(arviz.rhat(chains)) for chains in varying]
        sizes = [float(arviz.ess(chains, method="bulk")) for chains in varying]
        sizes += [float(arviz.ess(chains, method="tail", prob=(0.05, 0.95))) for chains in varying]
    worst_r_hat = np.nan_to_num(np.max(r_hats or [np.nan]), nan=HOPELESS, posinf=HOPELESS)
    smallest_size = np.nan_to_num(np.min(sizes or [0]))
    return Diagnostics(float(worst_r_hat), float(smallest_size), int(diverging.sum()), diverging.size)


def diagnose_weighted(quantities: Array, weights: Array, pareto_k: float, n_chains: int) -> Diagnostics:
    """Diagnose an importance sample of some `quantities`, of shape (draw, quantity), whose `weights` add up to 1.

    The effective sample size is Kish's. For R-hat the draws are dealt into `n_chains` hands, each weighted by itself:
    it is the root of 1 plus the variance between the hands' means over the mean variance within them.
    """
    means, variances = [], []
    for chain in range(n_chains):
        values, chain_weights = quantities[chain::n_chains], weights[chain::n_chains] + 1e-300
        means.append(np.average(values, axis=0, weights=chain_weights))
        variances.append(np.average((values - means[-1]) ** 2, axis=0, weights=chain_weights))
    r_hat = np.sqrt(1 + np.var(means, axis=0, ddof=1) / (np.mean(variances, axis=0) + 1e-12))
    return Diagnostics(
        r_hat=float(min(r_hat.max(), HOPELESS)),
        ess=float(1 / (weights**2).sum()),
        divergences=0,
        draws=len(weights),
        pareto_k=min(pareto_k, HOPELESS),
    )
