"""Progress on standard error: a bar for each stage on a terminal, and a plain line for each elsewhere."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from fleetspark.progress import sent_to


class Bars(logging.Handler):
    """A bar pulses until its stage counts steps or parts. Those of Spark count no steps."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self.progress = progress
        self.counts_parts = False  # and so not the steps within each group of them

    def emit(self, record: logging.LogRecord) -> None:
        progress = self.progress
        if stage := getattr(record, "stage", None):
            self.finish_stage()
            progress.start()
            progress.add_task(stage, total=None)
            self.counts_parts = False
        elif parts := getattr(record, "parts", None):
            self.counts_parts = True
            n_done, n_parts, words = parts
            for task in progress.task_ids:
                progress.update(task, completed=n_done, total=n_parts, description=words)
        elif steps := getattr(record, "steps", None):
            for task in progress.task_ids if steps[1] > 1 and not self.counts_parts else ():
                progress.update(task, completed=steps[0], total=steps[1])
        elif record.levelno >= logging.INFO and not hasattr(record, "reminder"):
            progress.console.print(record.getMessage(), markup=False, highlight=False, emoji=False, soft_wrap=True)

    def finish_stage(self) -> None:
        """Its bar becomes a line of its own, so that only one is ever redrawn."""
        for task in self.progress.tasks:
            self.progress.update(task.id, completed=1, total=1)
            self.progress.remove_task(task.id)
            self.progress.console.print(self.progress.make_tasks_table([task]))


@contextmanager
def showing_progress(quiet: bool) -> Iterator[None]:
    if quiet or not sys.stderr.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):
        with sent_to(logging.StreamHandler(), logging.ERROR if quiet else logging.INFO):
            yield
        return
    # On a stream of its own, because standard error is led into Spark's log while the JVM starts.
    with open(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding, errors="replace") as terminal:
        columns = TextColumn("{task.description:<34}", markup=False), BarColumn(24), TaskProgressColumn()
        bars = Bars(Progress(*columns, TimeElapsedColumn(), console=Console(file=terminal), refresh_per_second=4))
        try:
            with sent_to(bars, logging.DEBUG):
                yield
            bars.finish_stage()
        finally:
            bars.progress.stop()
