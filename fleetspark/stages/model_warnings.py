"""Warnings about the fit and the forecast that a planner can act on."""

from typing import Any

import numpy as np

from fleetspark.errors import RunWarning, run_warning
from fleetspark.settings.schema import Settings
from stan_free_models.arrays import YEAR
from stan_free_models.demand.odometer_histograms import OdometerHistograms
from stan_free_models.demand.projection import Projection
from stan_free_models.lifetime.borrowed_priors import FEW_FAILURES
from stan_free_models.lifetime.census import failures_before_first_reading
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.kaplan_meier import worst_misfit
from stan_free_models.records.assumptions import period_days
from stan_free_models.records.histories import WHOLE
from stan_free_models.sampling.diagnostics import Diagnostics
from stan_free_models.usage.driving_fit import LearnedDriving
from stan_free_models.usage.retirement import AGES
from stan_free_models.usage.vehicle_paths import Conditions

WIDE_FACTOR = 4.0
MUCH_BEYOND = 0.25
MISFIT_ERRORS = 4.0
FAR_FACTOR = 5
MIN_E_BFMI = 0.3


def about_driving(learned: LearnedDriving, settings: Settings) -> list[RunWarning]:
    yearly = f"{np.median(learned.fleet.yearly_use):,.0f} {settings.unit} a year"
    if learned.source == "prior":
        message = (
            "No vehicle has two readings that differ, so the daily use comes from the setting driving.typical_daily "
            "alone. Add readings, such as the delivery at odometer 0, or give the fleet's mean with --yearly-use."
        )
        return [run_warning("driving_unknown", message)]
    if learned.source == "repairs":
        message = (
            "The fleet's use was learned largely from repairs. Vehicles that fail tend to be used more, and the "
            f"forecast corrects for that as if parts wore by use, which gives a mean of {yearly}. If you know the "
            "fleet's mean, give it with --yearly-use."
        )
        return [run_warning("driving_from_repairs", message)]
    if learned.source == "readings" and settings.driving.yearly_use:
        message = f"There are enough routine readings, so --yearly-use is not used. They show a mean of {yearly}."
        return [run_warning("yearly_use_not_needed", message)]
    return []


def about_sampling(diagnostics: Diagnostics, remedy: str) -> list[RunWarning]:
    if diagnostics.converged:
        return []
    causes = ", and ".join(diagnostics.faults)
    return [run_warning("not_converged", f"The sampler did not settle: {causes}. {remedy}")]


def about_rates(checks: dict[str, float], e_bfmi: float) -> list[RunWarning]:
    found = []
    if e_bfmi < MIN_E_BFMI:
        message = (
            f"E-BFMI is {e_bfmi:.2f} (should be at least {MIN_E_BFMI}), so the tails may be missed. "
            "Try fewer rates.knots."
        )
        found.append(run_warning("not_converged", message))
    if missed := [name for name in ("mean", "deviation") if not 0.005 < checks[name] < 0.995]:
        message = (
            f"Data simulated from the fit miss the {missed[0]} of the real ones. Try another likelihood or transform."
        )
        found.append(run_warning("poor_fit", message))
    return found


def about_forecast(lifetime: Lifetime, projection: Projection, unit: str) -> list[RunWarning]:
    remedy = "Raise lifetime.tune and lifetime.samples, or narrow the priors, before relying on the interval."
    return [
        *_prior_driven(lifetime, projection),
        *_extrapolation(lifetime, projection, unit),
        *about_sampling(lifetime.fit.diagnostics, remedy),
        *_poor_fit(lifetime, projection, unit),
        *_entry(lifetime),
        *_beyond_warranty(lifetime),
        *_unknown_part(lifetime),
    ]


def about_segments(segments: dict[str, dict[str, Any]]) -> list[RunWarning]:
    sooner = sorted((one["life_ratio"]["q50"], name) for name, one in segments.items() if one.get("fails_sooner"))
    listed = ", ".join(f"{name} ({ratio:.0%})" for ratio, name in sooner[:5]) + (", and others" if sooner[5:] else "")
    message = (
        f"Parts fail sooner in some segments. Their life against the fleet's: {listed}. The forecast allows for it."
    )
    return [run_warning("segment_fails_sooner", message)] if sooner else []


