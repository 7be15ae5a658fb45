"""Progress, as records of the logger `fleetspark`: a line for each stage, and the steps done within it."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

log = logging.getLogger("fleetspark")

Step = TypeVar("Step")


def begin(doing: str, seconds_so_far: float) -> None:
    log.info("[%4.0f s] %s", seconds_so_far, doing, extra={"stage": doing})


def counting(steps: Iterable[Step], total: int) -> Iterator[Step]:
    for done, step in enumerate(steps):
        log.debug("%d of %d steps done", done, total, extra={"steps": (done, total)})
        yield step


@contextmanager
def sent_to(handler: logging.Handler, level: int) -> Iterator[None]:
    """And to no other handler."""
    before = log.level, log.propagate
    log.setLevel(level)
    log.propagate = False
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before[0])
        log.propagate = before[1]


@contextmanager
def shown_in_a_notebook() -> Iterator[None]:
    """Unless the user has set the logger up."""
    if "ipykernel" in sys.modules and not log.level and not log.handlers and _in_a_kernel():
        with sent_to(logging.StreamHandler(sys.stdout), logging.INFO):
            yield
    else:
        yield


def _in_a_kernel() -> bool:
    return hasattr(sys.modules["IPython"].get_ipython(), "kernel")
