"""The settings of `fleetspark simulate`."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from fleetspark.errors import InputError
from fleetspark.settings.declaration import AsKeyword, Heading, Section, Setting, Stage
from fleetspark.settings.order_settings import Day

SIMULATING = frozenset({"simulate"})

# The days on which a manufacturer's records can end: from the end of its first year of sales to that of its scenario.
FIRST_EXPORT = date(2010, 12, 31)
LAST_EXPORT = date(2027, 12, 31)


class Simulation(Section):
    """`vehicles` and `seed` are named parameters of the function, so they need no keyword."""

    vehicles: Annotated[int, Setting("The size of the fleet.", Stage.NOTHING)] = Field(1, ge=1, le=10_000_000)
    seed: Annotated[int, Setting("The seed of the random numbers.", Stage.NOTHING)] = Field(0, ge=0)
    trend: Annotated[
        float,
        Setting("The change of use in a year, such as -0.06.", Stage.NOTHING),
        AsKeyword(SIMULATING, Heading.FLEET, rank=3),
    ] = Field(0, gt=-1, le=1)
    shock: Annotated[
        float,
        Setting("The size of fleet-wide swings in use, such as 0.05.", Stage.NOTHING),
        AsKeyword(SIMULATING, Heading.FLEET, rank=4),
    ] = Field(0, ge=0, le=1)
    retirement: Annotated[
        float,
        Setting("The share of the vehicles that leave service each year.", Stage.NOTHING),
        AsKeyword(SIMULATING, Heading.FLEET, rank=2, placeholder="SHARE"),
    ] = Field(0, ge=0, lt=1)
    parts: Annotated[
        int,
        Setting("So many parts, with lives from one to three times the usual.", Stage.NOTHING),
        AsKeyword(SIMULATING, Heading.FLEET, rank=1),
    ] = Field(0, ge=0, le=500)
    segments: Annotated[
        int,
        Setting("So many segments of very unequal size, which drive and fail differently.", Stage.NOTHING),
        AsKeyword(SIMULATING, Heading.FLEET, rank=5),
    ] = Field(0, ge=0, le=500)
    manufacturer: Annotated[
        bool,
        Setting(
            "Write a manufacturer's tables into the folder out: claims, vehicles, part sales, readings and parts.",
            Stage.NOTHING,
        ),
        AsKeyword(SIMULATING, Heading.RECORDS, rank=6),
    ] = False
    until: Annotated[
        Day,
        Setting("The last day of a manufacturer's records (default: 2017-12-31).", Stage.NOTHING),
        AsKeyword(SIMULATING, Heading.RECORDS, rank=7),
    ] = date(2017, 12, 31)
    leaving: Annotated[
        float,
        Setting("The share of a manufacturer's owners that leave its dealers each year (default: 0.1).", Stage.NOTHING),
        AsKeyword(SIMULATING, Heading.FLEET, rank=8, placeholder="SHARE"),
    ] = Field(0.1, ge=0, lt=1)
    doubles_from: Annotated[
        Day | None,
        Setting("From this day a manufacturer's pumps fail twice as often after the warranty.", Stage.NOTHING),
        AsKeyword(SIMULATING, Heading.FLEET, rank=9),
    ] = None
    example: Annotated[
        Literal["factors", "causes"] | None,
        Setting(
            "Write visits and vehicles into the folder out, of a fleet with factors or with causes.", Stage.NOTHING
        ),
        AsKeyword(SIMULATING, Heading.RECORDS, rank=10),
    ] = None

    def refuse_misfits(self) -> None:
        """Refuse what the chosen kind of fleet cannot use."""
        given = self.model_fields_set
        if self.manufacturer and (self.parts or self.retirement):
            raise InputError("A manufacturer has its own parts and scrapping. Leave out --parts and --retirement.")
        if self.example and (self.manufacturer or self.parts or self.segments):
            raise InputError("An example is a fleet with one part. Leave out --manufacturer, --parts and --segments.")
        if not self.manufacturer and given & {"until", "leaving", "doubles_from"}:
            raise InputError("A day or a share was given that only a manufacturer's records have. Add --manufacturer.")
        if not FIRST_EXPORT <= self.until <= LAST_EXPORT:
            raise InputError(
                f"No records end on {self.until}. Give --until a day from {FIRST_EXPORT} to {LAST_EXPORT}."
            )
