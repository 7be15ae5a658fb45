"""The PyMC model on one life table, with the user's priors, and with the part's sales if there are any."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.lifetime.design import Design
from stan_free_models.lifetime.inference.structure import Structure
from stan_free_models.lifetime.inference.wear_draws import wear_of
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.model import compiled_model, table_data
from stan_free_models.lifetime.sales.likelihood import SalesRows
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.terms import EFFECTS
from stan_free_models.lifetime.terms.base import SparsePrior
from stan_free_models.lifetime.wear_model import WearPriors

# The prior of a block whose effect is switched off.
ABSENT = SparsePrior({0: 1.0})
# Draws times rows in one call of the model, so that its arrays stay in the processor's cache.
CELLS_A_CALL = 250_000


@dataclass(frozen=True)
class Evaluation:
    """What the model gives for a batch of draws."""

    log_density: Array  # (draw,): of the wear parameters, the standardised coefficients and the table together
    expected: Array  # (draw, row of the problem): failures
    bin_hazard: Array  # (draw, bin)


class Problem:
    """One posterior to be drawn from: a life table, the part's sales, their design matrix and the priors.

    Its rows are those of the table, followed by the months of the sales. The latter's `failures` are the counts over
    their dispersion, so that all rows have a Poisson's variance.
    """

    def __init__(
        self,
        table: LifeTable,
        design: Design,
        settings: LifetimeSettings,
        priors: WearPriors | None = None,
        sales: SalesRows | None = None,
    ) -> None:
        """Set the problem up. Unless `priors` are given, they follow from the settings and from this table."""
        self.table, self.design, self.settings, self.sales = table, design, settings, sales
        self.priors = priors or WearPriors.of(settings, table)
        if sales and not priors:
            self.priors = self.priors.pivoted_at(*sales.typical_age_and_distance())
        self.failures = table.rows.failures
        self.matrix, all_blocks = design.matrix(table.rows.spare, table.rows.month, table.rows.group, table.rows.number)
        switched_off = EFFECTS.keys() - settings.effects
        self.blocks = [replace(block, prior=ABSENT) if block.term in switched_off else block for block in all_blocks]
        self._data = table_data(table, self.matrix)
        if sales:
            self.failures = np.append(self.failures, sales.counts / sales.dispersion)
            self.matrix = np.vstack([self.matrix, sales.matrix])

    @property
    def n_coefficients(self) -> int:
        """The number of columns of the design matrix."""
        return self.matrix.shape[1]

    @property
    def simplest_structure(self) -> Structure:
        """The structure with the fewest ways to fail that the settings allow."""
        n_retention = self.sales.evidence.prior.n_parameters if self.sales else 0
        return Structure(self.settings.components or 1, age=False, repeat=False, n_retention=n_retention)

    def allows(self, structure: Structure) -> bool:
        """Say whether the settings allow a structure's number of components, and its effects."""
        effects = self.settings.effects
        return (
            self.settings.components in (None, structure.components)
            and (not structure.age or "age" in effects)
            and (not structure.repeat or "repeat" in effects)
        )

    def evaluate(self, structure: Structure, parameters: Array, standardised: Array, deviations: Array) -> Evaluation:
        """Evaluate the model at draws of the wear `parameters`, of shape (draw, parameter).

        The coefficients are `standardised` times their prior's `deviations`. Both broadcast to (draw, coefficient).
        A coefficient whose deviation is 0 is absent, and must have a standardised value of 0.
        """
        shape = (len(parameters), self.n_coefficients)
        standardised, deviations = np.broadcast_to(standardised, shape), np.broadcast_to(deviations, shape)
        used = np.flatnonzero(deviations.any(axis=0))
        data = self._data | self.priors.data(structure.components, structure.age)
        data["design_matrix"] = self.matrix[: len(self.table.rows.month), used].T
        results = []
        for draws in blocks(len(parameters), len(self.failures) + self.design.axes.n_bins, CELLS_A_CALL):
            coefficients = {
                "standardised_coefficients": standardised[draws, used],
                "coefficient_deviations": deviations[draws, used],
            }
            result = compiled_model()(data | structure.named(parameters[draws]) | coefficients)
            if self.sales:
                result = self._with_sales(result, structure, parameters[draws], standardised[draws] * deviations[draws])
            results.append(result)
        log_density, expected, bin_hazard = (
            np.concatenate([result[name] for result in results]) for name in ("log_density", "expected", "bin_hazard")
        )
        # A coefficient that is absent from a draw has no density there, though the model gave it that of a normal at 0.
        n_absent = len(used) - np.count_nonzero(deviations, axis=1)
        log_density = log_density + n_absent * np.log(2 * np.pi) / 2
        return Evaluation(np.where(np.isfinite(log_density), log_density, -np.inf), expected, bin_hazard)

    def _with_sales(
        self, of_table: dict[str, Array], structure: Structure, parameters: Array, coefficients: Array
    ) -> dict[str, Array]:
        """Add the sales' log density and their rows to what the PyMC model gave for the table at the same draws."""
        assert self.sales
        wear, _ = wear_of(self.priors, [(structure, parameters)])
        retention = structure.named(parameters)["retention"]
        with np.errstate(all="ignore"):  # a draw that overflows gets no weight
            expected = self.sales.expected(wear, retention) * np.exp(coefficients @ self.sales.matrix.T)
            log_density = self.sales.log_density(expected, retention)
        return of_table | {
            "log_density": of_table["log_density"] + log_density,
            "expected": np.hstack([of_table["expected"], expected / self.sales.dispersion]),
        }
