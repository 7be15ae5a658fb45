"""How a step of the screening marks a row."""

from typing import Any

import pandas as pd


def marked(rows: pd.DataFrame, which: Any, rule: Any, aside: bool = False) -> pd.DataFrame:
    """The rows, with `rule` written into those that the mask `which` picks; with `aside` these are also set aside.

    `rule` is one name, or a name for each row. A row that is already set aside stays so, under its first rule.
    """
    which = which & ~rows["aside"]
    if not which.any():
        return rows
    return rows.assign(
        rule=rows["rule"].astype(object).mask(which, rule),
        aside=rows["aside"] | (which & aside),
    )
