"""How each draw of the fleet's driving moves the demand for parts that wear by distance.

The tables of exposure hold means over those draws. A part's failures so far are known, so its demand moves with the
ratio of the exposure to come to that of the past. All parts meet the same draws, as the fully fitted ones do.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.hazard_demand import use_factors
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS
from stan_free_models.lifetime.catalogue.forms import DISTANCE, SHAPES
from stan_free_models.lifetime.catalogue.positions import observed_positions, position
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Entry
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths
from stan_free_models.usage.window import Window

# The constants of this file are judgements.
MOST_VEHICLES = 2000
# The shapes at which the sample is added up. Under a steeper one a few vehicles would decide, so the log factor is
# taken to grow in proportion to the shape from the last on.
PROBED_SHAPES = np.array([0.5, 1.5, 3.0])
# Of the log of the distance ahead, for a finite difference.
NUDGE = 0.1


@dataclass(frozen=True)
class UseFactors:
    """Logs of the factor on a hazard by distance; each of shape (demand draw, shape)."""

    from_repairs: Array  # for a part that is known by its repairs on record
    with_sales: Array  # for one whose sales show the rest of the past too

    @classmethod
    def of(
        cls,
        conditions: Conditions,
        window: Window,
        entry: Entry,
        records: Records,
        posterior: Posterior,
        counted: Callable[[VehiclePaths, Array], Array] = lambda _, ahead: ahead,
    ) -> "UseFactors":
        """Work the factors out on the first of some sampled vehicles, which come in a random order.

        `counted` gives the part of a distance ahead in which failures count, such as that under a warranty.
        """
        drawn = conditions.drawn
        paths = VehiclePaths(conditions, records[:MOST_VEHICLES], posterior[:MOST_VEHICLES], window)
        start, end = (moment[DISTANCE] for moment in observed_positions(paths, entry))
        now, at_horizon, further = (
            position(paths, np.zeros(1), paths.driven + counted(paths, share * paths.ahead))[DISTANCE]
            for share in (0, 1, np.exp(NUDGE))
        )
        fleet_draw = drawn.fleet.fleet_draw(drawn.draws)

        def log_exposure(first: Array, last: Array) -> Array:
            """Add up the gain in each power between two positions; its log has the shape (fleet draw, shape)."""
            gains = [paths.records.count @ np.maximum(last**shape - first**shape, 0) for shape in PROBED_SHAPES]
            by_fleet_draw = [np.bincount(fleet_draw, gain) / np.bincount(fleet_draw) for gain in gains]
            return np.log(np.transpose(by_fleet_draw) + 1e-9)

        future = log_exposure(now, at_horizon)
        elasticity = (log_exposure(now, further) - future).mean(axis=0) / NUDGE
        mileage_draw = np.arange(DEMAND_DRAWS) % POSTERIOR_DRAWS % drawn.draws
        of_shocks = np.log(use_factors(drawn, window, mileage_draw))[:, None] * elasticity

        def log_factor(past: Array) -> Array:
            """Give each demand draw its log factor for every shape, given the log of the `past` exposure."""
            ratio = future - past
            probed = (ratio - ratio.mean(axis=0))[fleet_draw[mileage_draw]] + of_shocks
            interpolation = np.array([np.interp(SHAPES, PROBED_SHAPES, unit) for unit in np.eye(len(PROBED_SHAPES))])
            return probed @ interpolation * np.maximum(SHAPES / PROBED_SHAPES[-1], 1)

        return cls(log_factor(log_exposure(start, end)), log_factor(log_exposure(start, now)))
