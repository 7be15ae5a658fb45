"""The digamma function in plain arithmetic, so that Numba can cache a model whose density has a log gamma.

The gradient of such a density holds PyTensor's `psi`, which calls scipy through a pointer. Numba caches no code with a
pointer in it, so every run would compile the model again.
"""

from typing import Any

import scipy  # which loads `special` on first use

# The asymptotic series is used from this argument up, with so many terms. The first one left out is then below 1e-16.
SERIES_FROM = 10
SERIES_TERMS = 7


def without_psi(graph: Any) -> Any:
    """Rebuild a PyTensor variable with `digamma` in the place of each `psi`, whose arguments must be positive."""
    from pytensor.graph import ancestors, graph_replace
    from pytensor.scalar import Psi

    replacements = {
        variable: digamma(*variable.owner.inputs)
        for variable in ancestors([graph])
        if variable.owner and isinstance(getattr(variable.owner.op, "scalar_op", None), Psi)
    }
    return graph_replace(graph, replacements) if replacements else graph


def digamma(x: Any) -> Any:
    """Build the graph of the digamma function, the derivative of log gamma, at a positive tensor `x`.

    The recurrence digamma(x) = digamma(x + 1) - 1 / x moves the argument up to y = x + `SERIES_FROM`. There the
    asymptotic series holds: digamma(y) = log(y) - 1 / (2 y) - sum(B(2k) / (2k y^(2k))), with the Bernoulli numbers B.
    """
    import pytensor.tensor as pt

    recurrence = sum(1 / (x + step) for step in range(SERIES_FROM))
    y = x + SERIES_FROM

    bernoulli = scipy.special.bernoulli(2 * SERIES_TERMS)
    inverse_square = 1 / (y * y)
    series = 0
    for k in range(SERIES_TERMS, 0, -1):  # by Horner's rule
        series = (series + bernoulli[2 * k] / (2 * k)) * inverse_square
    return pt.log(y) - 0.5 / y - series - recurrence
