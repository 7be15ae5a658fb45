"""How a step of the screening marks a row."""

from typing import Any

import pandas as pd


def marked(rows: pd.DataFrame, which: Any, rule: Any, aside: bool = False) -> pd.DataFrame:
    """`which` is a mask. A row that is set aside stays so, under its first rule."""
    which = which & ~rows["aside"]
    if not which.any():
        return rows
    return rows.assign(rule=rows["rule"].astype(object).mask(which, rule), aside=rows["aside"] | (which & aside))
