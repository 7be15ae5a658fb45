"""The season: a yearly pattern in the hazard, which repeats in the future."""

from __future__ import annotations

from calendar import month_abbr, month_name
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.terms.base import Finding, FitView, Picture, SparsePrior, Term, Variable, how_often

if TYPE_CHECKING:
    from stan_free_models.lifetime.posterior import Hazard

MONTHS_OF_YEAR = np.arange(12)


def season_waves() -> Array:
    """Give a yearly sine and cosine, and half-yearly ones of half their size; shape (month of the year, wave)."""
    angle = 2 * np.pi * MONTHS_OF_YEAR / 12
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle) / 2, np.sin(2 * angle) / 2])


@dataclass(frozen=True)
class Season(Term):
    """Two harmonics of the year, on the log hazard."""

    name = "season"
    along = "month"
    priors: ClassVar = {"wave": SparsePrior({0: 0.7, 0.1: 0.1, 0.25: 0.1, 0.6: 0.1})}
    picture = Picture("The season", "line", "risk against an average month", level_names=tuple(month_name[1:]))

    def columns(self, levels: Array) -> dict[str, Array]:
        """Give the value of each seasonal wave in some months, which count from January 1970."""
        return {"wave": season_waves()[levels % 12]}

    def describe(self, fit: FitView) -> Finding:
        """Describe the season by its size: the worst month's hazard over an average month's."""
        draws = fit.hazard.terms[self.name]
        log_factor = self.log_factor(draws, MONTHS_OF_YEAR)
        worst_month = int(log_factor.mean(axis=0).argmax())
        size = np.exp(log_factor[:, worst_month])
        words = f"in {month_name[worst_month + 1]} parts fail {how_often(size)} in an average month"
        return Finding.of(self.is_present(draws), size, words, MONTHS_OF_YEAR, np.exp(log_factor))

    def variables(self, hazard: Hazard) -> dict[str, Variable]:
        """Give draws of the factor on the hazard in each month of the year."""
        factor = np.exp(self.log_factor(hazard.terms[self.name], MONTHS_OF_YEAR))
        return {"season_factor": Variable(factor, "month", month_abbr[1:])}
