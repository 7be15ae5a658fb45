import json

import pytest

import fleetspark
from tests.deployment.servers import AS_OF, BIN, ENVIRONMENT, HORIZON, free_port, running, summary_of
from tests.helpers import QUICK


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    """A folder with visits.csv and quick.yaml."""
    folder = tmp_path_factory.mktemp("inputs")
    fleetspark.simulate(1500, seed=1, out=folder / "visits.csv")
    (folder / "quick.yaml").write_text(json.dumps(QUICK | {"rates": {"chains": 2, "tune": 50, "samples": 100}}))
    return folder


@pytest.fixture(scope="session")
def arguments(inputs):
    return [inputs / "visits.csv", "--engine=spark", AS_OF, HORIZON, f"--config={inputs / 'quick.yaml'}"]


@pytest.fixture(scope="session")
def local(arguments, tmp_path_factory):
    """The summary of a forecast on embedded Spark."""
    return summary_of(BIN / "fleetspark", "forecast", *arguments, "--out", tmp_path_factory.mktemp("local"))


@pytest.fixture(scope="session")
def tracking_server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("mlflow"), free_port()
    options = ["--host=127.0.0.1", f"--port={port}", "--workers=1", f"--backend-store-uri=sqlite:///{folder}/mlflow.db"]
    environment = ENVIRONMENT | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with running(folder / "log", BIN / "mlflow", "server", *options, port=port, cwd=folder, environment=environment):
        yield f"http://127.0.0.1:{port}"
