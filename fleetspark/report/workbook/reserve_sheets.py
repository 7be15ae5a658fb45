"""The sheets of the warranty reserve: its total and its breakdowns, then each part's, and then every row."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

from fleetspark.report.excel.sheets import (
    Cell,
    Column,
    Heading,
    Kind,
    Row,
    RowsByPart,
    Sheet,
    Total,
    in_use,
    spread_columns,
    spread_values,
)
from fleetspark.report.sections.fleet.delay_text import delay_in_words
from fleetspark.report.sections.warranty.reserve_text import reserve_sentences
from fleetspark.report.shared.figures import Spread
from fleetspark.report.shared.wording import day_name
from fleetspark.report.workbook.answer_lines import line
from fleetspark.report.workbook.published import Published
from fleetspark.stages.reserve.table import reserve_rows
from fleetspark.stages.summary_types import Figures

COST_COLUMNS = spread_columns("cost", "Cost", Kind.MONEY)
CLAIM_COLUMNS = spread_columns("claims", "Claims")
PART_COLUMNS = (
    Column("part", "Part"),
    *spread_columns("reserve", "Reserve", Kind.MONEY),
    Column("late_cost", "Of that for late claims", Kind.MONEY),
    Column("late_claims", "Late claims: expected", Kind.MEAN),
    Column("coming_claims", "Claims to come: expected", Kind.MEAN),
    Column("cost_per_claim", "Cost of a claim", Kind.PRICE),
    Column("cost_from", "Where that cost is from"),
)
# The columns that say which claims a row of the table `reserve` is for.
DETAIL_COLUMNS = (
    Column("part", "Part"),
    Column("segment", "Segment"),
    Column("year_of_sale", "Year of sale", Kind.EXACT),
    Column("quarter", "Quarter of the repair", Kind.QUARTER),
    Column("late", "Late claims?"),
)
RESERVE = "The cost of the late claims, and of all to come on the vehicles sold so far, whatever the horizon."
LATE = "Late claims have happened, and are not on record yet. Repairs outside the warranty are not among them."
ADDING_UP = "Expected figures add up. Low, median and high ones do not, so each row has its own."
COST_FROM = {"claims": "Learned from its claims", "other_parts": "Guessed from other parts", "setting": "Given"}


def headlines(run: Published) -> Iterator[Row]:
    """Give the first sheet the main figures of the warranty, if there is one."""
    warranty = run.summary.get("warranty")
    if not warranty:
        return
    yield Heading("The warranty")
    yield Total(line("Warranty reserve", warranty["reserve"], warranty.get("why_no_reserve") or RESERVE, Kind.MONEY))
    if warranty["late_claims"]:
        yield line("Late claims", warranty["late_claims"], LATE)
        yield line("Claims to come", warranty["coming_claims"], f"Until {day_name(warranty['until'])}.")
    yield line("Claims until the horizon", warranty["claims"], "These are among the demand.")
    if warranty["cost"]:
        yield line("Cost until the horizon", warranty["cost"], kind=Kind.MONEY)


def reserve(run: Published) -> Iterator[Sheet]:
    """Make the sheets of the reserve. Where there is none, the first sheet says why."""
    if run.summary.get("warranty", {}).get("late_claims"):
        yield _in_all(run)
    warranties = _largest_first({name: run.parts[name]["warranty"] for name in run.n_reserve_rows})
    if warranties and run.has_several_parts:
        yield _by_part(warranties)
    if any(run.n_reserve_rows.values()):
        yield _in_detail(run, warranties)


def _largest_first(warranties: dict[str, Figures]) -> dict[str, Figures]:
    """Rank the parts by their reserve, and without a cost by their claims."""

    def size(name: str) -> tuple[float, float, str]:
        warranty = warranties[name]
        money = warranty["reserve"]["mean"] if warranty["reserve"] else 0
        return money, warranty["coming_claims"]["mean"], name

    return {name: warranties[name] for name in sorted(warranties, key=size, reverse=True)}


def _in_all(run: Published) -> Sheet:
    summary = run.summary
    warranty = summary["warranty"]
    rows: list[Row] = [
        _amounts("Late claims", warranty["late_claims"], warranty["late_cost"]),
        _amounts("Claims to come", warranty["coming_claims"], warranty["coming_cost"]),
        Total(_amounts("Reserve", warranty["reserved_claims"], warranty["reserve"])),
    ]
    if "segments" in summary:
        rows += _breakdown("By segment", warranty["by_segment"], str)
    rows += _breakdown("By year of sale", warranty["by_year_of_sale"], _year)
    rows += _breakdown("Claims to come by the quarter of the repair", warranty["by_quarter"], _quarter)
    rows += _breakdown("Late claims by the quarter of the repair", warranty["late_by_quarter"], _quarter)

    columns = [Column("label", "The warranty reserve"), *in_use(COST_COLUMNS + CLAIM_COLUMNS, rows)]
    about_late = f"{LATE} {delay_in_words(summary['reporting_delay'])}" if "reporting_delay" in summary else LATE
    notes = [" ".join(reserve_sentences(summary)), about_late, ADDING_UP]
    holds = "The late claims and those to come, with their cost: in all, and by segment, year of sale and quarter."
    return Sheet("Reserve", holds, columns, rows, notes)


def _breakdown(heading: str, by_label: Figures | None, cell_of: Callable[[str], Cell | str]) -> Iterator[Row]:
    """Give a heading and a row for each label, whose first cell `cell_of` makes. Without labels there is neither."""
    if not by_label:
        return
    yield Heading(heading)
    for label, figures in by_label.items():
        yield _amounts(cell_of(label), figures["claims"], figures["cost"])


def _amounts(label: Cell | str, claims: Spread, cost: Spread | None) -> dict[str, Any]:
    return {"label": label, **spread_values("claims", claims), **spread_values("cost", cost)}


def _year(label: str) -> Cell:
    return Cell(int(label), Kind.EXACT)


def _quarter(label: str) -> Cell:
    """Read a label such as 2031Q2."""
    year, _, quarter = label.partition("Q")
    first_month = 3 * int(quarter) - 2
    return Cell(date(int(year), first_month, 1), Kind.QUARTER)


def _by_part(warranties: dict[str, Figures]) -> Sheet:
    rows = [_part_row(name, warranty) for name, warranty in warranties.items()]
    holds = "Each part's reserve, the largest first, and the cost of its claims."
    return Sheet("Reserve by part", holds, in_use(PART_COLUMNS, rows), rows, [LATE, ADDING_UP])


def _part_row(name: str, warranty: Figures) -> dict[str, Any]:
    row: dict[str, Any] = {"part": name, **spread_values("reserve", warranty["reserve"])}
    for key in ("late_cost", "late_claims", "coming_claims", "cost_per_claim"):
        if warranty[key]:
            row[key] = warranty[key]["mean"]
    if warranty["cost_per_claim"]:
        row["cost_from"] = COST_FROM[warranty["cost_per_claim"]["from"]]
    return row


def _in_detail(run: Published, warranties: dict[str, Figures]) -> Sheet:
    """Make the sheet with the rows of the table `reserve`."""
    is_priced = any(warranty["reserve"] for warranty in warranties.values())
    amount_columns = COST_COLUMNS + CLAIM_COLUMNS if is_priced else CLAIM_COLUMNS

    def rows_of(name: str) -> list[dict[str, Any]]:
        return reserve_rows(name, run.findings.parts[name], run.settings_by_part[name]).to_pylist()

    n_rows_by_part = {name: run.n_reserve_rows[name] for name in warranties}
    rows = RowsByPart(n_rows_by_part, rows_of, "The table reserve has all rows.")
    notes = [LATE, ADDING_UP, "An empty segment or year of sale stands for all together, in a very large run."]
    holds = "The reserve by part, segment, year of sale and quarter at once, for a pivot table."
    return Sheet("Reserve in detail", holds, [*DETAIL_COLUMNS, *amount_columns], rows, notes)
