"""A snapshot as an MLflow pyfunc model, logged from code."""

import json
import math
import sys
import tempfile
import warnings
from datetime import date, timedelta
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import pandas as pd

from fleetspark.tracking.code_copy import copy_package
from fleetspark.tracking.mlflow_runs import TrackedRun
from stan_free_models.demand.given_vehicles import LISTS
from stan_free_models.demand.vehicle_risk import MEASURES
from stan_free_models.lifetime.terms.factor import EMPTY, Factors, Labels
from stan_free_models.records.histories import VEHICLE_DATES

CORE = "stan_free_models"
SCORERS = {"forecast": f"{CORE}.demand.vehicle_scorer", "rates": f"{CORE}.rates.rate_scorer"}


def log_model(run: TrackedRun, kind: str, stored: dict[str, Any], example: pd.DataFrame) -> None:
    """As the run's artifact `model`."""
    import mlflow.pyfunc

    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        folder = Path(name)
        package = copy_package(SCORERS[kind], folder)
        script = resources.files("fleetspark.tracking").joinpath("pyfunc_model.py").read_text(encoding="utf-8")
        (folder / "model.py").write_text(script.replace(SCORERS["forecast"], SCORERS[kind].replace(CORE, package.name)))
        (folder / "model.json").write_text(json.dumps(stored))
        path = list(sys.path)
        try:
            sys.path.insert(0, name)
            mlflow.pyfunc.save_model(
                str(folder / "model"),
                python_model=str(folder / "model.py"),
                code_paths=[str(package)],
                artifacts={"model": str(folder / "model.json")},
                signature=_signature(kind, _attribute_columns(stored)),
                input_example=example,
                pip_requirements=[f"mlflow=={mlflow.__version__}"]
                + [f"{library}=={metadata.version(library)}" for library in ("numpy", "pandas", "scipy")],
                metadata={"format_version": stored["format_version"]},
            )
        finally:
            sys.path[:] = path
        run.tracker.client.log_artifacts(run.id, str(folder / "model"), "model")


def forecast_example(summary: dict[str, Any]) -> pd.DataFrame:
    """An invented vehicle."""
    days = [str(date.fromisoformat(summary["as_of"]) - timedelta(back)) for back in (700, 400, 100)]
    history: dict[str, Any] = {"in_service": days[0]}
    if summary["layout"] == "lives":
        history = {"mileage": summary["use"]["yearly"]["q50"]}
    elif use := summary["use"]["yearly"]:
        mileages = [float(round(years * use["q50"])) for years in (0, 0.8, 1.6)]
        repairs = [0, int(summary["after_failure"] != "retire"), 0]
        history = {"dates": days, "mileages": mileages, "repairs": repairs}
    return pd.DataFrame([{"vehicle_id": "example", **history, "horizon": summary["horizon"]}])


def typical_values(factors: Factors) -> dict[str, str | float]:
    """Give for an invented vehicle each factor's commonest label or its median, and the mean size."""
    typical: dict[str, str | float] = {}
    for column in factors.columns:
        if isinstance(column, Labels):
            typical[column.header] = "" if column.labels[0] == EMPTY else column.labels[0]
        else:
            typical[column.header] = math.exp(column.median) if column.in_logs else column.median
    return typical | ({factors.size.header: factors.size.mean} if factors.size else {})


def _attribute_columns(stored: dict[str, Any]) -> list[str]:
    """Name the columns of a model's attributes, both as the table of vehicles and as the settings spell them.

    A model of undated lives takes `mileage` too.
    """
    in_settings = (column for fit in stored.get("fits", {}).values() for column in fit)
    of_lives = ["mileage"] if stored.get("fleet", {}).get("undated") else []
    return sorted({*stored.get("attributes", {}).values(), *in_settings, *stored.get("factors", []), *of_lives})


def _signature(kind: str, attributes: list[str]) -> Any:
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, Array, ColSpec, Schema

    # Of any type, because MLflow would refuse whole numbers for doubles or ids, dates for strings, and an empty column.
    if kind == "rates":
        optional = [ColSpec(AnyType(), name, required=False) for name in ("unit", "group", "like")]
        inputs = [ColSpec(AnyType(), "age"), *optional]
        return ModelSignature(
            Schema(inputs), Schema([ColSpec("double", name) for name in ("mean", "q05", "q50", "q95")])
        )
    inputs = [
        ColSpec(AnyType(), "vehicle_id"),
        ColSpec(AnyType(), "horizon"),
        *(ColSpec(Array(AnyType()), name, required=False) for name in LISTS),
        *(ColSpec(AnyType(), name, required=False) for name in ("segment", "part")),
        *(ColSpec(AnyType(), name, required=False) for name in ("in_service", "failed", "count", *VEHICLE_DATES)),
    ]
    taken = {column.name for column in inputs}
    inputs += [ColSpec(AnyType(), name, required=False) for name in attributes if name not in taken]
    outputs = [ColSpec("string", "vehicle_id"), *(ColSpec("double", name) for name in MEASURES)]
    return ModelSignature(Schema(inputs), Schema(outputs))
