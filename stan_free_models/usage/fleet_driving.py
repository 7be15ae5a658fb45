"""What is known of the fleet's driving as a whole: the prior of each vehicle, and how use changes with time."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.attributes import unpacked
from stan_free_models.records.histories import UNNAMED
from stan_free_models.usage.driving_noise import Noise
from stan_free_models.usage.intervals import Intervals
from stan_free_models.usage.past_use import KNOTS, PastUse
from stan_free_models.usage.service_by_distance import Service

# The most draws of the fleet's parameters. Each costs a column in every vehicle's filter. A judgement.
FLEET_DRAWS = 40
# A fall of use with age goes on, but a rise fades over so many years: few vehicles work harder as they grow old. A
# judgement.
RISE_YEARS = 4
# How far the fleets of formats up to 6 carry their trend into the future; use is level from then on.
OLDER_TREND_YEARS = 10
# The correlation of one year's fleet-wide shock with the next year's. A judgement.
SHOCK_PERSISTENCE = 0.6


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
    yearly_use: float | None = None  # the fleet's mean, for lives, and for records whose readings all come from repairs

    def __post_init__(self) -> None:
        """Raise a ValueError that names the first setting outside its range."""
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
    """Draws of the parameters of the fleet's driving. The names of the fields are part of the stored format.

    Arrays hold a value for each draw of the fleet. Mileage draw k belongs to fleet draw k modulo their number.
    """

    as_of: int
    level: Array  # log daily distance of a typical vehicle at its first reading, over all dates of sale
    used_effect: Array  # change of that level with `prior_use`
    spread: Array  # standard deviation of the level between vehicles
    trend: Array  # change of log use for each year of age
    shocks: Array  # (fleet draw, year): log use of the whole fleet in the year to as_of, the year before, ...
    shock_scale: Array  # standard deviation of a year's shock
    typical_daily: float  # a median daily distance
    log_noise: float  # the mean of log sigma over vehicles
    noise_spread: float  # the standard deviation of log sigma between vehicles
    noise: Noise
    max_daily: float  # no draw of a daily distance exceeds it
    min_interval_days: int  # shorter intervals are merged
    service: Service | None = None  # only where visits fall due by distance
    visits_per_year: float = 12.0  # between first and last readings, which overrates it
    segments: tuple[str, ...] = ()
    # (segment, fleet draw): added to the level. With several segments, a last row is for one never seen.
    segment_effect: Array = field(default_factory=lambda: np.zeros((1, 1)))
    by_age: bool = False  # there is no meter: every vehicle "drives" exactly 1 a day
    # Between readings, a distance is spread evenly over the days, and not by the fleet's use. So it was up to format 6.
    even_pace: bool = True
    # (fleet draw, day): added to the level of a vehicle first read on one of `sale_days`. It is linear between them.
    sale_effect: Array = field(default_factory=lambda: np.zeros((1, 1)))
    sale_days: Array = field(default_factory=lambda: np.zeros(1))
    # The standard deviation of a year's step in the random walk of the trend to come. None up to format 6.
    trend_drift: Array | None = None
    readings_per_year: float = 0.0  # from outside the dealers, of a vehicle while it sends any
    # For some attributes, and each of their plain values: what it adds to the level in each fleet draw.
    kinds: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    # For those of them that are numbers: the limits between the bands that take the place of their values.
    kind_bands: dict[str, list[float]] = field(default_factory=dict)
    undated: bool = False  # the records are lives, as `records.undated` lays them out
    resolution: float = 1.0  # the shortest distance that matters, which only the scale of such lives changes

    @property
    def is_steady(self) -> bool:
        """Whether every vehicle covers exactly `typical_daily` a day."""
        return self.by_age or self.undated

    @property
    def n_segments(self) -> int:
        """The number of rows of segment effects: 1 without several segments, and else theirs plus 1 for a new one."""
        return len(self.segment_effect)

    def with_segments(self, segments: tuple[str, ...]) -> "FleetDriving":
        """Return the fleet with these segments, all of which drive alike: their effects are 0."""
        # Several segments get a further row, for a segment never seen.
        n_rows = len(segments) + 1 if len(segments) > 1 else 1
        return replace(self, segments=segments, segment_effect=np.zeros((n_rows, 1)))

    def segment_index(self, names: Array) -> Array:
        """Return the row of `segment_effect` for each segment name. An unknown name gets the last row."""
        index_or_minus_one = pd.Index(self.segments, dtype=object).get_indexer(names)
        return index_or_minus_one % self.n_segments

    @property
    def n_draws(self) -> int:
        """The number of draws of the fleet's parameters."""
        return len(self.level)

    def fleet_draw(self, draws: int) -> Array:
        """Return the index of the fleet draw that each of `draws` mileage draws uses. They take them in turns."""
        return np.arange(draws) % self.n_draws

    def prior_level(self, first_day: Array, first_odometer: Array) -> Array:
        """Return the prior mean of each vehicle's log daily distance at `as_of`; shape (vehicle, fleet draw).

        The arguments describe its first reading. The effects of its segment and its kind are not included.
        """
        how_used = prior_use(first_odometer, self.typical_daily)
        level_when_first_read = self.level + self.used_effect * how_used[:, None] + self.effect_of_sale(first_day)
        # A vehicle still to be sold starts at that level, whatever the trend does until then.
        return level_when_first_read - self._change_by_trend((first_day - self.as_of) / YEAR).T

    def effect_of_sale(self, first_day: Array) -> Array:
        """Return what the day of each vehicle's first reading adds to its level; shape (vehicle, fleet draw)."""
        return np.column_stack([np.interp(first_day, self.sale_days, effect) for effect in self.sale_effect])

    def effect_of_kind(self, attributes: Array) -> Array:
        """Return what each vehicle's attributes add to its level; it broadcasts to (vehicle, fleet draw).

        A value that was never seen counts as an empty one.
        """
        effect = np.zeros((len(attributes), 1))
        learned = [name for name, effects in self.kinds.items() if effects]
        for name, value in self.kind_values(attributes, learned).items():
            values = pd.Index(list(self.kinds[name]), dtype=object)
            row = values.get_indexer(value)
            row[row < 0] = values.get_loc(UNNAMED)
            effect = effect + np.array(list(self.kinds[name].values()))[row]
        return effect

    def kind_values(self, attributes: Array, names: list[str]) -> dict[str, Array]:
        """Return each vehicle's key among the effects of the `kinds` with these names: a plain value, or a band."""
        values = unpacked(attributes, [name for name in names if name not in self.kind_bands], plain=True)
        for name, texts in unpacked(attributes, [name for name in names if name in self.kind_bands]).items():
            numbers = np.asarray(pd.to_numeric(texts, errors="coerce"), float)
            band = np.searchsorted(self.kind_bands[name], numbers).astype(str).astype(object)
            values[name] = np.where(np.isnan(numbers), UNNAMED, band)
        return values

    def _change_by_trend(self, years: Array) -> Array:
        """Return the change in log use that the trend makes from `as_of` to so many `years` after it, or before it.

        The result has shape (fleet draw, len(years)). A rise fades after `as_of`, over RISE_YEARS.
        """
        trend = self.trend[:, None]
        if self.trend_drift is None:
            return trend * np.minimum(years, OLDER_TREND_YEARS)
        years_of_rise = np.minimum(years, 0) - RISE_YEARS * np.expm1(-np.maximum(years, 0) / RISE_YEARS)
        return trend * np.where(trend > 0, years_of_rise, years)

    def offsets(self, start: Array, end: Array) -> Array:
        """Return what the trend and the shocks add to a vehicle's log daily distance over each past interval.

        The intervals run from day `start` to day `end`, and the result is the log of their mean use relative to the
        level at `as_of`; shape (interval, fleet draw).
        """
        years_after_as_of = ((start + end) / 2 - self.as_of) / YEAR
        offset = self.trend * years_after_as_of[:, None]
        if not self.even_pace:
            # The mean of an exponential exceeds its value in the middle, by this much to the second order.
            offset += (self.trend * ((end - start) / YEAR)[:, None]) ** 2 / 24
        shock_years = self.shocks.shape[1]
        shares = year_shares(start, end, self.as_of, shock_years)
        # A loop and no matrix product, whose rounding would depend on which vehicles share the array.
        for year in range(shock_years):
            offset += shares[:, year, None] * self.shocks[:, year]
        return offset

    @cached_property
    def past_use(self) -> PastUse:
        """The clock by which a distance is spread over past days. It follows the trend and the shocks."""
        log_use = self.offsets(self.as_of + KNOTS[:-1], self.as_of + KNOTS[1:])
        return PastUse.of(0 * log_use if self.even_pace else log_use)

    def use_by(self, day: Array) -> Array:
        """Read the clock of the fleet's past use, on average over the fleet draws, on each finite day number."""
        return self.past_use.mean.on(day - self.as_of)

    def residuals(self, intervals: Intervals, prior_level: Array) -> Array:
        """Return each interval's log daily distance less its prior mean; shape (interval, fleet draw).

        That mean is the vehicle's `prior_level`, of shape (vehicle, fleet draw), moved by the trend and the shocks.
        """
        log_rate_at_as_of = intervals.log_rate[:, None] - self.offsets(intervals.start, intervals.end)
        return log_rate_at_as_of - prior_level[intervals.vehicle]

    def future_use(self, days_ahead: Array, paths: int, rng: np.random.Generator) -> Array:
        """Simulate the fleet's cumulative use from `as_of` to each of `days_ahead`; shape (path, len(days_ahead)).

        Use is counted in days of driving at the `as_of` level: it is the integral of exp(shock + trend * time). The
        yearly shocks go on from the latest as an AR(1) series. The trend strays from its course by a random walk, so
        the doubt that this adds to the log use grows with the horizon to the power 1.5.
        """
        fleet_draw = self.fleet_draw(paths)
        innovation_scale = self.shock_scale[fleet_draw] * np.sqrt(1 - SHOCK_PERSISTENCE**2)
        shock = self.shocks[fleet_draw, 0] if self.shocks.size else np.zeros(paths)
        stray_trend = np.zeros((paths, 1))
        strayed_before = np.zeros((paths, 1))  # in log use, by the year's start
        use = np.zeros((paths, len(days_ahead)))
        for year in range(int(np.ceil(days_ahead.max() / YEAR))):
            shock = SHOCK_PERSISTENCE * shock + innovation_scale * rng.standard_normal(paths)
            if self.trend_drift is not None:
                stray_trend += self.trend_drift[fleet_draw, None] * rng.standard_normal((paths, 1))
            days_in_year = np.clip(days_ahead - year * YEAR, 0, YEAR)
            years_to_middle = days_in_year / 2 / YEAR
            by_trend = self._change_by_trend(year + years_to_middle)[fleet_draw]
            strayed = strayed_before + stray_trend * years_to_middle
            use += days_in_year * np.exp(shock[:, None] + by_trend + strayed)
            strayed_before += stray_trend
        return use

    @property
    def yearly_use(self) -> Array:
        """The mean distance a year of the fleet's vehicles when they were new; shape (fleet draw,).

        Their daily distances are log-normal, and each period between `sale_days` holds equally many of them.
        """
        by_day = np.exp(self.sale_effect)
        by_period = (by_day[:, 1:] + by_day[:, :-1]) / 2 if len(self.sale_days) > 1 else by_day
        return YEAR * np.exp(self.level + self.spread**2 / 2) * by_period.mean(axis=1)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields in a form that JSON can hold: arrays as lists, and the noise and the service as dicts."""
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in asdict(self).items()
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "FleetDriving":
        """Rebuild a fleet's driving from what `to_dict` gave. Fields that an older format lacks get their defaults."""
        fields: dict[str, Any] = {
            name: np.array(value) if isinstance(value, list) else value for name, value in stored.items()
        }
        fields["noise"] = Noise(**stored["noise"])
        fields["service"] = Service(**stored["service"]) if stored["service"] else None
        fields["segments"] = tuple(stored.get("segments", ()))
        return cls(**fields)


