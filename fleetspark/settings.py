"""Settings, from a YAML file and from options that override it."""

import dataclasses
import difflib
import os
import re
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from fleetspark.errors import InputError
from fleetspark.reading.options import InputSettings
from stan_free_models.driving import DrivingSettings
from stan_free_models.facts import Facts, Warranty
from stan_free_models.lifetime_settings import LifetimeSettings
from stan_free_models.odometers import MILE
from stan_free_models.rate_settings import RateSettings

MAX_HORIZON_YEARS = 50
COSTS = {"shortage_cost", "excess_cost"}
# Their defaults are in km, and a user's own values in the unit of the input.
DISTANCES = ("typical_daily", "max_daily", "b10_life", "weak_b10_life", "scale_min", "scale_mean")


def _day(value: Any) -> date:
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    try:
        return datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise ValueError("write a real date as YYYY-MM-DD") from None


Day = Annotated[date, BeforeValidator(_day)]
Location = Annotated[str, BeforeValidator(lambda value: os.fspath(value) if isinstance(value, os.PathLike) else value)]
Name = Annotated[str, BeforeValidator(str)]  # YAML reads some as numbers or dates
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class TrackingSettings(Section):
    uri: str | None = None
    experiment: str | None = None
    registry_uri: str | None = None


class PartSettings(Section):
    """What one part has of its own."""

    service_level: float | None = None
    shortage_cost: float | None = None
    excess_cost: float | None = None
    stock_on_hand: int | None = None
    cost_per_repair: float | None = None
    lifetime: dict[str, Any] = {}


class Settings(Section):
    """One file serves all commands: each takes what applies to it."""

    as_of: Day | None = None
    out: Location = ""
    unit: Literal["km", "mi"] = "km"
    seed: int = Field(0, ge=0, lt=2**63)
    format: Literal["parquet", "delta"] = "parquet"
    catalog: str | None = Field(None, pattern=r"^\w+(\.\w+)?$")
    register_as: str | None = Field(None, alias="register", min_length=1)
    service_level: float | None = Field(None, gt=0, lt=1)
    shortage_cost: Positive | None = None
    excess_cost: Positive | None = None
    partitions: int | None = Field(None, ge=1, le=100_000)
    input: InputSettings = InputSettings()
    tracking: TrackingSettings = TrackingSettings()
    spark: dict[str, str | bool | int | float] = {}
    horizon: Day | None = None
    method: Literal["calibrated", "paper"] = "calibrated"
    draws: int = Field(200, ge=2, le=5000)
    mileage_sampler: Literal["exact", "pymc"] = "exact"
    driving: DrivingSettings = DrivingSettings()
    lifetime: LifetimeSettings = LifetimeSettings()
    rates: RateSettings = RateSettings()
    stock_on_hand: int | None = Field(None, ge=0, le=10**12)
    retirement: float | dict[float, float] = 0.0
    warranty: Warranty = Warranty()
    reporting_delay_days: float = 0.0
    sales: dict[Name, int] = {}
    parts: dict[Name, PartSettings] = {}
    only_parts: Annotated[list[Name], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)] = []
    fit_on: Literal["driver", "executors"] = "driver"

    @property
    def facts(self) -> Facts:
        return Facts(self.retirement, self.warranty, self.reporting_delay_days, self.sales)

    @property
    def stored(self) -> dict[str, Any]:
        """Without Spark's and MLflow's own settings, which can hold passwords."""
        return self.model_dump(mode="json", by_alias=True, exclude={"spark", "tracking"})

    def for_part(self, name: str) -> "Settings":
        if name not in self.parts:
            return self
        own = self.parts[name].model_dump(exclude_none=True)
        own["warranty"] = {"cost_per_repair": own.pop("cost_per_repair", self.warranty.cost_per_repair)}
        try:
            return resolve(_overridden(self.model_dump(by_alias=True, exclude={"parts"}), own))
        except InputError as error:
            raise InputError(f"Under parts.{name}: {error}") from None

    def chosen(self, known: list[str]) -> list[str]:
        """Those of the `known` parts that are asked for."""
        for name in set(self.only_parts) - set(known):
            raise InputError(
                f'There is no part "{name}"; the nearest is "{difflib.get_close_matches(name, known, 1, 0)[0]}". '
                "To forecast one that has not failed yet, give it settings under parts."
            )
        parts = [name for name in known if name in (self.only_parts or known)]
        if self.stock_on_hand and len(parts) > 1:
            raise InputError(
                f"One stock on hand cannot serve {len(parts)} parts. Set parts.NAME.stock_on_hand for each in the "
                "settings file, or pick one with --only-parts."
            )
        return parts

    @property
    def target_service_level(self) -> float:
        if self.shortage_cost and self.excess_cost:
            return self.shortage_cost / (self.shortage_cost + self.excess_cost)
        return self.service_level or 0.9

    def horizon_after(self, as_of: date) -> date:
        """The horizon, checked against an as-of date that may have come from the data."""
        assert self.horizon
        if self.horizon <= as_of:
            source = "" if self.as_of else " (the last date in the data)"
            raise InputError(
                f"The horizon {self.horizon} is not after the as-of date {as_of}{source}. "
                "Give a later --horizon or an earlier --as-of."
            )
        if (self.horizon - as_of).days > MAX_HORIZON_YEARS * 366:
            raise InputError(
                f"The horizon {self.horizon} is more than {MAX_HORIZON_YEARS} years after {as_of}. "
                "Give an earlier --horizon."
            )
        return self.horizon


