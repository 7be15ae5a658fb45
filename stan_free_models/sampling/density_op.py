"""A compiled log density as one PyTensor operation. Importing this module imports PyTensor."""

import hashlib
import inspect
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key


class Density(Op):
    """Wraps a Numba function of (position, *data) that returns one vector: the log density, then its gradient."""

    __props__ = ("function",)

    def __init__(self, function: Any) -> None:
        """Keep the Numba `function` that this operation evaluates."""
        self.function = function

    def make_node(self, *inputs: Any) -> Apply:
        """Make the graph's node that applies this operation to (position, *data), with one vector as its output."""
        return Apply(self, list(inputs), [pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Evaluate the function on numeric `inputs`, and put its vector in PyTensor's storage cell for the output."""
        (storage_cell,) = outputs
        storage_cell[0] = self.function(*inputs)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Tell PyTensor that the output has a gradient by the position, the first input, and by none of the data."""
        _position, *data = node.inputs
        return [[True]] + [[False] for _ in data]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Give the reverse-mode derivative by each input, from the gradient that the function has already computed.

        That by the position is the log density's cotangent times the gradient, and the data have none. This holds only
        if a model uses nothing of the output but its first element, the log density.
        """
        position, *data = inputs
        (density_and_gradient,) = outputs
        (cotangent,) = cotangents
        gradient = pt.specify_shape(density_and_gradient[1:], position.type.shape)
        return [cotangent[0] * gradient] + [DisconnectedType()() for _ in data]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # its name before PyTensor 3


@register_funcify_and_cache_key(Density)
def _numba_function_and_cache_key(op: Density, **_: Any) -> tuple[Any, str]:
    """Hand PyTensor's Numba backend the wrapped function, and a cache key that changes with its module's source."""
    function = op.function.py_func
    module_source = inspect.getsource(inspect.getmodule(function))  # type: ignore[arg-type]
    # With the module's name, which a cached function imports when it is loaded.
    identity = function.__module__ + function.__name__ + module_source
    return op.function, hashlib.sha256(identity.encode()).hexdigest()
