"""Time and memory of a command with all its child processes."""

import math
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

# Short enough to catch a peak, and long enough that looking takes little of a core. A judgement.
SECONDS_BETWEEN_LOOKS = 0.5


@dataclass
class Usage:
    """Peaks in MB. The whole counts shared pages once; the single processes are resident sizes."""

    seconds: float = 0
    whole: float = 0
    driver: float = 0
    worker: float = 0
    printed: str = ""


def measure(*command: object, most_mb: float = math.inf) -> Usage:
    """Run a command to its end, or kill it with its children and raise MemoryError once they take over `most_mb`."""
    usage, start = Usage(), time.perf_counter()
    output = tempfile.TemporaryFile("w+")  # noqa: SIM115
    process = subprocess.Popen([str(word) for word in command], stdout=output)
    root = psutil.Process(process.pid)
    while True:
        with suppress(psutil.Error):
            family = [root, *root.children(recursive=True)]
            usage.whole = max(usage.whole, sum(one.memory_full_info().pss for one in family) / 1e6)
            usage.driver = max(usage.driver, root.memory_info().rss / 1e6)
            usage.worker = max(
                [usage.worker, *(one.memory_info().rss / 1e6 for one in family[1:] if "python" in one.name())]
            )
        if usage.whole > most_mb:
            _kill(root)
            process.wait()
            raise MemoryError(f"Stopped at {usage.whole:,.0f} MB, above the cap of {most_mb:,.0f}: {process.args!r}")
        with suppress(subprocess.TimeoutExpired):
            if process.wait(SECONDS_BETWEEN_LOOKS):
                raise subprocess.CalledProcessError(process.returncode, process.args)
            usage.seconds = time.perf_counter() - start
            with output:
                output.seek(0)
                usage.printed = output.read()
            return usage


def _kill(root: psutil.Process) -> None:
    for member in [root, *root.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            member.kill()
