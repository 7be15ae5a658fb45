"""The statistics of `fleetspark rates`: the fit, its forecasts and its checks, all from one random stream."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fleetspark.errors import InputError
from fleetspark.failure_rates.rate_input import RateInput
from fleetspark.failure_rates.tables import NamedFit
from fleetspark.job import Stopwatch
from fleetspark.report.rates.text import Measure, Records
from fleetspark.run_warnings import catalogue
from fleetspark.settings.schema import Settings
from fleetspark.stages.findings.sampling_warnings import about_rates, about_sampling
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.runs import snapshots
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.demand.parts_taken import Quantities, in_parts
from stan_free_models.demand.stock import stock_for
from stan_free_models.rates import validation
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import Basis, Panel
from stan_free_models.rates.stacking import MEMBERS, Stack

# Every whole age in the range gets a row for each curve. A judgement on the size of those tables.
MAX_AGES = 1000


@dataclass(frozen=True)
class Analysis:
    """All that a run of `rates` has worked out, before any of it is stored."""

    summary: Summary
    tables: dict[str, pd.DataFrame]
    records: Records
    model: dict[str, Any]  # the JSON of the model that MLflow gets


class _NamedPanel(NamedTuple):
    """The rows that are fitted, with the names for which the numbers of their units and groups stand."""

    panel: Panel
    units: list[str]
    groups: list[str]


def analyse(rate_input: RateInput, settings: Settings, watch: Stopwatch) -> Analysis:
    """Fit the hierarchical spline, forecast from it and check it. Counts also get a demand and a stock."""
    rate_settings = replace(settings.rates, likelihood=rate_input.likelihood)
    are_counts = rate_input.likelihood == "count"
    rng = np.random.default_rng(settings.seed)

    rows = rate_input.rows.assign(shown=rate_input.rows["value"] / rate_input.rows["exposure"])
    rows["used"] = rows["value"].notna() & ~rows["age"].isin(rate_settings.under_reported)
    panel, units, groups = _panel(rows, are_counts)
    like = _groups_to_be_like(rate_settings, groups)
    ages_needed = pd.concat([rows["age"], rate_input.future["age"]]) if are_counts else rows["age"]
    ages = _ages(ages_needed.to_numpy(), rate_settings.max_age)
    basis = Basis(ages[0], ages[-1], rate_settings.knots)

    with watch.stage("fit", "Fitting the spline"):
        fit = validation.fit_spline(panel, basis, rate_settings, rng)
    named_fit = NamedFit(fit, units, groups, ages)

    with watch.stage("results", "Forecasting and checking"):
        stack = Stack.of(panel, fit, rate_settings.stacking, rng)
        forecasts, model = named_fit.forecasts(stack, like, rng)
        tables = {
            "curves": named_fit.curves(),
            "forecasts": forecasts,
            "distances": named_fit.distances(),
            "scales": named_fit.scales(),
        }
        replicas = fit.observe(fit.linear(panel), panel.exposure, rng)
        measure = Measure.of(rows, settings.input.value, are_counts, rate_input.are_visits)
        records = Records(measure, rows, panel.value, replicas, "failures on record" if are_counts else measure.name)
        summary = _summary(rate_input, rate_settings, settings.seed, named_fit, panel, stack, records)
        if are_counts:
            demand = named_fit.demand(rate_input.future, rng)
            tables["demand"] = _in_parts_taken(demand, rate_input.quantities, rate_settings.years, rng)
            summary |= _stock_figures(tables["demand"], settings, effective_draws=summary["diagnostics"]["ess"])

    for held_out in dict.fromkeys(rate_settings.cross_validate):
        with watch.stage("cross_validation", f"Cross-validating by {held_out}"):
            validated = validation.cross_validate(panel, basis, rate_settings, held_out, rng)
            if validated:
                summary["cross_validation"][held_out] = validated.figures(panel)
            else:
                particulars = f"The table is too small to divide by {held_out}."
                summary["warnings"].append(catalogue.NOT_CROSS_VALIDATED.warning(particulars))
    return Analysis(summary, tables, records, model)


def _panel(rows: pd.DataFrame, are_counts: bool) -> _NamedPanel:
    """Number the units and the groups, and keep the rows that are `used`. Only counts are not put over exposure."""
    if not rows["used"].any():
        raise InputError("Every age with a value is marked as under-reported. Mark fewer.")
    unit_of_row, units = pd.factorize(rows["unit"], sort=True)
    group_of_unit, groups = pd.factorize(rows.groupby("unit")["group"].first(), sort=True)
    panel = Panel(
        unit=unit_of_row,
        age=rows["age"].to_numpy(float),
        value=rows["value" if are_counts else "shown"].to_numpy(float),
        exposure=rows["exposure"].to_numpy(float),
        group_of=group_of_unit,
    )
    return _NamedPanel(panel[rows["used"].to_numpy()], list(units), list(groups))


def _groups_to_be_like(rate_settings: RateSettings, groups: list[str]) -> list[str]:
    """Name the groups that a new one is said to be like, and refuse one that is not among the `groups`."""
    like = [str(name) for name in rate_settings.like]
    unknown = set(like) - set(groups)
    if unknown:
        raise InputError(f'There is no group "{min(unknown)}" to be like. Choose from: {", ".join(groups[:50])}.')
    return like


def _ages(needed: Array, max_age: float | None) -> Array:
    """List the ages of the curves: those that are `needed`, and every whole one from the first until `max_age`."""
    first = needed.min()
    last = max(needed.max(), max_age or 0)
    # Cut short, so that an absurd range is refused before it fills the memory.
    whole_ages = np.arange(np.ceil(first), min(last, first + MAX_AGES + 1))
    ages = np.union1d(np.append(needed, last), whole_ages)
    if len(ages) > MAX_AGES:
        raise InputError(f"There are over {MAX_AGES:,} different ages. Give them in whole years or months.")
    return ages


def _summary(
    rate_input: RateInput,
    rate_settings: RateSettings,
    seed: int,
    named_fit: NamedFit,
    panel: Panel,
    stack: Stack,
    records: Records,
) -> Summary:
    """Say what was fitted and how well, with the warnings so far. Its `cross_validation` is yet to be filled."""
    diagnostics, e_bfmi = validation.sampling_diagnostics(named_fit.fit)
    leave_one_out = validation.leave_one_out(named_fit.fit, panel)
    predictive_checks = validation.predictive_checks(panel.value, records.replicas)
    stacking = {}
    for held_out, weights in stack.weights.items():
        stacking[held_out] = dict(zip(MEMBERS, weights.tolist(), strict=False))
    warnings = [
        *rate_input.warnings,
        *about_sampling(diagnostics, rate_settings),
        *about_rates(predictive_checks, e_bfmi, rate_settings),
    ]
    return {
        "format_version": snapshots.FORMAT_VERSION,
        "likelihood": rate_input.likelihood,
        "transform": None if rate_input.likelihood == "count" else rate_settings.transform,
        "measure": asdict(records.measure),
        "seed": seed,
        "input": rate_input.facts,
        "units": len(named_fit.units),
        "groups": len(named_fit.groups),
        "rows": len(panel.value),
        "diagnostics": asdict(diagnostics) | {"e_bfmi": e_bfmi, "converged": diagnostics.converged},
        "loo": {name: value if np.isfinite(value) else None for name, value in leave_one_out.items()},
        "predictive_checks": predictive_checks,
        "stacking": stacking,
        "cross_validation": {},
        "corrections": rate_input.corrections,
        "warnings": warnings,
    }


def _in_parts_taken(
    demand: pd.DataFrame, quantities: Quantities, n_years: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Put the table `demand` in parts, where a repair may take several."""
    if not quantities:
        return demand
    repairs = demand["failures"].to_numpy().reshape(1, -1, n_years)  # (segment, draw, year)
    (parts_taken,) = in_parts([repairs], quantities, rng)
    return demand.assign(failures=parts_taken.ravel().astype(float))


def _stock_figures(demand: pd.DataFrame, settings: Settings, effective_draws: float) -> Summary:
    """Give the summary's keys about the failures in all coming years, and the stock for them."""
    total = demand.groupby("draw")["failures"].sum().to_numpy()
    stock = stock_for(total, settings.target_service_level, effective_draws)
    return {"years": settings.rates.years, "future_failures": spread(total), "stock": asdict(stock)}
