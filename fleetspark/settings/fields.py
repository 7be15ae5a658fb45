"""The settings at the top of a settings file, beside those of the order. `declaration.py` says how to add one."""

import os
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from fleetspark.settings.catalog_names import schema_name
from fleetspark.settings.declaration import (
    DRAWING,
    FITTING,
    INSPECTING,
    ORDERING,
    RATING,
    READING,
    RUNNING,
    STORING,
    TABLE,
    AsKeyword,
    Heading,
    Listed,
    Section,
    Setting,
    Stage,
)
from fleetspark.settings.factors import Headers
from fleetspark.settings.fits import Fits
from fleetspark.settings.input_settings import InputSettings
from fleetspark.settings.model_sections import DRIVING_MEMBERS, LIFETIME_MEMBERS, RATES_MEMBERS, WARRANTY_MEMBERS
from fleetspark.settings.offer_settings import OfferSettings
from fleetspark.settings.order_settings import Day, OrderSettings
from fleetspark.settings.ranges import RangeSettings
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.rates.settings import RateSettings
from stan_free_models.records.assumptions import Warranty
from stan_free_models.usage.fleet_driving import DrivingSettings

PathText = Annotated[str, BeforeValidator(lambda value: os.fspath(value) if isinstance(value, os.PathLike) else value)]
Name = Annotated[str, BeforeValidator(str)]  # YAML reads some as numbers or dates
Names = Annotated[list[Name], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]

PartNumbers = Annotated[list[Name], BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value)]

# A part's settings that say what it is. They have no counterpart at the top of a settings file.
IDENTITY = {"fits", "replaces", "fitted_from"}

# The commands that choose among the stored forecasts.
CHOOSING = frozenset({"plan", "monitor"})


class TrackingSettings(Section):
    uri: Annotated[str | None, Setting("The address of MLflow's tracking store.", Stage.NOTHING)] = None
    experiment: Annotated[str | None, Setting("The experiment that takes the runs.", Stage.NOTHING)] = None
    registry_uri: Annotated[str | None, Setting("The address of MLflow's model registry.", Stage.NOTHING)] = None


class PartSettings(OrderSettings):
    """What one part has of its own. `Settings.for_part` lays each field over the setting that is declared for all."""

    cost_per_repair: float | None = None
    lifetime: dict[str, Any] = Field({})
    fits: Fits | None = None  # None for a part that every vehicle has
    replaces: PartNumbers | None = None  # its earlier numbers
    fitted_from: Day | None = None  # the build date from which the factory fitted this number

    @property
    def own_values(self) -> dict[str, Any]:
        """The values that it sets in place of those for all parts."""
        given = {name: value for name, value in vars(self).items() if value is not None and name not in IDENTITY}
        if not self.lifetime:
            del given["lifetime"]
        return given


