"""A model's rewritten graph, kept in a file beside PyTensor's own cache.

PyTensor rewrites a gradient in another order from one process to the next. Numba's cache is keyed by the rewritten
graph, so without this file a model would be compiled again and again, and would round differently from run to run.
"""

import hashlib
import json
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from typing import Any

# What they make of a graph, and whether they can read it back, depends on their versions.
LIBRARIES = ("pymc", "pytensor", "numpy")


def rewritten_once(rewrite: Callable[[], Any], graph: list[Any], recipe: str) -> Any:
    """Give the PyTensor function that `rewrite` makes of a graph, as the first run on this machine made it.

    Args:
        rewrite: Makes the function. It is called only if no earlier run has kept one.
        graph: The variables that the function is made from, before any rewriting.
        recipe: A text that changes with all else on which the function depends.
    """
    if _has_foreign_operation(graph):
        # Its code would be stored with the graph, and could change without the file's name changing.
        return rewrite()

    # The first run reads it back too, so that it compiles the very graph that later runs will look for.
    return pickle.loads(pickled_once(rewrite, [recipe, *_describe(graph)]))


def pickled_once(make: Callable[[], Any], texts: list[str]) -> bytes:
    """Give the pickle of what `make` returns, from a file that the first run on this machine wrote.

    The file is named for the libraries' versions and for `texts`, which must change with all else that matters.
    """
    import pytensor

    key = json.dumps([sys.version, *map(metadata.version, LIBRARIES), *texts])
    digest = hashlib.sha256(key.encode()).hexdigest()
    file = pytensor.config.base_compiledir / f"fleetspark-graph-{digest[:20]}.pickle"
    if not file.exists():
        _write_whole(file, pickle.dumps(make()))
    return file.read_bytes()


def _has_foreign_operation(graph: list[Any]) -> bool:
    """Tell whether any of the variables is computed with an operation that is not defined in one of `LIBRARIES`."""
    from pytensor.graph import ancestors

    operations = [variable.owner.op for variable in ancestors(graph) if variable.owner]
    packages = {type(operation).__module__.partition(".")[0] for operation in operations}
    return not packages.issubset(LIBRARIES)


def _describe(graph: list[Any]) -> list[str]:
    """Describe how the variables are computed, in texts that are the same in every process.

    They are PyTensor's printout of the operations and types, and the constants in full, which that abbreviates.
    """
    import pytensor
    from pytensor.graph import ancestors
    from pytensor.tensor import TensorConstant

    printout = pytensor.dprint(graph, print_type=True, file="str")
    constants = [variable.data.tobytes().hex() for variable in ancestors(graph) if isinstance(variable, TensorConstant)]
    return [printout, *constants]


def _write_whole(file: Any, content: bytes) -> None:
    """Write to the path `file` so that no process ever reads a part of it. Of two that try at once, the first wins."""
    aside = file.with_name(uuid.uuid4().hex)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        aside.write_bytes(content)
        with suppress(OSError):  # another process was first, or the file system has no hard links
            file.hardlink_to(aside)
        if not file.exists():
            aside.replace(file)
    except OSError as error:
        error.filename = error.filename or str(file)  # a full disk names no file by itself
        raise
    finally:
        aside.unlink(missing_ok=True)
