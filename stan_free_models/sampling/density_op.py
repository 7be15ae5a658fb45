"""A compiled log density as one PyTensor operation. Importing this module imports PyTensor."""

import hashlib
import inspect
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key


class Density(Op):
    """Wraps a Numba function of (position, *data) that returns the log density followed by its gradient."""

    __props__ = ("function",)

    def __init__(self, function: Any) -> None:
        self.function = function

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = self.function(*inputs)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True]] + [[False]] * (len(node.inputs) - 1)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Holds for the first element of the output, the only one that a model uses."""
        gradient = pt.specify_shape(outputs[0][1:], inputs[0].type.shape)
        return [cotangents[0][0] * gradient] + [DisconnectedType()() for _ in inputs[1:]]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # its name before PyTensor 3


@register_funcify_and_cache_key(Density)
def _for_numba(op: Density, **_: Any) -> tuple[Any, str]:
    function = op.function.py_func
    # With the module's name, which a cached function imports when it is loaded.
    source = function.__module__ + function.__name__ + inspect.getsource(inspect.getmodule(function))  # type: ignore[arg-type]
    return op.function, hashlib.sha256(source.encode()).hexdigest()
