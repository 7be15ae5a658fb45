import runpy

import pytest
import yaml
from databricks.sdk.service.jobs import JobSettings

from tests.conftest import ROOT

TARGETS = yaml.safe_load((ROOT / "databricks.yml").read_text())["targets"]


@pytest.mark.parametrize("target", ["serverless", "classic"])
@pytest.mark.parametrize(("name", "commands"), [("forecast", ["mileage", "lifetime"]), ("monitor", ["monitor"])])
def test_the_bundles_jobs_have_only_keys_that_databricks_knows(target, name, commands):
    job = TARGETS[target]["resources"]["jobs"][name]
    assert JobSettings.from_dict(job).as_dict() == job
    assert [task["python_wheel_task"]["parameters"][0] for task in job["tasks"]] == commands


def test_each_deployment_has_one_wheel_with_a_version_of_its_own():
    (wheel,) = yaml.safe_load((ROOT / "databricks.yml").read_text())["artifacts"].values()
    assert wheel["dynamic_version"] is True and wheel["build"].startswith("rm -rf build/lib dist/*.whl && ")


def test_the_lint_rule_finds_what_serverless_lacks():
    offences = runpy.run_path(str(ROOT / ".ci" / "serverless.py"))["offences"]
    source = "from pyspark import SparkContext\nrows.cache().rdd\nspark.conf.get('a')\nrows.select('cache')"
    assert sorted(offences(source)) == [(1, "SparkContext"), (2, "cache"), (2, "rdd"), (3, "conf")]
