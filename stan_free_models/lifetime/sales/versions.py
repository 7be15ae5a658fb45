"""The sales of a part with several numbers, whose hazards may differ too much for a factor on the sum to describe.

The vehicles that were built with each number renew their parts at that number's own hazard. The renewal equation is
solved for each, at the pilot's steps between the numbers. Other steps then act to the first order, as every term does.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.posterior import Pilot
from stan_free_models.lifetime.terms.version import Version


@dataclass(frozen=True)
class NumberFactors:
    """The factors on the hazard in the vehicles that were built with one number."""

    number: int
    of_original: float
    of_spare: float


def pilot_steps(pilot: Pilot) -> Array:
    """Give the pilot's coefficients of the term `version`, in the order of its columns; none without a chain."""
    assert pilot.hazard
    blocks = pilot.hazard.terms.get(Version.name, {})
    return np.array([value for block in blocks.values() for value in block.coefficients[0]])


def number_factors(pilot: Pilot, steps: Array, typical_day: float) -> list[NumberFactors]:
    """Give the factors for each number under some `steps`. Spares are those of a `typical_day`, or else newer ones."""
    design = pilot.design
    if not design.version:
        return [NumberFactors(0, 1.0, 1.0)]
    columns = design.version.columns(np.arange(2 * design.n_numbers))
    of_original, of_spare = np.exp(np.hstack(list(columns.values())) @ steps).reshape(-1, 2).T
    issued = int(design.issued_number(np.array(typical_day)))
    return [
        NumberFactors(number, of_original[number], of_spare[max(number, issued)]) for number in range(design.n_numbers)
    ]
