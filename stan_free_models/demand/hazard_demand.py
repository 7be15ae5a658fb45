"""The default method's draws of the demand, by segment and month.

`segment_demand` gives each segment's expected total in each draw. That is spread over the months, and then the count is
drawn around it. Where the near months lean on the recent rate, `recent_demand` first rescales those of some draws.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.demand_profile import demand_profile
from stan_free_models.demand.fleet_sample import FleetSample
from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS, LARGEST_COUNT, Demand, draw_counts
from stan_free_models.demand.own_demand import Channels, OwnDemand
from stan_free_models.demand.recent_demand import RecentDemand, vehicles_in_service
from stan_free_models.demand.repairs_by_age import repairs_by_age
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.segment_demand import (
    DemandDraws,
    ExpectedDemand,
    demand_by_vehicle,
    expected_in_every_draw,
)
from stan_free_models.demand.vehicle_risk import FINE
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.tally import NOTHING, Tally
from stan_free_models.usage.mileage_posterior import Drawn
from stan_free_models.usage.window import Window, month_ends

# Of a segment in one draw. It keeps the count that is drawn around it within 32 bits.
LARGEST_MEAN = 1e9


def project_hazard(
    drawn: Drawn,
    request: HazardRequest,
    posterior: HazardPosterior,
    sample: FleetSample,
    tally: Tally,
    reach: float,
    channels: Channels | None,
) -> tuple[Demand, float]:
    """Draw one part's demand by segment and month, from the `tally` of the pass over all vehicles.

    With `channels` the demand has the part of it that comes to you. Returns the demand, and the share of first failures
    that lie beyond the mileage `reach`.
    """
    fleet, seed = drawn.fleet, request.part.seed(drawn.seed)
    draws = demand_draws(drawn, request.model, posterior, seed)
    months, _ = month_ends(fleet.as_of, request.model.window.length)
    rng = generator(seed + 1, Stream.DEMAND)

    def exact_sums(name: str) -> Array:
        """Read the expected counts over all vehicles from the tally; shape (segment, mileage draw)."""
        return tally.get(name, NOTHING).dense(fleet.n_segments, drawn.draws) / FINE

    expected = expected_in_every_draw(exact_sums("demand"), sample, request.model, draws)
    profile = demand_profile(draws.model, sample, fleet.n_segments, reach)
    factor, mean_total = None, expected.by_segment.sum(axis=0)
    if leaning := posterior.leaning:
        of_hazard = _fleet_means(draws.model, expected, profile.by_month)
        in_service = vehicles_in_service(draws.model, sample, leaning.n_in_service)
        recent = RecentDemand.of(leaning.rate, leaning.season, draws.model, in_service, drawn, seed)
        factor = recent.factor_on(of_hazard, leaning.weight)
        mean_total = (of_hazard * factor).sum(axis=1)

    if request.model.after_failure != "retire":
        most_failures = np.full(fleet.n_segments, LARGEST_COUNT)
    else:
        most_failures = tally["in service"].dense(fleet.n_segments)
    counts = np.zeros((fleet.n_segments, DEMAND_DRAWS, len(months)), np.int32)
    for segment, means in _monthly_means(draws.model, expected, profile.by_month, factor):
        counts[segment] = draw_counts(means, profile.dispersion[segment], rng, most_failures[segment])

    totals = counts.sum(axis=2)
    demand = Demand(months, counts, expected=mean_total, claims=totals.sum(axis=0))
    share_claimed = None
    if "claims" in tally:
        # A warranty ends at a fixed odometer, so the distance that it covers does not follow the shocks to come.
        steady_use = replace(draws, use_factor=np.ones_like(draws.use_factor))
        covered_sample = sample.under_warranty()
        expected_claims = expected_in_every_draw(exact_sums("claims"), covered_sample, request.model, steady_use)
        share_claimed = np.clip(expected_claims.by_segment / np.maximum(expected.by_segment, 1e-300), 0, 1)
        claims = rng.binomial(totals, share_claimed)
        claims_by_month = demand_profile(draws.model, covered_sample, fleet.n_segments, reach).by_month
        demand = replace(
            demand,
            claims=claims.sum(axis=0),
            covered=_share_covered(claims_by_month, profile.by_month, claims, counts),
            covered_by_segment=claims.sum(axis=1) / np.maximum(totals.sum(axis=1), 1),
        )
    if channels:
        repairs = repairs_by_age(draws.model, sample, fleet.n_segments, has_warranty=share_claimed is not None)
        means_by_segment = _monthly_means(draws.model, expected, profile.by_month, factor)
        demand = OwnDemand(channels, repairs, seed).added_to(demand, means_by_segment, share_claimed)
    return demand, profile.share_beyond


def expected_of_sample(
    drawn: Drawn, model: ReplacementModel, posterior: HazardPosterior, sample: FleetSample, seed: int
) -> Array:
    """Estimate the fleet's expected demand under the hazard alone, with no pass over it; shape (demand draw, month)."""
    n_segments = drawn.fleet.n_segments
    sums = np.zeros((n_segments, drawn.draws))
    np.add.at(sums, sample.segment, demand_by_vehicle(sample, model))
    draws = demand_draws(drawn, model, posterior, seed)
    expected = expected_in_every_draw(sums, sample, model, draws)
    profile = demand_profile(draws.model, sample, n_segments, reach=0.0)
    return _fleet_means(draws.model, expected, profile.by_month)


