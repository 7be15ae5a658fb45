"""The keywords of the Python functions, each with its type and its meaning.

A type checker reads the classes. `help`, the reference, the command line's options and the comments that `init` writes
are all made from them. None stands for the default.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args, get_type_hints

from fleetspark.result import Result

Path = str | PathLike[str]
Day = str | date
Section = Mapping[str, Any] | None
Table = Any  # a path, a table's name, or a pandas, Polars, Arrow or Spark table


class Running(TypedDict, total=False):
    engine: Annotated[
        Literal["auto", "spark", "local"] | None,
        "Where the work is done. local needs no Java, and the default, auto, takes it for up to 100,000 rows.",
    ]
    spark: Annotated[Section, 'Settings for a Spark that fleetspark starts, such as {"spark.driver.memory": "4g"}.']
    tracking: Annotated[Section, "MLflow's uri, experiment and registry_uri. By default its store lies in out."]


class Reading(Running, total=False):
    vehicles: Annotated[Table, "A table of all vehicles (vehicle_id, in_service), or of sales (in_service, count)."]
    columns: Annotated[Mapping[str, str] | None, "The header of each column that is not recognised, by its role."]
    vehicles_columns: Annotated[
        Mapping[str, str] | None, "The same for the table of vehicles or of sales, where it has other headers."
    ]
    ignore: Annotated[
        Sequence[str] | None,
        "Columns to leave out: segment, part, quantity or any header; or mileage, to forecast by age alone.",
    ]
    repair_values: Annotated[Sequence[str | int] | None, "The values of the repair column that mean a repair."]
    preventive_values: Annotated[
        Sequence[str | int] | None, "The values that mean a new part although the old one had not failed."
    ]
    date_format: Annotated[str | None, "The form of the dates where they are ambiguous, such as %d/%m/%Y."]
    time_zone: Annotated[str | None, "The zone in which stored instants become days, such as Europe/Berlin."]
    decimal: Annotated[Literal[".", ","] | None, "The decimal mark, where the numbers are ambiguous."]
    sheet: Annotated[str | None, "The workbook's sheet with the records. By default it is found by its headers."]
    vehicles_sheet: Annotated[str | None, "The sheet with the vehicles or the sales, likewise."]
    input: Annotated[Section, "Further settings for reading, such as encoding, separator and trust_dates."]


class Layouts(Reading, total=False):
    layout: Annotated[
        Literal["visits", "claims", "units", "nevada"] | None,
        "What a row is: a workshop visit (default), a claim, a unit, or a period of sale with its returns.",
    ]
    after_failure: Annotated[
        Literal["replace", "retire"] | None,
        "Whether a failed unit goes on with a new part (default: replace, but retire for the layout units).",
    ]
    cumulative: Annotated[bool | None, "The cells of a Nevada chart are running totals."]


class AsOf(TypedDict, total=False):
    as_of: Annotated[Day | None, "Use the records up to and including this day (default: their last day)."]


class Unit(TypedDict, total=False):
    unit: Annotated[
        Literal["km", "mi", "h", "cycles"] | None,
        "The unit of the meters, and of all lives that come out (default: km).",
    ]


class Storing(Unit, total=False):
    out: Annotated[Path | Result | None, "The folder for the results."]
    seed: Annotated[int | None, "The seed of the random numbers (default: 0)."]
    format: Annotated[Literal["parquet", "delta"] | None, "The format of the result tables (default: parquet)."]
    catalog: Annotated[str | None, "Keep the Delta tables in this schema or catalog.schema, and not in the folder."]


class Registering(TypedDict, total=False):
    register: Annotated[str | None, "Register the model in MLflow by this name, as champion if it passes its checks."]


class Drawing(Storing, total=False):
    method: Annotated[
        Literal["calibrated", "paper"] | None, "calibrated (default), or the method of Steinberg et al. as published."
    ]
    yearly_use: Annotated[float | None, "A vehicle's mean use in a year, where only the claims have an odometer."]
    draws: Annotated[int | None, "Draws of each vehicle's mileage (default: 200)."]
    driving: Annotated[Section, 'Settings of the mileage model, such as {"max_daily": 3000}.']
    mileage_sampler: Annotated[Literal["exact", "pymc"] | None, "exact (default), or pymc, the slow reference."]
    partitions: Annotated[int | None, "Spark's tasks in the mileage stage (default: by the fleet's size)."]


class Stocking(TypedDict, total=False):
    service_level: Annotated[float | None, "The chance that the stock is enough (default: 0.9). Or give the costs."]
    shortage_cost: Annotated[float | None, "The cost of a part that is needed and missing."]
    excess_cost: Annotated[float | None, "The cost of a part left over at the horizon, or negative for salvage."]


class SomeParts(TypedDict, total=False):
    only_parts: Annotated[Sequence[str] | None, "These values of the column part (default: all)."]


class WarrantyLimits(TypedDict, total=False):
    warranty_months: Annotated[float | None, "The warranty's limit in time."]
    warranty_distance: Annotated[float | None, "The warranty's limit on the odometer."]


class RecordedRepairs(WarrantyLimits, total=False):
    warranty_only: Annotated[bool | None, "The records hold only the repairs made under warranty."]


class Ordering(Stocking, SomeParts, WarrantyLimits, total=False):
    horizon: Annotated[Day | None, "Forecast up to and including this day."]
    drawn_until: Annotated[
        Day | None, "Draw the demand up to this later day, and keep its first months, as a report of that plan does."
    ]
    stock_on_hand: Annotated[int | None, "The parts that you have, so that the answer is what to order."]
    unit_cost: Annotated[float | None, "The price of a part."]
    holding_cost: Annotated[float | None, "The cost of keeping a part for a year."]
    discount_rate: Annotated[float | None, "The yearly rate at which later costs are discounted, such as 0.08."]
    cost_table: Annotated[Table, "A table with a row for each part: part, unit_cost, stock_on_hand and so on."]
    parts: Annotated[Section, 'What each part has of its own, such as {"pump": {"service_level": 0.99}}.']
    after_warranty_share: Annotated[float | None, "The share of the repairs after warranty that come to you."]
    return_share: Annotated[float | None, "The share of the failed parts that are repaired and return to stock."]
    return_months: Annotated[int | None, "The months until they return."]
    second_run: Annotated[Day | None, "A day on which parts can be made once more."]
    second_run_cost: Annotated[float | None, "The price of a part then."]
    lead_time_days: Annotated[float | None, "The days until an order arrives. It gives the reorder point."]
    cost_per_repair: Annotated[float | None, "The cost of a warranty claim."]
    warranty: Annotated[Section, "The warranty as one mapping: months, distance, cost_per_repair, recorded_only."]
    sales: Annotated[Mapping[Any, int] | None, "Vehicles still to be sold, by year or month, such as {2031: 5000}."]


class Fitting(Ordering, RecordedRepairs, Drawing, total=False):
    retirement: Annotated[
        float | Mapping[Any, float] | None, "The share of the vehicles that leave service each year, such as 0.05."
    ]
    effects: Annotated[
        Sequence[str] | None,
        "The effects to look for: any of age, season, calendar, cohort, spare and repeat, or none (default: all).",
    ]
    campaigns: Annotated[Sequence[str] | None, "Months of a recall, whose repairs are not fitted, such as 2016-04."]
    lifetime: Annotated[Section, 'Priors and sampler settings, such as {"shape": [1.5, 4]}.']
    fit_on: Annotated[Literal["driver", "executors"] | None, "Where Spark fits the parts (default: driver)."]


class Delay(TypedDict, total=False):
    reporting_delay_days: Annotated[float | None, "The mean time until a repair reaches the records."]


class Choosing(TypedDict, total=False):
    as_of: Annotated[Day | None, "Take the stored run with this as-of date (default: the latest)."]
    method: Annotated[Literal["calibrated", "paper"] | None, "Take the run by this method (default: calibrated)."]


class Forecast(Layouts, AsOf, Fitting, Delay, Registering, total=False): ...


class Mileage(Layouts, AsOf, Drawing, total=False): ...


class Lifetime(Running, Fitting, Delay, Registering, total=False):
    as_of: Annotated[Day | None, "Take the stored draws with this as-of date (default: the latest)."]


class Plan(Running, Choosing, Ordering, total=False): ...


class Monitor(Layouts, Choosing, SomeParts, Delay, total=False):
    out: Annotated[Path | Result | None, "The folder of the forecast to compare with."]
    until: Annotated[Day | None, "The day on which the records were exported (default: their last day)."]
    false_alarm_rate: Annotated[
        float | None, "The chance of any false alarm in a year of monthly runs (default: 0.05)."
    ]


class Backtest(Layouts, Fitting, total=False):
    as_of: Annotated[Day | Sequence[Day] | None, "The past days to forecast from."]


class Rates(Reading, AsOf, Storing, Stocking, Registering, total=False):
    value: Annotated[str | None, "The column of values (default: value)."]
    groups: Annotated[Table, "For a wide table: a table with the unit and the group of each of its columns."]
    likelihood: Annotated[Literal["normal", "count"] | None, "By default normal, and count for workshop visits."]
    transform: Annotated[Literal["yeo-johnson", "none"] | None, "For the normal likelihood (default: yeo-johnson)."]
    priors: Annotated[Literal["paper", "smooth"] | None, "Of the normal likelihood's curves (default: paper)."]
    stacking: Annotated[bool | None, "Stack the normal likelihood's forecasts with two rivals (default: true)."]
    like: Annotated[Sequence[str | int] | None, "Also forecast a new group that is like these."]
    under_reported: Annotated[Sequence[float] | None, "Ages whose records are incomplete, such as warranty years."]
    years: Annotated[int | None, "For counts: the years to stock for (default: 3)."]
    cross_validate: Annotated[Sequence[str] | None, "Test the fit by holding out any of unit, group and time."]
    knots: Annotated[int | None, "The spline's knots (default: 5)."]
    max_age: Annotated[float | None, "Forecast up to this age (default: the highest seen)."]
    keep_outliers: Annotated[bool | None, "Keep values and ages that lie absurdly far from all others."]
    chains: Annotated[int | None, "The sampler's chains (default: 4)."]
    tune: Annotated[int | None, "Its tuning steps (default: 300)."]
    samples: Annotated[int | None, "Its draws in each chain (default: 750)."]
    rates: Annotated[Section, "The spline's settings as one mapping, as in a settings file."]


class Check(Layouts, AsOf, Unit, RecordedRepairs, total=False): ...


class Init(Layouts, AsOf, Unit, RecordedRepairs, total=False): ...


class Simulate(TypedDict, total=False):
    trend: Annotated[float, "The change of use in a year, such as -0.06."]
    shock: Annotated[float, "The size of fleet-wide swings in use, such as 0.05."]
    retirement: Annotated[float, "The share of the vehicles that leave service each year."]
    parts: Annotated[int, "So many parts, with lives from one to three times the usual."]
    segments: Annotated[int, "So many segments of very unequal size, which drive and fail differently."]


# The order in which keywords are shown, and the headings of the command line's help.
GROUPS = {
    "What to forecast": "horizon as_of until out only_parts false_alarm_rate",
    "The records": "layout vehicles unit after_failure cumulative yearly_use value groups",
    "If the table is not read as it should be": "columns ignore repair_values preventive_values date_format decimal "
    "time_zone sheet vehicles_sheet vehicles_columns input",
    "The order": "service_level stock_on_hand unit_cost shortage_cost excess_cost holding_cost discount_rate "
    "cost_table parts years",
    "Other supply and demand": "lead_time_days second_run second_run_cost return_share return_months "
    "after_warranty_share",
    "What you know of the fleet": "retirement warranty_months warranty_distance warranty_only cost_per_repair "
    "warranty reporting_delay_days campaigns sales like under_reported trend shock segments",
    "The model": "method effects lifetime driving draws likelihood transform priors cross_validate knots max_age "
    "stacking keep_outliers chains tune samples rates seed drawn_until mileage_sampler",
    "Running and storing": "engine format catalog register tracking spark partitions fit_on",
}


class Keyword(NamedTuple):
    type: Any
    meaning: str


def keywords_of(options: Any) -> dict[str, Keyword]:
    """Of one of the classes above, in the order of `GROUPS`."""
    order, hints = " ".join(GROUPS.values()).split(), get_type_hints(options, include_extras=True)
    return {name: Keyword(*get_args(hints[name])) for name in sorted(hints, key=order.index)}
