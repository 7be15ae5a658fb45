"""What is known of the fleet's driving as a whole: the prior of each vehicle, and how use changes with time."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array
from stan_free_models.usage.driving_noise import Noise
from stan_free_models.usage.service_by_distance import Service

FLEET_DRAWS = 40
TREND_YEARS = 10  # how far the trend is carried into the future; use is level from then on
SHOCK_PERSISTENCE = 0.6  # correlation of one year's fleet-wide shock with the next


@dataclass(frozen=True)
class DrivingSettings:
    """The paper's fixed prior, which `calibrated` only starts from, and the parts of the calibrated model."""

    typical_daily: float = 25.0
    daily_spread: float = 1.2
    typical_noise: float = 0.12
    noise_spread: float = 1.3
    max_daily: float = 2000.0
    trend: bool = True
    shock: float = 0.04
    min_interval_days: int = 90
    yearly_use: float | None = None  # the fleet's mean, for records whose readings all come from repairs

    def __post_init__(self) -> None:
        for name in ("typical_daily", "daily_spread", "typical_noise", "noise_spread", "min_interval_days"):
            if not getattr(self, name) > 0:
                raise ValueError(f"{name} must be positive, but is {getattr(self, name)}")
        if not self.max_daily > self.typical_daily:
            raise ValueError(f"max_daily must exceed typical_daily, but is {self.max_daily}")
        if self.yearly_use is not None and not 0 < self.yearly_use <= self.max_daily * YEAR:
            raise ValueError(f"yearly_use must be positive and at most a year of max_daily, but is {self.yearly_use}")
        if not 0 <= self.shock <= 1:
            raise ValueError(f"shock must lie between 0 and 1, but is {self.shock}")


@dataclass(frozen=True)
class FleetDriving:
    """Arrays hold a value for each draw of the fleet. Mileage draw k belongs to fleet draw k modulo their number."""

    as_of: int
    level: Array  # log daily distance of a typical vehicle at its first reading
    used_effect: Array  # change of that level with `prior_use`
    spread: Array  # standard deviation of the level between vehicles
    trend: Array  # change of log use for each year of age
    shocks: Array  # (fleet draw, year): log use of the whole fleet in the year to as_of, the year before, ...
    shock_scale: Array
    typical_daily: float
    log_noise: float
    noise_spread: float
    noise: Noise
    max_daily: float
    min_interval_days: int
    service: Service | None = None
    visits_per_year: float = 12.0  # between first and last readings, which overrates it
    segments: tuple[str, ...] = ()
    # (segment, fleet draw): added to the level. With several segments, a last row is for one never seen.
    segment_effect: Array = field(default_factory=lambda: np.zeros((1, 1)))
    by_age: bool = False  # there is no meter: every vehicle "drives" exactly 1 a day

    @property
    def n_segments(self) -> int:
        return len(self.segment_effect)

    def with_segments(self, segments: tuple[str, ...]) -> "FleetDriving":
        """That all drive alike."""
        return replace(
            self, segments=segments, segment_effect=np.zeros((len(segments) + 1 if len(segments) > 1 else 1, 1))
        )

    def segment_index(self, names: Array) -> Array:
        return pd.Index(self.segments, dtype=object).get_indexer(names) % self.n_segments

    @property
    def n_draws(self) -> int:
        return len(self.level)

    def fleet_draw(self, draws: int) -> Array:
        return np.arange(draws) % self.n_draws

    def prior_level(self, first_day: Array, first_odometer: Array) -> Array:
        """Prior mean of each vehicle's log daily distance at `as_of`; shape (vehicle, fleet draw)."""
        used = prior_use(first_odometer, self.typical_daily)[:, None]
        age = np.maximum((self.as_of - first_day) / YEAR, -TREND_YEARS)  # negative for a vehicle still to be sold
        return self.level + self.used_effect * used + self.trend * age[:, None]

    def offsets(self, start: Array, end: Array) -> Array:
        """Mean log use over past intervals, relative to the level at `as_of`; shape (interval, fleet draw)."""
        offset = self.trend * (((start + end) / 2 - self.as_of) / YEAR)[:, None]
        # A loop and no matrix product, whose rounding would depend on which vehicles share the array.
        for year, share in enumerate(year_shares(start, end, self.as_of, self.shocks.shape[1]).T):
            offset += share[:, None] * self.shocks[:, year]
        return offset

    def future_use(self, days_ahead: Array, paths: int, rng: np.random.Generator) -> Array:
        """Days of driving at the `as_of` level that fit into each of `days_ahead`; shape (path, len(days_ahead))."""
        fleet = self.fleet_draw(paths)
        trend = self.trend[fleet, None] / YEAR
        shock = self.shocks[fleet, 0] if self.shocks.size else np.zeros(paths)
        use = np.zeros((paths, len(days_ahead)))
        for year in range(int(np.ceil(days_ahead.max() / YEAR))):
            new = self.shock_scale[fleet] * np.sqrt(1 - SHOCK_PERSISTENCE**2) * rng.standard_normal(paths)
            shock = SHOCK_PERSISTENCE * shock + new
            inside = np.clip(days_ahead - year * YEAR, 0, YEAR)
            use += inside * np.exp(shock[:, None] + trend * np.minimum(year * YEAR + inside / 2, TREND_YEARS * YEAR))
        return use

    @property
    def yearly_use(self) -> Array:
        """The mean over new vehicles, for each fleet draw."""
        return YEAR * np.exp(self.level + self.spread**2 / 2)

    def to_dict(self) -> dict[str, Any]:
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in asdict(self).items()
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "FleetDriving":
        fields: dict[str, Any] = {
            name: np.array(value) if isinstance(value, list) else value for name, value in stored.items()
        }
        fields.update(noise=Noise(**stored["noise"]), service=stored["service"] and Service(**stored["service"]))
        fields["segments"] = tuple(stored.get("segments", ()))
        return cls(**fields)


def prior_use(first_odometer: Array, typical_daily: float) -> Array:
    """How used a vehicle was when first seen: about its age in typical years, flattening beyond one."""
    return np.arcsinh(first_odometer / (typical_daily * YEAR))


def year_shares(start: Array, end: Array, as_of: int, years: int) -> Array:
    """Share of each interval in each year counted back from `as_of`; shape (interval, year)."""
    edges = as_of - YEAR * np.arange(years + 1)
    overlap = np.minimum(end[:, None], edges[:-1]) - np.maximum(start[:, None], edges[1:])
    return np.maximum(overlap, 0) / np.maximum(end - start, 1)[:, None]


def paper_driving(settings: DrivingSettings, as_of: int, draws: int) -> FleetDriving:
    """The fixed prior of Steinberg et al.: no trend, no shock, and the same noise for every interval."""
    zero = np.zeros(min(draws, FLEET_DRAWS))
    return FleetDriving(
        as_of=as_of,
        level=zero + np.log(settings.typical_daily),
        used_effect=zero,
        spread=zero + settings.daily_spread,
        trend=zero,
        shocks=np.zeros((len(zero), 0)),
        shock_scale=zero,
        typical_daily=settings.typical_daily,
        log_noise=float(np.log(settings.typical_noise)),
        noise_spread=settings.noise_spread,
        noise=Noise(constant=True),
        max_daily=settings.max_daily,
        min_interval_days=1,
    )


def ageing_alone(as_of: int, draws: int, visits_per_year: float) -> FleetDriving:
    """For vehicles without a meter."""
    fleet = paper_driving(DrivingSettings(typical_daily=1.0), as_of, draws)
    return replace(fleet, spread=0 * fleet.spread, noise=Noise(), visits_per_year=visits_per_year, by_age=True)
