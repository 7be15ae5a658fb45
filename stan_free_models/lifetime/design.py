"""The effects of one part's fit, and the one design matrix that their terms make together."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import Axes, Limits
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.terms import EFFECTS, known_effects
from stan_free_models.lifetime.terms.base import Effect, SparsePrior, Term
from stan_free_models.lifetime.terms.factor import Factors
from stan_free_models.lifetime.terms.version import Version
from stan_free_models.records.histories import Records


@dataclass(frozen=True)
class Block:
    """Some of a term's coefficients, which share a prior."""

    term: str
    name: str
    prior: SparsePrior
    columns: slice  # of the design matrix


@dataclass(frozen=True)
class Design:
    """The axes, the effects and the factors of a fit.

    Every term along the vehicles divides them into levels. A group is one combination of those levels, and the life
    table has rows for each generation, month and group. A generation is an original part or a spare, of one number.
    """

    axes: Axes
    effects: tuple[Effect, ...]
    factors: Factors = field(default_factory=Factors)

    @classmethod
    def of(cls, census: Census, axes: Axes) -> "Design":
        """Set up every registered effect for a fleet, and for a chain of numbers its versions."""
        # The search weighs the terms in turn, and a declared change of number has the first claim to a difference.
        kinds: list[type[Effect]] = [Version] if census.supersession else []
        kinds += EFFECTS.values()
        return cls(axes, tuple(effect.for_fleet(census, axes) for effect in kinds))

    @cached_property
    def version(self) -> Version | None:
        """The term of the part's numbers, if it has had several."""
        return next((effect for effect in self.effects if isinstance(effect, Version)), None)

    @property
    def n_numbers(self) -> int:
        """The length of the part's chain of numbers."""
        return self.version.n_levels if self.version else 1

    def original_number(self, group: Array) -> Array:
        """Give the number with which the vehicles of some groups were built."""
        return self.levels_of_groups(group)[Version.name] if self.version else np.zeros_like(group)

    def issued_number(self, day: Array) -> Array:
        """Give the number that was the usual spare on some days. After the as-of date it is the newest."""
        return self.version.issued_number(day) if self.version else np.zeros(np.shape(day), np.intp)

    @cached_property
    def terms(self) -> list[Term]:
        """The effects that are linear in the log hazard."""
        return [effect for effect in self.effects if isinstance(effect, Term)]

    @property
    def n_groups(self) -> int:
        """The number of combinations of the terms' levels of vehicles."""
        return int(np.prod([term.n_levels for term in self.terms]))

    def group_of(self, records: Records) -> Array:
        """Give each vehicle's group: one number for its levels in all terms."""
        group = np.zeros(len(records.count), np.intp)
        for term in self.terms:
            group = group * term.n_levels + term.level_of(records)
        return group

    def levels_of_groups(self, group: Array) -> dict[str, Array]:
        """Give, by the name of each term, the level that each of some groups has in it. This undoes `group_of`."""
        levels = {}
        for term in reversed(self.terms):
            group, levels[term.name] = np.divmod(group, term.n_levels)
        return levels

    def row_index(self, spare: Array, month: Array, group: Array, number: Array) -> Array:
        """Number the rows of the life table, those of original parts first. `month` is an index into the axes."""
        return ((spare * self.n_numbers + number) * len(self.axes.months) + month) * self.n_groups + group

    def row_levels(self, row: Array) -> tuple[Array, Array, Array, Array]:
        """Say of some rows whether they are of spares, and give their month's index, their group and their number."""
        spare, number, month, group = np.unravel_index(row, (2, self.n_numbers, len(self.axes.months), self.n_groups))
        return spare, month, group, number

    def matrix(
        self, spare: Array, month: Array, group: Array, number: Array | None = None
    ) -> tuple[Array, list[Block]]:
        """Build the design matrix of some rows, of shape (row, coefficient), and say which columns each block has.

        Without a `number`, an original part has that of its group, and a spare the one that is usual in its month.
        """
        if number is None:
            number = np.where(spare, self.issued_number(self.axes.edges[month + 1]), self.original_number(group))
        generation = 2 * number + spare
        vehicle_levels = self.levels_of_groups(group)
        pieces, blocks, n_columns = [np.zeros((len(month), 0))], [], 0
        for term in self.terms:
            levels = {"generation": generation, "month": self.axes.months[month], "vehicle": vehicle_levels[term.name]}
            for name, columns in term.columns(levels[term.along]).items():
                blocks.append(Block(term.name, name, term.priors[name], slice(n_columns, n_columns + columns.shape[1])))
                pieces.append(columns)
                n_columns += columns.shape[1]
        return np.hstack(pieces), blocks

    def to_dict(self) -> dict[str, Any]:
        """Give the axes, each effect's fields by its name, and any factors, in a form that fits JSON."""
        effects = {effect.name: dict(vars(effect)) for effect in self.effects}
        factors = {"factors": self.factors.to_dict()} if self.factors else {}
        return {"axes": asdict(self.axes), "effects": effects, **factors}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Design":
        """Rebuild a design from what `to_dict` gave, with the effects that are registered under those names."""
        kinds = known_effects()
        if unknown := stored["effects"].keys() - kinds.keys():
            raise ValueError(f'The fit has the effect "{min(unknown)}", which is not registered.')
        axes = replace(Axes(**_lists_as_tuples(stored["axes"])), limits=Limits(**stored["axes"]["limits"]))
        effects = (kinds[name](**_lists_as_tuples(fields)) for name, fields in stored["effects"].items())
        factors = Factors.from_dict(stored["factors"]) if "factors" in stored else Factors()
        return cls(axes, tuple(effects), factors)


def _lists_as_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    """Turn the lists among some stored fields back into the tuples that JSON cannot hold."""
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
