"""`fleetspark.load`: a stored run as the result that it returned."""

from collections.abc import Callable

from fleetspark.commands.backtest.result import backtest_result
from fleetspark.engines.stored_tables import read_table
from fleetspark.errors import InputError
from fleetspark.publishing import forecast_result, readable_places
from fleetspark.report import text_summary
from fleetspark.report.rates.plots import RatesPlots
from fleetspark.report.rates.text import Measure, rates_text
from fleetspark.result import Origin, Result
from fleetspark.settings.loading import Requested, resolve
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.summary.stage import mileage_summary
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.mileage_record import Mileage
from fleetspark.storage.location import Location
from fleetspark.storage.runs import snapshots
from fleetspark.storage.runs.backtests import BACKTESTS, stored_backtests
from fleetspark.storage.runs.succession import planned_parts
from fleetspark.storage.tables.run_tables import RATES, Tables, addresses

# The parts that a message, and the line below a summary, list at most. Judgements.
MOST_IN_ERROR = 50
MOST_IN_LINE = 20


def load(requested: Requested, what: str | None, part: str | None = None) -> Result:
    """Open the stored result of the kind `what`, by default the usual one of its folder. `part` chooses a plan."""
    out = Location.of(requested.settings.out)
    readers: dict[str, Callable[[Requested, Location], Result]] = {
        "forecast": _forecast,
        "plan": _plan,
        "backtest": _backtest,
        "rates": _rates,
        "mileage": _mileage,
    }
    if what not in (None, *readers):
        raise InputError(f'There is no stored result of the kind "{what}". Choose from: {", ".join(readers)}.')
    if not out.is_folder():
        raise InputError(f"There is no folder {out}. Give the one that the run had as out.")
    if part is not None and what != "plan":
        raise InputError('part= chooses among plans. Leave it out, or load the kind "plan".')
    if what == "plan":
        return _plan(requested, out, part)
    return readers[what or _usual_kind(requested, out)](requested, out)


def _usual_kind(requested: Requested, out: Location) -> str:
    """Choose the forecast, or the backtest that made it. Without a forecast, choose the rates or the mileage."""
    try:
        forecast = StoredForecast.find(requested)
    except snapshots.NoSnapshot:
        if (out / RATES).is_folder():
            return "rates"
        return "mileage" if snapshots.having(out, "mileage") else "forecast"  # whose error then says what is missing

    backtests = _backtests(requested, out) if requested.settings.as_of is None else []
    if not backtests:
        return "forecast"
    tested_run_ids = [dated["run_ids"] for dated in backtests[-1]["snapshots"]]
    return "backtest" if forecast.summary["run_ids"] in tested_run_ids else "forecast"


def _forecast(requested: Requested, out: Location) -> Result:
    stored = StoredForecast.find(requested)
    return forecast_result(stored.summary, stored.findings, stored.settings, stored.folder)


def _plan(requested: Requested, out: Location, part: str | None = None) -> Result:
    """Open the latest plan, or the latest for a part."""
    forecast = StoredForecast.find(requested)
    if not forecast.plans:
        raise InputError(f'The forecast in {out} has no plan. Run "fleetspark plan" first.')
    planned = sorted({name for plan in forecast.plans for name in planned_parts(plan)})
    manifest = forecast.plans[0] if part is None else forecast.latest_plan(part)
    if not manifest:
        raise InputError(
            f'No plan in {out} covers "{part}". Plan it, or choose from: {", ".join(planned[:MOST_IN_ERROR])}.'
        )
    summary, findings = forecast.open_plan(manifest)
    places = readable_places(summary)
    if others := [name for name in planned if name not in planned_parts(manifest)]:
        places["Others"] = f"{', '.join(others[:MOST_IN_LINE])}: planned apart, and loaded with part="
    settings = manifest["plan"].get("settings", forecast.settings)
    return forecast_result(summary, findings, settings, forecast.folder, manifest["run_id"], places)


def _backtests(requested: Requested, out: Location) -> list[Summary]:
    """List the summaries of the folder's backtests by any requested method, the oldest first."""
    return stored_backtests(out, requested.given.get("method"))


def _backtest(requested: Requested, out: Location) -> Result:
    """Open the latest backtest, with its places as they are now, since the folder may have moved."""
    stored = _backtests(requested, out)
    if not stored:
        raise InputError(
            f"{out} holds no summary of a backtest. Load one of its forecasts with as_of=, or run it again."
        )
    summary = stored[-1]
    if summary["report"]:
        summary["report"] = str(out / BACKTESTS / Location(summary["report"]).name)
    summary["snapshots"] = [
        snapshots.relocated(dated, out / dated["as_of"] / dated["method"] / dated["run_ids"]["posterior"])
        for dated in summary["snapshots"]
    ]
    return backtest_result(summary, out, {"Report": summary["report"]})


def _rates(requested: Requested, out: Location) -> Result:
    """Open the run of `rates` that finished last, whatever its likelihood."""
    places = (out / RATES).children()
    current = [(place, snapshots.current(place, "rates")) for place in places]
    stored = {place / manifest["run_id"]: manifest for place, manifest in current if manifest}
    if not stored:
        raise InputError(f'{out} holds no rates. Run "fleetspark rates" first.')
    latest = max(stored, key=lambda folder: stored[folder]["finished"])
    summary = snapshots.relocated(stored[latest]["rates"]["summary"], latest)
    curves = read_table(summary, "curves", str(out))
    measure = Measure.stored(summary, curves)
    words = rates_text(summary, curves, measure, {"Report": summary.get("report")})
    return Result(summary, words, str(out), RatesPlots(curves, measure))


def _mileage(requested: Requested, out: Location) -> Result:
    """Open the mileage draws, whose summary is not stored but made again from their record."""
    snapshot, manifest = snapshots.find(str(out), requested.settings.as_of, requested.given.get("method"), "mileage")
    drawn = Mileage(**manifest["mileage"])
    tables = Tables.of(snapshot / drawn.run_id, resolve(drawn.settings))
    summary = mileage_summary(drawn) | addresses(dict.fromkeys(drawn.tables, tables))
    return Result(
        summary, text_summary.mileage_text(summary, str(out)), str(out), _origin=Origin("mileage", drawn.run_id)
    )
