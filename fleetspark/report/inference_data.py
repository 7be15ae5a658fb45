"""A stored posterior as an ArviZ object."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetspark.engines.stored_tables import read_table
from fleetspark.errors import InputError
from fleetspark.report.shared.plots import chosen_part
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.factor_words import step_words
from fleetspark.storage.figures.catalogue_file import load_catalogue
from fleetspark.storage.figures.factor_figures import FactorFigures, LabelFigures, NumberFigures
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.hazard_files import load_hazards
from fleetspark.storage.figures.mileage_record import Mileage
from fleetspark.storage.location import Location
from fleetspark.storage.runs.manifests import read_manifest
from fleetspark.storage.tables.result_tables import mixture_of
from stan_free_models.arrays import Array
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS
from stan_free_models.lifetime.posterior import Hazard
from stan_free_models.lifetime.terms.factor import EMPTY, Labels, Number
from stan_free_models.lifetime.weibull import WeibullMixture, b10_life
from stan_free_models.rates.spline import SCALES
from stan_free_models.records.histories import WHOLE


@dataclass(frozen=True)
class _Variable:
    """The draws of one quantity: of shape (draw,), or (draw, label) if it has a `dimension`."""

    draws: Array
    dimension: str | None = None
    labels: Sequence[Any] | Array = ()


def inference_data(summary: Figures, run: str | None, part: str | None, out: str | None) -> Any:
    """Build the object from a summary's tables. `run` is the folder of the fit, within the output folder `out`."""
    import arviz
    import xarray

    tables = summary.get("tables", ())
    if "scales" in tables:
        scales = read_table(summary, "scales", out).sort_values("draw")
        variables = {name: _Variable(scales[name].to_numpy()) for name in SCALES}
    elif "posterior" in tables:
        variables = _lifetime_variables(summary, Location.of(run) if run else None, part, out)
    else:
        raise InputError("This result has no posterior. Those of forecast, plan and rates have.")

    arrays = {}
    coordinates: dict[str, Any] = {"chain": [0]}
    for name, variable in variables.items():
        dimensions = ["chain", "draw"]
        coordinates["draw"] = range(len(variable.draws))
        if variable.dimension:
            dimensions.append(variable.dimension)
            coordinates[variable.dimension] = variable.labels
        arrays[name] = (dimensions, variable.draws[np.newaxis])
    attributes = {"inference_library": "fleetspark"}
    attributes |= {key: summary[key] for key in ("unit", "as_of") if key in summary}

    posterior = xarray.Dataset(arrays, coordinates, attributes)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(posterior=posterior)
    return xarray.DataTree.from_dict({"posterior": posterior})


def _lifetime_variables(
    summary: Figures, run: Location | None, part: str | None, out: str | None
) -> dict[str, _Variable]:
    """Give the draws of one part's B10 life, its mixture of Weibulls, its factors and the effects that were found."""
    name = _part_with_posterior(summary, part)
    figures = summary["parts"][name] if summary.get("parts") else summary
    mixture = mixture_of(read_table(summary, "posterior", out, [name]))
    fitted = load_hazards(run).get(name) if run else None
    late_wear_out = fitted.draws.wear.ageing if fitted and "late_wear_out" in figures else None

    b10_draws = _shown_b10_life(run, name, n_draws=len(mixture.weight)) if run else None
    if b10_draws is None:
        b10_draws = b10_life(mixture, late_wear_out)
    variables = {"b10_life": _Variable(b10_draws)} | _mixture_variables(mixture)
    if not fitted:
        return variables

    if "factors" in figures:
        variables["factor_ratio"] = _factor_ratios(fitted.draws, figures["factors"])
    effects_found = {effect_name for effect_name, effect in figures.get("effects", {}).items() if effect["found"]}
    if late_wear_out:
        effects_found.add("age")
    return variables | _effect_variables(fitted.draws, effects_found)


