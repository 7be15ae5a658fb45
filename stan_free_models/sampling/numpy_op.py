"""Elementwise operations as direct calls of NumPy. Importing this module imports PyTensor.

PyTensor's own Python code for them checks its inputs for longer than a small array takes to compute, and where a sum
or a product has more than two terms it loops over the elements.
"""

from functools import reduce
from typing import Any

import numpy as np
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.tensor.elemwise import Elemwise


class NumpyCall(Op):
    """Applies a NumPy ufunc to its inputs. One of two arguments is applied to any further ones in turn."""

    __props__ = ("ufunc", "output_type")

    def __init__(self, ufunc: np.ufunc, output_type: Any) -> None:
        """Keep the function, and the PyTensor type of its result."""
        self.ufunc, self.output_type = ufunc, output_type

    def make_node(self, *inputs: Any) -> Apply:
        """Give the graph's node that applies this operation to some variables."""
        return Apply(self, list(inputs), [self.output_type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Compute the result, and put it into the first cell of the first output, as PyTensor expects."""
        result = self.ufunc(*inputs) if len(inputs) <= 2 else reduce(self.ufunc, inputs)
        outputs[0][0] = np.asarray(result, self.output_type.dtype)


@node_rewriter([Elemwise])
def _as_numpy_call(_: Any, node: Any) -> list[Any] | None:
    """Replace an elementwise node by a `NumpyCall`, if PyTensor names a ufunc of NumPy for it."""
    name, *_ = getattr(node.op.scalar_op, "nfunc_spec", None) or ("",)
    ufunc = getattr(np, name, None)
    if not isinstance(ufunc, np.ufunc):
        return None
    (output,) = node.outputs
    # The smallest terms of a long sum or product first, so that the fewest elements are touched.
    smallest_first = sorted(node.inputs, key=lambda term: -sum(term.type.broadcastable))
    return [NumpyCall(ufunc, output.type)(*(smallest_first if len(node.inputs) > 2 else node.inputs))]


# The rewrite of a whole graph.
as_numpy_calls = in2out(_as_numpy_call)