def load(
    config: str | os.PathLike[str] | Mapping[str, Any] | None, options: Mapping[str, Any], needs: tuple[str, ...] = ()
) -> "Requested":
    given = dict(config) if isinstance(config, Mapping) else read_file(config)
    given = _overridden(given, {name: value for name, value in options.items() if value is not None})
    requested = Requested(given, resolve(given))
    for name in needs:
        if not getattr(requested.settings, name):
            raise InputError(
                f"No {name} was given. Pass --{name.replace('_', '-')}, or set {name} in the settings file."
            )
    return requested


@dataclasses.dataclass(frozen=True)
class Requested:
    """The settings, and which of them the user gave: the others may come from a stored snapshot."""

    given: dict[str, Any]
    settings: Settings

    def on_top_of(self, stored: Mapping[str, Any]) -> Settings:
        return resolve(_overridden(stored, self.given))


def resolve(given: Mapping[str, Any]) -> Settings:
    defaults: dict[str, Any] = (
        {"driving": DrivingSettings(), "lifetime": LifetimeSettings()} if given.get("unit") == "mi" else {}
    )
    in_miles = {name: _in_miles(dataclasses.asdict(section)) for name, section in defaults.items()}
    settings = validated(Settings, _merged(in_miles, given))
    if (settings.shortage_cost is None) != (settings.excess_cost is None):
        raise InputError("A cost needs its counterpart. Give both --shortage-cost and --excess-cost.")
    if settings.shortage_cost and settings.service_level:
        raise InputError("The costs already fix the service level. Give either --service-level or the two costs.")
    if settings.catalog and settings.format != "delta":
        raise InputError("Tables in a catalog are Delta tables. Add --format delta, or leave out --catalog.")
    if settings.input.vehicles and settings.lifetime.entry == "first_reading":
        raise InputError(
            "A table of vehicles counts each as observed from its in-service date, which lifetime.entry: first_reading "
            "denies. Leave out one of the two."
        )
    if settings.as_of and settings.horizon:
        settings.horizon_after(settings.as_of)
    try:
        _ = settings.facts
    except ValueError as error:
        raise InputError(f"Bad setting: {error}.") from None
    for name in settings.parts:
        settings.for_part(name)
    return settings


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], given: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(_explain(model, problem) for problem in error.errors())) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    name = ".".join(map(str, problem["loc"]))
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        known = _names(model.model_construct().model_dump(by_alias=True))
        if problem["loc"][0] == "parts":
            known = [f"parts.{problem['loc'][1]}.{one}" for one in PartSettings.model_fields]
        leaves = {full.rpartition(".")[2]: full for full in reversed(known)}
        nearest = difflib.get_close_matches(name, known, 1, 0.8) or [
            leaves[difflib.get_close_matches(str(problem["loc"][-1]), leaves, 1, 0)[0]]
        ]
        return f'There is no setting "{name}". The nearest is "{nearest[0]}".'
    reason = re.sub(r"^Value error, ", "", problem["msg"]).replace("Input should", "it should")
    value = "" if isinstance(problem["input"], dict) else f" = {problem['input']!r}"
    return f"Bad setting {name}{value}: {reason}."


