"""Wear: the hazard of an original part in an average vehicle, by distance and by age, before any effect."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.weibull import MAX_LOG_HAZARD, WeibullMixture

# The nodes of a tabulated curve. They reach to over 4,000 typical lives.
N_NODES = 400
# Of the log of a distance or age, between two nodes. Interpolation then errs by under 0.3% up to a shape of 5.
NODE_STEP = 0.04
# Below a typical life divided by this, the nodes are evenly spaced.
LIVES_A_KNEE = 2000


@dataclass(frozen=True)
class Wear:
    """Draws of two competing ways to fail: a Weibull mixture by distance, and a Weibull by age."""

    mixture: WeibullMixture
    age_shape: Array  # (draw,)
    age_scale: Array  # (draw,): in days; 0 in a draw without wear by age

    @classmethod
    def by_distance_alone(cls, mixture: WeibullMixture) -> "Wear":
        """Give the wear of parts that do not age."""
        return cls(mixture, age_shape=np.ones(len(mixture)), age_scale=np.zeros(len(mixture)))

    def __len__(self) -> int:
        """Count the draws."""
        return len(self.mixture)

    def __getitem__(self, draws: slice | Array) -> "Wear":
        """Select some draws."""
        return Wear(self.mixture[draws], self.age_shape[draws], self.age_scale[draws])

    @property
    def wears_by_age(self) -> Array:
        """Whether each draw has wear by age."""
        return self.age_scale > 0

    @property
    def ageing(self) -> WeibullMixture:
        """Wear by age as a lifetime of its own, which is endless in a draw without any."""
        scale = np.where(self.wears_by_age, self.age_scale, 1e300)[:, None]
        return WeibullMixture(np.ones_like(scale), self.age_shape[:, None], scale)

    def by_distance(self, distance: Array) -> Array:
        """Give the cumulative hazard of wear by distance; shape (draw, *distance.shape)."""
        return -self.mixture.log_survival(distance)

    def by_age(self, days: Array) -> Array:
        """Give the cumulative hazard of wear by age, (days / scale)^shape; shape (draw, *days.shape)."""
        scale = np.where(self.wears_by_age, self.age_scale, 1)[:, None]
        log_hazard = self.age_shape[:, None] * np.log(np.maximum(np.ravel(days), 1e-300) / scale)
        hazard = self.wears_by_age[:, None] * np.exp(np.minimum(log_hazard, MAX_LOG_HAZARD))
        return hazard.reshape(len(self), *np.shape(days))

    def cumulative_hazard(self, distance: Array, days: Array) -> Array:
        """Give the cumulative hazard of parts with this mileage and age; shape (draw, *distance.shape)."""
        return self.by_distance(distance) + self.by_age(days)


@dataclass(frozen=True)
class Curve:
    """A cumulative hazard for each draw, tabulated at knee * (exp(NODE_STEP * i) - 1) for quick look-ups."""

    knee: float
    table: Array  # (draw, node)

    @classmethod
    def of(cls, typical_life: float, cumulative_hazard: Callable[[Array], Array]) -> "Curve":
        """Tabulate a function that gives an array of shape (draw, node), on nodes that suit a `typical_life`."""
        knee = typical_life / LIVES_A_KNEE
        nodes = knee * np.expm1(NODE_STEP * np.arange(N_NODES))
        return cls(knee, np.minimum(cumulative_hazard(nodes), 1e20).astype(np.float32))

    @cached_property
    def _rise(self) -> Array:
        """The increase of the table from each node to the next."""
        return np.diff(self.table, append=self.table[:, -1:])

    def __call__(self, draw: Array | int, value: Array) -> Array:
        """Interpolate the cumulative hazard of some draws at some values. The two broadcast together.

        A forecast spends more time here than anywhere else, so the steps work in place, and `log` stands in for
        `log1p`, which takes seven times as long.
        """
        position = np.multiply(value, 1 / self.knee, dtype=np.float32)
        position += 1
        np.log(position.clip(1, np.inf, out=position), out=position)
        position *= 1 / NODE_STEP
        node_below = np.floor(position).clip(0, N_NODES - 2)
        position -= node_below
        index = (node_below.astype(np.int32) + draw * N_NODES).astype(np.intp, copy=False)
        hazard = self._rise.take(index, mode="clip")
        hazard *= position
        hazard += self.table.take(index, mode="clip")
        return hazard


@dataclass(frozen=True)
class WearTable:
    """Draws of the wear, tabulated for looking up the cumulative hazard of many vehicles."""

    by_distance: Curve
    by_age: Curve | None  # None if no draw wears by age

    @classmethod
    def of(cls, wear: Wear, typical_life: float, typical_daily: float) -> "WearTable":
        """Tabulate both clocks, for parts that have typically done `typical_life` at `typical_daily` a day."""
        by_age = Curve.of(typical_life / typical_daily, wear.by_age) if wear.wears_by_age.any() else None
        return cls(Curve.of(typical_life, wear.by_distance), by_age)

    def __call__(self, draw: Array | int, distance: Array, age: Array) -> Array:
        """Look up the cumulative hazard by distance plus that by age. The three arguments broadcast together."""
        hazard = self.by_distance(draw, distance)
        if not self.by_age:
            return hazard
        age_is_alike_in_all_draws = np.ndim(draw) == 1 and np.shape(age)[-1:] == (1,)
        ageing = np.flatnonzero(self.by_age.table[draw, -1]) if age_is_alike_in_all_draws else None
        if ageing is None or 3 * len(ageing) > np.size(draw):
            return hazard + self.by_age(draw, age)
        # The same, and quicker where few draws wear by age.
        shape = np.broadcast_shapes(hazard.shape, age.shape)
        if hazard.shape != shape:
            hazard = np.array(np.broadcast_to(hazard, shape))
        hazard[..., ageing] += self.by_age(np.take(draw, ageing), age)
        return hazard
