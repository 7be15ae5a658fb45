"""The built wheel, outside the checkout, among the libraries of Databricks 17.3."""

import pytest

from tests.conftest import ROOT
from tests.deployment.servers import ENVIRONMENT, output_of, summary_of

pytestmark = pytest.mark.xdist_group("connect")


def test_the_main_job(local, arguments, tracking_server, tmp_path):
    programs = ROOT / ".venv-databricks" / "bin"
    environment = ENVIRONMENT | {"PATH": f"{programs}:{ENVIRONMENT['PATH']}", "MLFLOW_TRACKING_URI": tracking_server}
    code = "import fleetspark, numpy, pyspark; print(numpy.__version__, pyspark.__version__, fleetspark.__file__)"
    numpy, spark, package = output_of(programs / "python", "-c", code, cwd=tmp_path).split(maxsplit=2)
    assert (numpy, spark) == ("2.1.3", "4.0.1") and "site-packages" in package
    summary = summary_of(
        programs / "fleetspark",
        "forecast",
        *arguments,
        "--out=out",
        "--register=old",
        cwd=tmp_path,
        environment=environment,
    )
    assert summary["registered_model"]["version"] == 1, summary["warnings"]
    assert summary["failures_observed"] == local["failures_observed"]
    assert summary["future_failures"]["mean"] == pytest.approx(local["future_failures"]["mean"], rel=0.05)
