"""The hazard model in PyMC: a Poisson likelihood on a life table.

One compiled model serves every table and every choice of effects, because all of those arrive as data. To add an
effect on the log hazard, add its variable to `log_factor` here and its prior to `priors.SPARSE_PRIORS`.
"""

from functools import cache
from typing import Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.axes import Axes, season_waves
from stan_free_models.lifetime.hazard.life_table import LifeTable, cell_pace, own_factor
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD
from stan_free_models.sampling import nuts
from stan_free_models.sampling.model_cache import compile_once

MODES = ["main", "weak", "second weak", "age"]  # the Weibulls: three that mix by distance, and one by age
# In the order of the position. All but the first four are linear in the log hazard.
VARIABLES = {
    "log_shape": "mode",
    "pivot_hazard": "mode",
    "weak_log_odds": "weak_mode",
    "log_repeat": None,
    "season_wave": "wave",
    "spare": None,
    "cohort_step": "cohort",
    "calendar_step": "quarter",
    "batch": "cohort",
    "month_noise": "month",
}
RESULTS = "log_weight shape log_scale repeat season cohort_effect calendar bin_hazard log_factor expected".split()


def hazard_model() -> Any:
    import pymc as pm
    import pytensor.tensor as pt

    coords = {
        "mode": MODES,
        "weak_mode": MODES[1:3],
        "component": MODES[:3],
        "month_of_year": range(12),
        "wave": range(4),
    }
    sized_by_data = "month quarter cohort row original_row spare_row bin distance_edge age_edge cell history".split()
    with pm.Model(coords=coords | dict.fromkeys(sized_by_data, range(2)), check_bounds=False) as model:

        def data(name: str, *dims: str, kind: type = float) -> Any:
            return pm.Data(name, np.ones([len(model.coords[dim]) for dim in dims], kind), dims=dims or None)

        def effect(name: str) -> Any:
            dims = tuple(filter(None, [VARIABLES[name]]))
            return pm.Normal(name, 0, data(f"{name}_sd", *dims), dims=dims or None)

        # The Weibulls. The prior is on shape and B10 life, which lie on a thin curved ridge when few parts have
        # failed. So the sampler moves the log cumulative hazard at a pivot among the failures instead of the B10 life.
        log_shape = pm.Normal("log_shape", data("shape_mean", "mode"), data("shape_sd", "mode"), shape=4, dims="mode")
        shape, log_pivot = pm.Deterministic("shape", pt.exp(log_shape), dims="mode"), data("log_pivot", "mode")
        expected_there = LOG_B10_HAZARD + shape * (log_pivot - data("b10_mean", "mode"))
        pivot_hazard = pm.Normal("pivot_hazard", expected_there, shape * data("b10_sd", "mode"), shape=4, dims="mode")
        pm.Deterministic("log_scale", log_pivot - pivot_hazard / shape, dims="mode")
        # Failures tied at one mileage would otherwise drive a shape to infinity.
        pm.Potential("shape_wall", -((shape / data("wall")) ** 6).sum())
        weak_log_odds = pm.Normal("weak_log_odds", data("odds_mean"), data("odds_sd"), shape=2, dims="weak_mode")
        odds = pt.concatenate([pt.ones(1), pt.exp(weak_log_odds) * data("has_weak", "weak_mode") + 1e-200])
        log_weight = pm.Deterministic("log_weight", pt.log(odds / odds.sum()), dims="component")

        def cumulative(modes: slice, log_edges: Any) -> Any:
            log_hazard = pivot_hazard[modes, None] + shape[modes, None] * (log_edges - log_pivot[modes, None])
            return pt.exp(pt.minimum(log_hazard, 40))

        # The hazard of passing each bin: of the mixture by distance, and of the Weibull by age.
        borne = cumulative(slice(3), data("log_distance", "distance_edge"))
        alive = log_weight[:, None] - borne[:, :-1]
        alive = pt.exp(alive - pt.maximum(pt.maximum(alive[0], alive[1]), alive[2]))
        failing = -pt.expm1(-pt.minimum(borne[:, 1:] - borne[:, :-1], 20))
        by_distance = -pt.log1p(-(alive * failing).sum(axis=0) / alive.sum(axis=0))
        aged = cumulative(slice(3, 4), data("log_age", "age_edge"))[0]
        by_age = (aged[1:] - aged[:-1]) * data("has_age")
        bin_hazard = pm.Deterministic("bin_hazard", pt.concatenate([by_distance, by_age]), dims="bin")

        log_repeat = pm.Normal("log_repeat", np.log(0.7), 1)
        repeat = pm.Deterministic("repeat", pt.exp(log_repeat) * data("has_repeat"))

        # The factors. Cohorts are measured against the fleet's average, and the calendar against today.
        season = pm.Deterministic(
            "season", data("waves", "month_of_year", "wave") @ effect("season_wave"), dims="month_of_year"
        )
        spare, cohort_step, calendar_step = effect("spare"), effect("cohort_step"), effect("calendar_step")
        batch, month_noise = effect("batch"), effect("month_noise")
        cohort = data("steps_before", "cohort", "cohort") @ cohort_step + batch
        cohort = pm.Deterministic(
            "cohort_effect", cohort - (cohort * data("cohort_share", "cohort")).sum(), dims="cohort"
        )
        calendar = pm.Deterministic(
            "calendar", -(data("steps_since", "month", "quarter") @ calendar_step), dims="month"
        )
        by_month = season[data("month_in_year", "month", kind=int)] + calendar + month_noise
        log_factor = by_month[data("row_month", "row", kind=int)] + cohort[data("row_cohort", "row", kind=int)]
        log_factor = pm.Deterministic("log_factor", log_factor + spare * data("row_spare", "row"), dims="row")

        # The exposure is weighed by the vehicles' own factors under the pilot. Each bin's shares of the history classes
        # bring that to those under `repeat`.
        own = own_factor(repeat, data("history_failures", "history"), data("history_due", "history"))
        change = own / data("history_pilot", "history") - 1
        at_level = [
            data(f"{kind}_exposure", f"{kind}_row", "bin")
            @ (bin_hazard * (1 + data(f"{kind}_shares", "bin", "history") @ change))
            for kind in ("original", "spare")
        ]
        expected = pm.Deterministic("expected", pt.concatenate(at_level) * pt.exp(log_factor), dims="row")
        at_failure = data("cell_pace", "cell") * by_distance[data("cell_distance", "cell", kind=int)]
        at_failure += by_age[data("cell_age", "cell", kind=int)]
        log_rates = (
            (data("cell_failures", "cell") * pt.log(at_failure + 1e-100)).sum()
            + (data("failures", "row") * log_factor).sum()
            + (data("history_events", "history") * pt.log(own)).sum()
        )
        pm.Potential("repairs", log_rates - expected.sum())
    return model


