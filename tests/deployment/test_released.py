"""What users wrote against a release runs unchanged. `test_installs.py` also runs e1da1f2's program without Spark."""

import pytest

from tests.conftest import ROOT
from tests.deployment.servers import output_of

RELEASES = ["e1da1f2", "f9893cf"]


# A group for each release, so that two workers can share them.
@pytest.mark.parametrize("release", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in RELEASES])
@pytest.mark.parametrize(("interpreter", "name"), [("python", "program.py"), ("sh", "script.sh")])
def test_what_was_written_against_a_release_runs(release, interpreter, name, tmp_path):
    assert output_of(interpreter, ROOT / "tests" / "fixtures" / release / name, cwd=tmp_path).endswith("done\n")