def about_fleet(odometers: OdometerHistograms, conditions: Conditions, unit: str) -> list[RunWarning]:
    found, seen = [], odometers.seen
    usual = max(seen.quantile(0.98), odometers.forecast.quantile(0.5))
    if far := int(seen.count[seen.low > FAR_FACTOR * usual].sum()):
        message = (
            f"Vehicles with over {FAR_FACTOR} times the odometer of nearly all others: {far:,}, up to about "
            f"{seen.high[-1]:,.0f} {unit}. If they are false, so is their own demand. Check the highest "
            "last_odometer in the table mileage_draws."
        )
        found.append(run_warning("far_odometer", message))
    if (leaving := conditions.retirement) and leaving.learned:
        at = np.interp(np.array([1, 5, 10]) * YEAR, AGES, np.gradient(leaving.hazard, AGES) * YEAR)
        shares = ", ".join(f"{-np.expm1(-rate):.0%} at {age}" for age, rate in zip((1, 5, 10), at, strict=True))
        message = (
            "Vehicles without an out_of_service date are taken to leave as the others have, apart from planned exits. "
            f"The share that leaves in a year, by years of age: {shares}. To use your own figures, set retirement."
        )
        found.append(run_warning("leaving_learned", message))
    if past := [
        period for period in conditions.assumptions.sales if period_days(period)[1] <= conditions.drawn.fleet.as_of
    ]:
        message = f"The sales of {', '.join(past)} are past, and left out. Those vehicles belong in the records."
        found.append(run_warning("past_sales", message))
    return found


def _beyond_warranty(lifetime: Lifetime) -> list[RunWarning]:
    count = lifetime.census.beyond_warranty
    message = (
        f"{count:,} of {lifetime.census.repairs:,} repairs lie beyond the warranty, although warranty.recorded_only is "
        "set. They are counted but not fitted. If there are many, check the limits and the in-service dates."
    )
    return [run_warning("repairs_beyond_warranty", message)] if count else []


def _prior_driven(lifetime: Lifetime, projection: Projection) -> list[RunWarning]:
    failures = lifetime.census.failures.total
    low, high = np.quantile(projection.demand.expected, [0.05, 0.95])
    if failures < FEW_FAILURES:
        cause = (
            f"Only {failures} failures have been seen"
            if failures > 1
            else ["No failure has been seen", "Only one failure has been seen"][failures]
        )
    elif high > WIDE_FACTOR * low:
        cause = f"The records leave the expected demand open by more than a factor of {WIDE_FACTOR:.0f}"
    else:
        return []
    remedy = "Set lifetime.b10_life and lifetime.shape from tests or similar parts, and forecast again as data arrive."
    return [run_warning("prior_driven", f"{cause}, so the forecast rests largely on the priors. {remedy}")]


def _extrapolation(lifetime: Lifetime, projection: Projection, unit: str) -> list[RunWarning]:
    if projection.share_beyond < MUCH_BEYOND:
        return []
    edge = "the longest life seen to end" if lifetime.census.failures.total else "a typical part's mileage so far"
    message = (
        f"{projection.share_beyond:.0%} of the demand comes from parts beyond {lifetime.census.reach:,.0f} {unit}, "
        f"{edge}. A failure mode that begins later cannot show yet. If you can, order for a nearer horizon first."
    )
    return [run_warning("extrapolation", message, share=projection.share_beyond)]


def _poor_fit(lifetime: Lifetime, projection: Projection, unit: str) -> list[RunWarning]:
    """Of a mixture without effects, which has to follow the Kaplan-Meier curve."""
    misfit = None if lifetime.hazard else worst_misfit(projection.scaled_curves, lifetime.fit.mixture)
    if not misfit or misfit.standard_errors < MISFIT_ERRORS:
        return []
    message = (
        f"The fitted lifetime misses the Kaplan-Meier curve: by {misfit.mileage:,.0f} {unit}, {misfit.observed:.2%} "
        f"of parts failed and the fit has {misfit.fitted:.2%}. Look for a recall, scheduled replacements or a design "
        "change among the repairs, and for priors or a number of components that are too tight."
    )
    return [run_warning("poor_fit", message)]


def _entry(lifetime: Lifetime) -> list[RunWarning]:
    census = lifetime.census
    expected = failures_before_first_reading(census, lifetime.fit.mixture)
    matters = max(5, 0.05 * census.repairs)
    if lifetime.part.entry == "new" and expected - census.found_failed > matters and census.found_failed < expected / 3:
        message = (
            f"About {expected:,.0f} vehicles should have had a repair by their first reading, and the records show "
            f"{census.found_failed:,}. If they begin later than the vehicles did, set lifetime.entry to first_reading."
        )
        return [run_warning("late_entry", message)]
    if lifetime.part.entry == "first_reading" and census.found_failed:
        message = (
            f"{census.found_failed:,} vehicles were first seen at a repair. With lifetime.entry set to first_reading "
            "those repairs are counted but not fitted."
        )
        hint = " If the records hold every repair since new, set it to new." if census.found_failed > matters else ""
        return [run_warning("repairs_at_entry", message + hint)]
    return []


def _unknown_part(lifetime: Lifetime) -> list[RunWarning]:
    message = (
        "No repair is of this part, which has settings of its own. Check that its name is spelt as in the records."
    )
    return [run_warning("unknown_part", message)] if lifetime.part.name != WHOLE and not lifetime.census.repairs else []
