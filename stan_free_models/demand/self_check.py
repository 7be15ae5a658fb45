"""The self-check: forecast the last months on record from a fit that has not seen them, by the demand's own solver.

How far each vehicle drove in those months is taken as known, so this tests the hazard and not the forecast of driving.
"""

from dataclasses import replace

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import MOST_STEPS, ReplacementModel
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.checks import COUNTS_A_DRAW, SelfCheck, poisson_counts
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.hazard_fits import EarlierFit
from stan_free_models.lifetime.held_out import Stretches
from stan_free_models.records.assumptions import AfterFailure
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.window import Window


def with_self_check(lifetime: Lifetime, after_failure: AfterFailure, seed: int) -> Lifetime:
    """Add the self-check to a lifetime's review, if the part has a fit that held months out."""
    if not (lifetime.review and lifetime.earlier):
        return lifetime
    check = self_check(lifetime.earlier, after_failure, lifetime.part.seed(seed))
    return replace(lifetime, review=replace(lifetime.review, self_check=check), earlier=None)


def self_check(earlier: EarlierFit, after_failure: AfterFailure, seed: int) -> SelfCheck | None:
    """Compare the failures of the held-out months with their forecast from the `earlier` fit.

    Where the part's sales were fitted, they are added to the failures on both sides. There is no check if nothing was
    observed in those months, or nothing before them.
    """
    posterior, stretches = HazardPosterior(earlier.fit.hazard, earlier.fit.scales), earlier.held_out.stretches
    axes = earlier.fit.hazard.pilot.axes
    sales = earlier.fit.held_out_sales
    if not (sales or (len(stretches.end) and earlier.has_records)):
        return None
    window = _held_out_window(axes)
    hazard = posterior.until(window.length, posterior.n_draws, seed)
    is_campaign = np.isin(axes.months[-axes.n_held_out :], axes.set_aside)
    hazard = hazard.times(~is_campaign)
    model = ReplacementModel(window, hazard, after_failure)
    expected = _expected_by_month(model, stretches, axes, earlier.scheduled)
    actual = earlier.held_out.failures.dense(len(axes.months))[-axes.n_held_out :]
    rng = generator(seed, Stream.SELF_CHECK)
    if not sales:
        return SelfCheck.of(actual, expected, rng)

    month = sales.rows.month - (len(axes.months) - axes.n_held_out)
    expected_sales = sales.expected * hazard.month_factor[:, month]
    counts = poisson_counts(expected, rng)
    counts[:, month] += sales.rows.scatter.draw(np.concatenate([expected_sales] * COUNTS_A_DRAW), rng)
    expected[:, month] += expected_sales
    actual[month] += np.rint(sales.rows.counts)
    return SelfCheck.of(actual, expected, rng, counts)


def _held_out_window(axes: Axes) -> Window:
    """Give the held-out months as a window, with the fleet's use as it was. Its days count from the last fitted one."""
    edges = axes.edges[-1 - axes.n_held_out :]
    use = axes.use_until(edges) - axes.use_until(edges[:1])
    return Window(days=edges - edges[0], progress=use[None] / use[-1], use=use[-1:], mean_use=use[-1:])


def _expected_by_month(model: ReplacementModel, stretches: Stretches, axes: Axes, scheduled: bool) -> Array:
    """Solve the renewal equation for each stretch in each draw, and add up the replacements; shape (draw, month).

    A vehicle's frailty is its mean, given the failures that it had and was due before the held-out months. Where parts
    are replaced on a schedule each stretch ends with its part, so it adds that part's cumulative hazard instead.
    """
    draws, window = np.arange(len(model.hazard.month_factor)), model.window
    expected = np.zeros((axes.n_held_out, len(draws)))
    for rows in blocks(len(stretches.end), len(draws), cells=10_000):
        block = stretches[np.arange(len(stretches.end))[rows, None]]
        part = PartInPlace(
            mileage=block.mileage.astype(np.float32),
            age=block.age.astype(np.float32),
            is_spare=block.spare,
            number=block.number,
            group=block.group,
            traits=block.traits,
            segment=block.segment,
            frailty=model.hazard.mean_frailty(draws, block.failures_before, block.due_before),
            distance_ahead=block.distance.astype(np.float32),
            start=window.share_on(block.start - axes.last_fitted_day),
            end=window.share_on(block.end - axes.last_fitted_day),
        )
        renewals = model.by_step(part, draws, MOST_STEPS)
        by_step = renewals.replacements
        if scheduled and model.after_failure != "repair":
            cumulative_hazard = -np.log1p(-np.minimum(renewals.first_failure, 1 - 1e-6))
            by_step = np.diff(cumulative_hazard, axis=0, prepend=0)
        expected += (model.by_month(part, by_step) * block.n_alike).sum(axis=1)
    return np.maximum(expected.T, 0)
