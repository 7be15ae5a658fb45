"""The types of a run's summary, which is stored as JSON."""

from collections.abc import Mapping
from typing import Any

# A run's summary, or any section of it, such as that of a part or a segment.
Summary = dict[str, Any]
# The same, where it is only read.
Figures = Mapping[str, Any]
