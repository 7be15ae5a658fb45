"""The types of the pieces of a summary, as the report reads them."""

from collections.abc import Mapping

# An uncertain figure: its `mean`, and its quantiles `q05`, `q50` and `q95`.
Spread = Mapping[str, float]
