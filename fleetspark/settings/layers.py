"""Settings before they are checked: reading a file, and laying one source over another."""

import io
import logging
import os
import re
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from fleetspark.encodings import encoding_of
from fleetspark.errors import InputError
from fleetspark.settings.order_settings import OrderSettings

log = logging.getLogger("fleetspark")

COSTS = {"shortage_cost", "excess_cost"}
REPLACED_WHOLE = {"sales", "retirement", "retention", "fits", *OrderSettings.model_fields}
MAX_DEPTH, MAX_VALUES = 20, 1_000_000


class _TooLarge(Exception):
    pass


class _Loader(yaml.SafeLoader):
    """Keeps the names of parts as they are written. YAML would read 00123 as 83, and NO as false."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _TooLarge
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_whole_number(self, node: Any) -> Any:
        """No setting is octal, and a code such as 010 stays one."""
        return node.value if re.fullmatch(r"0\d+", node.value) else self.construct_yaml_int(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        """YAML drops the first of two equal keys without a word."""
        lines: dict[str, int] = {}
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines and name != "<<":
                message = 'The settings file gives "%s" again in line %d, so line %d is not used. Join the two.'
                log.warning(message, name, line, lines[name])
            lines[name] = line
        return super().construct_mapping(node, deep)

    def construct_document(self, node: Any) -> Any:
        _refuse_endless_aliases(node)
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            names = []
            if str(key.value).lower() == "parts" and isinstance(value, yaml.MappingNode):
                names = [name for name, _ in value.value]
                names += [label for _, part in value.value for label in _labels_under_fits(part)]
                names += [number for _, part in value.value for number in _numbers_replaced(part)]
            elif re.fullmatch("only[-_ ]parts", str(key.value).lower()) and not value.tag.endswith(":null"):
                names = value.value if isinstance(value, yaml.SequenceNode) else [value]
            for name in names:
                name.tag = "tag:yaml.org,2002:str"
        return super().construct_document(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)


def _labels_under_fits(part: yaml.Node) -> list[yaml.Node]:
    """Find the columns and values in a part's `fits`, which are to be compared with cells as they are written."""
    labels = []
    for key, fits in part.value if isinstance(part, yaml.MappingNode) else ():
        if str(key.value).lower() == "fits" and isinstance(fits, yaml.MappingNode):
            for column, wanted in fits.value:
                labels += [column, *(wanted.value if isinstance(wanted, yaml.SequenceNode) else [wanted])]
    return [label for label in labels if isinstance(label, yaml.ScalarNode)]


def _numbers_replaced(part: yaml.Node) -> list[yaml.Node]:
    """Find the names in a part's `replaces`."""
    numbers: list[yaml.Node] = []
    for key, replaced in part.value if isinstance(part, yaml.MappingNode) else ():
        if str(key.value).lower() == "replaces" and not replaced.tag.endswith(":null"):
            numbers += replaced.value if isinstance(replaced, yaml.SequenceNode) else [replaced]
    return [number for number in numbers if isinstance(number, yaml.ScalarNode)]


def _refuse_endless_aliases(node: yaml.Node) -> None:
    """An alias can repeat a section within itself, or multiply it."""
    level = [node]
    for _ in range(MAX_DEPTH):
        inner = (one for parent in level if isinstance(parent, yaml.CollectionNode) for one in parent.value)
        level = list(
            islice((one for pair in inner for one in (pair if isinstance(pair, tuple) else [pair])), MAX_VALUES)
        )
        if len(level) == MAX_VALUES:
            break
    if level:
        raise _TooLarge


def read_file(path: str | os.PathLike[str] | None) -> dict[str, Any]:
    if not path:
        return {}
    try:
        file = io.BytesIO(Path(path).read_bytes())
        encoding = encoding_of(file)
        text = encoding.opened(file).read()
        content = yaml.load(_with_spaces(text), _Loader)
    except OSError as error:
        raise InputError(
            f"Cannot read the settings file {path}: {error.strerror}. Check the path in --config."
        ) from None
    except _TooLarge:
        raise InputError(
            f"The settings file {path} is nested more than {MAX_DEPTH} deep, or has over {MAX_VALUES:,} values. "
            "No setting needs that: check its brackets, indents and aliases."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(
            f'The settings file {path} is not valid YAML. Each line is "name: value", or a remark that starts with #. '
            f"Mend it: {error}"
        ) from None
    if encoding.unsure_of and not str(content).isascii():
        log.warning('Read %s as %s. If "%s" is garbled, save it as UTF-8.', path, encoding, encoding.unsure_of)
    if not isinstance(content, dict | None):
        raise InputError(f'The settings file {path} must hold lines of the form "name: value".')
    return {name: value for name, value in (content or {}).items() if value is not None}


def _with_spaces(text: str) -> str:
    """YAML takes no tab or no-break space for an indent, or around a value."""
    return re.sub(
        r"(?m)^[ \t\xa0]+|(?<=:)[\t\xa0]+|[\t\xa0]+(?=\r?$|#)", lambda blank: " " * len(blank[0].expandtabs(4)), text
    )


def displaced_by(over: Mapping[str, Any]) -> set[str]:
    """Name the settings that lapse when those in `over` are laid on top, whether or not they get a new value."""
    dropped = over.keys() & REPLACED_WHOLE
    if "horizon" in over:
        dropped.add("drawn_until")
    if "service_level" in over:
        dropped |= {*COSTS, "second_run", "second_run_cost"}
    elif over.keys() & COSTS:
        dropped.add("service_level")
    warranty = over.get("warranty")
    if isinstance(warranty, Mapping) and "cost_per_repair" in warranty:
        dropped.add("cost_per_repair")
    return dropped


def overridden(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """`over` chooses between the two ways to set the stock, replaces whole tables, and wins over a part's settings."""
    dropped = displaced_by(over)

    def kept(section: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in section.items() if name not in dropped}

    result, old, new = merged(kept(base), over), base.get("parts") or {}, over.get("parts") or {}
    if not (old or new):
        return result
    if all(isinstance(one, Mapping) and all(isinstance(own, Mapping) for own in one.values()) for one in (old, new)):
        parts = {str(name): kept(own) for name, own in old.items()}
        parts |= {str(name): overridden(parts.get(str(name), {}), own) for name, own in new.items()}
        result["parts"] = parts
    return result


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    nested = {
        name: merged(base[name], value)
        for name, value in over.items()
        if name in base and isinstance(value, Mapping) and isinstance(base[name], Mapping)
    }
    return {**base, **over, **nested}