def demand_draws(drawn: Drawn, model: ReplacementModel, posterior: HazardPosterior, seed: int) -> DemandDraws:
    """Give each of the DEMAND_DRAWS its draw of the hazard, its mileage draw and its path of the fleet's use."""
    hazard = posterior.without_leaning().until(int(model.window.days[-1]), DEMAND_DRAWS, seed)
    mileage_draw = np.arange(DEMAND_DRAWS) % posterior.n_draws % drawn.draws
    return DemandDraws(replace(model, hazard=hazard), mileage_draw, use_factors(drawn, model.window, mileage_draw))


def use_factors(drawn: Drawn, window: Window, mileage_draw: Array) -> Array:
    """Draw the fleet's use in the window, with its shocks, over the mean use; one for each entry of `mileage_draw`."""
    fleet, n_draws = drawn.fleet, len(mileage_draw)
    fleet_draw = fleet.fleet_draw(drawn.draws)[mileage_draw]
    # By the run's seed and not the part's, so that all parts meet the same shocks.
    rng = generator(drawn.seed, Stream.DEMAND)
    use = fleet.future_use(np.array([window.length]), n_draws * fleet.n_draws, rng).reshape(n_draws, fleet.n_draws)
    return (use[np.arange(n_draws), fleet_draw] / window.mean_use[fleet_draw]).astype(np.float32)


def _fleet_means(model: ReplacementModel, expected: ExpectedDemand, mean_by_month: Array) -> Array:
    """Add up the `_monthly_means` of all segments; shape (draw, month)."""
    total = np.zeros(model.hazard.month_factor.shape)
    for _, means in _monthly_means(model, expected, mean_by_month):
        total += means
    return total


def _monthly_means(
    model: ReplacementModel, expected: ExpectedDemand, mean_by_month: Array, factor: Array | None = None
) -> Iterator[tuple[int, Array]]:
    """Yield each segment that has any demand, with its expected total spread over the months; shape (draw, month).

    A month's share of the total is in proportion to the segment's `mean_by_month`, times the draw's factor for that
    month, times the draw's lean towards early or late months. Any further `factor` then multiplies the result.
    """
    pattern_of_draw = model.hazard.month_factor * _lean_by_month(model, expected.by_step)
    # For a segment that the sample lacks. If it has no demand at all, the months count by their length.
    fleet_by_month = mean_by_month.sum(axis=0) + 1e-30 * np.diff(model.hazard.month_edges)
    for segment in np.flatnonzero(expected.by_segment.any(axis=1)):
        monthly = pattern_of_draw * (mean_by_month[segment] if mean_by_month[segment].any() else fleet_by_month)
        total = np.minimum(expected.by_segment[segment], LARGEST_MEAN)
        monthly *= (total / monthly.sum(axis=1))[:, None]
        yield int(segment), monthly if factor is None else np.minimum(monthly * factor, LARGEST_MEAN)


def _lean_by_month(model: ReplacementModel, by_step: Array) -> Array:
    """Give the factor by which each draw's demand lies above the draws' geometric mean; shape (draw, month).

    It is interpolated between the middles of the time steps, from the demand `by_step` of shape (step, draw), after the
    months' own factors are divided out. A draw with a steeper wear-out, say, leans towards the late months.
    """
    n_steps, n_draws = by_step.shape
    window, month_edges = model.window, model.hazard.month_edges
    step_edges = window.day_at(np.linspace(0, 1, n_steps + 1))
    step_factor = model.mean_month_factor(np.arange(n_draws), step_edges[:, None])
    log_demand = np.log(by_step / step_factor + 1e-9 * by_step.mean() + 1e-30)
    log_lean = log_demand - log_demand.mean(axis=1, keepdims=True)

    month_middles = window.share_on((month_edges[1:] + month_edges[:-1]) / 2)
    step_middles = (np.arange(n_steps) + 0.5) / n_steps
    interpolation = np.array([np.interp(month_middles, step_middles, unit) for unit in np.eye(n_steps)])
    return np.exp(log_lean.T @ interpolation)


def _share_covered(claims_by_month: Array, demand_by_month: Array, claims: Array, counts: Array) -> Array:
    """Estimate the share of each month's demand that is under warranty; shape (month,).

    The sample's means by (segment, month) give its course. It is then scaled so that, applied to the drawn `counts` of
    shape (segment, draw, month), it gives as many claims as were drawn for the whole fleet.
    """
    share = claims_by_month.sum(axis=0) / (demand_by_month.sum(axis=0) + 1e-30)
    implied_claims = share @ counts.sum(axis=(0, 1))
    return np.minimum(share * claims.sum() / max(implied_claims, 1e-30), 1)
