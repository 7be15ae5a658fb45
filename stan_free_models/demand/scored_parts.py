"""The parts of a registered model. A part's hazard is built when it is first asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.lifetime.catalogue.likelihood import RarePart
from stan_free_models.lifetime.catalogue.posterior import Catalogue
from stan_free_models.records.lives import Entry
from stan_free_models.usage.mileage_posterior import Drawn

# The parts whose hazards are kept between requests, which bounds a server's memory. A judgement.
HAZARDS_KEPT = 100


@dataclass(frozen=True)
class ScoredParts:
    """The parts in a model's JSON: those with a fit of their own, and those of its catalogue if it has one."""

    fully_fitted: dict[str, Any]
    catalogue: dict[str, Any] | None
    drawn: Drawn

    _hazards: dict[str, HazardPosterior] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        """All parts, the rare ones last."""
        return [*self.fully_fitted, *(self.catalogue["parts"] if self.catalogue else ())]

    def entry(self, name: str) -> Entry:
        """Say from when a vehicle's repairs of a part are on record."""
        return self.fully_fitted[name]["entry"] if name in self.fully_fitted else self._without_parts.entry

    def hazard(self, name: str) -> HazardPosterior:
        """Give the draws of a part's hazard. Only the default method has them."""
        if (hazard := self._hazards.get(name)) is None:
            if len(self._hazards) >= HAZARDS_KEPT:
                self._hazards.clear()
            hazard = self._hazards[name] = self._built(name)
        return hazard

    def _built(self, name: str) -> HazardPosterior:
        if name in self.fully_fitted:
            return HazardPosterior.from_dict(self.fully_fitted[name])
        assert self.catalogue
        with_part = replace(self._without_parts, parts={name: RarePart.from_dict(self.catalogue["parts"][name])})
        fleet, n_draws = self.drawn.fleet, self.drawn.draws
        return HazardPosterior(with_part.hazard(name, fleet, n_draws), with_part.scales(name, n_draws))

    @cached_property
    def _without_parts(self) -> Catalogue:
        """What the rare parts have in common."""
        assert self.catalogue
        return Catalogue.from_dict(self.catalogue | {"parts": {}})
