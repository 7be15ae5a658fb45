"""Versions: each number in a chain of supersessions may fail more or less readily than the one that it replaces."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.lifetime.supersession import Supersession
from stan_free_models.lifetime.terms.base import (
    FOUND,
    Finding,
    FitView,
    Picture,
    SparsePrior,
    Term,
    TermDraws,
    Variable,
    how_often,
)
from stan_free_models.records.chains import MAX_NUMBERS
from stan_free_models.records.lives import Spells

if TYPE_CHECKING:
    from stan_free_models.lifetime.axes import Axes
    from stan_free_models.lifetime.census import Census
    from stan_free_models.lifetime.posterior import Hazard
    from stan_free_models.records.histories import Records

# A judgement. A new number may be the old part renamed, and one with twice the life and a shape of 3 steps by -2.1.
STEP = SparsePrior({0: 0.3, 0.5: 0.3, 1.5: 0.4})
# A judgement, wide enough to undo such a step.
PRESUMED = SparsePrior({0: 0.4, 1.5: 0.6})
# Two numbers are called alike if their hazards probably differ by less than this factor. A judgement.
ALIKE = 1.25
QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


@dataclass(frozen=True)
class Version(Supersession, Term):
    """A step in the log hazard from each number to the next, against the number that most vehicles were built with.

    Where it is only presumed that the factory took up a number, those originals have a step of their own as well. So
    they can turn out to be the old number after all.
    """

    reference: int  # the index of the number whose factor is 1

    name = "version"
    along = "generation"
    # Each step is a block of its own, so that one can be a redesign and the next only a new name.
    priors: ClassVar = {f"step {number}": STEP for number in range(1, MAX_NUMBERS)} | {"presumed": PRESUMED}
    picture = Picture("Part numbers", "levels", "risk against the oldest number")

    @classmethod
    def for_fleet(cls, census: Census, axes: Axes) -> Version:
        """Take over what the census says of the chain, and find the number that most vehicles were built with."""
        assert census.supersession
        middle_of_month = census.cohorts.index.astype("datetime64[M]").astype("datetime64[D]").astype(int) + 15
        vehicles = np.bincount(census.supersession.original_number(middle_of_month), census.cohorts.count)
        return cls(**asdict(census.supersession), reference=int(vehicles.argmax()))

    @property
    def n_levels(self) -> int:
        """The number of numbers, by which the vehicles are divided too."""
        return len(self.numbers)

    def level_of(self, records: Records) -> Array:
        """Give the number of each vehicle's original part."""
        return self.original_number(records.cohort_day)

    def numbered(self, spells: Spells, records: Records, declared: tuple[str, ...]) -> Spells:
        """Give each spell its part's index in `numbers`, in place of that in the `declared` ones of its repair.

        A spare is what its repair issued. If that is not on record, it is what was usual on that day.
        """
        on_record = pd.Index(self.numbers).get_indexer(declared)[spells.number]
        is_known = (on_record >= 0) & (self.recorded == "issued")
        of_spare = np.where(is_known, on_record, self.issued_number(spells.fitted))
        return replace(spells, number=np.where(spells.spare, of_spare, self.level_of(records)[spells.vehicle]))

    def columns(self, levels: Array) -> dict[str, Array]:
        """Give a column for each step to a newer number, and one for the originals of each that is presumed."""
        number, spare = np.divmod(levels[:, None], 2)
        later_numbers = np.arange(1, self.n_levels)
        blocks = {f"step {later}": (number >= later) - float(self.reference >= later) for later in later_numbers}
        if any(self.presumed):
            presumed = later_numbers[list(self.presumed)]
            is_presumed = (number == presumed) & (spare == 0)
            blocks["presumed"] = is_presumed - np.equal(self.reference, presumed).astype(float)
        return blocks

    def _log_factors(self, draws: TermDraws) -> Array:
        """Give each number's log hazard, less the oldest's; shape (draw, number)."""
        steps = np.hstack([draws[f"step {number}"].coefficients for number in range(1, self.n_levels)])
        return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))

    def describe(self, fit: FitView) -> Finding:
        """Describe the chain by its size: the newest number's hazard over that of the last one in use before it."""
        draws = fit.hazard.terms[self.name]
        log_factor = self._log_factors(draws)
        in_use = np.unique(fit.table.rows.number)
        predecessor = int(in_use[in_use < self.n_levels - 1].max(initial=0))
        ratio = np.exp(log_factor[:, -1] - log_factor[:, predecessor])
        verdict = _verdict(ratio)
        details = {
            "against": self.numbers[predecessor],
            "verdict": verdict,
            "probability_better": float((ratio < 1).mean()),
            "probability_worse": float((ratio > 1).mean()),
            "recorded": self.recorded,
            "numbers": self._each_number(fit, log_factor),
        }
        probability = float(log_factor.any(axis=1).mean())
        words = _in_words(verdict, ratio, self.numbers[-1], self.numbers[predecessor])
        axis = np.arange(self.n_levels)
        return Finding(probability, ratio, words, probability >= FOUND, axis, np.exp(log_factor), details)

    def _each_number(self, fit: FitView, log_factor: Array) -> list[dict[str, Any]]:
        """List each number's repairs, its days of change, and its hazard over the oldest's."""

        def day(days: tuple[int, ...], number: int) -> str | None:
            """Write a number's first day, unless it is the oldest or that day is still to come."""
            return str(np.datetime64(days[number - 1], "D")) if number and days[number - 1] <= fit.axes.as_of else None

        return [
            {
                "number": name,
                "repairs": self.repairs[number],
                "fitted_from": day(self.fitted_from, number),
                "presumed": bool(number and self.presumed[number - 1]),
                "issued_from": day(self.issued_from, number),
                "hazard_ratio": _quantiles(np.exp(log_factor[:, number])),
            }
            for number, name in enumerate(self.numbers)
        ]

    def variables(self, hazard: Hazard) -> dict[str, Variable]:
        """Give draws of each number's hazard over the oldest's."""
        factor = np.exp(self._log_factors(hazard.terms[self.name]))
        return {"version_factor": Variable(factor, "number", list(self.numbers))}


def _quantiles(draws: Array) -> dict[str, float]:
    """Reduce draws to their median and the ends of their 90% interval."""
    return {name: float(np.quantile(draws, level)) for name, level in QUANTILES.items()}


def _verdict(ratio: Array) -> str:
    """Judge draws of a new number's hazard over an old one's: "alike", "better", "worse" or "unknown"."""
    probabilities = {"alike": np.abs(np.log(ratio)) < np.log(ALIKE), "better": ratio < 1, "worse": ratio > 1}
    return next((verdict for verdict, holds in probabilities.items() if holds.mean() >= FOUND), "unknown")


def _in_words(verdict: str, ratio: Array, new: str, old: str) -> str:
    """Tell the planner whether the `new` number is better than the `old` one."""
    if verdict == "unknown":
        return f"the records do not yet show whether the new number {new} is better than {old}"
    if verdict == "alike":
        return f"the new number {new} fails about as often as {old}"
    return f"the new number {new} is {verdict}: it fails {how_often(ratio)} {old} with the same wear"
