"""The values of reserve.html, the report's section on the warranty reserve."""

from dataclasses import dataclass

from fleetspark.report.sections.warranty.reserve_chart import reserve_by_quarter
from fleetspark.report.sections.warranty.reserve_text import amount, amount_interval, has_claims, reserve_sentences
from fleetspark.report.shared.charts import Chart
from fleetspark.stages.summary_types import Figures

# The parts or segments that a table lists. The workbook has all.
MOST_ROWS = 6


@dataclass(frozen=True)
class Breakdown:
    """A table that divides the reserve. A row has its label, and then the cells under the section's `headers`."""

    divided_by: str
    rows: list[list[str]]
    n_left_out: int = 0


@dataclass(frozen=True)
class ReserveSection:
    """What the page says and shows of the reserve. Where there is none, that is a sentence at most."""

    sentences: list[str]
    chart: Chart | None = None
    headers: tuple[str, ...] = ()
    tables: tuple[Breakdown, ...] = ()

    @classmethod
    def of(cls, summary: Figures) -> "ReserveSection":
        """Lay out a summary's `warranty`."""
        if not has_claims(summary):
            return cls(reserve_sentences(summary))
        warranty = summary["warranty"]
        is_priced = bool(warranty["reserve"])
        headers: tuple[str, ...] = ("Claims", "90% interval")
        if is_priced:
            headers += ("Cost", "90% interval")

        tables = [
            _in_order("Kind of claim", _by_kind(warranty), is_priced),
            _in_order("Year of sale", warranty["by_year_of_sale"], is_priced),
            _largest("Part", _by_part(summary), is_priced),
            _largest("Segment", warranty["by_segment"], is_priced),
        ]
        # A lone row would only repeat the total.
        dividing_tables = tuple(table for table in tables if len(table.rows) > 1)
        return cls(reserve_sentences(summary), reserve_by_quarter(warranty), headers, dividing_tables)


def _by_kind(warranty: Figures) -> Figures:
    """Give the `claims` and the `cost` of the late claims and of those to come, if any are late."""
    if not warranty["late_claims"]["mean"]:
        return {}
    return {
        "Late": {"claims": warranty["late_claims"], "cost": warranty["late_cost"]},
        "Still to come": {"claims": warranty["coming_claims"], "cost": warranty["coming_cost"]},
    }


def _by_part(summary: Figures) -> Figures:
    """Give the `claims` and the `cost` in each part's reserve."""
    return {
        name: {"claims": part["warranty"]["reserved_claims"], "cost": part["warranty"]["reserve"]}
        for name, part in summary.get("parts", {}).items()
        if "warranty" in part
    }


def _in_order(divided_by: str, by_label: Figures, is_priced: bool) -> Breakdown:
    """Give a row for each label."""
    return Breakdown(divided_by, [_row(label, figures, is_priced) for label, figures in by_label.items()])


def _largest(divided_by: str, by_label: Figures, is_priced: bool) -> Breakdown:
    """Give a row for each of the labels with the most money, or else the most claims."""
    measure = "cost" if is_priced else "claims"
    labels = sorted(by_label, key=lambda label: -by_label[label][measure]["mean"])
    rows = [_row(label, by_label[label], is_priced) for label in labels[:MOST_ROWS]]
    return Breakdown(divided_by, rows, n_left_out=len(labels) - len(rows))


def _row(label: str, figures: Figures, is_priced: bool) -> list[str]:
    cells = [label, amount(figures["claims"]["mean"]), amount_interval(figures["claims"])]
    if is_priced:
        cells += [amount(figures["cost"]["mean"]), amount_interval(figures["cost"])]
    return cells