def _part_with_posterior(summary: Figures, part: str | None) -> str:
    """Check that a part is in the run and was fitted, and give its name. A lone part need not be named."""
    parts = summary.get("parts")
    if not parts:
        return chosen_part([WHOLE], part)
    reason = parts.get(str(part), {}).get("reason")
    if reason:
        raise InputError(f'The fit of "{part}" failed ({reason}), so it has no posterior.')
    return chosen_part([name for name, figures in parts.items() if "reason" not in figures], part)


def _mixture_variables(mixture: WeibullMixture) -> dict[str, _Variable]:
    """Give the components that any draw uses. A component's shape and scale are NaN in a draw that does not use it."""
    components = np.flatnonzero(mixture.weight.any(axis=0))
    is_used = mixture.weight > 0
    quantities = {
        "weight": mixture.weight,
        "shape": np.where(is_used, mixture.shape, np.nan),
        "scale": np.where(is_used, mixture.scale, np.nan),
    }
    return {name: _Variable(draws[:, components], "component", components) for name, draws in quantities.items()}


def _shown_b10_life(run: Location, name: str, n_draws: int) -> Array | None:
    """Give the draws of the B10 life that the summary shows, unless it is just that of the table `posterior`."""
    findings = Findings.load(run)
    if not findings:
        return None
    part = findings.parts[name]
    if part.fitted == "full":
        return part.b10_draws

    # The table has a rare part's main mode alone, in the first of the draws that its demand was made from.
    catalogue = load_catalogue(run)
    manifest = read_manifest(run)
    assert catalogue and manifest
    b10_days = catalogue.draws(name, DEMAND_DRAWS)[:n_draws].b10_days()
    typical_daily_use = Mileage(**manifest["mileage"]).drawn.fleet.typical_daily
    return b10_days * typical_daily_use


def _effect_variables(hazard: Hazard, effects_found: set[str]) -> dict[str, _Variable]:
    """Give the draws that each of the effects that were found names for itself."""
    variables = {}
    for effect in hazard.design.effects:
        if effect.name not in effects_found:
            continue
        for name, variable in effect.variables(hazard).items():
            variables[name] = _Variable(variable.draws, variable.dimension, variable.labels)
    return variables


def _factor_ratios(hazard: Hazard, stored_factors: Figures) -> _Variable:
    """Give the draws of the ratios in a summary's `factors`, under labels such as "plant: North" or "kg: +10"."""
    assert hazard.factors
    log_ratios = {}
    for column, position in hazard.design.factors.with_positions():
        coefficients = hazard.factors.coefficients[:, position]
        values = FactorFigures.from_summary(stored_factors[column.header]).values
        if isinstance(column, Labels) and isinstance(values, LabelFigures):
            of_column = _log_ratios_of_labels(column, values, coefficients)
        else:
            assert isinstance(column, Number) and isinstance(values, NumberFigures)
            of_column = _log_ratios_of_number(column, values, coefficients)
        for label, draws in of_column.items():
            log_ratios[f"{column.header}: {label}"] = draws
    ratios = np.exp(np.column_stack(list(log_ratios.values())))
    return _Variable(ratios, "factor_level", list(log_ratios))


def _log_ratios_of_labels(column: Labels, values: LabelFigures, coefficients: Array) -> dict[str, Array]:
    """Set each level against the reference, from `coefficients` of shape (draw, level)."""
    by_label = dict(zip(column.levels, coefficients.T, strict=True))
    return {label: by_label[label] - by_label[values.reference] for label in values.levels}


def _log_ratios_of_number(column: Number, values: NumberFigures, coefficients: Array) -> dict[str, Array]:
    """Scale the coefficient of one standard deviation to the step that the summary shows, and add any empty cells."""
    for_a_deviation, for_empty = coefficients.T
    step = np.log(values.step) if values.multiplies else values.step
    log_ratios = {step_words(values): for_a_deviation * step / column.deviation}
    if values.empty:
        log_ratios[EMPTY] = for_empty
    return log_ratios
