"""What a fit says about itself, as keys of the summary, numbers for pictures, and warnings."""

import calendar
from dataclasses import replace
from typing import Any

import numpy as np

from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.run_warnings.rules import of_the_fit
from fleetspark.storage.findings import Findings, PartFindings
from stan_free_models.arrays import YEAR
from stan_free_models.demand.forecast_scores import spread
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.hazard.checks import DRAWS, SelfCheck
from stan_free_models.lifetime.hazard.effect_sizes import EffectSize

NO_SELF_CHECK = dict.fromkeys(("actual", "q05", "q50", "q95", "passed", "latest")) | {"months": 0}
KEYS = ("effects", "self_check", "priors")


def review_figures(lifetime: Lifetime, by_age: bool) -> dict[str, Any]:
    if not (lifetime.review and lifetime.hazard):
        return {"self_check": NO_SELF_CHECK}
    check, months = lifetime.review.self_check, _set_aside(lifetime)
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
    priors = {
        name: list(getattr(lifetime.review.settings, name)) for name in ("b10_life", "weak_b10_life", "b10_years")
    }
    if lenders := lifetime.review.lenders:
        priors |= {"shape": list(lifetime.review.settings.shape), "borrowed_from": list(lenders)}
    return {"effects": effects, "self_check": NO_SELF_CHECK | (check_figures(check) if check else {}), "priors": priors}


def check_figures(check: SelfCheck) -> dict[str, Any]:
    quantiles = {name: value for name, value in spread(check.draws).items() if name != "mean"}
    latest = {"latest": check_figures(check.latest)} if check.latest else {}
    return {"months": check.months, "actual": check.actual, **quantiles, "passed": check.passed, **latest}


def review_chart_data(lifetime: Lifetime) -> dict[str, Any]:
    if not (review := lifetime.review):
        return {}
    effects = {
        name: {"axis": one.axis.tolist(), "band": np.quantile(one.curve, [0.05, 0.5, 0.95], axis=0).tolist()}
        for name, one in review.effects.items()
    }
    past = {"months": review.history.months.astype(str).tolist(), "observed": review.history.observed.tolist()}
    draws = review.self_check.draws[:DRAWS].tolist() if review.self_check else None
    return {
        "review": {"effects": effects, "history": past | {"band": review.history.fitted.tolist()}, "self_check": draws}
    }


def review_warnings(lifetime: Lifetime, named: tuple[str, ...], unit: str) -> list[RunWarning]:
    found, review = [], lifetime.review
    if review and review.self_check and not review.self_check.passed:
        check = check_figures(review.self_check)
        check = check["latest"] if review.self_check.foreseen else check
        particulars = (
            "Do not rely on this forecast yet: the model did not foresee its own recent past. From the earlier "
            f"records it expected {check['q05']:,.0f} to {check['q95']:,.0f} failures in the last {check['months']} "
            f"months, and there were {check['actual']:,}."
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
    """A plan makes no fit, so it repeats what the forecast's said."""

    def part(old: PartFindings, new: PartFindings) -> PartFindings:
        warnings = of_the_fit(old.figures["warnings"]) + new.figures["warnings"]
        figures = (
            new.figures | {name: old.figures[name] for name in KEYS if name in old.figures} | {"warnings": warnings}
        )
        return replace(new, figures=figures, chart_data=new.chart_data | {"review": old.chart_data["review"]})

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
