"""What the reports call the thing that wears a part, and its meter, for each unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
    wear: str
    meter: str
    total: str  # of one vehicle

    @property
    def by_age(self) -> bool:
        return self.wear == "age"


def words_for(unit: str) -> Words:
    if unit in ("km", "mi"):
        return Words("distance", "odometer", "mileage")
    return Words("age", "age", "age") if unit in ("days", "weeks", "months", "years") else Words("use", "meter", "use")
