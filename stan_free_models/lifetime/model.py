"""The hazard model in PyMC: a Poisson process, counted in a life table.

    expected failures in a row = exp(design matrix @ coefficients) * exposure @ wear across each bin

The graph is the same for every fleet and any terms, since the table, the design matrix and the number of Weibulls all
arrive as data. Each variable has a first dimension "batch", so that one call evaluates many points of the posterior.
"""

import sys
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from stan_free_models.arrays import Array
from stan_free_models.lifetime import wear_model as wear
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.terms import repeat
from stan_free_models.sampling.batched_model import BatchedModel, ModelData, load_batched

# The model that this process evaluates, once it has one.
_loaded: BatchedModel | None = None


def hazard_model() -> Any:
    """Build the PyMC model: the priors of the wear and the coefficients, and the log likelihood of the life table.

    That likelihood is the sum of the log hazard at each failure, less the expected number of failures.
    """
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model(check_bounds=False) as model:
        data = ModelData(model)
        by_distance, by_age = wear.wear_model(data)
        bin_hazard = pm.Deterministic("bin_hazard", pt.concatenate([by_distance, by_age], axis=1))
        original_frailty, spare_frailty = repeat.frailty_model(data)

        # Each draw has its own prior standard deviations, which are 0 for the effects that it lacks.
        standardised = pm.Normal("standardised_coefficients", 0, 1, **data.free("coefficient"))
        coefficients = standardised * data("coefficient_deviations", "batch", "coefficient")
        log_factor = coefficients @ data("design_matrix", "coefficient", "row")

        of_originals = (bin_hazard * original_frailty) @ data("original_exposure", "bin", "original_row")
        of_spares = (bin_hazard * spare_frailty) @ data("spare_exposure", "bin", "spare_row")
        expected = pm.Deterministic("expected", pt.concatenate([of_originals, of_spares], axis=1) * pt.exp(log_factor))

        distance_bin, age_bin = data("cell_distance", "cell", kind=int), data("cell_age", "cell", kind=int)
        wear_at_failure = data("cell_pace", "cell") * by_distance[:, distance_bin] + by_age[:, age_bin]
        pm.Potential("wear_at_failures", pt.log(wear_at_failure + 1e-100) @ data("cell_failures", "cell"))
        pm.Potential("factors_at_failures", log_factor @ data("row_failures", "row"))
        pm.Potential("survival", -expected.sum(axis=1))
    return model


def table_data(table: LifeTable, design_matrix: Array) -> dict[str, Array]:
    """Give all the model's data that come from a life table and its design matrix, of shape (row, coefficient)."""
    rows, cells = table.rows, table.cells
    return {
        **wear.wear_data(table),
        **repeat.frailty_data(table),
        "design_matrix": design_matrix.T,
        "original_exposure": rows.exposure[rows.spare == 0].T,
        "spare_exposure": rows.exposure[rows.spare == 1].T,
        "row_failures": rows.failures,
        "cell_distance": cells.distance,
        "cell_age": cells.age,
        "cell_pace": cells.pace,
        "cell_failures": cells.failures,
    }


def compiled_model() -> BatchedModel:
    """Give the hazard model as a function of a batch of draws, loading it once in each process."""
    global _loaded
    if _loaded is None:
        _loaded = load_batched(hazard_model, "the hazard", [sys.modules[__name__], wear, repeat])
    return _loaded


@dataclass(frozen=True)
class SentModel:
    """The compiled model on its way to another machine, which then needs no PyMC and evaluates the same graph."""

    pickled_function: bytes
    pytensor_version: str

    @classmethod
    def of_this_process(cls) -> "SentModel":
        """Pack the model that `compiled_model` gives here."""
        return cls(compiled_model().pickled_function, metadata.version("pytensor"))

    def load(self) -> None:
        """Have `compiled_model` give this model from now on. Another version of PyTensor needs PyMC to make its own."""
        global _loaded
        if metadata.version("pytensor") != self.pytensor_version:
            compiled_model()
        elif _loaded is None or _loaded.pickled_function != self.pickled_function:
            _loaded = BatchedModel(self.pickled_function)
