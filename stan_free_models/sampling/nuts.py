"""Compiling and sampling PyMC models with nutpie, with results as plain numpy arrays."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy  # which loads `optimize` on first use, and so never on an executor

from stan_free_models.arrays import Array
from stan_free_models.sampling.threads import side_by_side


@dataclass(frozen=True)
class Trace:
    """Arrays of shape (chain, draw, ...)."""

    values: dict[str, Array]
    diverging: Array
    energy: Array


@dataclass(frozen=True)
class Compiled:
    """A PyMC model as functions of one unconstrained position and of the model's data."""

    data_types: dict[str, str]  # by name, in the order of the arguments
    density: Any  # (position, *data) -> log density and gradient
    result_names: list[str]
    results: Any  # (positions, *data) -> the results, each with a row for each position
    threaded: bool = False  # the density runs without the interpreter's lock


def compile_model(model: Any, results: list[str]) -> Compiled:
    """`results` names the variables to keep."""
    types, density, kept = model_functions(model, results, one_by_one=False)
    return Compiled(types, density.vm.jit_fn, results, kept)


def model_functions(model: Any, results: list[str], one_by_one: bool) -> tuple[dict[str, str], Any, Any]:
    """The types of the data, and PyTensor's functions for the density and for the results.

    Free variables have fixed shapes, or one named dimension whose length is data. A last vector may take the rest.
    With `one_by_one` the results are compiled too, as a function of one position.

    nutpie's own `compile_pymc_model` compiles a wrapper that no cache holds, which takes longer than our sampling.
    """
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph import clone_replace, rewrite_graph, vectorize_graph

    # Without a C compiler, rewriting folds constants in Python instead of compiling each one.
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")  # which only leaves two loops
        position, swaps, start = pt.dvector("position"), {}, 0
        data = {shared: shared.type(shared.name) for shared in model.data_vars}
        for variable in model.value_vars:
            shape, dims = variable.type.shape, model.named_vars_to_dims.get(variable.name)
            if None in shape and dims:
                length = data.setdefault(model.dim_lengths[dims[0]], pt.lscalar(dims[0]))
                swaps[variable], start = position[start : start + length], start + length
                continue
            if None in shape:
                swaps[variable] = position[start:]
                break
            size = int(np.prod(shape))
            swaps[variable] = position[start : start + size].reshape(shape) if shape else position[start]
            start = start + size
        unchecked = () if model.check_bounds else ("local_remove_check_parameter",)
        logp = rewrite_graph(model.logp(), include=("canonicalize", "stabilize", *unchecked))
        gradient = pt.concatenate([one.ravel() for one in pytensor.grad(logp, model.value_vars)])
        density = clone_replace([logp, gradient], swaps | data)
        kept = clone_replace(model.replace_rvs_by_values([model[name] for name in results]), swaps | data)

        def function(first: Any, outputs: Any, mode: str) -> Any:
            return pytensor.function([first, *data.values()], outputs, mode=mode, on_unused_input="ignore")

        if one_by_one:
            kept = function(position, kept, "NUMBA")
        else:
            positions = pt.dmatrix("positions")
            kept = function(positions, vectorize_graph(kept, {position: positions}), "FAST_COMPILE")
        return {one.name: one.dtype for one in data.values()}, function(position, density, "NUMBA"), kept


def sample(
    model: Compiled, data: Mapping[str, Array], starts: Array, rng: np.random.Generator, **options: Any
) -> Trace:
    """One chain from each of `starts`. `options` are those of `nutpie.sample`."""
    return seeded(model, data, starts, rng, **options)()


def seeded(
    model: Compiled, data: Mapping[str, Array], starts: Array, rng: np.random.Generator, **options: Any
) -> Callable[[], Trace]:
    """`sample` as a call that needs `rng` no more, so that it can run beside others."""
    return partial(_sample, model, data, starts, [int(rng.integers(2**31)) for _ in starts], options)


def _sample(model: Compiled, data: Mapping[str, Array], starts: Array, seeds: list[int], options: Any) -> Trace:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    values, density = [np.array(data[name], order="C") for name in model.data_types], model.density

    def logp(position: Array) -> tuple[float, Array]:
        value, gradient = density(position, *values)
        return float(value), gradient

    def chain(start: Array, seed: int) -> tuple[Array, Array, Array]:
        target = from_pyfunc(
            starts.shape[1],
            lambda: logp,
            lambda *_: lambda position: {"position": position},
            [np.dtype(float)],
            [(starts.shape[1],)],
            ["position"],
            # A little jitter, because nutpie refuses a start at which any part of the gradient is exactly zero.
            make_initial_point_fn=lambda seed: start + np.random.default_rng(seed).normal(0, 1e-3, starts.shape[1]),
        )
        # Raw, because wrapping a short chain for ArviZ takes half as long as sampling it.
        quiet = {"progress_bar": False, "return_raw_trace": True}
        # A blocking call would swallow Ctrl-C, and return the chain as far as it got.
        run = nutpie.sample(target, chains=1, cores=1, seed=seed, blocking=False, **quiet, **options)
        try:
            (draws,), (stats,) = run.wait().get_arrow_trace()
        except BaseException:
            run.cancel()
            raise
        kept = ~np.array(stats.column("tuning").to_pylist())
        columns = draws.column("position"), stats.column("diverging"), stats.column("energy")
        position, diverging, energy = (np.array(one.to_pylist())[kept] for one in columns)
        return position, diverging, energy

    chains = [partial(chain, *one) for one in zip(starts, seeds, strict=True)]
    runs = side_by_side(chains) if model.threaded else [one() for one in chains]
    positions, diverging, energy = map(np.array, zip(*runs, strict=True))
    results = [
        one.reshape(*energy.shape, *one.shape[1:])
        for one in model.results(positions.reshape(-1, starts.shape[1]), *values)
    ]
    return Trace(dict(zip(model.result_names, results, strict=True)), diverging, energy)


def best_starts(model: Compiled, data: Mapping[str, Array], guesses: Array, chains: int) -> Array:
    """The peaks near `guesses` that rival the highest. A chain that starts on a far lower one may never leave it."""
    values = [np.array(data[name], order="C") for name in model.data_types]

    def loss(position: Array) -> tuple[float, Array]:
        value, gradient = model.density(position, *values)
        return (
            (-float(value), -gradient) if np.isfinite(value) and np.isfinite(gradient).all() else (1e30, 0 * position)
        )

    peaks = sorted(
        (scipy.optimize.minimize(loss, x, jac=True, method="L-BFGS-B") for x in guesses), key=lambda peak: peak.fun
    )
    rivals = [peak.x for peak in peaks if peak.fun < peaks[0].fun + 3]
    return np.array(rivals)[np.linspace(0, len(rivals) - 1, chains).round().astype(int)]


def low_rank() -> dict[str, Any]:
    """The option of `sample` that adapts to correlated parameters. nutpie renamed it."""
    import nutpie

    renamed = "adaptation" in inspect.signature(nutpie.sample).parameters
    return {"adaptation": "low_rank"} if renamed else {"low_rank_modified_mass_matrix": True}
