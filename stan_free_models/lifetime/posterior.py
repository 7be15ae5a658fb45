"""Draws of a part's hazard: the one way to it, for the life table, the demand, the registered model and the reports.

    hazard = frailty * month's factor * generation's factor * group's factor * own factor * wear(distance, age)

The first three factors are the exponentials of the sums of the terms along those axes. A vehicle's own factor is that
of its size and its attributes.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.design import Design
from stan_free_models.lifetime.recent_rate import Leaning
from stan_free_models.lifetime.terms.base import BlockDraws, Outlook, TermDraws
from stan_free_models.lifetime.terms.factor import FactorDraws
from stan_free_models.lifetime.terms.segment import Scales
from stan_free_models.lifetime.wear import Wear, WearTable
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.lives import Spells


@dataclass(frozen=True)
class Hazard:
    """Draws of all the parameters of a hazard. The first axis of every array is the draw."""

    design: Design
    wear: Wear  # of an original part in an average vehicle, at today's level
    frailty_variance: Array  # 0 in a draw without the effect `repeat`
    terms: dict[str, TermDraws]
    factors: FactorDraws | None = None  # if the design has any, or a size

    def __len__(self) -> int:
        """Count the draws."""
        return len(self.wear)

    def __getitem__(self, draws: slice | Array) -> "Hazard":
        """Select some draws."""
        terms = {term: {name: block[draws] for name, block in blocks.items()} for term, blocks in self.terms.items()}
        factors = self.factors[draws] if self.factors else None
        return Hazard(self.design, self.wear[draws], self.frailty_variance[draws], terms, factors)

    def wear_table(self) -> WearTable:
        """Tabulate the wear, for looking up the cumulative hazard of many vehicles."""
        axes = self.design.axes
        return WearTable.of(self.wear, axes.typical_life, axes.typical_daily)

    def group_factor(self) -> Array:
        """Give the factor on the hazard in each group of vehicles; shape (draw, group)."""
        levels = self.design.levels_of_groups(np.arange(self.design.n_groups))
        return self._factor("vehicle", levels, self.design.n_groups)

    def generation_factor(self) -> Array:
        """Give the factor on the hazard of an original part and of a spare, for one number after another.

        The shape is (draw, generation). The last generation is the spare that is issued from now on.
        """
        generations = np.arange(2 * self.design.n_numbers)
        return self._factor("generation", dict.fromkeys(self.terms, generations), len(generations))

    def past_month_factor(self) -> Array:
        """Give the factor on the hazard in each month of the fit; shape (draw, month). Stored draws cannot give it."""
        months = self.design.axes.months
        return self._factor("month", dict.fromkeys(self.terms, months), len(months))

    def past_yearly_factor(self) -> Array:
        """Average `past_month_factor` over years that end with the last month; shape (draw, year), the latest last."""
        by_month = self.past_month_factor()
        n_months = by_month.shape[1]
        years = np.split(by_month, np.arange(n_months - 12, 0, -12)[::-1], axis=1)
        return np.column_stack([months.mean(axis=1) for months in years]).astype(np.float32)

    def future_month_factor(self, months: Array, days: Array, seed: int) -> Array:
        """Draw the factor on the hazard in some `months` after the fit, since January 1970; shape (draw, month).

        `days` run from the last fitted day to the end of each of those months.
        """
        outlook = Outlook(months, days, self.design.axes, self.wear, seed)
        log_factor = np.zeros((len(self), len(months)))
        for term in self.design.terms:
            if term.along == "month":
                log_factor += term.ahead(self.terms[term.name], outlook)
        return np.exp(log_factor)

    def _factor(self, along: str, levels: dict[str, Array], n_levels: int) -> Array:
        """Multiply the factors of all terms `along` one axis, each at its own `levels`; shape (draw, level)."""
        log_factor = np.zeros((len(self), n_levels))
        for term in self.design.terms:
            if term.along == along:
                log_factor += term.log_factor(self.terms[term.name], levels[term.name])
        return np.exp(log_factor)

    def for_projection(self) -> "Hazard":
        """Drop the coefficients that the terms need for the past alone."""
        return replace(self, terms={term.name: term.kept(self.terms[term.name]) for term in self.design.terms})

    def to_dict(self) -> dict[str, Any]:
        """Give the draws, without their design, in a form that fits JSON."""
        return {
            "mixture": _as_lists(self.wear.mixture),
            "age_shape": self.wear.age_shape.tolist(),
            "age_scale": self.wear.age_scale.tolist(),
            "frailty_variance": self.frailty_variance.tolist(),
            "terms": {
                term: {name: _as_lists(block) for name, block in blocks.items()} for term, blocks in self.terms.items()
            },
            **({"factors": _as_lists(self.factors)} if self.factors else {}),
        }

    @classmethod
    def from_dict(cls, design: Design, stored: dict[str, Any]) -> "Hazard":
        """Rebuild the draws from what `to_dict` gave."""
        mixture = WeibullMixture(**_as_arrays(stored["mixture"]))
        wear = Wear(mixture, np.array(stored["age_shape"], float), np.array(stored["age_scale"], float))
        terms = {
            term: {name: BlockDraws(**_as_arrays(block)) for name, block in blocks.items()}
            for term, blocks in stored["terms"].items()
        }
        factors = FactorDraws(**_as_arrays(stored["factors"])) if "factors" in stored else None
        return cls(design, wear, np.array(stored["frailty_variance"], float), terms, factors)


@dataclass(frozen=True)
class Pilot:
    """A point estimate of the hazard. It weighs uncertain mileages, and says how many failures a vehicle was due."""

    design: Design
    hazard: Hazard | None = None  # one draw; None before the first fit, when nothing is due

    @property
    def axes(self) -> Axes:
        """The months and the bins of the fit."""
        return self.design.axes

    @property
    def frailty_variance(self) -> float:
        """The variance of the vehicles' frailties; 0 before the first fit."""
        return float(self.hazard.frailty_variance[0]) if self.hazard else 0.0

    @property
    def factor_draws(self) -> FactorDraws:
        """The factors' coefficients, as one draw. Until they are fitted, the vehicles differ by their size alone."""
        return (self.hazard and self.hazard.factors) or FactorDraws.of_no_effect(self.design.factors, n_draws=1)

    @cached_property
    def month_factor(self) -> Array:
        """The factor on the hazard in each month of the axes, and 0 in a month that is not fitted."""
        factor = self.hazard.past_month_factor()[0] if self.hazard else 1.0
        return factor * self.axes.counted

    def mean_month_factor(self, start: Array, end: Array) -> Array:
        """Average `month_factor` over the time between two days."""
        edges = self.axes.edges
        until_edge = np.append(0, np.cumsum(self.month_factor * np.diff(edges)))
        start = np.minimum(start, end - 0.5)
        return (np.interp(end, edges, until_edge) - np.interp(start, edges, until_edge)) / (end - start)

    @cached_property
    def _part_factors(self) -> Array:
        """The factor on the hazard by group and generation; shape (group, generation)."""
        if not self.hazard:
            return np.ones((self.design.n_groups, 2 * self.design.n_numbers))
        return np.outer(self.hazard.group_factor()[0], self.hazard.generation_factor()[0])

    def part_factor(self, group: Array, spells: Spells) -> Array:
        """Give the factor on the hazard of the parts of some spells, in these groups of vehicles."""
        return self._part_factors.take(2 * (group * self.design.n_numbers + spells.number) + spells.spare)

    @cached_property
    def _wear_table(self) -> WearTable | None:
        """The wear, tabulated; None before the first fit."""
        return self.hazard.wear_table() if self.hazard else None

    def wear_at(self, distance: Array, age: Array) -> Array:
        """Give the cumulative hazard, before any factor, of parts at a stretched `distance` and `age` in days."""
        assert self._wear_table
        return self._wear_table(0, distance, age).astype(float)

    def wear_during(self, spells: Spells, stretch: Array) -> tuple[Array, Array]:
        """Give the cumulative hazard that wear adds during each spell, before any factor: by distance, and by age.

        `stretch` is what a unit of distance or age counts for in the vehicle's segment.
        """
        nothing, table = np.zeros(1, np.float32), self._wear_table
        if not table:
            return nothing, nothing
        by_distance = table.by_distance(0, spells.last * stretch) - table.by_distance(0, spells.first * stretch)
        if not table.by_age:
            return np.maximum(by_distance, 0), nothing
        first_age, last_age = spells.start - spells.fitted, spells.end - spells.fitted
        by_age = table.by_age(0, last_age * stretch) - table.by_age(0, first_age * stretch)
        return np.maximum(by_distance, 0), np.maximum(by_age, 0)


