"""Draws of a part's hazard, and the cumulative hazards that follow from them:

hazard = own * exp(season + calendar + cohort + spare) * (daily distance * by distance(mileage) + by age(age))
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.weibull import MAX_LOG_HAZARD, WeibullMixture
from stan_free_models.records.lives import Spells

NODES = 400
STEP = 0.04  # of the log of a distance or age, between the nodes of a curve


@dataclass(frozen=True)
class Hazard:
    """The first axis of every array is the draw. Effects are logs of factors."""

    mixture: WeibullMixture  # by distance: of an original part in an average vehicle, at today's level
    age_shape: Array
    age_scale: Array  # in days; 0 in a draw without wear by age
    spare: Array
    repeat: Array  # the variance of a vehicle's own factor, which is gamma with a mean of 1
    season: Array  # (draw, month of the year)
    cohort: Array  # (draw, cohort)
    calendar: Array  # (draw, past month), against today's level; only a pilot keeps it
    drift: Array  # the standard deviation of the calendar effect's step in a quarter to come
    month_noise: Array  # that of a single month around it

    def __len__(self) -> int:
        return len(self.spare)

    def __getitem__(self, draws: slice | Array) -> "Hazard":
        return Hazard(*(values[draws] for values in vars(self).values()))

    def to_dict(self) -> dict[str, Any]:
        arrays = vars(self.mixture) | {name: values for name, values in vars(self).items() if name != "mixture"}
        return {name: values.tolist() for name, values in arrays.items()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Hazard":
        arrays = {name: np.array(values, float) for name, values in stored.items()}
        return cls(WeibullMixture(*(arrays.pop(name) for name in ("weight", "shape", "scale"))), **arrays)

    @property
    def ageing(self) -> WeibullMixture:
        """Wear by age as a lifetime of its own, which is endless in a draw without any."""
        scale = np.where(self.age_scale > 0, self.age_scale, 1e300)[:, None]
        return WeibullMixture(np.ones_like(scale), self.age_shape[:, None], scale)

    def by_age(self, days: Array) -> Array:
        """The cumulative hazard; shape (draw, day)."""
        on = self.age_scale[:, None] > 0
        log_ratio = np.log(np.maximum(days, 1e-300) / np.where(on, self.age_scale[:, None], 1))
        return on * np.exp(np.minimum(self.age_shape[:, None] * log_ratio, MAX_LOG_HAZARD))


@dataclass(frozen=True)
class Curve:
    """A cumulative hazard for each draw, tabulated for quick look-ups."""

    knee: float
    table: Array  # (draw, node)

    @classmethod
    def of(cls, typical: float, cumulative: Callable[[Array], Array]) -> "Curve":
        knee = typical / 2000
        return cls(knee, np.minimum(cumulative(knee * np.expm1(STEP * np.arange(NODES))), 1e20).astype(np.float32))

    @cached_property
    def _rise(self) -> Array:
        return np.diff(self.table, append=self.table[:, -1:])

    def __call__(self, draw: Array | int, value: Array) -> Array:
        """A forecast spends more time here than anywhere else. `log1p` would take seven times as long as `log`."""
        position = np.multiply(value, 1 / self.knee, dtype=np.float32)
        position += 1
        np.log(position.clip(1, np.inf, out=position), out=position)
        position *= 1 / STEP
        below = np.floor(position).clip(0, NODES - 2)
        position -= below
        index = (below.astype(np.int32) + draw * NODES).astype(np.intp, copy=False)
        borne = self._rise.take(index, mode="clip")
        borne *= position
        borne += self.table.take(index, mode="clip")
        return borne


@dataclass(frozen=True)
class Clocks:
    distance: Curve
    age: Curve | None  # None if no draw wears by age

    @classmethod
    def of(cls, hazard: Hazard, axes: Axes) -> "Clocks":
        age = Curve.of(axes.typical_life / axes.typical_daily, hazard.by_age) if hazard.age_scale.any() else None
        return cls(Curve.of(axes.typical_life, lambda nodes: -hazard.mixture.log_survival(nodes)), age)

    def __call__(self, draw: Array | int, distance: Array, age: Array) -> Array:
        """The cumulative hazard of both."""
        borne = self.distance(draw, distance)
        if not self.age:
            return borne
        ageing = np.flatnonzero(self.age.table[draw, -1]) if np.ndim(draw) == 1 and np.shape(age)[-1:] == (1,) else None
        if ageing is None or 3 * len(ageing) > np.size(draw):
            return borne + self.age(draw, age)
        # The same, and quicker where few draws wear by age.
        if borne.shape != (shape := np.broadcast_shapes(borne.shape, age.shape)):
            borne = np.array(np.broadcast_to(borne, shape))
        borne[..., ageing] += self.age(np.take(draw, ageing), age)
        return borne


@dataclass(frozen=True)
class Pilot:
    """A point estimate of the hazard. It weighs uncertain mileages, and says how many failures a vehicle was due."""

    axes: Axes
    hazard: Hazard | None = None  # None before the first fit

    @cached_property
    def clocks(self) -> Clocks | None:
        return Clocks.of(self.hazard, self.axes) if self.hazard else None

    @property
    def repeat(self) -> float:
        return float(self.hazard.repeat[0]) if self.hazard else 0.0

    @cached_property
    def month_factor(self) -> Array:
        """0 in a month that is set aside."""
        if not self.hazard:
            return 1.0 * self.axes.counted
        return np.exp(self.hazard.calendar[0] + self.hazard.season[0, self.axes.months % 12]) * self.axes.counted

    def mean_factor(self, start: Array, end: Array) -> Array:
        """Of `month_factor` between two days."""
        total = np.append(0, np.cumsum(self.month_factor * np.diff(self.axes.edges)))
        start = np.minimum(start, end - 0.5)
        return (np.interp(end, self.axes.edges, total) - np.interp(start, self.axes.edges, total)) / (end - start)

    def part_factor(self, cohort: Array, spare: Array) -> Array:
        return np.exp(self.hazard.cohort[0, cohort] + self.hazard.spare[0] * spare) if self.hazard else 1.0 + 0 * spare

    def due(self, spells: Spells, wear: Array) -> tuple[Array, Array]:
        """The cumulative hazard over some spells, before any factor: by distance, and by age."""
        nothing = np.zeros(1, np.float32)
        if not self.clocks:
            return nothing, nothing
        distance, age = self.clocks.distance, self.clocks.age
        by_distance = np.maximum(distance(0, spells.last * wear) - distance(0, spells.first * wear), 0)
        if not age:
            return by_distance, nothing
        return by_distance, np.maximum(
            age(0, (spells.end - spells.fitted) * wear) - age(0, (spells.start - spells.fitted) * wear), 0
        )


@dataclass(frozen=True)
class FittedHazard:
    """All that a projection needs. Draw d goes with mileage draw d modulo their number."""

    pilot: Pilot
    draws: Hazard

    def to_dict(self, draws: int | None = None) -> dict[str, Any]:
        assert self.pilot.hazard
        return {
            "axes": asdict(self.pilot.axes),
            "pilot": self.pilot.hazard.to_dict(),
            "draws": self.draws[:draws].to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "FittedHazard":
        axes: dict[str, Any] = {
            name: tuple(one) if isinstance(one, list) else one for name, one in stored["axes"].items()
        }
        return cls(Pilot(Axes(**axes), Hazard.from_dict(stored["pilot"])), Hazard.from_dict(stored["draws"]))
