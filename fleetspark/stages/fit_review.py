"""What a fit says about itself, as findings and as warnings."""

import calendar
from dataclasses import replace
from typing import Any

import numpy as np

from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.run_warnings.rules import of_the_fit
from fleetspark.storage.chart_figures import FittedHistory
from fleetspark.storage.findings import Findings, FitReview, PartFindings
from fleetspark.storage.part_figures import CheckedMonths, Effect, SelfCheckFindings
from stan_free_models.arrays import YEAR
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.hazard.checks import DRAWS, SelfCheck
from stan_free_models.lifetime.hazard.effect_sizes import EffectSize


def fit_review(lifetime: Lifetime, by_age: bool) -> FitReview | None:
    """Gather the effects, the fitted history and the priors. The paper's method has none, nor has a stored fit."""
    if not (lifetime.review and lifetime.hazard):
        return None
    past = lifetime.review.history
    history = FittedHistory(
        months=past.months.astype(str).tolist(), observed=past.observed.tolist(), band=past.fitted.tolist()
    )
    return FitReview(effects=_effects(lifetime, by_age), history=history, priors=_priors(lifetime))


def _effects(lifetime: Lifetime, by_age: bool) -> dict[str, Effect]:
    assert lifetime.review
    months = _set_aside(lifetime)
    effects: dict[str, dict[str, Any]] = {
        name: {
            "found": one.found,
            "probability": one.probability,
            "size": spread(one.size),
            "words": _in_words(name, one),
        }
        for name, one in lifetime.review.effects.items()
    }
    effects["calendar"]["set_aside"] = months
    if by_age:
        effects["age"] = {"found": True, "probability": 1.0, "size": spread(np.ones(1)), "words": None}
    if months:
        once = f"repairs in {_listed(months)} stand apart, and are not expected to recur"
        effects["calendar"] |= {
            "found": True,
            "words": f"{effects['calendar']['words']}; {once}" if effects["calendar"]["found"] else once,
        }
    charts = {
        name: {"axis": effect.axis.tolist(), "band": np.quantile(effect.curve, [0.05, 0.5, 0.95], axis=0).tolist()}
        for name, effect in lifetime.review.effects.items()
    }
    return {name: Effect.from_summary(keys, chart=charts.get(name, {})) for name, keys in effects.items()}


def _priors(lifetime: Lifetime) -> dict[str, list[Any]]:
    assert lifetime.review
    priors = {
        name: list(getattr(lifetime.review.settings, name)) for name in ("b10_life", "weak_b10_life", "b10_years")
    }
    if lenders := lifetime.review.lenders:
        priors |= {"shape": list(lifetime.review.settings.shape), "borrowed_from": list(lenders)}
    return priors


def self_check_findings(lifetime: Lifetime) -> SelfCheckFindings:
    """Sum up the fit's forecast of its own last months, if it made one."""
    if not (lifetime.review and (check := lifetime.review.self_check)):
        return SelfCheckFindings()
    return SelfCheckFindings(
        overall=_checked_months(check),
        latest=_checked_months(check.latest) if check.latest else None,
        draws=check.draws[:DRAWS].tolist(),
    )


def _checked_months(check: SelfCheck) -> CheckedMonths:
    forecast = spread(check.draws)
    return CheckedMonths(
        months=check.months,
        actual=check.actual,
        q05=forecast["q05"],
        q50=forecast["q50"],
        q95=forecast["q95"],
        passed=check.passed,
    )


def review_warnings(lifetime: Lifetime, named: tuple[str, ...], unit: str) -> list[RunWarning]:
    found, review = [], lifetime.review
    if review and (check := review.self_check) and not check.passed:
        missed = _checked_months(check.latest if check.latest and check.foreseen else check)
        particulars = (
            "Do not rely on this forecast yet: the model did not foresee its own recent past. From the earlier "
            f"records it expected {missed.q05:,.0f} to {missed.q95:,.0f} failures in the last {missed.months} "
            f"months, and there were {missed.actual:,}."
        )
        found.append(catalogue.SELF_CHECK_FAILED.warning(particulars))
    if review and (misfit := review.misfit):
        low, high = (one if misfit.clock == "distance" else one / YEAR for one in (misfit.low, misfit.high))
        where = (
            f"{low:,.0f} and {high:,.0f} {unit}"
            if misfit.clock == "distance"
            else f"{low:.2g} and {high:.2g} years of age"
        )
        particulars = (
            f"The fit misses the records: between {where}, {misfit.observed:,.0f} parts failed and it expects "
            f"{misfit.fitted:,.0f}."
        )
        found.append(catalogue.POOR_FIT.warning(particulars, case="hazard"))
    if review and review.lenders:
        low, high = review.settings.shape
        particulars = (
            f"With so few failures, this part is taken to wear like the fleet's others: its Weibull shape is expected "
            f"between {low:.1f} and {high:.1f}."
        )
        found.append(catalogue.SHAPE_BORROWED.warning(particulars))
    if months := [month for month in _set_aside(lifetime) if month not in named]:
        particulars = (
            f"The repairs in {_listed(months)} stand out as in a campaign or a closure. They renew their parts but "
            "are not fitted, and nothing like them is in the forecast."
        )
        found.append(catalogue.MONTHS_SET_ASIDE.warning(particulars))
    return found


def with_reviews_of(forecast: Findings, plan: Findings) -> Findings:
    """Give a plan what the forecast's fit said about itself, since a plan makes no fit."""

    def part(old: PartFindings, new: PartFindings) -> PartFindings:
        warnings = of_the_fit(old.warnings) + new.warnings
        return replace(new, review=old.review, self_check=old.self_check, warnings=warnings)

    return replace(plan, parts={name: part(forecast.parts[name], new) for name, new in plan.parts.items()})


def _set_aside(lifetime: Lifetime) -> list[str]:
    past = lifetime.hazard.pilot.axes.months if lifetime.hazard else np.zeros(0, int)
    return past[np.isin(past, lifetime.part.set_aside)].astype("datetime64[M]").astype(str).tolist()


def _listed(months: list[str]) -> str:
    return ", ".join(f"{calendar.month_name[int(month[5:])]} {month[:4]}" for month in months)


def _in_words(name: str, effect: EffectSize) -> str | None:
    if not effect.found:
        return None
    size, month = float(np.median(effect.size)), effect.month or 0
    change = f"{size:.1f} times as often" if size >= 2 else f"{abs(size - 1):.0%} {'more' if size > 1 else 'less'}"
    month_name = calendar.month_name[month % 12 + 1]
    lasting = np.quantile(effect.size, 0.05) > 1 or np.quantile(effect.size, 0.95) < 1
    return {
        "age": f"age, not use, has caused about {size:.0%} of the failures so far",
        "season": f"in {month_name} parts fail {change}{' as' if size >= 2 else ' than'} in an average month",
        "calendar": f"parts with the same wear now fail {change}{' as' if size >= 2 else ' than'} they used to"
        if lasting
        else "failures swing from one month or year to the next by more than chance",
        "cohort": f"parts in vehicles from {month_name} {1970 + month // 12} on fail {change}",
        "spare": f"a spare fails {change}{' as' if size >= 2 else ' than'} an original part with the same wear",
        "repeat": f"a vehicle with a repair behind it fails {1 + size:.1f} times as often as a like one without",
    }[name]
