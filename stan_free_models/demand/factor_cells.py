"""The cells in which the pass over all vehicles adds up the vehicles and their demand, for each factor.

A label has one cell. A number and the size have one for each side of the typical value, and one for that value itself.
"""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.terms.factor import Factors

# The cells of one coefficient. A label, and a number's empty cell, has a value of 1 and so lies above.
BELOW, TYPICAL, ABOVE = range(3)
N_SIDES = 3
# A standardised value or a log size this near to 0 is the typical one, which is known to under four digits.
NEAR_TYPICAL = 0.005
# The names in the tally.
VEHICLES, DEMAND = "vehicles by level", "demand by level"


def n_cells(factors: Factors) -> int:
    """Count the cells of all coefficients, and after those of the size."""
    return N_SIDES * (factors.n_coefficients + 1)


def cells_of(factors: Factors, traits: Array) -> Array:
    """Give each vehicle's cell in every column, and last that of its size; shape (vehicle, column + 1)."""
    coefficient = np.column_stack([traits["coefficient"], np.full(len(traits), factors.n_coefficients)])
    value = np.column_stack([traits["value"], traits["log_size"]])
    return N_SIDES * coefficient + TYPICAL + (value > NEAR_TYPICAL) - (value < -NEAR_TYPICAL)
