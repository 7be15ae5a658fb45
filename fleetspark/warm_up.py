"""Loading the driver's heavy libraries while it waits for Spark."""

from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module

from fleetspark.settings.schema import Settings
from stan_free_models.lifetime.estimation import compile_lifetime

LATER = ("fleetspark.report.charts", "matplotlib.backends.backend_svg", "mlflow.pyfunc")

_thread = ThreadPoolExecutor(1)


def warm_up(settings: Settings) -> Future[None]:
    """A second call costs nothing. Whatever fails here fails again, and is reported, where it is needed."""

    def load() -> None:
        compile_lifetime(settings.method == "calibrated", settings.lifetime)
        for module in LATER:
            import_module(module)
        if not settings.tracking.uri:
            import_module("mlflow.store.tracking.sqlalchemy_store")

    return _thread.submit(load)
