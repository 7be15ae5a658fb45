"""pydantic's complaints as messages that name the setting and the remedy."""

import difflib
import re
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from fleetspark.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], given: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(_explain(model, problem) for problem in error.errors())) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    name = ".".join(map(str, problem["loc"]))
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        known = _names(model.model_construct().model_dump(by_alias=True))
        if problem["loc"][0] == "parts":
            (_, each) = get_args(model.model_fields["parts"].annotation)
            known = [f"parts.{problem['loc'][1]}.{one}" for one in each.model_fields]
        leaves = {full.rpartition(".")[2]: full for full in reversed(known)}
        nearest = difflib.get_close_matches(name, known, 1, 0.8) or [
            leaves[difflib.get_close_matches(str(problem["loc"][-1]), leaves, 1, 0)[0]]
        ]
        return f'There is no setting "{name}". The nearest is "{nearest[0]}".'
    reason = re.sub(r"^Value error, ", "", problem["msg"]).replace("Input should", "it should")
    value = "" if isinstance(problem["input"], dict) else f" = {problem['input']!r}"
    return f"Bad setting {name}{value}: {reason}."


def _names(section: Mapping[str, Any]) -> list[str]:
    nested = [
        f"{name}.{inner}" for name, value in section.items() if isinstance(value, dict) for inner in _names(value)
    ]
    return [*section, *nested]
