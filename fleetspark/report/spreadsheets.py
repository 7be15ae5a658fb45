"""CSV files for spreadsheets: UTF-8 with a byte-order mark, and no text that could run as a formula."""

import csv
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fleetspark.stages.orders.order import Order
from fleetspark.storage.findings import Findings
from stan_free_models.demand.vehicle_risk import MEASURES, QUANTILES

FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def monthly_demand(findings: Findings, orders: Iterable[Order], with_need: bool) -> bytes:
    """Give the demand of each part's order by month: the whole fleet's, and `with_need` what comes to you.

    Quantiles do not add up, so the running totals have their own.
    """
    tables = []
    for order in orders:
        table = pd.DataFrame({"part": order.name, "month": [f"{month}-01" for month in findings.months]})
        demands = {"": order.part.monthly} | ({"need_": order.coming} if with_need else {})
        for kind, monthly in demands.items():
            for prefix, draws in ((kind, monthly), (f"cumulative_{kind}", np.cumsum(monthly, axis=1))):
                table[f"{prefix}mean"] = draws.mean(axis=0)
                for level in (5, 50, 95):
                    table[f"{prefix}q{level:02}"] = np.quantile(draws, level / 100, axis=0, method="inverted_cdf")
        tables.append(table)
    return _csv(pd.concat(tables).round(2))


def vehicles_at_risk(findings: Findings) -> bytes:
    table = pd.DataFrame(
        findings.at_risk,
        columns=["vehicle_id", "part", "segment", "failure_probability", "expected_failures", *QUANTILES, "count"],
    )
    return _csv(
        table.round(dict.fromkeys(MEASURES, 5) | dict.fromkeys(QUANTILES, 0)).astype(dict.fromkeys(QUANTILES, int))
    )


def as_text(value: str) -> str:
    return f"'{value}" if FORMULA.match(value) else value


def _csv(table: pd.DataFrame) -> bytes:
    texts = [name for name in ("vehicle_id", "part", "segment") if name in table]
    safe = table.assign(**{name: table[name].map(as_text) for name in texts})
    # Quoted, because a spreadsheet set to semicolons would otherwise start a new cell inside a name.
    return safe.to_csv(index=False, lineterminator="\r\n", quoting=csv.QUOTE_NONNUMERIC).encode("utf-8-sig")
