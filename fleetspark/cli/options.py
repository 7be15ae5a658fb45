"""The commands and their options. An option is the keyword of the same name, and takes its type and help from it."""

import argparse
import csv
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args, get_origin

from rich_argparse import RawDescriptionRichHelpFormatter

import fleetspark
from fleetspark import api
from fleetspark.keywords import GROUPS, Keyword


class Command(NamedTuple):
    purpose: str
    examples: list[str]
    first: tuple[str, str, str] | None = None  # the argument before the options: its name, its placeholder, its help


RECORDS = ("readings", "INPUT", "A file, a folder or a table with the records; by default one row for each visit.")
COMMANDS = {
    "init": Command("Write a commented settings file for your own records.", ["claims.xlsx --out my.yaml"], RECORDS),
    "check": Command(
        "Show how the records are read, and what would be corrected.",
        ["visits.csv", "claims.csv --layout claims --vehicles sales.csv"],
        RECORDS,
    ),
    "forecast": Command(
        "Forecast the demand for spare parts.",
        [
            "visits.csv --horizon 2030-12-31 --out results",
            "claims.csv --layout claims --vehicles sales.csv --horizon 2030-12-31 --out results",
        ],
        RECORDS,
    ),
    "plan": Command(
        "Turn a stored forecast into an order, with no new fit.",
        ["results --unit-cost 100 --shortage-cost 900 --stock-on-hand 500"],
        ("out", "DIR", "The folder of an earlier forecast."),
    ),
    "monitor": Command("Compare new records with a stored forecast.", ["visits.csv --out results"], RECORDS),
    "backtest": Command(
        "Forecast from past dates, and compare with what followed.",
        ["visits.csv --as-of 2017-12-31,2018-12-31 --horizon 2020-12-31 --out backtest"],
        RECORDS,
    ),
    "rates": Command(
        "Estimate the failure rate by age, for few, long-lived units.",
        ["engines.csv --out rates"],
        ("table", "INPUT", "The columns unit, group, age, value and perhaps exposure; a wide table; or visits."),
    ),
    "mileage": Command(
        "Run the first half of forecast: each vehicle's mileage.", ["visits.csv --out results"], RECORDS
    ),
    "lifetime": Command(
        "Run the second half of forecast, on the stored mileage.", ["--horizon 2030-12-31 --out results"]
    ),
    "simulate": Command("Write the records of a simulated fleet, 2014 to 2020.", ["--vehicles 5000 --out visits.csv"]),
}
PLACEHOLDERS = {
    "DATE": "horizon as_of until second_run drawn_until",
    "DIR": "out",
    "TABLE": "vehicles cost_table groups",
    "NAME": "register sheet vehicles_sheet value",
    "SCHEMA": "catalog",
    "FORMAT": "date_format",
    "MARK": "decimal",
    "ZONE": "time_zone",
    "SHARE": "service_level false_alarm_rate discount_rate after_warranty_share return_share retirement",
    "COST": "shortage_cost excess_cost unit_cost holding_cost second_run_cost cost_per_repair",
}
# The keywords that are a mapping, with the option that gives one ROLE=NAME of it.
PAIRS = {"columns": "--column", "vehicles_columns": "--vehicles-column"}
# What has a structure, or is seldom needed, is set in the settings file.
IN_THE_FILE = "spark tracking input driving mileage_sampler partitions warranty sales lifetime fit_on rates".split()
IN_THE_FILE += "knots max_age stacking keep_outliers chains tune samples".split()
OWN_OPTIONS: dict[str, dict[str, dict[str, Any]]] = {
    "init": {"--out": {"metavar": "FILE", "help": "The file to write (default: settings.yaml)."}},
    "monitor": {"--fail-on-alarm": {"action": "store_true", "help": "Exit with status 3 if there is an alarm."}},
    "simulate": {
        "--vehicles": {"type": int, "required": True, "metavar": "N", "help": "The size of the fleet."},
        "--out": {"required": True, "metavar": "FILE", "help": "CSV if it ends in .csv or .csv.gz, and else Parquet."},
        "--truth": {"metavar": "FILE", "help": "A JSON file for the true parameters and failures."},
        "--seed": {"type": int, "metavar": "N", "help": "The seed of the random numbers (default: 0)."},
    },
}


class Formatter(RawDescriptionRichHelpFormatter):
    group_name_formatter = str
    help_markup = text_markup = False


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        "fleetspark",
        description="Spare-part forecasts with honest intervals, from the records that you already have.",
        epilog="To try it:\n  fleetspark simulate --vehicles 5000 --out visits.csv\n"
        '  fleetspark forecast visits.csv --horizon 2030-12-31 --out results\n\n"fleetspark COMMAND --help" says more.',
        formatter_class=Formatter,
    )
    top.add_argument("--version", action="version", version=f"fleetspark {fleetspark.__version__}")
    commands = top.add_subparsers(title="commands", dest="command", required=True, metavar="COMMAND", prog="fleetspark")
    for name, (purpose, examples, first) in COMMANDS.items():
        one = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose}\n\nFor example:" + "".join(f"\n  fleetspark {name} {line}" for line in examples),
            usage=f"%(prog)s {first[1] + ' ' if first else ''}[options]",
            formatter_class=Formatter,
            allow_abbrev=False,  # an abbreviation that works today would break when a later option shares its start
        )
        if first:
            one.add_argument(first[0], metavar=first[1], help=first[2])
        for flag, described in OWN_OPTIONS.get(name, {}).items():
            one.add_argument(flag, **described)
        if name not in ("init", "simulate"):
            one.add_argument("--config", metavar="FILE", help="A YAML settings file, which the options override.")
        one.add_argument("--json", action="store_true", help="Print the summary as JSON, and nothing else.")
        _add_keywords(one, name)
    return top


def _add_keywords(command: argparse.ArgumentParser, name: str) -> None:
    keywords = getattr(api, name).options
    left_out = () if name == "simulate" else (*IN_THE_FILE, "parts")
    for title, names in GROUPS.items():
        group = command if name == "simulate" else command.add_argument_group(title)
        for own in (one for one in names.split() if one in keywords and one not in left_out):
            flag = PAIRS.get(own, f"--{own.replace('_', '-')}")
            group.add_argument(flag, dest=own, **_described(own, keywords[own]))


def _described(name: str, keyword: Keyword) -> dict[str, Any]:
    kinds = get_args(keyword.type) or (keyword.type,)
    placeholder = next((word for word, names in PLACEHOLDERS.items() if name in names.split()), None)
    described: dict[str, Any] = {"help": keyword.meaning.replace("%", "%%"), "metavar": placeholder}
    if name in PAIRS:
        help = "The header of a column that is not recognised, such as mileage=Tacho. Give it once for each."
        help = help if name == "columns" else keyword.meaning
        return {"action": "append", "metavar": "ROLE=NAME", "help": help}
    if get_origin(kinds[0]) is Literal:
        return described | {"choices": get_args(kinds[0])}
    if kinds[0] is bool:
        return {"action": "store_const", "const": True, "help": keyword.meaning}
    if kinds[0] in (int, float):
        return described | {"type": kinds[0], "metavar": placeholder or "N"}
    if get_origin(kinds[0]) is Sequence:
        return described | {"type": _words, "metavar": "A,B"}
    several = any(get_origin(kind) is Sequence for kind in kinds)
    return described | ({"metavar": f"{placeholder},{placeholder}"} if several else {})


def _words(text: str) -> list[str]:
    return [word.strip() for word in next(csv.reader([text], skipinitialspace=True))]