@dataclass(frozen=True)
class FittedHazard:
    """All that a projection needs. Draw d goes with mileage draw d modulo their number."""

    pilot: Pilot
    draws: Hazard
    causes: dict[str, "CauseHazard"] = field(default_factory=dict)  # by name, where they were fitted
    sums_causes: bool = False  # the demand comes from the sum of their hazards, and not from `draws`
    leaning: Leaning | None = None  # on the recent rate, where that has earned a weight

    @classmethod
    def without_effects(cls, axes: Axes, mixture: WeibullMixture) -> "FittedHazard":
        """Give the hazard of parts that wear by a mixture alone, with its first draw as the pilot."""
        design = Design(axes, effects=())
        draws = Hazard(design, Wear.by_distance_alone(mixture), np.zeros(len(mixture)), terms={})
        return cls(Pilot(design, draws[:1]), draws)

    def to_dict(self, n_draws: int | None = None) -> dict[str, Any]:
        """Give the design, the pilot and the first `n_draws` draws, or all, in a form that fits JSON."""
        assert self.pilot.hazard
        causes = {name: cause.to_dict(n_draws) for name, cause in self.causes.items()}
        return self.pilot.design.to_dict() | {
            "pilot": self.pilot.hazard.to_dict(),
            "draws": self.draws[:n_draws].to_dict(),
            **({"causes": causes, "sums_causes": self.sums_causes} if causes else {}),
            **({"leaning": self.leaning.to_dict()} if self.leaning else {}),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "FittedHazard":
        """Rebuild a fitted hazard from what `to_dict` gave."""
        design = Design.from_dict(stored)
        return cls(
            pilot=Pilot(design, Hazard.from_dict(design, stored["pilot"])),
            draws=Hazard.from_dict(design, stored["draws"]),
            leaning=Leaning.from_dict(stored["leaning"]) if "leaning" in stored else None,
            causes={name: CauseHazard.from_dict(cause) for name, cause in stored.get("causes", {}).items()},
            sums_causes=stored.get("sums_causes", False),
        )


@dataclass(frozen=True)
class CauseHazard:
    """All that a projection needs of one of a part's causes."""

    fitted: FittedHazard
    scales: Scales | None
    share: float  # of the part's latest failures

    def to_dict(self, n_draws: int | None) -> dict[str, Any]:
        """Give the first `n_draws` draws, or all, in a form that fits JSON."""
        scales = _as_lists(replace(self.scales, draws=self.scales.draws[:, :n_draws])) if self.scales else None
        return {"hazard": self.fitted.to_dict(n_draws), "scales": scales, "share": self.share}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "CauseHazard":
        """Rebuild the draws from what `to_dict` gave."""
        scales = Scales(**_as_arrays(stored["scales"])) if stored["scales"] else None
        return cls(FittedHazard.from_dict(stored["hazard"]), scales, stored["share"])


def _as_lists(arrays: Any) -> dict[str, Any]:
    """Give the fields of a dataclass of arrays as nested lists."""
    return {name: values.tolist() for name, values in vars(arrays).items()}


def _as_arrays(lists: dict[str, Any]) -> dict[str, Array]:
    """Turn named nested lists into arrays of floats."""
    return {name: np.array(values, float) for name, values in lists.items()}
