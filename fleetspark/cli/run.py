"""Running a command: from its options to a call of `api`, and from the result to output and an exit status."""

import atexit
import csv
import gc
import io
import json
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from fleetspark import api
from fleetspark.cli.options import WARRANTY, parser
from fleetspark.errors import InputError

LISTS = set(
    "repair_values preventive_values ignore only_parts like under_reported cross_validate effects campaigns".split()
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Returns on success, because a Databricks wheel task takes even SystemExit(0) for a failure."""
    options = {name: value for name, value in vars(parser().parse_args(arguments)).items() if value is not None}
    command, as_json, fail_on_alarm = options.pop("command"), options.pop("json"), options.pop("fail_on_alarm", False)
    # The libraries bring millions of lasting objects. Sweeping them again and again, and at the exit, takes seconds.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id that the terminal cannot show is no reason to fail
    log, progress = logging.getLogger("fleetspark"), logging.StreamHandler()
    # spark-submit sends a job's standard error to standard output, where it would spoil the JSON.
    log.setLevel(logging.ERROR if as_json and "PYSPARK_GATEWAY_PORT" in os.environ else logging.INFO)
    log.propagate = False
    log.addHandler(progress)
    try:
        with redirect_stdout(sys.stderr):  # whatever a library prints
            result = getattr(api, command)(**(options if command == "simulate" else _as_settings(options)))
    except InputError as error:
        print(f"fleetspark: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    except KeyboardInterrupt:
        print("fleetspark: interrupted", file=sys.stderr)
        raise SystemExit(130) from None
    finally:
        log.removeHandler(progress)
    if command == "simulate":
        made = {"vehicles": result["vehicle_id"].nunique(), "readings": len(result), "out": options["out"]}
        text = "Wrote {readings:,} readings of {vehicles:,} vehicles to {out}".format(**made)
        _show(json.dumps(made) if as_json else text)
    else:
        _show(json.dumps(result.summary, indent=2) if as_json else f"\n{result}")
    if fail_on_alarm and result["alarms"]:
        raise SystemExit(3)


def _show(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # the reader, such as head, has seen enough; Python would try again at its exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _as_settings(options: dict[str, Any]) -> dict[str, Any]:
    """With the options about reading, the lifetime and the warranty moved to where a settings file has them."""
    reading: dict[str, Any] = {name: options.pop(name) for name in ("date_format", "decimal") if name in options}
    if "yearly_use" in options:
        options["driving"] = {"yearly_use": options.pop("yearly_use")}
    for name in options.keys() & LISTS:
        options[name] = [word.strip() for word in next(csv.reader([options[name]], skipinitialspace=True))]
    reading |= {name: options.pop(name) for name in ("repair_values", "preventive_values") if name in options}
    if lifetime := {name: options.pop(name) for name in ("effects", "campaigns") if name in options}:
        options["lifetime"] = lifetime | ({"effects": []} if lifetime.get("effects") == ["none"] else {})
    if warranty := {key: options.pop(name) for name, key in WARRANTY.items() if name in options}:
        options["warranty"] = warranty
    for pair in options.pop("column", []):
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f'--column {pair} must have the form ROLE=NAME, such as "mileage=Km-Stand".')
        reading.setdefault("columns", {})[role] = name
    return options | ({"input": reading} if reading else {})