def _names(section: Mapping[str, Any]) -> list[str]:
    nested = [
        f"{name}.{inner}" for name, value in section.items() if isinstance(value, dict) for inner in _names(value)
    ]
    return [*section, *nested]


class _Loader(yaml.SafeLoader):
    """Keeps the names of parts as they are written. YAML would read 00123 as 83, and NO as false."""

    def construct_document(self, node: Any) -> Any:
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            names = []
            if key.value == "parts" and isinstance(value, yaml.MappingNode):
                names = [name for name, _ in value.value]
            elif key.value == "only_parts" and not value.tag.endswith(":null"):
                names = value.value if isinstance(value, yaml.SequenceNode) else [value]
            for name in names:
                name.tag = "tag:yaml.org,2002:str"
        return super().construct_document(node)


def read_file(path: str | os.PathLike[str] | None) -> dict[str, Any]:
    if not path:
        return {}
    try:
        # As bytes, so that YAML itself recognises UTF-16 and a byte-order mark.
        content = yaml.load(Path(path).read_bytes(), _Loader)
    except OSError as error:
        raise InputError(
            f"Cannot read the settings file {path}: {error.strerror}. Check the path in --config."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"The settings file {path} is not valid YAML in UTF-8. Mend it: {error}") from None
    if not isinstance(content, dict | None):
        raise InputError(f'The settings file {path} must hold lines of the form "name: value".')
    return {name: value for name, value in (content or {}).items() if value is not None}


def _overridden(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """`over` chooses between the two ways to set the stock, replaces whole tables, and wins over a part's settings."""
    dropped = over.keys() & {"sales", "retirement", "stock_on_hand", "service_level", *COSTS}
    dropped |= COSTS if "service_level" in over else {"service_level"} if over.keys() & COSTS else set()
    warranty = over.get("warranty")
    dropped |= {"cost_per_repair"} & set(warranty if isinstance(warranty, Mapping) else ())

    def kept(section: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in section.items() if name not in dropped}

    merged, old, new = _merged(kept(base), over), base.get("parts") or {}, over.get("parts") or {}
    if all(isinstance(one, Mapping) and all(isinstance(own, Mapping) for own in one.values()) for one in (old, new)):
        parts = {str(name): kept(own) for name, own in old.items()}
        parts |= {str(name): _overridden(parts.get(str(name), {}), own) for name, own in new.items()}
        merged |= {"parts": parts} if parts else {}
    return merged


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    nested = {
        name: _merged(base[name], value)
        for name, value in over.items()
        if isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
    }
    return {**base, **over, **nested}


def _in_miles(section: Mapping[str, Any]) -> dict[str, Any]:
    def convert(value: Any) -> Any:
        return [convert(one) for one in value] if isinstance(value, tuple) else value / MILE

    nested = {name: _in_miles(value) for name, value in section.items() if isinstance(value, dict)}
    return nested | {name: convert(value) for name, value in section.items() if name in DISTANCES}
