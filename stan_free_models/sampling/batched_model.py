"""A PyMC model as one function of many draws at once, which NumPy evaluates without any compiler.

The first dimension of every free variable is "batch". With hundreds of draws in a call the arithmetic outweighs Python,
so compiled code would gain little, and would take a minute to make.
"""

import inspect
import pickle
import sys
import threading
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.sampling.compile_notice import announce_compiling
from stan_free_models.sampling.graph_cache import pickled_once


class ModelData:
    """Declares the data of the open PyMC model, on named dimensions whose lengths the data will set."""

    def __init__(self, model: Any) -> None:
        """Keep the model, to add dimensions to it as they are named."""
        self.model = model

    def __call__(self, name: str, *dims: str, kind: type = float) -> Any:
        """Add a `pm.Data` of this name and these dimensions, holding ones until real data are given."""
        import pymc as pm

        self._add_dimensions(dims)
        return pm.Data(name, np.ones((2,) * len(dims), kind), dims=dims or None)

    def free(self, dimension: str) -> dict[str, Any]:
        """Give the keywords for a free variable that has, in each draw, a value for each level of a dimension."""
        self._add_dimensions(("batch", dimension))
        return {"dims": ("batch", dimension)}

    def _add_dimensions(self, dims: tuple[str, ...]) -> None:
        """Add those dimensions that the model lacks, each with a length of 2 for now."""
        for dim in dims:
            if dim not in self.model.dim_lengths:
                self.model.add_coord(dim, length=2)


class BatchedModel:
    """Evaluates a model's log density and its named deterministics, for a batch of draws. Threads may share it."""

    def __init__(self, pickled_function: bytes) -> None:
        """Keep the PyTensor function as bytes, since each thread that calls it at the same time needs a copy."""
        self.pickled_function = pickled_function
        self._loading = threading.Lock()
        self._idle_copies = [pickle.loads(pickled_function)]

    def __call__(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Give "log_density" and each deterministic by name, from all free variables and all data by name."""
        with self._loading:
            function, input_types, output_names = (
                self._idle_copies.pop() if self._idle_copies else pickle.loads(self.pickled_function)
            )
        function.trust_input = True
        with np.errstate(all="ignore"):
            outputs = function(*(np.asarray(values[name], kind) for name, kind in input_types.items()))
        self._idle_copies.append((function, input_types, output_names))
        return dict(zip(output_names, outputs, strict=True))


def load_batched(build: Callable[[], Any], title: str, sources: list[ModuleType]) -> BatchedModel:
    """Give the model that `build` makes, which is prepared once on each machine for each text of its `sources`.

    Later runs need neither to import PyMC nor to rewrite the graph. The first tells the user, by the model's `title`.
    """

    def prepare() -> Any:
        """Say that the model is being compiled, and turn it into a function."""
        announce_compiling(title, "a few seconds")
        return _numpy_function(build())

    from stan_free_models.sampling import numpy_op

    texts = [inspect.getsource(module) for module in (sys.modules[__name__], numpy_op, *sources)]
    return BatchedModel(pickled_once(prepare, texts))


def _numpy_function(model: Any) -> tuple[Any, dict[str, str], list[str]]:
    """Turn a PyMC model into a PyTensor function that runs on NumPy, and gives the log density of each draw.

    Returns the function, the dtype of each of its inputs by name, and the names of its outputs.
    """
    import pytensor
    from pytensor.compile.mode import Mode
    from pytensor.graph import clone_replace, rewrite_graph

    from stan_free_models.sampling.numpy_op import as_numpy_calls

    # Without a C compiler, rewriting folds constants in Python instead of compiling each one.
    with pytensor.config.change_flags(cxx=""):
        log_density = sum(term.sum(axis=1) if term.ndim > 1 else term for term in model.logp(sum=False))
        outputs = [log_density, *model.replace_rvs_by_values(model.deterministics)]
        data_as_inputs = {shared: shared.type(shared.name) for shared in model.data_vars}
        inputs = [*model.value_vars, *data_as_inputs.values()]
        outputs = clone_replace(outputs, data_as_inputs)
        outputs = rewrite_graph(outputs, include=("canonicalize", "local_remove_check_parameter"))
        outputs = rewrite_graph(outputs, include=(), custom_rewrite=as_numpy_calls)
        mode = Mode(linker="py", optimizer=None)
        function = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
    names = ["log_density", *(variable.name for variable in model.deterministics)]
    return function, {variable.name: variable.dtype for variable in inputs}, names
