"""Run the command line as a user would, and do what one of its messages says."""

import io
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from fleetspark.cli import main


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any] | None  # None after an error
    messages: list[str]  # the error, or else the warnings

    def saying(self, phrase):
        """The message that has the phrase."""
        found = [message for message in self.messages if phrase in message]
        assert found, self.messages
        return found[0]

    def figures(self, *paths):
        """The summary's values at paths such as "stock.order"."""
        assert self.summary, self.messages
        return {path: reduce(getitem, path.split("."), self.summary) for path in paths}


@dataclass(frozen=True)
class Advice:
    """A command whose message `says` something, what the user then changes, and the figures that must result."""

    command: str
    says: str
    expected: dict[str, Any]
    give: str = ""  # options, of which the last of a name counts
    leave_out: str = ""  # a piece of the command
    set_in_file: dict[str, Any] = field(default_factory=dict)  # by names such as input.encoding
    settings: dict[str, Any] = field(default_factory=dict)  # in the file from the start


def run(command, settings=None):
    """Run a command in the current folder. `settings`, by names such as input.encoding, go into a settings file."""
    arguments = [*shlex.split(command), "--json"]
    if settings:
        Path("given.yaml").write_text(json.dumps(_in_sections(settings)))
        arguments += ["--config", "given.yaml"]
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as complaints:
        try:
            main(arguments)
        except SystemExit:
            return Outcome(None, [complaints.getvalue()])
    summary = json.loads(printed.getvalue())
    return Outcome(summary, [warning["message"] for warning in summary["warnings"]])


def follow(advice):
    """Provoke the message, see that it names each change, make the changes, and compare the result."""
    message = run(advice.command, advice.settings).saying(advice.says)
    options = [word for word in f"{advice.give} {advice.leave_out}".split() if word.startswith("--")]
    assert not [name for name in [*options, *advice.set_in_file] if name not in message], message

    command = f"{advice.command.replace(advice.leave_out, '')} {advice.give}"
    outcome = run(command, advice.settings | advice.set_in_file)
    figures = outcome.figures(*advice.expected)
    assert figures == advice.expected, (figures, outcome.messages)
    assert advice.says not in " ".join(outcome.messages), outcome.messages
    return outcome


def _in_sections(settings):
    nested = {}
    for path, value in settings.items():
        *sections, name = path.split(".")
        reduce(lambda outer, section: outer.setdefault(section, {}), sections, nested)[name] = value
    return nested
