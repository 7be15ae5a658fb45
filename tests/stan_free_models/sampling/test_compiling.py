"""A model is compiled once on a machine, and the run that does so says it."""

import io
import json
import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from rich.console import Console
from rich.progress import Progress
from scipy import special

from fleetspark.cli.progress_bars import Bars, showing_progress
from fleetspark.progress import sent_to, stage
from stan_free_models.rates.count_model import count_model
from stan_free_models.sampling.compile_notice import announce_compiling, announce_if_compiled
from stan_free_models.sampling.density_op import Density
from stan_free_models.sampling.digamma import without_psi
from stan_free_models.sampling.graph_cache import rewritten_once

NOTICE = "Compiling the model of wear. This happens once on each machine, and can take a few seconds."

PAPERS_MODEL = """
import json
import numpy as np
from fleetspark.cli.progress_bars import showing_progress
from stan_free_models.paper.fit import paper_model
from stan_free_models.sampling import nuts

mileage = np.linspace(1000, 100_000, 50)
data = {
    "log_mileage": np.log(mileage),
    "observed": np.exp(-((mileage / 200_000) ** 2)),
    "scatter": np.full(50, 1e-5),
    "prior": np.array([0.5, 2, 100, 300_000]),
}
with showing_progress(quiet=False):
    model, rng = paper_model(2), np.random.default_rng(0)
    starts = nuts.best_starts(model, data, rng.normal(-1, 1, (2, 7)), chains=2)
    trace = nuts.sample(model, data, starts, rng, tune=30, draws=30, maxdepth=5)
print(json.dumps({"compiles": model.density.stats.cache_misses.total(), "shape": trace.values["shape"].tolist()}))
"""


def announce_from_another_thread():
    with ThreadPoolExecutor(1) as thread:
        thread.submit(announce_compiling, "wear", "a few seconds").result()


@pytest.mark.parametrize(("quiet", "lines"), [(False, [NOTICE]), (True, [])])
def test_the_notice_is_shown_and_silenced_with_the_progress(quiet, lines, capsys):
    with showing_progress(quiet):
        announce_from_another_thread()
    assert capsys.readouterr().err.splitlines() == lines


def test_on_a_terminal_the_notice_leaves_the_bar_of_its_stage_running():
    screen = io.StringIO()
    with (
        Progress(console=Console(file=screen, force_terminal=True)) as progress,
        sent_to(Bars(progress), logging.DEBUG),
        stage("Fitting", 0),
    ):
        announce_from_another_thread()
        assert [task.description for task in progress.tasks] == ["Fitting"]
    assert screen.getvalue().count(NOTICE) == 1


def test_only_the_watched_function_is_announced_and_only_once(caplog):
    watched, other = numba.njit(lambda x: x + 1), numba.njit(lambda x: x - 1)
    announce_if_compiled(watched, "wear", "a few seconds")
    with caplog.at_level(logging.INFO, "fleetspark"):
        other(1)
        assert caplog.messages == []
        watched(1)
        watched(1.0)
    assert len(watched.signatures) == 2
    assert caplog.messages == [NOTICE]


@pytest.fixture
def rewrites(tmp_path, monkeypatch):
    """Tells whether a graph has to be rewritten, with a cache that starts empty."""

    def rewrites(graph, recipe=""):
        calls = []
        with monkeypatch.context() as patch:
            patch.setattr(pytensor, "config", SimpleNamespace(base_compiledir=tmp_path))
            assert rewritten_once(lambda: calls.append(None) or "function", [graph], recipe) == "function"
        return bool(calls)

    return rewrites


def test_a_kept_graph_serves_only_the_same_operations_constants_and_recipe(rewrites):
    constant = np.zeros(5000)
    changed_in_the_middle = np.where(np.arange(5000) == 2500, 1e-12, constant)
    assert rewrites(pt.dvector("x") + constant)
    assert not rewrites(pt.dvector("x") + constant)
    assert rewrites(pt.dvector("x") - constant)
    assert rewrites(pt.dvector("x") + changed_in_the_middle)
    assert rewrites(pt.dvector("x") + constant, recipe="another")


def test_a_graph_that_holds_code_of_ours_is_not_kept(rewrites, tmp_path):
    assert rewrites(Density(np.negative)(pt.dvector("x")))
    assert not list(tmp_path.iterdir())


def test_the_gradient_of_log_gamma_without_psi_is_scipys_digamma():
    x = pt.dvector("x")
    gradient = without_psi(pytensor.grad(pt.gammaln(x).sum(), x))
    assert "Psi" not in pytensor.dprint(gradient, file="str")
    with pytensor.config.change_flags(cxx=""):
        evaluate = pytensor.function([x], gradient, mode="FAST_COMPILE")
    points = np.geomspace(1e-8, 1e12, 500)
    np.testing.assert_allclose(evaluate(points), special.digamma(points), rtol=1e-14, atol=1e-14)


def test_numba_can_cache_the_model_of_counts():
    assert count_model().density.stats.cache_path


@pytest.mark.slow
def test_the_papers_model_is_compiled_and_announced_by_the_first_process_alone(tmp_path):
    def run():
        done = subprocess.run(
            [sys.executable, "-c", PAPERS_MODEL],
            cwd=Path(__file__).parents[3],
            env=os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout) | {"notices": done.stderr.count("This happens once on each machine")}

    first, second = run(), run()
    assert (first["compiles"], first["notices"]) == (1, 1)
    assert (second["compiles"], second["notices"]) == (0, 0)
    assert first["shape"] == second["shape"]


@pytest.mark.slow
def test_the_hazards_model_is_announced_once_and_then_needs_no_pymc(tmp_path):
    script = (
        "import logging, sys; logging.basicConfig(level=logging.INFO, stream=sys.stdout);"
        "from stan_free_models.lifetime.model import compiled_model; compiled_model(); print('pymc' in sys.modules)"
    )
    variables = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}/not/there/yet"}
    first, second = (subprocess.check_output([sys.executable, "-c", script], env=variables, text=True) for _ in "12")
    assert first.count("Compiling the model of the hazard. This happens once") == 1
    assert second == "False\n"
