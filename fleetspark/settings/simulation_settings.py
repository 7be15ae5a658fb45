"""The settings of `fleetspark simulate`."""

from typing import Annotated

from pydantic import Field

from fleetspark.settings.declaration import AsKeyword, Heading, Section, Setting, Stage

SIMULATING = frozenset({"simulate"})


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
