"""The grids of a rare part's hazard: where a life stands on its two clocks, and the forms that the hazard can take.

Both clocks count days. The distance is divided by the fleet's typical daily one.

    cumulative hazard = level * sum over the two clocks of share * (days / REFERENCE_DAYS)^shape / fleet's exposure

The fleet's exposure is that same power, added up over all that was observed of all vehicles. So the level is the number
of failures that would be on record by now, on average, if every vehicle had the part. A form is a clock with a Weibull
shape, and perhaps early failures on the other clock.

All these grids are part of the stored format.
"""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.tally import Grid

DISTANCE, AGE = 0, 1
N_CLOCKS = 2

# The nodes reach to 500 years of typical use. Between them a power is taken as linear, which errs by 0.4% at shape 4.
GRID = Grid(knee=3.0, step=0.06, reach=60_000)
NODES = GRID.nodes
N_NODES = len(NODES)
# A table has the nodes of the age after those of the distance.
N_COLUMNS = N_CLOCKS * N_NODES

# Any length would do. This one keeps the powers near 1.
REFERENCE_DAYS = 1000.0
# They are 7% apart, and 100 failures leave a shape open by about 9%.
SHAPES = np.geomspace(0.4, 9, 48)
POWERS = (NODES / REFERENCE_DAYS) ** SHAPES[:, None]  # (shape, node)

# The index of the shape of early failures, and the shares of the failures so far that may be such. Judgements.
EARLY_SHAPE = int(np.searchsorted(SHAPES, 0.6))
EARLY_SHARES = (0.2, 0.5)
# Below this shape, a part's own failures would be much the same as early ones.
LEAST_WEAR_OUT = 1.3

# The logs of the levels, which lie about as close as 100 failures can tell.
LEVEL_STEP = 0.1
LOG_LEVELS = LEVEL_STEP * np.arange(-70, 131)

_FORMS = [
    (clock, shape, early_share)
    for early_share in (0.0, *EARLY_SHARES)
    for clock in (DISTANCE, AGE)
    for shape in range(len(SHAPES))
    if not early_share or SHAPES[shape] >= LEAST_WEAR_OUT
]
# Each has the shape (form,). MAIN_SHAPE is an index into SHAPES.
MAIN_CLOCK, MAIN_SHAPE, EARLY_SHARE = map(np.array, zip(*_FORMS, strict=True))

_IS_MAIN = np.arange(N_CLOCKS)[:, None] == MAIN_CLOCK
# Each has the shape (clock, form).
SHAPE_ON_CLOCK = np.where(_IS_MAIN, MAIN_SHAPE, EARLY_SHAPE)
SHARE_ON_CLOCK = np.where(_IS_MAIN, 1 - EARLY_SHARE, EARLY_SHARE)

# By distance with a shape of 2. It stands in where a part's own form is not yet known.
TYPICAL_FORM = _FORMS.index((DISTANCE, int(np.searchsorted(SHAPES, 2)), 0.0))


def by_form(by_clock_and_shape: Array) -> Array:
    """Mix a quantity of shape (..., clock, shape) in each form's shares of the two clocks; shape (..., form)."""
    of_distance = by_clock_and_shape[..., DISTANCE, SHAPE_ON_CLOCK[DISTANCE]]
    of_age = by_clock_and_shape[..., AGE, SHAPE_ON_CLOCK[AGE]]
    return SHARE_ON_CLOCK[DISTANCE] * of_distance + SHARE_ON_CLOCK[AGE] * of_age


def between_nodes(days: Array) -> tuple[Array, Array]:
    """Give the node at or below each of some `days`, and how far they lie towards the next, as a share."""
    days = np.clip(days, 0, NODES[-1])
    lower = np.minimum(np.log1p(days / GRID.knee) / GRID.step, N_NODES - 2).astype(np.intp)
    return lower, np.clip((days - NODES[lower]) / np.diff(NODES)[lower], 0, 1)


def nearest_node(days: Array) -> Array:
    """Give the index of the node that is nearest to each of some `days`."""
    lower, towards_upper = between_nodes(days)
    return lower + (towards_upper > 0.5)
