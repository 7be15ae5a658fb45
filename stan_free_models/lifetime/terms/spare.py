"""Spares: replacement parts may fail more or less readily than the originals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.terms.base import Finding, FitView, Picture, SparsePrior, Term, Variable, how_often

if TYPE_CHECKING:
    from stan_free_models.lifetime.posterior import Hazard

GENERATIONS = np.arange(2)


@dataclass(frozen=True)
class Spare(Term):
    """One factor on the hazard of every replacement part."""

    name = "spare"
    along = "generation"
    needs_histories = True
    priors: ClassVar = {"spare": SparsePrior({0: 0.7, 0.5: 0.15, 1.5: 0.15})}
    picture = Picture("Spares", "levels", "risk against an original", level_names=("original", "spare"))

    def columns(self, levels: Array) -> dict[str, Array]:
        """Give one column, which is 0 for an original part and 1 for a spare."""
        return {"spare": levels[:, None] % 2.0}

    def describe(self, fit: FitView) -> Finding:
        """Describe the spares by their size: a spare's hazard over an original part's with the same wear."""
        draws = fit.hazard.terms[self.name]
        factor = np.exp(self.log_factor(draws, GENERATIONS))
        _, of_spare = factor.T
        words = f"a spare fails {how_often(of_spare)} an original part with the same wear"
        return Finding.of(self.is_present(draws), of_spare, words, GENERATIONS, factor)

    def variables(self, hazard: Hazard) -> dict[str, Variable]:
        """Give draws of the factor on a spare's hazard."""
        _, of_spare = np.exp(self.log_factor(hazard.terms[self.name], GENERATIONS)).T
        return {"spare_factor": Variable(of_spare)}
