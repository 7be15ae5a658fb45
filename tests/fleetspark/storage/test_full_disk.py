"""A write that really fails: the process may make no file above a size, which to it is a disk that fills up."""

import subprocess
import sys

import pytest

import fleetspark
from fleetspark.storage.full_disk import explaining_full_disk
from tests.helpers import DATES

pytestmark = pytest.mark.xdist_group("storage")  # so that `stored_runs` is made once

LIMITED = """
import resource, sys
from fleetspark.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]), int(sys.argv[1])))
main(sys.argv[2:])
"""


def contents(out):
    return {file: file.is_file() and file.read_bytes() for file in out.rglob("*")}


def assert_stops_cleanly(out, most_bytes, file, *arguments):
    before = contents(out)
    command = [sys.executable, "-B", "-c", LIMITED, str(most_bytes), *map(str, arguments)]
    ended = subprocess.run(command, capture_output=True, text=True)
    message = ended.stderr.splitlines()[-1]
    assert ended.returncode == 2 and "Traceback" not in ended.stderr, ended.stderr
    assert f"Cannot write {out}" in message and file in message and "Free some space" in message
    assert contents(out) == before


def test_no_room_for_the_report_leaves_the_earlier_plan(out):
    fleetspark.plan(out)
    assert_stops_cleanly(out, 150_000, "report.html", "plan", out, "--service-level=0.8")
    assert fleetspark.plan(out, service_level=0.8)["report"]


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_no_room_for_the_draws_leaves_the_earlier_forecast(engine, out, small_fleet, tmp_path):
    small_fleet.to_csv(tmp_path / "visits.csv", index=False)
    options = [f"--as-of={DATES['as_of']}", "--draws=2000", f"--engine={engine}", f"--out={out}"]
    assert_stops_cleanly(out, 1_500_000, "mileage_draws", "mileage", tmp_path / "visits.csv", *options)


def test_a_folder_that_cannot_be_made_is_named(small_fleet, tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(fleetspark.InputError, match=r"Cannot write the folder .*file/out.*Give another place"):
        fleetspark.mileage(small_fleet, out=tmp_path / "file" / "out", draws=2, engine="local")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/full")
def test_a_librarys_own_write_is_explained_too():
    with (
        pytest.raises(fleetspark.InputError, match=r"TMPDIR.*No space left on device\. Free some space"),
        explaining_full_disk(),
        open("/dev/full", "wb", buffering=0) as device,
    ):
        device.write(b"a")
