"""The findings and hazards of a group of parts, which are stored as soon as the group is finished.

A group's entry lists its files. It is fit for JSON, so a run that takes over from another needs nothing else.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from fleetspark.storage.damage import Damaged
from fleetspark.storage.findings import (
    FINDINGS_FOLDER,
    HAZARDS_FOLDER,
    PartFindings,
    hazard_from,
    hazard_record,
    part_from,
    part_record,
)
from fleetspark.storage.location import Location
from fleetspark.storage.shards import Shard, Sharded
from stan_free_models.lifetime.posterior import FittedHazard

Entry = dict[str, Any]


def save_group(
    run: Location, number: int, parts: Mapping[str, PartFindings], hazards: Mapping[str, FittedHazard]
) -> Entry:
    """Write the files of the group with that `number`, and return its entry."""
    entry = {}
    if parts:
        records = ((name, part_record(part)) for name, part in parts.items())
        entry[FINDINGS_FOLDER] = vars(Shard.write(run, f"{FINDINGS_FOLDER}/{number:05}.bin", records))
    if hazards:
        records = ((name, hazard_record(hazard)) for name, hazard in hazards.items())
        entry[HAZARDS_FOLDER] = vars(Shard.write(run, f"{HAZARDS_FOLDER}/{number:05}.bin", records))
    return entry


def files_of_group(entry: Entry) -> list[str]:
    """Give the paths of a group's files within the run's folder."""
    return [Shard(**listing).file for listing in entry.values()]


def is_sound(run: Location, entry: Entry) -> bool:
    """Tell whether a group's files are in the run's folder as they were written."""
    try:
        for listing in entry.values():
            Shard(**listing).read(run)
    except Damaged:
        return False
    return True


def parts_of_groups(run: Location, entries: Iterable[Entry], names: Iterable[str]) -> Mapping[str, PartFindings]:
    """Open the findings of those `names` that the groups hold, in that order."""
    return Sharded.of(run, _shards(entries, FINDINGS_FOLDER), names, part_from)


def hazards_of_groups(run: Location, entries: Iterable[Entry], names: Iterable[str]) -> Mapping[str, FittedHazard]:
    """Open the hazards of those `names` that the groups hold, in that order."""
    return Sharded.of(run, _shards(entries, HAZARDS_FOLDER), names, hazard_from)


def _shards(entries: Iterable[Entry], kind: str) -> list[Shard]:
    return [Shard(**entry[kind]) for entry in entries if kind in entry]
