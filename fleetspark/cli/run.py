"""Running a command: from its options to a call of `api`, and from the result to output and an exit status."""

import atexit
import gc
import io
import json
import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from fleetspark import api
from fleetspark.cli.allocator import reuse_freed_memory
from fleetspark.cli.options import PAIRS, parser
from fleetspark.cli.progress_bars import showing_progress
from fleetspark.errors import InputError
from fleetspark.json_text import json_text


def main(arguments: Sequence[str] | None = None) -> None:
    """Returns on success, because a Databricks wheel task takes even SystemExit(0) for a failure."""
    options = {name: value for name, value in vars(parser().parse_args(arguments)).items() if value is not None}
    command, as_json, fail_on_alarm = options.pop("command"), options.pop("json"), options.pop("fail_on_alarm", False)
    # The libraries bring millions of lasting objects. Sweeping them again and again, and at the exit, takes seconds.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    reuse_freed_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id that the terminal cannot show is no reason to fail
    # spark-submit sends a job's standard error to standard output, where it would spoil the JSON.
    quiet = as_json and "PYSPARK_GATEWAY_PORT" in os.environ
    try:
        with redirect_stdout(sys.stderr), showing_progress(quiet):  # stdout is for the summary, not for libraries
            result = getattr(api, command)(**_as_keywords(command, options))
    except InputError as error:
        print(f"fleetspark: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    except KeyboardInterrupt:
        print("fleetspark: interrupted", file=sys.stderr)
        raise SystemExit(130) from None
    if command == "simulate":
        made, text = _simulated(result, options)
        _show(json.dumps(made) if as_json else text)
    else:
        _show(json_text(result.summary, indent=2) if as_json else f"\n{result}")
    if fail_on_alarm and result["alarms"]:
        raise SystemExit(3)


def _simulated(records: Any, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """Say what `simulate` wrote, as a summary and in words."""
    out = options["out"]
    has_claims = options.get("manufacturer") or options.get("example") == "reserve"
    if not has_claims:
        made = {"vehicles": records["vehicle_id"].nunique(), "readings": len(records), "out": out}
        text = "Wrote {readings:,} readings of {vehicles:,} vehicles to {out}".format(**made)
        if options.get("example") == "catalogue":
            visits, parts = (shlex.quote(os.path.join(out, name)) for name in ("visits.csv", "parts.csv"))
            text += (
                f". Forecast them with\n  fleetspark forecast {visits} --cost-table {parts} "
                "--as-of 2018-12-31 --horizon 2020-12-31 --out results"
            )
        elif options.get("example"):
            visits, vehicles = (shlex.quote(os.path.join(out, name)) for name in ("visits.csv", "vehicles.csv"))
            text += (
                f". Forecast them with\n  fleetspark forecast {visits} --vehicles {vehicles} "
                "--factors supplier,climate,load_kg,plant,colour --horizon 2020-12-31 --out results"
            )
        return made, text
    claims, settings = (shlex.quote(os.path.join(out, name)) for name in ("claims.csv", "settings.yaml"))
    horizon = "2027-12-31" if options.get("manufacturer") else "2020-12-31"
    text = (
        f"Wrote {len(records):,} claims and the other tables of a manufacturer to {out}. Forecast them with\n"
        f"  fleetspark forecast {claims} --config {settings} --horizon {horizon} --out results"
    )
    return {"vehicles": options["vehicles"], "claims": len(records), "out": out}, text


def _show(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # the reader, such as head, has seen enough; Python would try again at its exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _as_keywords(command: str, options: dict[str, Any]) -> dict[str, Any]:
    for keyword in PAIRS.keys() & options:
        for pair in (pair for pair in options[keyword] if "=" not in pair):
            raise InputError(f'{PAIRS[keyword]} {pair} must have the form ROLE=NAME, such as "mileage=Km-Stand".')
        options = options | {keyword: dict(pair.split("=", 1) for pair in options[keyword])}
    if command in ("check", "compare", "init", "simulate"):
        return options
    from fleetspark.settings.schema import not_given, settings_in

    # A temporary folder would end with the command. The file is read once, since it may be a pipe.
    config = settings_in(options.get("config"))
    if not options.get("out", config.get("out")):
        raise not_given("out")
    return options | {"config": config}
