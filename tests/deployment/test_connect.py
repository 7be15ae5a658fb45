"""Through a Spark Connect server with Delta, as on Databricks serverless. This process is the client."""

import json
import re
import sys
from importlib import metadata

import pandas as pd
import pytest
import yaml
from deltalake import DeltaTable
from mlflow import MlflowClient

import fleetspark
from fleetspark.storage.spark_tables import DELTA
from tests.conftest import ROOT
from tests.deployment.servers import BIN, free_port, parquet_tables, running
from tests.helpers import DATES, QUICK, TABLES, assert_same_tables

pytestmark = pytest.mark.xdist_group("connect")


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    from pyspark.sql import SparkSession

    folder, port = tmp_path_factory.mktemp("connect"), free_port()
    jar = (
        f"io.delta:delta-spark_{metadata.version('pyspark').rpartition('.')[0]}_2.13:{metadata.version('delta-spark')}"
    )
    settings = DELTA | {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 2,
    }
    server = [
        "--class",
        "org.apache.spark.sql.connect.service.SparkConnectServer",
        "--master",
        "local[2]",
        "--packages",
        jar,
    ]
    options = [word for name, value in settings.items() for word in ("--conf", f"{name}={value}")]
    with running(folder / "log", BIN / "spark-submit", *server, *options, port=port, cwd=folder):
        session = SparkSession.builder.remote(f"sc://127.0.0.1:{port}").getOrCreate()
        yield session
        session.stop()


@pytest.fixture(scope="module")
def visits_in_delta(remote, inputs, tmp_path_factory):
    """Its version 1 holds the visits."""
    path = str(tmp_path_factory.mktemp("delta") / "visits")
    rows = remote.createDataFrame(pd.read_csv(inputs / "visits.csv", parse_dates=["timestamp"]))
    for some in (rows.limit(1), rows):
        some.write.format("delta").mode("overwrite").save(path)
    return path


def test_connect_and_delta_by_path_give_the_tables_of_local_mode(visits_in_delta, local, tmp_path, monkeypatch):
    monkeypatch.setattr("fleetspark.reading.sources.SAMPLE_ROWS", 500)  # so that the executors read the input
    result = fleetspark.forecast(visits_in_delta, out=tmp_path, format="delta", **DATES, **QUICK)
    assert_same_tables(parquet_tables(local), lambda name: DeltaTable(result["tables"][name]).to_pandas())
    assert len(result.table("vehicles")) == 1500
    run = MlflowClient(f"sqlite:///{tmp_path}/mlflow/mlflow.db").get_run(result["mlflow_run_id"])
    assert run.data.params["input.delta_version"] == "1"


def test_corrections_and_rates_reach_delta(remote, inputs, tmp_path, monkeypatch):
    monkeypatch.setattr("fleetspark.reading.sources.SAMPLE_ROWS", 500)
    monkeypatch.setattr("fleetspark.reading.files.CHUNK_ROWS", 500)
    rows = pd.read_csv(inputs / "visits.csv").head(900)
    rows.loc[rows.query("repair == 0").index[5], "vehicle_id"] = None
    pd.concat([rows, rows.tail(1)]).to_csv(tmp_path / "a.csv")
    (tmp_path / "sold.csv").write_text("vehicle_id,in_service\nnew,2015-01-01\n")
    options = {"out": tmp_path, "format": "delta"}
    drawn = fleetspark.mileage(tmp_path / "a.csv", draws=2, input={"vehicles": str(tmp_path / "sold.csv")}, **options)
    listed = DeltaTable(drawn["tables"]["corrections"]).to_pandas()["rule"].value_counts().to_dict()
    assert listed == drawn["corrections"] and listed["missing_vehicle_id"] == listed["repeated_row"] == 1
    table = pd.DataFrame({"unit": "a", "age": [1, 2, 3], "value": [3, 1, 4]})
    rates = fleetspark.rates(table, tune=50, samples=50, **options)
    assert set(DeltaTable(rates["tables"]["curves"]).to_pandas()["age"]) == {1, 2, 3}


def test_the_bundles_tasks_run_as_wheel_tasks_and_a_rerun_replaces_its_snapshot_alone(
    remote, visits_in_delta, tmp_path, monkeypatch
):
    remote.sql("CREATE SCHEMA fleet")
    remote.sql(f"CREATE TABLE fleet.visits USING delta LOCATION '{visits_in_delta}'")
    (tmp_path / "conf").mkdir()
    settings = yaml.safe_load((ROOT / "conf" / "databricks.yaml").read_text()) | QUICK
    (tmp_path / "conf" / "databricks.yaml").write_text(json.dumps(settings))
    values = {
        "var.input": "fleet.visits",
        "var.out": tmp_path,
        "var.schema": "spark_catalog.fleet",
        "var.horizon": "2022-12-31",
        "workspace.file_path": tmp_path,
    }
    earlier = fleetspark.mileage(
        "fleet.visits", as_of="2016-01-01", out=tmp_path, catalog="spark_catalog.fleet", **settings
    )
    mileage, lifetime = yaml.safe_load((ROOT / "databricks.yml").read_text())["targets"]["serverless"]["resources"][
        "jobs"
    ]["forecast"]["tasks"]
    for task in (one["python_wheel_task"] for one in (mileage, mileage, lifetime)):  # the first is retried
        words = [re.sub(r"\$\{(.*?)\}", lambda match: str(values[match[1]]), word) for word in task["parameters"]]
        monkeypatch.setattr(sys, "argv", [task["package_name"], *words])
        (entry,) = metadata.distribution(task["package_name"]).entry_points.select(name=task["entry_point"])
        assert entry.load()() is None

    runs = remote.table("fleet.mileage_draws").groupBy("as_of", "run_id").count().toPandas().sort_values("as_of")
    assert runs["count"].tolist() == [1500, 1500] and runs["run_id"].iloc[0] == earlier["run_ids"]["mileage_draws"]
    assert {table.name for table in remote.catalog.listTables("fleet")} == {*TABLES, "corrections", "visits"}
    assert len(earlier.table("mileage_draws")) == 1500
    registered = MlflowClient(f"sqlite:///{tmp_path}/mlflow/mlflow.db").get_registered_model(
        "spark_catalog.fleet.spare_parts"
    )
    assert registered.latest_versions
