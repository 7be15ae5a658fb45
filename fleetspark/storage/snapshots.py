"""Snapshots in an output folder: OUT/<as_of>/<method>/<run id>/, with the run's tables and its manifest.

A run is visible once its manifest, written last, exists. Runs never write to the same place, and the one that
finished last is current. So a run that dies, or two at once, cannot damage a snapshot.
"""

import json
import logging
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

from fleetspark.errors import InputError
from fleetspark.storage.location import Location

log = logging.getLogger("fleetspark")

FORMAT_VERSION = 4
MANIFEST = "manifest.json"
UNSWEPT = "unswept"  # marks a replaced run that still has rows in a catalog, for a later run to delete
ABANDONED_AFTER = timedelta(days=7)
METHODS = ("paper", "calibrated")  # the last is preferred
RUN_TIME = "%Y%m%dT%H%M%S"

Manifest = dict[str, Any]
# Removes what a table's entry in a run's folder stands for elsewhere, and says whether nothing is left there.
Discard = Callable[[Location], bool]


class NoSnapshot(InputError):
    pass


@dataclass(frozen=True)
class Run:
    snapshot: Location
    id: str

    @property
    def folder(self) -> Location:
        return self.snapshot / self.id

    def publish(self, sections: dict[str, Any], runs: list[str]) -> None:
        """`runs` are the earlier runs whose tables the sections refer to."""
        manifest = {"format_version": FORMAT_VERSION, "run_id": self.id, "finished": time.time_ns(), "uses": runs}
        if sections.get("mileage", {}).get("run_id") == self.id:
            # Draws date from when they become visible, or a run that was overtaken would stand with another's draws.
            sections = sections | {"mileage": sections["mileage"] | {"made": manifest["finished"]}}
        self._write(manifest | sections)

    def amend(self, section: str, summary: dict[str, Any]) -> None:
        """Change the summary in a published manifest, unless another run has replaced it meanwhile."""
        with suppress(FileNotFoundError):
            manifest = json.loads((self.folder / MANIFEST).read())
            manifest[section]["summary"] = summary
            self._write(manifest)

    def _write(self, manifest: Manifest) -> None:
        (self.folder / MANIFEST).write(json.dumps(manifest, indent=1, allow_nan=False).encode())


@contextmanager
def new_run(snapshot: Location, discard: Discard = lambda *_: True) -> Iterator[Run]:
    """A folder to write to. It is removed unless the run publishes, and then it replaces the snapshot's older runs."""
    run = Run(snapshot, f"{datetime.now(UTC):{RUN_TIME}}-{uuid.uuid4().hex[:8]}")
    run.folder.make_folder()
    try:
        yield run
    finally:
        if (run.folder / MANIFEST).exists():
            _prune(snapshot, discard)
        else:
            _remove(run.folder, [], discard)


def snapshot_folder(out: str, as_of: date, method: str) -> Location:
    return Location.of(out) / as_of.isoformat() / method


def run_folders(out: str) -> Iterator[Location]:
    for day in Location.of(out).children():
        yield from (run for method in METHODS for run in (day / method).children() if run.is_folder())


def current(snapshot: Location, section: str) -> Manifest | None:
    """The latest manifest with that section."""
    return _latest(_manifests(snapshot), section)


def having(out: Location, section: str) -> list[tuple[Location, Manifest]]:
    """The snapshots with that section, in the order of their dates."""
    places = (day / method for day in out.children() for method in METHODS)
    return [(place, manifest) for place in places if (manifest := current(place, section))]


def relocated(summary: dict[str, Any], run: Location) -> dict[str, Any]:
    """With the places of a run whose output folder may have been moved. Tables in a catalog have no slash."""
    tables = {
        name: str(run.parent / summary["run_ids"][name] / name) if "/" in old else old
        for name, old in summary["tables"].items()
    }
    files = {
        key: {name: str(run / Location(old).name) for name, old in summary[key].items()}
        for key in ("files", "plots")
        if key in summary
    }
    report = {"report": str(run / Location(summary["report"]).name)} if summary.get("report") else {}
    return summary | {"tables": tables} | files | report


