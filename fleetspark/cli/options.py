"""The commands and their options. An option is the keyword of the same name, and takes its type and help from it."""

import argparse
import csv
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, Literal, NamedTuple, get_args, get_origin

from rich_argparse import RawDescriptionRichHelpFormatter

import fleetspark
from fleetspark import api
from fleetspark.keywords import Keyword, generated, keywords_of, pair_options


class Command(NamedTuple):
    purpose: str
    examples: list[str]
    first: tuple[str, str, str] | None = None  # the argument before the options: its name, its placeholder, its help


RECORDS = ("records", "INPUT", "A file, a folder or a table with the records; by default one row for each visit.")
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
            "lives.csv --layout lives --as-of 2026-12-31 --yearly-use 300 --horizon 2030-12-31 --out results",
        ],
        RECORDS,
    ),
    "plan": Command(
        "Turn a stored forecast into an order, with no new fit.",
        ["results --unit-cost 100 --shortage-cost 900 --stock-on-hand 500"],
        ("out", "DIR", "The folder of an earlier forecast."),
    ),
    "monitor": Command("Compare new records with a stored forecast.", ["visits.csv --out results"], RECORDS),
    "compare": Command(
        "Say why the stock moved between two forecasts or plans.",
        ["results", "results/2026-03-31 results/2026-06-30", "signed results --plans"],
        ("old", "OLD [NEW]", "An output folder, or the folder of an as-of date or of a run in it."),
    ),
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
    "simulate": Command(
        "Write the records of a simulated fleet.",
        ["--vehicles 5000 --out visits.csv", "--vehicles 5000 --manufacturer --out records"],
    ),
}
PAIRS = pair_options(keywords_of(generated.Forecast))
OWN_OPTIONS: dict[str, dict[str, dict[str, Any]]] = {
    "init": {"--out": {"metavar": "FILE", "help": "The file to write (default: settings.yaml)."}},
    "monitor": {"--fail-on-alarm": {"action": "store_true", "help": "Exit with status 3 if there is an alarm."}},
    "compare": {
        "new": {
            "nargs": "?",
            "metavar": "NEW",
            "help": "Likewise. Without it, OLD gives its last two as-of dates, or else its forecast and its plan.",
        },
        "--plans": {"action": "store_true", "help": "In place of a folder's forecast, take the latest plan from it."},
    },
    "simulate": {
        "--vehicles": {"type": int, "required": True, "metavar": "N", "help": "The size of the fleet."},
        "--out": {
            "required": True,
            "metavar": "PATH",
            "help": "CSV if it ends in .csv or .csv.gz, and else Parquet. With --manufacturer or --example, a folder.",
        },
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
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose}\n\nFor example:" + "".join(f"\n  fleetspark {name} {line}" for line in examples),
            usage=f"%(prog)s {first[1] + ' ' if first else ''}[options]",
            formatter_class=Formatter,
            allow_abbrev=False,  # an abbreviation that works today would break when a later option shares its start
        )
        if first:
            command.add_argument(first[0], metavar=first[1].split()[0], help=first[2])
        for flag, described in OWN_OPTIONS.get(name, {}).items():
            command.add_argument(flag, **described)
        if name not in ("init", "simulate"):
            command.add_argument("--config", metavar="FILE", help="A YAML settings file, which the options override.")
        command.add_argument("--json", action="store_true", help="Print the summary as JSON, and nothing else.")
        _add_keywords(command, name)
    return top


def _add_keywords(command: argparse.ArgumentParser, name: str) -> None:
    keywords: dict[str, Keyword] = getattr(api, name).options
    for heading, names in groupby(keywords, key=lambda keyword_name: keywords[keyword_name].help.heading):
        group = command.add_argument_group(heading)
        for keyword_name in names:
            keyword = keywords[keyword_name]
            if keyword.help.option:
                text = keyword.help.option_help or keyword.help.meaning
                group.add_argument(
                    keyword.help.option, dest=keyword_name, help=text.replace("%", "%%"), **_parsing_of(keyword)
                )


def _parsing_of(keyword: Keyword) -> dict[str, Any]:
    """Give the arguments of `add_argument` that read and show a value of the keyword's type."""
    kind, placeholder = keyword.main_type, keyword.help.placeholder
    if get_origin(kind) is Mapping:
        return {"action": "append", "metavar": "ROLE=NAME"}
    if get_origin(kind) is Literal:
        return {"choices": get_args(kind), "metavar": placeholder}
    if kind is bool:
        return {"action": "store_const", "const": True}
    if kind in (int, float):
        return {"type": kind, "metavar": placeholder or "N"}
    if get_origin(kind) is Sequence:
        return {"type": _words, "metavar": "A,B"}
    takes_several = any(get_origin(choice) is Sequence for choice in get_args(keyword.type))
    return {"metavar": f"{placeholder},{placeholder}" if takes_several else placeholder}


def _words(text: str) -> list[str]:
    return [word.strip() for word in next(csv.reader([text], skipinitialspace=True))]