class SettingsFields(OrderSettings, defer_build=True):  # only `Settings` needs a validator, which is slow to build
    """The fields of `Settings`. They are stored, and listed in a report, in this order."""

    as_of: Annotated[
        Day | None,
        Setting(
            "Use the records up to and including this day (default: their last day).",
            Stage.SNAPSHOT,
            title="Records up to",
        ),
        AsKeyword(
            RUNNING,
            Heading.FORECAST,
            rank=2,
            meaning_in={
                "lifetime": "Take the stored draws with this as-of date (default: the latest).",
                "backtest": "The past days to forecast from.",
                **dict.fromkeys(CHOOSING, "Take the stored run with this as-of date (default: the latest)."),
            },
            accepts_in={"backtest": "Day | Sequence[Day]"},
        ),
    ] = None
    out: Annotated[
        PathText,
        Setting("The folder for the results.", Stage.NOTHING),
        AsKeyword(
            STORING | {"monitor", "compare"},
            Heading.FORECAST,
            rank=4,
            accepts="Path | Result",
            placeholder="DIR",
            meaning_in={
                "monitor": "The folder of the forecast to compare with.",
                "compare": "The folder for the page and the workbook (default: comparisons, in NEW's output folder).",
            },
            accepts_in={"compare": "Path"},
        ),
    ] = ""
    engine: Annotated[
        Literal["auto", "spark", "local"],
        Setting(
            "Where the work is done. local needs no Java, and the default, auto, takes it for up to 100,000 rows.",
            Stage.NOTHING,
            stored=False,  # it binds no plan
        ),
        AsKeyword(RUNNING | {"compare"}, Heading.RUNNING, rank=1),
    ] = "auto"
    unit: Annotated[
        Literal["km", "mi", "h", "cycles", "days", "weeks", "months", "years"],
        Setting(
            "The unit of the meters, and of all lives that come out (default: km). Those from days on are for "
            "--layout lives, whose default is the unit in the header.",
            Stage.MILEAGE,
            title="Unit of the meters",
        ),
        AsKeyword(STORING | INSPECTING, Heading.RECORDS, rank=3),
    ] = "km"
    seed: Annotated[
        int,
        # The mileage draws use it too, but are as good for a fit with any other seed.
        Setting("The seed of the random numbers (default: 0).", Stage.LIFETIME),
        AsKeyword(STORING, Heading.MODEL, rank=18),
    ] = Field(0, ge=0, lt=2**63)
    format: Annotated[
        Literal["parquet", "delta"],
        Setting("The format of the result tables (default: parquet).", Stage.MILEAGE, listed=Listed.NEVER),
        AsKeyword(STORING, Heading.RUNNING, rank=2),
    ] = "parquet"
    catalog: Annotated[
        Annotated[str, AfterValidator(schema_name)] | None,
        Setting(
            "Keep the Delta tables in this schema or catalog.schema, and not in the folder.",
            Stage.MILEAGE,
            listed=Listed.NEVER,
        ),
        AsKeyword(STORING, Heading.RUNNING, rank=3, placeholder="SCHEMA"),
    ] = None
    register_as: Annotated[
        str | None,
        Setting("Register the model in MLflow by this name, as champion if it passes its checks.", Stage.NOTHING),
        AsKeyword(RATING | {"forecast", "lifetime"}, Heading.RUNNING, rank=4, placeholder="NAME"),
    ] = Field(None, alias="register", min_length=1)
    cost_table: Annotated[
        PathText | None,
        # `ready_to_order` moves its rows into `parts`, which then stands for it.
        Setting(
            "A table with a row for each part: part, unit_cost, stock_on_hand and so on.",
            Stage.ORDER,
            warn_if_dropped=False,
            listed=Listed.NEVER,
        ),
        AsKeyword(ORDERING, Heading.ORDER, rank=8, accepts=TABLE),
    ] = None
    part_table: Annotated[
        PathText | None,
        # `with_part_table` moves its rows into `parts`, which is what `plan` compares.
        Setting(
            "A table with a row for each part to forecast, failed or not: part, and perhaps replaces, fitted_from and "
            "fits. It may be the cost table.",
            Stage.ORDER,
            warn_if_dropped=False,
            listed=Listed.NEVER,
        ),
        AsKeyword(ORDERING | DRAWING | INSPECTING, Heading.RECORDS, rank=2.6, accepts=TABLE),
    ] = None
    part_sales: Annotated[
        PathText | None,
        Setting(
            "A table of the parts that you issued for repairs that are not in the records: month, count, and "
            "perhaps part and segment.",
            Stage.LIFETIME,
            title="Part sales",
        ),
        AsKeyword(
            FITTING | INSPECTING | {"monitor"},
            Heading.RECORDS,
            rank=2.5,
            accepts=TABLE,
            meaning_in={"monitor": "The table of part sales so far (default: the forecast's, if it was a file)."},
        ),
    ] = None
    factors: Annotated[
        Headers,
        # The draws keep these columns, so `lifetime` may leave some out but cannot add one.
        Setting(
            "Columns of the table of vehicles or of units, with labels or numbers, that may change the hazard.",
            Stage.LIFETIME,
            listed=Listed.UNLESS_DEFAULT,
        ),
        AsKeyword(DRAWING | INSPECTING, Heading.WHY, rank=1, accepts="Sequence[str] | str"),
    ] = Field([])
    labels: Annotated[
        Headers,
        Setting(
            "Those of the factors whose numbers are mere labels, such as dealer codes.",
            Stage.LIFETIME,
            title="Factors whose numbers are labels",
            listed=Listed.UNLESS_DEFAULT,
        ),
        AsKeyword(DRAWING | INSPECTING, Heading.WHY, rank=2, accepts="Sequence[str] | str"),
    ] = Field([])
    size: Annotated[
        Name | None,
        Setting(
            "A column to which a unit's hazard is proportional, such as a pipe's length.",
            Stage.LIFETIME,
            title="Hazard in proportion to",
            listed=Listed.UNLESS_DEFAULT,
        ),
        AsKeyword(DRAWING | INSPECTING, Heading.WHY, rank=3, placeholder="COLUMN"),
    ] = None
    partitions: Annotated[
        int | None,
        Setting("Spark's tasks in the mileage stage (default: by the fleet's size).", Stage.NOTHING),
        AsKeyword(DRAWING, Heading.RUNNING, rank=7, has_option=False),
    ] = Field(None, ge=1, le=100_000)
    input: Annotated[
        InputSettings,
        Setting(
            "Further settings for reading, such as encoding, separator and trust_dates.",
            Stage.MILEAGE,
            listed=Listed.NEVER,
        ),
        AsKeyword(READING, Heading.READING, rank=11, has_option=False),
    ] = InputSettings()
    tracking: Annotated[
        TrackingSettings,
        Setting(
            "MLflow's uri, experiment and registry_uri. By default its store lies in out.",
            Stage.NOTHING,
            stored=False,  # it can hold passwords
        ),
        AsKeyword(RUNNING, Heading.RUNNING, rank=5, has_option=False),
    ] = TrackingSettings()
    spark: Annotated[
        dict[str, str | bool | int | float],
        Setting(
            'Settings for a Spark that fleetspark starts, such as {"spark.driver.memory": "4g"}.',
            Stage.NOTHING,
            stored=False,  # it can hold passwords
        ),
        AsKeyword(RUNNING | {"compare"}, Heading.RUNNING, rank=6, accepts="Section", has_option=False),
    ] = Field({})
    horizon: Annotated[
        Day | None,
        Setting("Forecast up to and including this day.", Stage.DEMAND, warn_if_dropped=False),  # a fit needs one
        AsKeyword(ORDERING, Heading.FORECAST, rank=1),
    ] = None
    drawn_until: Annotated[
        Day | None,
        Setting(
            "Draw the demand up to this later day, and keep its first months, as a report of that plan does.",
            Stage.DEMAND,
            warn_if_dropped=False,  # it lapses whenever a horizon is given
            title="Demand drawn up to",
        ),
        AsKeyword(ORDERING, Heading.MODEL, rank=19),
    ] = None
    method: Annotated[
        Literal["calibrated", "paper"],
        Setting("calibrated (default), or the method of Steinberg et al. as published.", Stage.MILEAGE),
        AsKeyword(
            DRAWING | CHOOSING,
            Heading.MODEL,
            rank=1,
            meaning_in=dict.fromkeys(CHOOSING, "Take the run by this method (default: calibrated)."),
        ),
    ] = "calibrated"
    draws: Annotated[
        int,
        Setting("Draws of each vehicle's mileage (default: 200).", Stage.MILEAGE, title="Mileage draws"),
        AsKeyword(DRAWING, Heading.MODEL, rank=5),
    ] = Field(200, ge=2, le=5000)
    demand_draws: Annotated[
        int | None,
        Setting(
            "The draws of demand that are kept (default: 4,000, and above 100 parts fewer, down to 200).",
            Stage.DEMAND,
            title="Draws of demand",
            warn_if_dropped=False,  # a forecast of many parts stores its default here
        ),
        AsKeyword(ORDERING, Heading.MODEL, rank=5.5),
    ] = Field(None, ge=20, le=DEMAND_DRAWS)
    full_fit: Annotated[
        Names,
        Setting(
            "Parts that get the full fit, however rare they are.",
            Stage.LIFETIME,
            title="Parts with the full fit",
            listed=Listed.UNLESS_DEFAULT,
        ),
        AsKeyword(FITTING, Heading.MODEL, rank=4.2),
    ] = Field([])
    full_fit_from: Annotated[
        int,
        Setting(
            "In a catalogue, parts with fewer repairs and sales than this are fitted together (default: 100).",
            Stage.LIFETIME,
            title="Full fit from so many repairs",
            listed=Listed.UNLESS_DEFAULT,
        ),
        AsKeyword(FITTING, Heading.MODEL, rank=4.4),
    ] = Field(100, ge=0, le=1000)
    mileage_sampler: Annotated[
        Literal["exact", "pymc"],
        Setting("exact (default), or pymc, the slow reference.", Stage.MILEAGE, listed=Listed.UNLESS_DEFAULT),
        AsKeyword(DRAWING, Heading.MODEL, rank=20, has_option=False),
    ] = "exact"
    driving: Annotated[
        DrivingSettings,
        Setting(
            'Settings of the mileage model, such as {"max_daily": 3000}.', Stage.MILEAGE, listed=Listed.UNLESS_DEFAULT
        ),
        AsKeyword(DRAWING, Heading.MODEL, rank=4, has_option=False),
        DRIVING_MEMBERS,
    ] = DrivingSettings()
    lifetime: Annotated[
        LifetimeSettings,
        Setting(
            'Priors and sampler settings, such as {"shape": [1.5, 4]}.', Stage.LIFETIME, listed=Listed.UNLESS_DEFAULT
        ),
        AsKeyword(FITTING, Heading.MODEL, rank=3, has_option=False),
        LIFETIME_MEMBERS,
    ] = LifetimeSettings()
    rates: Annotated[
        RateSettings,
        Setting("The spline's settings as one mapping, as in a settings file.", Stage.RATES),
        AsKeyword(RATING, Heading.MODEL, rank=17, has_option=False),
        RATES_MEMBERS,
    ] = RateSettings()
    retirement: Annotated[
        float | dict[float, float],
        # A plan may have another from the as-of date on. The fit keeps its view of who had left by then.
        Setting(
            "The share of the vehicles that leave service each year, such as 0.05.",
            Stage.DEMAND,
            title="Vehicles that retire",
        ),
        AsKeyword(
            ORDERING,
            Heading.FLEET,
            rank=1,
            placeholder="SHARE",
            meaning_in={"plan": "The share of the vehicles that leave service each year from now on, such as 0.05."},
        ),
    ] = 0.0
    retention: Annotated[
        float | dict[float, float] | None,
        # A plan may have another, as a what-if on the need. The fit keeps its view of who was observed.
        Setting(
            "The share of the owners that leave your dealers each year, such as 0.1 (default: learned).",
            Stage.DEMAND,
            title="Owners who leave your dealers",
        ),
        AsKeyword(ORDERING, Heading.FLEET, rank=1.5, placeholder="SHARE"),
    ] = None
    warranty: Annotated[
        Warranty,
        Setting("The warranty as one mapping: months, distance, cost_per_repair, recorded_only.", Stage.LIFETIME),
        AsKeyword(ORDERING, Heading.FLEET, rank=6, has_option=False),
        WARRANTY_MEMBERS,
    ] = Warranty()
    offer: Annotated[
        OfferSettings,
        # It takes a pass over the vehicles, so a plan prices it only when it is asked to.
        Setting("The warranty to be priced as one mapping: months, distance.", Stage.NOTHING, stored=False),
        AsKeyword(frozenset({"plan"}), Heading.OFFER, rank=0, has_option=False),
    ] = OfferSettings()
    reporting_delay_days: Annotated[
        float | None,
        Setting(
            "The mean time until a repair reaches the records (default: learned from the column reported, or else 0).",
            Stage.LIFETIME,
            title="Reporting delay in days",
        ),
        AsKeyword(frozenset({"forecast", "lifetime", "monitor"}), Heading.FLEET, rank=7),
    ] = None
    sales: Annotated[
        dict[Name, int],
        Setting(
            "Vehicles still to be sold, by year or month, such as {2031: 5000}.",
            Stage.DEMAND,
            title="Vehicles still to be sold",
        ),
        AsKeyword(ORDERING, Heading.FLEET, rank=9, has_option=False),
    ] = Field({})
    ranges: Annotated[
        RangeSettings,
        Setting(
            'The ranges over which to show what the order hangs on, such as {"retirement": [0.02, 0.1]}.',
            Stage.ORDER,
            listed=Listed.NEVER,
        ),
        AsKeyword(ORDERING, Heading.ORDER, rank=10, has_option=False),
    ] = RangeSettings()
    parts: Annotated[
        dict[Name, PartSettings],
        # A part's `lifetime` invalidates the fit: `plan` compares the settings of each part.
        Setting(
            'What each part has of its own, such as {"pump": {"service_level": 0.99}}.',
            Stage.ORDER,
            listed=Listed.NEVER,
        ),
        AsKeyword(ORDERING, Heading.ORDER, rank=9, accepts="Section", has_option=False),
    ] = Field({})
    only_parts: Annotated[
        Names,
        Setting("These values of the column part (default: all).", Stage.ORDER, listed=Listed.NEVER),
        AsKeyword(ORDERING | {"monitor"}, Heading.FORECAST, rank=5),
    ] = Field([])
    fit_on: Annotated[
        Literal["auto", "driver", "executors"],
        Setting("Where Spark fits the parts (default: auto, which takes a cluster's executors).", Stage.NOTHING),
        AsKeyword(FITTING, Heading.RUNNING, rank=8, has_option=False),
    ] = "auto"
    full_workbook: Annotated[
        bool,
        Setting(
            "Put every part's rows into results.xlsx, up to Excel's limit. It is slow for thousands of parts.",
            Stage.NOTHING,
            stored=False,  # it binds no plan
        ),
        AsKeyword(ORDERING, Heading.RUNNING, rank=4.5),
    ] = False
    until: Annotated[
        Day | None,
        Setting("The day on which the records were exported (default: their last day).", Stage.NOTHING, stored=False),
        AsKeyword(frozenset({"monitor"}), Heading.FORECAST, rank=3),
    ] = None
    false_alarm_rate: Annotated[
        float,
        Setting("The chance of any false alarm in a year of monthly runs (default: 0.05).", Stage.NOTHING),
        AsKeyword(frozenset({"monitor"}), Heading.FORECAST, rank=6, placeholder="SHARE"),
    ] = Field(0.05, ge=0.005, le=0.5)
