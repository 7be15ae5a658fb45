"""Against a real `mlflow server`."""

import json
import shutil
import sys

import pandas as pd
import pytest
from mlflow import MlflowClient
from numpy.testing import assert_allclose

from stan_free_models.demand.vehicle_risk import MEASURES
from tests.deployment.servers import ENVIRONMENT, free_port, output_of, parquet_tables
from tests.helpers import QUICK, as_model_input, assert_same_tables, out_of

pytestmark = pytest.mark.xdist_group("connect")

NAME = "main.fleet.engines"
FITS = """
import json, sys, fleetspark
for options in json.loads(sys.argv[1]):
    print(json.dumps(fleetspark.lifetime(**options).summary))
"""
SCORE = f"""
import sys
sys.modules.update(dict.fromkeys(["fleetspark", "stan_free_models", "pymc", "pytensor", "numba", "pyspark"]))
import mlflow, pandas
rows = pandas.read_parquet("input.parquet")
mlflow.pyfunc.load_model("models:/{NAME}@champion").predict(rows).to_parquet("direct.parquet")
"""
SCORE_IN_SPARK = f"""
import mlflow
from fleetspark.engines.spark_session import spark_session
from pyspark.sql import functions as F
spark = spark_session({{"spark.master": "local[1]"}})
score = mlflow.pyfunc.spark_udf(spark, "models:/{NAME}@champion")
rows = spark.read.parquet("input.parquet")
scored = rows.select(score(F.struct(*rows.columns)).alias("scored"))
scored.select("scored.*").toPandas().to_parquet("udf.parquet")
"""


@pytest.fixture(scope="module")
def fits(local, tracking_server, tmp_path_factory):
    """The lifetime job again on stored draws: a sound fit, one too short to pass, and one with the server down."""
    folder = tmp_path_factory.mktemp("fits")
    cases = [
        (QUICK["lifetime"], tracking_server),
        (QUICK["lifetime"] | {"samples": 20, "chains": 2}, tracking_server),
        (QUICK["lifetime"], f"http://127.0.0.1:{free_port()}"),
    ]
    options = [
        {
            "out": str(shutil.copytree(out_of(local), folder / str(index))),
            "horizon": local["horizon"],
            "register": NAME,
            "lifetime": lifetime,
            "tracking": {"uri": uri},
        }
        for index, (lifetime, uri) in enumerate(cases)
    ]
    return [json.loads(line) for line in output_of(sys.executable, "-c", FITS, json.dumps(options)).splitlines()]


def test_champion_moves_only_if_the_diagnostics_pass(fits, tracking_server):
    sound, unsound, _ = fits
    assert sound["registered_model"] == {"name": NAME, "version": 1, "champion": True}
    assert unsound["registered_model"] == {"name": NAME, "version": 2, "champion": False}
    assert {"not_converged", "not_champion"} <= {warning["code"] for warning in unsound["warnings"]}
    assert (
        MlflowClient(tracking_server, tracking_server).get_model_version_by_alias(NAME, "champion").run_id
        == sound["mlflow_run_id"]
    )


def test_a_fresh_process_scores_the_champion_without_fleetspark_and_through_spark_udf(
    fits, tracking_server, inputs, tmp_path
):
    as_model_input(pd.read_csv(inputs / "visits.csv", parse_dates=["timestamp"])).to_parquet(tmp_path / "input.parquet")
    for script in (SCORE, SCORE_IN_SPARK):
        output_of(
            sys.executable,
            "-c",
            script,
            cwd=tmp_path,
            environment=ENVIRONMENT | {"MLFLOW_TRACKING_URI": tracking_server},
        )
    ours = parquet_tables(fits[0])("vehicles").sort_values("vehicle_id")[MEASURES]
    for name in ("direct", "udf"):
        assert_allclose(
            pd.read_parquet(tmp_path / f"{name}.parquet").sort_values("vehicle_id")[MEASURES], ours, rtol=1e-5
        )


def test_with_the_server_down_the_result_is_kept_and_the_failure_reported(fits, local):
    lost = fits[2]
    assert lost["mlflow_run_id"] is None
    assert "does not answer" in {warning["code"]: warning["message"] for warning in lost["warnings"]}["not_tracked"]
    assert_same_tables(parquet_tables(local), parquet_tables(lost))
