"""Progress and time for each stage."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("fleetspark")


class Stopwatch:
    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._stages: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str, doing: str) -> Iterator[None]:
        start = time.perf_counter()
        log.info("[%4.0f s] %s", start - self._start, doing)
        yield
        self._stages[name] = self._stages.get(name, 0) + time.perf_counter() - start

    @property
    def seconds(self) -> dict[str, float]:
        return {
            name: round(took, 2) for name, took in (self._stages | {"total": time.perf_counter() - self._start}).items()
        }
