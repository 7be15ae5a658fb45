"""Settings before they are checked: reading a file, and laying one source over another."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from fleetspark.errors import InputError

COSTS = {"shortage_cost", "excess_cost"}


class _Loader(yaml.SafeLoader):
    """Keeps the names of parts as they are written. YAML would read 00123 as 83, and NO as false."""

    def construct_document(self, node: Any) -> Any:
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            names = []
            if key.value == "parts" and isinstance(value, yaml.MappingNode):
                names = [name for name, _ in value.value]
            elif key.value == "only_parts" and not value.tag.endswith(":null"):
                names = value.value if isinstance(value, yaml.SequenceNode) else [value]
            for name in names:
                name.tag = "tag:yaml.org,2002:str"
        return super().construct_document(node)


def read_file(path: str | os.PathLike[str] | None) -> dict[str, Any]:
    if not path:
        return {}
    try:
        # As bytes, so that YAML itself recognises UTF-16 and a byte-order mark.
        content = yaml.load(Path(path).read_bytes(), _Loader)
    except OSError as error:
        raise InputError(
            f"Cannot read the settings file {path}: {error.strerror}. Check the path in --config."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"The settings file {path} is not valid YAML in UTF-8. Mend it: {error}") from None
    if not isinstance(content, dict | None):
        raise InputError(f'The settings file {path} must hold lines of the form "name: value".')
    return {name: value for name, value in (content or {}).items() if value is not None}


def overridden(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """`over` chooses between the two ways to set the stock, replaces whole tables, and wins over a part's settings."""
    dropped = over.keys() & {"sales", "retirement", "stock_on_hand", "service_level", *COSTS}
    dropped |= COSTS if "service_level" in over else {"service_level"} if over.keys() & COSTS else set()
    warranty = over.get("warranty")
    dropped |= {"cost_per_repair"} & set(warranty if isinstance(warranty, Mapping) else ())

    def kept(section: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in section.items() if name not in dropped}

    result, old, new = merged(kept(base), over), base.get("parts") or {}, over.get("parts") or {}
    if all(isinstance(one, Mapping) and all(isinstance(own, Mapping) for own in one.values()) for one in (old, new)):
        parts = {str(name): kept(own) for name, own in old.items()}
        parts |= {str(name): overridden(parts.get(str(name), {}), own) for name, own in new.items()}
        result |= {"parts": parts} if parts else {}
    return result


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    nested = {
        name: merged(base[name], value)
        for name, value in over.items()
        if isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
    }
    return {**base, **over, **nested}
