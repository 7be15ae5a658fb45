"""Real servers on loopback, each in a process group of its own, so that it and its children can be ended."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from tests.helpers import DATES

BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "SPARK_LOCAL_IP": "127.0.0.1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    # For JVMs that live a minute, compiling less is faster.
    "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}
AS_OF, HORIZON = f"--as-of={DATES['as_of']}", f"--horizon={DATES['horizon']}"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, process, log, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert process.poll() is None and time.monotonic() < deadline, Path(log).read_text()[-5000:]
        time.sleep(0.02)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(log, *command, port=None, environment=ENVIRONMENT, **options):
    with open(log, "wb") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdout=file, stderr=file, env=environment, start_new_session=True, **options
        )
    try:
        if port:
            wait_for(lambda: listening(port), process, log)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def output_of(*command, environment=ENVIRONMENT, **options):
    done = subprocess.run(
        list(map(str, command)), env=environment, capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-5000:]
    return done.stdout


def summary_of(*command, **options):
    return json.loads(output_of(*command, "--json", **options))


def parquet_tables(summary):
    return lambda name: pd.read_parquet(summary["tables"][name])
