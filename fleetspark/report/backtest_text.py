"""What a backtest found of a catalogue, in plain words."""

from collections.abc import Mapping
from typing import Any

from fleetspark.report.text_summary import counted


def rare_parts_text(rare: Mapping[str, Any]) -> str:
    """Say how the rare parts did, one by one and together."""
    low, middle, high = (rare["expected"][name] for name in ("q05", "q50", "q95"))
    return (
        f"The 90% interval held for {rare['parts_covered_90']:,} of {counted(rare['parts'], 'rare part')}. "
        f"Together they came to {rare['actual']:,}, against {middle:,.0f} (90%: {low:,.0f} to {high:,.0f})."
    )
