"""The settings under `input`."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BeforeValidator

Layout = Literal["visits", "claims", "units", "nevada"]
Role = Literal[
    "vehicle_id",
    "timestamp",
    "mileage",
    "repair",
    "unit",
    "segment",
    "part",
    "in_service",
    "out_of_service",
    "observed_from",
    "observed_until",
    "built",
    "failed",
    "count",
    "quantity",
    "group",
    "age",
    "exposure",
]
IgnorableRole = Literal["segment", "part", "quantity", "mileage"]
IGNORABLE_ROLES: tuple[str, ...] = get_args(IgnorableRole)
Header = Annotated[str, BeforeValidator(str)]  # YAML reads some as numbers or dates


@dataclass(frozen=True)
class InputSettings:
    """What is left out is recognised from the table."""

    layout: Layout = "visits"
    after_failure: Literal["replace", "retire"] | None = None  # None retires units, and replaces in other layouts
    columns: dict[Role, str] = field(default_factory=dict)
    ignore: list[IgnorableRole | Header] = field(default_factory=list)
    repair_values: list[str | int | bool] | None = None
    preventive_values: list[str | int | bool] = field(default_factory=list)
    date_format: str | None = None
    time_zone: str | None = None  # in which stored instants become days
    cumulative: bool = False  # a chart's cells are running totals
    trust_shape: bool = False  # otherwise returns that never fall, or that stop dead, are questioned
    fill_down: bool = True  # blank cells under a group's first row take its values
    exact_dates: bool = False  # otherwise dates that all open or close a month, in a table of counts, stand for it
    trust_dates: bool = False  # otherwise one far from the rest, or in the future, is doubted
    exact_names: bool = False  # otherwise ids and labels that differ only in case or spaces are the same
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    vehicles: str | None = None
    vehicles_sheet: str | None = None
    vehicles_columns: dict[Role, str] = field(default_factory=dict)  # where `columns` names another header for INPUT
    groups: str | None = None
    value: str | None = None
    max_bad_share: float = 0.25

    @property
    def retires(self) -> bool:
        return self.after_failure == "retire" or (self.after_failure is None and self.layout == "units")

    @property
    def ignored_headers(self) -> list[str]:
        return [name for name in self.ignore if name not in IGNORABLE_ROLES]

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.time_zone or "UTC")
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"time_zone must be a name such as Europe/Berlin, but is {self.time_zone}") from None
        if str(self.separator).lower() in ("tab", "\\t"):
            object.__setattr__(self, "separator", "\t")
        if self.separator is not None and len(self.separator) != 1:
            raise ValueError(f"separator must be one character, but is {self.separator!r}")
        if not 0 <= self.max_bad_share <= 1:
            raise ValueError(f"max_bad_share must lie between 0 and 1, but is {self.max_bad_share}")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"encoding must be a name such as utf-8 or cp1250, but is {self.encoding}") from None
