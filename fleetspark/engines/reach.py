"""Whether the executors' Python can use a folder of the driver's.

It may run on another machine or lack the driver's credentials, and Unity Catalog keeps some kinds of compute from a
Volume's files.
"""

import os
import uuid
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from fleetspark.storage.location import Location

TASKS = 4


def is_shared(folder: str, call_each: Callable[..., Iterable[Any]]) -> bool:
    """Whether a folder on the driver's disk is on theirs too. If not, Spark cannot write there either."""
    return all(call_each([partial(os.path.isdir, folder)] * TASKS))


def obstacle_to(place: Location, call_each: Callable[..., Iterable[Any]], run_id: str) -> str | None:
    """A few tasks copy a file of the driver's, in a folder that is made in `place` and removed. None if all can."""
    folder = place / f"{run_id}-{uuid.uuid4().hex}"
    folder.make_folder()
    try:
        (folder / "original").write(b"fleetspark")
        failures = filter(None, call_each([partial(_copy, folder, str(task)) for task in range(TASKS)]))
        return next(failures, None if len(folder.children()) > TASKS else "the driver does not see what they write")
    finally:
        folder.remove()


def _copy(folder: Location, name: str) -> str | None:
    try:
        (folder / name).write((folder / "original").read())
    except Exception as error:
        return f"{type(error).__name__}: {error}"[:200]
    return None
