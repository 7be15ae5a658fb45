"""How the demand divides among the levels of the factors, and what it would be if a factor made no difference."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.factor_cells import ABOVE, DEMAND, N_SIDES, VEHICLES, cells_of, n_cells
from stan_free_models.demand.fleet_sample import FleetSample
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.lifetime.terms.factor import Factors
from stan_free_models.tally import NOTHING, Tally

# The first draws, in which the sample's demand is solved again. A judgement.
DRAWS = 40


@dataclass(frozen=True)
class Shares:
    """What some vehicles are of the fleet in service or to be sold, and of its demand."""

    vehicles: float
    demand: float
    # Of the fleet's demand: what they need beyond what they would at the reference. None for the size.
    extra_demand: float | None = None


@dataclass(frozen=True)
class FactorDemand:
    """One part's vehicles and expected demand in each cell, and a sample on which a factor can be switched off."""

    factors: Factors
    vehicles: Array  # (cell,)
    demand: Array  # (cell,)
    model: ReplacementModel
    sample: FleetSample

    @classmethod
    def of(cls, factors: Factors, tally: Tally, model: ReplacementModel, sample: FleetSample) -> "FactorDemand":
        """Read the cells from one part's `tally` of the pass over all vehicles."""
        vehicles, demand = (tally.get(name, NOTHING).dense(n_cells(factors)) for name in (VEHICLES, DEMAND))
        return cls(factors, vehicles, demand, model, sample)

    def of_size(self) -> Shares:
        """Give the shares of the vehicles whose size is above the mean."""
        return self._shares(N_SIDES * self.factors.n_coefficients + ABOVE)

    def of_column(self, header: str, reference: int | None) -> dict[tuple[int, int], Shares]:
        """Give the shares of each of a column's cells that has vehicles, by its coefficient in the column and its side.

        The extra demand is against the level with the index `reference`, or with None against the typical number. It is
        the cell's demand, times the share of it that its sampled vehicles lose there. That is not the hazards' ratio,
        since a part that fails is renewed or gone. A cell that the sample lacks has none.
        """
        index = [column.header for column in self.factors.columns].index(header)
        _, position = list(self.factors.with_positions())[index]
        traits = np.broadcast_to(self.sample.part.traits, (len(self.sample.segment), 1))
        neutral = traits.copy()
        neutral["coefficient"][..., index] = position.start + (reference or 0)
        neutral["value"][..., index] = reference is not None

        cell_of_vehicle = cells_of(self.factors, traits.ravel())[:, index]
        as_it_is = np.bincount(cell_of_vehicle, self._sampled_demand, len(self.demand))
        at_reference = np.bincount(cell_of_vehicle, self._demand_with(neutral), len(self.demand))
        shares = {}
        for cell in range(N_SIDES * position.start, N_SIDES * position.stop):
            if not self.vehicles[cell]:
                continue
            of_cell = self._shares(cell)
            if as_it_is[cell]:
                of_cell = replace(of_cell, extra_demand=of_cell.demand * float(1 - at_reference[cell] / as_it_is[cell]))
            shares[divmod(cell - N_SIDES * position.start, N_SIDES)] = of_cell
        return shares

    def _shares(self, cell: int) -> Shares:
        """Divide a cell by the whole fleet, which the size's cells hold once."""
        n_vehicles, demand = self.vehicles[-N_SIDES:].sum(), self.demand[-N_SIDES:].sum()
        return Shares(float(self.vehicles[cell] / max(n_vehicles, 1)), float(self.demand[cell] / max(demand, 1)))

    @cached_property
    def _sampled_demand(self) -> Array:
        """The demand that each sampled vehicle stands for."""
        return self._demand_with(self.sample.part.traits)

    def _demand_with(self, traits: Array) -> Array:
        """Give the demand that each sampled vehicle would stand for with these `traits`, at its mean frailty."""
        sample, model = self.sample, self.model
        first = slice(DRAWS)
        draw = np.arange(sample.weight.shape[1])[first]
        frailty = model.hazard.mean_frailty(draw, sample.failures, sample.failures_due[:, first])
        part = replace(sample.part.select(slice(None), first), frailty=frailty, traits=traits)
        replacements = model.by_step(part, draw, model.n_steps).replacements.sum(axis=0)
        return (replacements * sample.weight[:, first]).mean(axis=1, dtype=float)
