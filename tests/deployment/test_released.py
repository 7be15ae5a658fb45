"""What users wrote against a release runs unchanged. `test_installs.py` also runs the program without Spark."""

import pytest

from tests.conftest import ROOT
from tests.deployment.servers import output_of

pytestmark = pytest.mark.xdist_group("released")


@pytest.mark.parametrize(("interpreter", "name"), [("python", "program.py"), ("sh", "script.sh")])
def test_what_was_written_against_e1da1f2_runs(interpreter, name, tmp_path):
    assert output_of(interpreter, ROOT / "tests" / "fixtures" / "e1da1f2" / name, cwd=tmp_path).endswith("done\n")
