"""A large model's rewritten graph, kept beside PyTensor's own cache.

PyTensor rewrites a large gradient in another order each time. Its compiled code would then never be found again, and
would round differently from run to run.
"""

import ast
import hashlib
import inspect
import json
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable
from importlib import metadata
from typing import Any

import numpy as np

from stan_free_models.sampling import nuts


def compile_once(build: Callable[[], Any], results: list[str], *sources: Any) -> nuts.Compiled:
    """With compiled results. `sources` are whatever else the model is made from, beside the module of `build`."""
    import pytensor
    from numba import typeof
    from numba.core.bytecode import FunctionIdentity

    # Numba tells functions of one name apart by a counter that starts anew in each process. Cached code from two
    # processes can so share a symbol, and then calls the wrong function (numba issue 10486).
    FunctionIdentity._unique_ids = iter(lambda: uuid.uuid4().int, None)
    warnings.filterwarnings("ignore", r".*np\.dot\(\) is faster on contiguous")
    texts = [ast.dump(ast.parse(inspect.getsource(one))) for one in (sys.modules[build.__module__], nuts, *sources)]
    key = json.dumps([sys.version, *map(metadata.version, ("pymc", "pytensor", "numpy")), *texts])
    file = pytensor.config.base_compiledir / f"fleetspark-{hashlib.sha256(key.encode()).hexdigest()[:20]}.pickle"
    # With fast maths a fresh compile can round otherwise than its cached copy, and the chains would part ways.
    with pytensor.config.change_flags(numba__fastmath=False, cxx=""):
        if not file.exists():
            aside = file.with_name(uuid.uuid4().hex)
            try:
                aside.write_bytes(pickle.dumps(nuts.model_functions(build(), results, one_by_one=True)))
            except OSError as error:  # a full disk names no file by itself
                aside.unlink(missing_ok=True)
                error.filename = error.filename or str(file)
                raise
            try:
                file.hardlink_to(aside)
                aside.unlink()
            except OSError:  # another run was first, or the file system has no hard links
                aside.unlink() if file.exists() else aside.rename(file)
        types, density, kept = pickle.loads(file.read_bytes())
        for function in (density, kept):  # Numba would wait for the first call
            inputs = (np.ones((2,) * one.ndim, one.dtype) for one in function.maker.fgraph.inputs)
            function.vm.jit_fn.targetoptions["nogil"] = True
            function.vm.jit_fn.compile((typeof(tuple(inputs)),))
    return nuts.Compiled(types, density.vm.jit_fn, results, kept.vm.jit_fn, threaded=True)
