"""Whether the executors' Python can use a folder on an object store or in a Volume.

It may lack the driver's credentials, and Unity Catalog keeps some kinds of compute from a Volume's files.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from fleetspark.storage.location import Location

TASKS = 4


def obstacle_to(folder: Location, call_each: Callable[[list[Callable[[], Any]]], Iterable[Any]]) -> str | None:
    """A few tasks copy a file of the driver's within `folder`, which is made and removed here. None if all can."""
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