def prior_use(first_odometer: Array, typical_daily: float) -> Array:
    """Measure how used a vehicle was when first seen: its odometer in years of typical driving, flattened by arcsinh.

    The result is 0 for a new vehicle, about its age up to a year, and grows like the log of its age beyond.
    """
    return np.arcsinh(first_odometer / (typical_daily * YEAR))


def year_shares(start: Array, end: Array, as_of: int, years: int) -> Array:
    """Return the share of each interval that lies in each year counted back from `as_of`; shape (interval, year)."""
    edges = as_of - YEAR * np.arange(years + 1)
    year_end = edges[:-1]
    year_start = edges[1:]
    overlap = np.minimum(end[:, None], year_end) - np.maximum(start[:, None], year_start)
    length = np.maximum(end - start, 1)
    return np.maximum(overlap, 0) / length[:, None]


def paper_driving(settings: DrivingSettings, as_of: int, draws: int) -> FleetDriving:
    """Return the fixed prior of Steinberg et al.: no trend, no shock, and the same noise for every interval.

    Nothing is learned from the fleet, so all fleet draws are equal.
    """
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
    """Return the driving of a fleet without meters: each vehicle covers exactly 1 a day, so its distance is its age."""
    fleet = paper_driving(DrivingSettings(typical_daily=1.0), as_of, draws)
    return replace(fleet, spread=0 * fleet.spread, noise=Noise(), visits_per_year=visits_per_year, by_age=True)


def steady_use(as_of: int, draws: int, yearly_use: float, resolution: float) -> FleetDriving:
    """Return the driving of units whose lives have no dates: from `as_of` on, each adds exactly `yearly_use` a year."""
    daily = yearly_use / YEAR
    fleet = paper_driving(DrivingSettings(typical_daily=daily, max_daily=2 * daily), as_of, draws)
    return replace(fleet, spread=0 * fleet.spread, noise=Noise(), undated=True, resolution=resolution)
