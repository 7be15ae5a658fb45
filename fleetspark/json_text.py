"""JSON that is laid out for people, unless it is too long for anyone to read."""

import json
from typing import Any

# Python's encoder is several times slower when it indents, which for a catalogue takes seconds. A judgement.
LONGEST_INDENTED = 1_000_000


def json_text(content: Any, indent: int = 1) -> str:
    """Give `content` as JSON: indented, or on one line if that has over LONGEST_INDENTED characters."""
    text = json.dumps(content)
    return text if len(text) > LONGEST_INDENTED else json.dumps(content, indent=indent)
