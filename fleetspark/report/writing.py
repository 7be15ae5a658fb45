"""Writing the HTML report of a run, its workbook and its CSV files.

A page or a workbook that cannot be made becomes a warning, because the tables hold the results, and neither costs the
run the other. A file that cannot be written ends the run.

Each public function notes the places in the summary. The pages are imported only when they are made, so that a broken
Matplotlib is such a warning too, and a command's start does not wait for it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from fleetspark.report.rates.text import Records
from fleetspark.report.workbook.published import Published
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.schema import Settings
from fleetspark.stages.monitoring.watches import Watches
from fleetspark.stages.summary.catalogue_verdict import is_catalogue
from fleetspark.stages.summary.ranking import ranked_parts
from fleetspark.stages.summary.whole_run import ForReport
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.mileage_record import Mileage
from fleetspark.storage.location import Location

# The name of the page among the Files, and in the folder of a run.
NAME = "report.html"
WORKBOOK = "results.xlsx"

# The content of each file, by its name.
Files = dict[str, bytes]


def write_forecast_report(
    summary: Summary,
    for_report: ForReport,
    findings: Findings,
    mileage: Mileage,
    settings: Settings,
    run: Location,
    planned_from: Settings | None = None,
) -> Files:
    """Write the workbook, the page and the CSV files of a forecast or a plan, and return those that were made."""
    published = Published(
        summary, for_report.monthly, for_report.n_reserve_rows, findings, mileage, settings, planned_from
    )
    workbook = _write_workbook(partial(_results_workbook, published), summary, run / WORKBOOK)
    with _writing(summary, run, NAME) as files:
        files.update(_page_and_csv_files(published))

    written = files | workbook
    if written:
        summary["files"] = {_stem(name): str(run / name) for name in written if name != NAME}
    return written


def write_comparison_report(summary: Summary, folder: Location, name: str) -> None:
    """Write the page and the workbook of a comparison, under one `name`."""
    from fleetspark.report.comparison import page, sheets

    workbook = folder / f"{name}.xlsx"
    if _write_workbook(partial(sheets.render, summary), summary, workbook):
        summary["files"] = {"results": str(workbook)}
    with _writing(summary, folder, f"{name}.html") as files:
        files[NAME] = page.render(summary)


def backtest_report(summary: Summary, rows: list[dict[str, Any]], place: Location) -> Files:
    """Make the page of a backtest without writing it, since it is stored together with the summary."""
    with _rendering(summary, place) as files:
        from fleetspark.report.backtest import page

        files[NAME] = page.render(summary, rows)
    return files


def write_monitor_report(summary: Summary, watches: Watches, folder: Location) -> Files:
    """Write the page of `monitor`, named for the forecast that was watched and the last day of the records."""
    page_name = f"{summary['as_of']}-{summary['method']}-until-{summary['until']}.html"
    with _writing(summary, folder, page_name) as files:
        from fleetspark.report.monitor import page

        files[NAME] = page.render(summary, watches)
    return files


def write_rates_report(summary: Summary, results: dict[str, pd.DataFrame], records: Records, run: Location) -> Files:
    """Write the page of a rates run, from its tables by name."""
    with _writing(summary, run, NAME) as files:
        from fleetspark.report.rates import page

        files[NAME] = page.render(summary, results, records)
    return files


def _page_and_csv_files(run: Published) -> Files:
    from fleetspark.report import csv_files

    files = {
        "monthly_demand.csv": csv_files.monthly_demand(run.monthly, with_need=run.has_retention),
        "vehicles_at_risk.csv": csv_files.vehicles_at_risk(run.findings),
    }
    if is_catalogue(run.summary):
        from fleetspark.report.catalogue import page as catalogue_page

        parts = ranked_parts(run.summary)
        files["parts.csv"] = csv_files.parts(parts)
        files[NAME] = catalogue_page.render(
            run.summary, parts, run.monthly, run.findings, run.mileage, run.settings, run.planned_from
        )
    else:
        from fleetspark.report.forecast import page as forecast_page

        files[NAME] = forecast_page.render(run.summary, run.findings, run.mileage, run.settings, run.planned_from)
    return files


def _results_workbook(run: Published) -> bytes:
    from fleetspark.report.workbook import results

    return results.render(run)


def _write_workbook(render: Callable[[], bytes], summary: Summary, file: Location) -> Files:
    """Make a workbook and write it. If it cannot be made, the summary gets a warning and there is no file."""
    try:
        content = render()
    except Exception as error:
        _add_warning(summary, catalogue.NO_WORKBOOK.warning(_failure("workbook", error)))
        return {}
    file.parent.make_folder()
    file.write(content)
    return {file.name: content}


@contextmanager
def _writing(summary: Summary, folder: Location, page_name: str) -> Iterator[Files]:
    """Let a block make some files as in `_rendering`, and if it succeeds write them, the page as `page_name`."""
    with _rendering(summary, folder / page_name) as files:
        yield files
    if summary["report"]:
        folder.make_folder()
        for name, content in files.items():
            file = folder / (page_name if name == NAME else name)
            file.write(content)


@contextmanager
def _rendering(summary: Summary, page: Location) -> Iterator[Files]:
    """Give a block the Files to fill. The summary gets the place of the `page`, or a warning if the block fails."""
    files: Files = {}
    summary["report"] = None
    try:
        yield files
        summary["report"] = str(page)
    except Exception as error:
        _add_warning(summary, catalogue.NO_REPORT.warning(_failure("report", error)))


def _add_warning(summary: Summary, warning: RunWarning) -> None:
    """Give the summary a new list of warnings, so that whatever else holds the old one is not changed."""
    summary["warnings"] = [*summary["warnings"], warning]


def _failure(what: str, error: Exception) -> str:
    return f"The {what} could not be written: {type(error).__name__}: {error}."


def _stem(file_name: str) -> str:
    stem, _, _ = file_name.partition(".")
    return stem
