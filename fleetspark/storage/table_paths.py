"""Where the tables lay that settings name by a relative path, so that `monitor` finds them from any folder.

The settings keep a path as it was written, since a plan compares them with a settings file that may have moved too.
"""

import logging
import os
from collections.abc import Mapping

from fleetspark.storage.location import Location

log = logging.getLogger("fleetspark")


def full_paths(tables: Mapping[str, str | None]) -> dict[str, str]:
    """Give the absolute path of each of these settings that names a file or a folder by a relative one."""
    relative = {name: path for name, path in tables.items() if path and not os.path.isabs(path)}
    places = {name: Location.of(path) for name, path in relative.items()}
    return {name: str(place) for name, place in places.items() if place.is_local and os.path.exists(place.address)}


def found_again(name: str, written: str, full_path: str) -> str:
    """Choose the table that an earlier run read at `full_path`, or else, if that is gone, the path as `written`.

    Where the current folder has a file of its own under that path, a warning says which of the two is read.
    """
    here = str(Location.of(written))
    if os.path.realpath(here) == os.path.realpath(full_path):
        return written
    if not os.path.exists(here):
        return full_path
    option = f"--{name.replace('_', '-')}"
    if os.path.exists(full_path):
        log.warning(
            "Reading %s, as the forecast did, and not %s. To read that, give it as %s.", full_path, here, option
        )
        return full_path
    log.warning("The forecast's %s is gone, so %s is read. To read another, give it as %s.", full_path, here, option)
    return written
