"""The commands and their options."""

import argparse
from typing import Any

OPTIONS: dict[str, dict[str, Any]] = {
    "readings": {
        "metavar": "INPUT",
        "help": "the records; by default workshop visits: vehicle_id, timestamp, mileage, repair",
    },
    "--layout": {
        "choices": ["visits", "claims", "units", "nevada"],
        "help": "INPUT has a row for each visit (default), claim, unit, or period of sale with its returns",
    },
    "--after-failure": {
        "choices": ["replace", "retire"],
        "help": "whether a failed unit goes on with a new part (default: replace, but retire for units)",
    },
    "--yearly-use": {"type": float, "metavar": "N", "help": "the fleet's mean, where only claims have an odometer"},
    "--as-of": {"metavar": "DATE", "help": "use the records up to and including this day (default: the last one)"},
    "--horizon": {"metavar": "DATE", "help": "forecast up to and including this day"},
    "--out": {"metavar": "DIR", "help": "folder for the results"},
    "--method": {"choices": ["calibrated", "paper"], "help": "default: calibrated"},
    "--unit": {
        "choices": ["km", "mi", "h", "cycles"],
        "help": "of the meters, and of all lives that come out (default: km)",
    },
    "--draws": {"type": int, "metavar": "N", "help": "mileage draws for each vehicle (default: 200)"},
    "--seed": {"type": int, "metavar": "N", "help": "default: 0"},
    "--format": {"choices": ["parquet", "delta"], "help": "of the result tables (default: parquet)"},
    "--catalog": {"metavar": "SCHEMA", "help": "keep the Delta tables in this [catalog.]schema instead of in --out"},
    "--register": {
        "metavar": "NAME",
        "help": "register the model in MLflow; it becomes champion if the diagnostics pass",
    },
    "--service-level": {"type": float, "metavar": "P", "help": "chance that the stock is enough (default: 0.9)"},
    "--shortage-cost": {"type": float, "metavar": "X", "help": "cost of a missing part"},
    "--excess-cost": {
        "type": float,
        "metavar": "Y",
        "help": "cost of a part left over, or negative for salvage; by these two the service level is X / (X + Y)",
    },
    "--unit-cost": {"type": float, "metavar": "X", "help": "price of a part"},
    "--holding-cost": {"type": float, "metavar": "X", "help": "cost of keeping a part for a year"},
    "--discount-rate": {"type": float, "metavar": "R", "help": "a year, such as 0.08"},
    "--cost-table": {"metavar": "TABLE", "help": "a row for each part: part, unit_cost, stock_on_hand, ..."},
    "--after-warranty-share": {
        "type": float,
        "metavar": "SHARE",
        "help": "of the repairs after warranty that come to you",
    },
    "--return-share": {"type": float, "metavar": "SHARE", "help": "of the failed parts that return to stock repaired"},
    "--return-months": {"type": int, "metavar": "N", "help": "until they do"},
    "--second-run": {"metavar": "DATE", "help": "when parts can be made once more"},
    "--second-run-cost": {"type": float, "metavar": "X", "help": "price of a part then"},
    "--lead-time-days": {"type": float, "metavar": "N", "help": "for a part in production: gives the reorder point"},
    "--until": {"metavar": "DATE", "help": "the day on which the records were exported (default: their last)"},
    "--false-alarm-rate": {
        "type": float,
        "metavar": "P",
        "help": "chance of any in a year of monthly looks (default: 0.05)",
    },
    "--fail-on-alarm": {"action": "store_true", "help": "exit with status 3 if there is an alarm"},
    "--stock-on-hand": {
        "type": int,
        "metavar": "N",
        "help": "parts that you have, so that the answer is what to order",
    },
    "--retirement": {"type": float, "metavar": "SHARE", "help": "of the vehicles that leave each year, such as 0.05"},
    "--reporting-delay-days": {"type": float, "metavar": "N", "help": "mean time until a repair reaches the records"},
    "--warranty-months": {"type": float, "metavar": "N", "help": "the warranty's limit in time"},
    "--warranty-distance": {"type": float, "metavar": "N", "help": "the warranty's limit on the odometer"},
    "--cost-per-repair": {"type": float, "metavar": "X", "help": "of a warranty claim"},
    "--warranty-only": {"action": "store_const", "const": True, "help": "repairs are recorded only under warranty"},
    "--only-parts": {"metavar": "A,B", "help": "forecast these values of the column part (default: all)"},
    "--ignore": {
        "metavar": "ROLE,ROLE",
        "help": "leave out the column segment, part or quantity; or mileage, to forecast by age alone",
    },
    "out": {"metavar": "DIR", "help": "the folder of an earlier forecast"},
    "--column": {"action": "append", "metavar": "ROLE=NAME", "help": "a column that is not recognised: mileage=Tacho"},
    "--repair-values": {"metavar": "A,B", "help": "the values of the repair column that mean a repair"},
    "--preventive-values": {"metavar": "A,B", "help": "those that mean a new part although the old one had not failed"},
    "--effects": {
        "metavar": "A,B",
        "help": "those to allow, of age, season, calendar, cohort, spare and repeat, or none (default: all)",
    },
    "--campaigns": {
        "metavar": "MONTH,MONTH",
        "help": "months whose repairs say nothing of the part's life, such as 2016-04",
    },
    "--date-format": {"metavar": "FORMAT", "help": "where the dates are ambiguous, such as %%d/%%m/%%Y"},
    "--decimal": {
        "choices": [".", ","],
        "metavar": "MARK",
        "help": "the decimal mark, where the numbers are ambiguous",
    },
    "--vehicles": {"metavar": "TABLE", "help": "all vehicles with their in-service dates, or sales: in_service, count"},
    "table": {"metavar": "INPUT", "help": "unit, group, age, value [, exposure]; a wide table; or workshop visits"},
    "--value": {"metavar": "COLUMN", "help": "the column of values (default: value)"},
    "--groups": {"metavar": "TABLE", "help": "unit and group of each column of a wide INPUT"},
    "--likelihood": {"choices": ["normal", "count"], "help": "default: normal, and count for workshop visits"},
    "--transform": {"choices": ["yeo-johnson", "none"], "help": "for the normal likelihood (default: yeo-johnson)"},
    "--priors": {
        "choices": ["paper", "smooth"],
        "help": "of the normal likelihood's curves (default: paper)",
    },
    "--like": {"metavar": "A,B", "help": "also forecast a new group that is like these"},
    "--under-reported": {"metavar": "AGE,AGE", "help": "ages whose records are incomplete, such as warranty years"},
    "--years": {"type": int, "metavar": "N", "help": "for counts: the years to stock for (default: 3)"},
    "--cross-validate": {"metavar": "HOW,HOW", "help": "any of unit, group and time"},
    "--engine": {
        "choices": ["auto", "spark", "local"],
        "help": "local needs no JVM (default: auto, which is local for a file of up to 100,000 rows)",
    },
    "--config": {"metavar": "FILE", "help": "YAML settings file, which the options override"},
    "--json": {"action": "store_true", "help": "print the summary as JSON, and nothing else"},
}
READING = [
    "readings",
    "--layout",
    "--after-failure",
    "--column",
    "--repair-values",
    "--preventive-values",
    "--date-format",
    "--decimal",
    "--vehicles",
    "--ignore",
]
DRAWING = ["--as-of", "--out", "--method", "--unit", "--yearly-use", "--draws", "--seed", "--format", "--catalog"]
STOCK = ["--horizon", "--service-level", "--shortage-cost", "--excess-cost"]
WARRANTY = {
    "warranty_months": "months",
    "warranty_distance": "distance",
    "cost_per_repair": "cost_per_repair",
    "warranty_only": "recorded_only",
}
ORDER = "unit-cost holding-cost discount-rate cost-table after-warranty-share return-share return-months".split()
ORDER += ["second-run", "second-run-cost", "lead-time-days", "stock-on-hand"]
PLAN = [
    *STOCK,
    *(f"--{name}" for name in ORDER),
    "--warranty-months",
    "--warranty-distance",
    "--cost-per-repair",
    "--only-parts",
]
BACKTEST = [*PLAN, "--warranty-only", "--retirement", "--effects", "--campaigns"]
FIT = [*BACKTEST, "--reporting-delay-days"]
RATES = ["likelihood", "transform", "priors", "like", "under_reported", "years", "cross_validate"]
COMMANDS = {
    "forecast": (
        "forecast the demand for spare parts from workshop records",
        [*READING, *DRAWING, *FIT, "--register"],
    ),
    "mileage": ("the first half of forecast: draw each vehicle's mileage", [*READING, *DRAWING]),
    "lifetime": ("the second half of forecast, on the draws stored in --out", [*DRAWING, *FIT, "--register"]),
    "plan": (
        "another horizon, cost or service level from a stored forecast, with no new fit",
        ["out", "--as-of", "--method", *PLAN],
    ),
    "monitor": (
        "set new records against the latest forecast in --out, or that of --as-of, with no new fit",
        [
            *READING,
            "--out",
            "--as-of",
            "--method",
            "--until",
            "--only-parts",
            "--reporting-delay-days",
            "--false-alarm-rate",
            "--fail-on-alarm",
        ],
    ),
    "backtest": (
        "forecast from past dates (--as-of DATE,DATE,...) and compare with what followed",
        [*READING, *DRAWING, *BACKTEST],
    ),
    "rates": (
        "failure rate by age for few, uneven units, by a hierarchical spline",
        [
            "table",
            "--value",
            "--groups",
            *(f"--{name.replace('_', '-')}" for name in RATES),
            *READING[3:],
            "--as-of",
            "--out",
            "--unit",
            "--seed",
            "--format",
            "--catalog",
            *STOCK[1:],
            "--register",
        ],
    ),
    "check": ("show how a table is read and what would be corrected", [*READING, "--as-of", "--unit"]),
}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser("fleetspark", description="Spare-part forecasts with honest intervals.")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a later option shares its start.
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    for name, (purpose, options) in COMMANDS.items():
        one = command(name, purpose)
        for option in [*options, "--engine", "--config", "--json"]:
            one.add_argument(option, **OPTIONS[option])

    one = command("simulate", "write the records of a simulated fleet, 2014 to 2020")
    one.add_argument("--vehicles", type=int, required=True, metavar="N")
    one.add_argument("--seed", **OPTIONS["--seed"])
    one.add_argument("--out", required=True, metavar="PATH", help="CSV if it ends in .csv or .csv.gz, else Parquet")
    one.add_argument("--truth", metavar="PATH", help="JSON file for the true parameters and failures")
    one.add_argument("--trend", type=float, metavar="X", help="change of use a year, such as -0.06")
    one.add_argument("--shock", type=float, metavar="X", help="size of fleet-wide swings in use, such as 0.05")
    one.add_argument("--retirement", type=float, metavar="X", help="share of vehicles retired a year")
    one.add_argument("--parts", type=int, metavar="N", help="with lives from one to three times the usual")
    one.add_argument("--segments", type=int, metavar="N", help="of very unequal size, that drive and fail differently")
    one.add_argument("--json", **OPTIONS["--json"])
    return top
