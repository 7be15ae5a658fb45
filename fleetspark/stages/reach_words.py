"""How far the records reach, and which are lacking, in the words that a warning and the report share."""

from collections.abc import Mapping
from typing import Any

# The records that can be lacking, as the summary's `narrowed_by` names them, and in words.
RECORDS = {
    "part_sales": "the dealers' part sales (--part-sales)",
    "readings": "odometer readings from telematics or inspections (--readings)",
    "routine_visits": "routine visits to the dealers",
    "retention": "the share of the repairs that come to you (--retention)",
    "retirement": "the share of the vehicles still in service by age (--retirement)",
}


def limits_text(beyond: Mapping[str, Any], unit: str) -> str:
    """Say how far the records go, as in "3 years or 100,000 km"."""
    years = f"{beyond['age_years']:g} year{'' if beyond['age_years'] == 1 else 's'}"
    if beyond["mileage"] is None:
        return years
    to_three_digits = float(f"{beyond['mileage']:.3g}")
    return f"{years} or {to_three_digits:,.0f} {unit}"


def records_text(beyond: Mapping[str, Any]) -> str:
    """List the records that would narrow the forecast. The text is empty if none is lacking."""
    return "; ".join(RECORDS[name] for name in beyond["narrowed_by"])
