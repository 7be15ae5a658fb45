"""The spline's sampler against the model of the paper's appendix, written directly in PyMC."""

import time
from typing import Any

import numpy as np

from benchmarks.navy.panel import BASIS, SETTINGS
from stan_free_models.arrays import Array
from stan_free_models.rates.normal_model import fit_normal, prefit_archetype
from stan_free_models.rates.spline import SCALES, Panel, SplineFit
from stan_free_models.rates.validation import sampling_diagnostics
from stan_free_models.sampling.diagnostics import diagnose


def timed_fit(panel: Panel) -> tuple[SplineFit, float]:
    """Fit the spline, and give the seconds that it took."""
    start = time.perf_counter()
    fit = fit_normal(panel, BASIS, SETTINGS, np.random.default_rng(0))
    return fit, time.perf_counter() - start


def timed_appendix(panel: Panel, values: Array) -> tuple[Any, float]:
    """Sample the appendix's model of the scaled `values`. Gives its trace, and the seconds without the compilation."""
    import nutpie
    import pymc as pm

    design = BASIS(panel.age)[:, 1:]  # without the intercept
    archetype, _ = prefit_archetype(panel.age, values, BASIS, np.random.default_rng(0), 1)
    with pm.Model() as model:
        unit_intercept, unit_weights = (pm.Gamma(name, 10, 10) for name in SCALES[:2])
        group_intercept, group_weights, noise = (pm.Exponential(name, 1) for name in SCALES[2:])
        # The variables have the paper's names: a for an intercept, w for weights, and a bar for a group's.
        a_bar = pm.Normal("a_bar", archetype[0], group_intercept, shape=panel.n_groups)
        w_bar = pm.Normal("w_bar", archetype[1:], group_weights, shape=(panel.n_groups, design.shape[1]))
        a = pm.Normal("a", a_bar[panel.group_of], unit_intercept)
        w = pm.Normal("w", w_bar[panel.group_of], unit_weights)
        pm.Normal("y", a[panel.unit] + (design * w[panel.unit]).sum(axis=1), noise, observed=values)
    compiled = nutpie.compile_pymc_model(model)
    start = time.perf_counter()
    trace = nutpie.sample(
        compiled, chains=4, cores=1, tune=1000, draws=2000, seed=0, progress_bar=False, save_warmup=False
    )
    return trace, time.perf_counter() - start


def with_copies(panel: Panel, n_copies: int) -> Panel:
    """Give a panel with so many copies of each unit, in the same groups."""
    first_unit_of_copy = np.arange(n_copies)[:, None] * panel.n_units
    return Panel(
        unit=(panel.unit + first_unit_of_copy).ravel(),
        age=np.tile(panel.age, n_copies),
        value=np.tile(panel.value, n_copies),
        exposure=np.tile(panel.exposure, n_copies),
        group_of=np.tile(panel.group_of, n_copies),
    )


def against_the_appendix(panel: Panel) -> None:
    """Print both samplers' effective samples a second, how well they agree, and how ours grows with the units.

    The effective samples are the fewest of the five scales. Fit once before, so that the clock sees no compilation.
    """
    fit, our_seconds = timed_fit(panel)
    ours, e_bfmi = sampling_diagnostics(fit)
    assert fit.scaling
    trace, their_seconds = timed_appendix(panel, fit.scaling.forward(panel.value))
    posterior = trace["posterior"]
    their_scales = np.stack([posterior[name] for name in SCALES], axis=2)  # (chain, draw, scale)
    theirs = diagnose(their_scales, np.asarray(trace["sample_stats"]["diverging"]))
    speed_up = (ours.ess / our_seconds) / (theirs.ess / their_seconds)
    print(f"\nOurs: {ours}, E-BFMI {e_bfmi:.2f}, {our_seconds:.1f} s\nAppendix: {theirs}, {their_seconds:.1f} s")
    print(f"Effective samples a second: {speed_up:.1f} times the appendix's")

    their_units = np.concatenate([np.asarray(posterior["a"])[..., None], posterior["w"]], axis=3)
    gap_of_scales = (fit.scales.mean(axis=0) - their_scales.mean(axis=(0, 1))) / fit.scales.std(axis=0)
    gap_of_units = (fit.units.mean(axis=0) - their_units.mean(axis=(0, 1))) / fit.units.std(axis=0)
    print(
        f"Means differ by {gap_of_scales.round(2)} posterior deviations for the scales, "
        f"at most {np.abs(gap_of_units).max():.2f} for the units"
    )

    _, seconds_of_larger = timed_fit(with_copies(panel, 10))
    print(f"Ten times the units take {seconds_of_larger / our_seconds:.1f} times as long")
