"""What makes a function of `api` at home in Python: its keywords in `help`, and its messages in a notebook."""

import inspect
import re
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, get_args

from fleetspark.errors import InputError
from fleetspark.keywords import keywords_of
from fleetspark.progress import shown_in_a_notebook

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

NEXT_SECTION = "\nReturns\n-------"


def public(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For a function that ends in `**options: Unpack[...]`. Its signature and docstring get each of those keywords.

    At run time it still takes any setting, because one set of settings may serve several functions.
    """

    @wraps(function)
    def called(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        try:
            with shown_in_a_notebook():
                return function(*arguments, **options)
        except InputError as error:
            if note := _in_python(str(error)):
                error.add_note(note)
            raise

    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    keywords = keywords_of(get_args(rest.annotation)[0])
    named += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=one.type)
        for name, one in keywords.items()
    ]
    entries = (
        f"{name}\n{textwrap.indent(textwrap.fill(one.meaning, 100), '    ')}\n" for name, one in keywords.items()
    )
    made: Any = called
    made.__signature__, made.options = signature.replace(parameters=named), keywords
    made.__annotations__ = {one.name: one.annotation for one in named} | {"return": signature.return_annotation}
    made.__doc__ = (inspect.getdoc(function) or "").replace(NEXT_SECTION, "".join(entries) + NEXT_SECTION)
    return called


def _in_python(message: str) -> str:
    """Messages name the command line's options."""
    flags = dict.fromkeys(re.findall(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)", message))
    keywords = {flag: f"{flag.replace('-', '_')}=" for flag in flags if flag not in ("conf", "packages")}
    for flag in keywords.keys() & {"column", "vehicles-column"}:
        keywords[flag] = flag.replace("-", "_") + 's={"ROLE": "NAME"}'
    return f"In Python, {', '.join(f'--{flag} is {one}' for flag, one in keywords.items())}" if keywords else ""