@cache
def compiled_model() -> nuts.Compiled:
    return compile_once(hazard_model, RESULTS, own_factor)


def table_data(table: LifeTable, axes: Axes, cohort_share: Array) -> dict[str, Any]:
    months, cohorts = len(axes.months), len(axes.cohorts)
    quarter = (months - 1 - np.arange(months)) // 3  # counted back from the last month
    data = {name: values for name, values in vars(table).items() if name.startswith(("cell", "history", "failures"))}
    for generation, kind in enumerate(("original", "spare")):
        by_history = table.history_exposure.T * (table.history_spare == generation)
        data[f"{kind}_shares"] = by_history / np.maximum(by_history.sum(axis=1, keepdims=True), 1e-300)
        data[f"{kind}_exposure"] = table.exposure[table.spare == generation]
    return data | {
        "month": months,
        "cohort": cohorts,
        "quarter": quarter[0] + 1,
        "wave": 4,
        "waves": season_waves(),
        "month_in_year": axes.months % 12,
        "steps_since": np.arange(quarter[0] + 1) < quarter[:, None],
        "steps_before": np.tri(cohorts, k=-1),
        "cohort_share": cohort_share,
        "row_month": table.month,
        "row_cohort": table.cohort,
        "row_spare": table.spare,
        "log_distance": np.log(np.maximum(table.distance_edges, 1e-30)),
        "log_age": np.log(np.maximum(table.age_edges, 1e-30)),
        "cell_pace": table.cell_quickening
        * cell_pace(table.distance_edges, table.age_edges, table.cell_distance, table.cell_age),
    }