def find(out: str, as_of: date | None, method: str | None, section: str) -> tuple[Location, Manifest]:
    """The snapshot that has `section`: by default of the latest date, and calibrated if there is a choice."""
    stored = having(Location.of(out), section)
    wanted = [
        (place, manifest)
        for place, manifest in stored
        if (as_of is None or place.parent.name == as_of.isoformat()) and method in (None, place.name)
    ]
    if wanted:
        return wanted[-1]
    what, command = ("mileage draws", "mileage") if section == "mileage" else (section, section)
    asked = "".join(f" {word} {value}" for word, value in (("as of", as_of), ("by the method", method)) if value)
    there = ", ".join(f"{place.parent.name} ({place.name})" for place, _ in stored)
    raise NoSnapshot(
        f"{out} holds no {what}{asked}. "
        + (f"It has: {there}. " if there else "")
        + f'Run "fleetspark {command}" first.'
    )


def _manifests(snapshot: Location) -> list[Manifest]:
    manifests = []
    for run in snapshot.children():
        try:
            manifest = json.loads((run / MANIFEST).read())
        except (FileNotFoundError, NotADirectoryError):
            continue
        except ValueError:
            raise InputError(f"{run / MANIFEST} is damaged. Restore it, or delete its folder and run again.") from None
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{run} was written by a newer fleetspark, in format {manifest['format_version']}. Upgrade."
            )
        manifests.append(manifest)
    return manifests


def _latest(manifests: list[Manifest], section: str) -> Manifest | None:
    # A forecast repeats the section of the draws it used, which does not make those draws any newer.
    def age(manifest: Manifest) -> tuple[int, int]:
        return manifest[section].get("made", 0), manifest["finished"]

    return max((manifest for manifest in manifests if section in manifest), key=age, default=None)


def _prune(snapshot: Location, discard: Discard) -> None:
    manifests = _manifests(snapshot)
    kept = [latest for section in ("mileage", "forecast", "rates") if (latest := _latest(manifests, section))]
    plan = _latest(manifests, "plan")
    kept += (
        [plan] if plan and any(one["run_id"] == plan["plan"]["forecast"] and "forecast" in one for one in kept) else []
    )
    current_runs = {manifest["run_id"] for manifest in kept}
    needed = {run: manifest["mileage"]["tables"] for manifest in kept for run in manifest["uses"]}
    finished = {run for manifest in manifests for run in (manifest["run_id"], *manifest["uses"])}
    for run in snapshot.children():
        if run.name not in current_runs and (run.name in finished or _abandoned(run) or _unswept(run)):
            _remove(run, needed.get(run.name, []), discard)


def _remove(run: Location, but: list[str], discard: Discard) -> None:
    (run / MANIFEST).remove()
    left = []
    for table in run.children():
        if table.name in (*but, UNSWEPT):
            continue
        if discard(table):
            table.remove()
        else:
            left.append(table.name)
    if left:
        (run / UNSWEPT).write(b"")
        log.warning(
            "Warning: the replaced run %s still has rows in the catalog tables that the files in %s name (%s). "
            "The next run of this snapshot on a Spark that has the catalog deletes them.",
            *(run.name, run, ", ".join(left)),
        )
    elif not but:
        run.remove()


def _unswept(run: Location) -> bool:
    return run.is_folder() and (run / UNSWEPT).exists()


def _abandoned(run: Location) -> bool:
    """Left by a run that was killed. A younger one may still be at work."""
    try:
        started = datetime.strptime(run.name.partition("-")[0], RUN_TIME).replace(tzinfo=UTC)
    except ValueError:
        return False
    return datetime.now(UTC) - started > ABANDONED_AFTER and not (run / MANIFEST).exists()
