"""One fit of the fleet's driving to a set of intervals, by Laplace's method on the exact marginal likelihood.

The likelihood is all but Gaussian in the yearly shocks and the changes by date of sale. So it is expanded once, under a
wide prior for them, and that expansion serves every scale that they may have.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.histories import Events, Histories
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.balanced_normals import balanced_normals
from stan_free_models.usage.driving_likelihood import DrivingLikelihood
from stan_free_models.usage.driving_parameters import (
    Coefficients,
    DrivingParameters,
    NormalPrior,
    Variances,
    completed_prior,
    driving_prior,
)
from stan_free_models.usage.fleet_driving import FLEET_DRAWS, DrivingSettings, FleetDriving, prior_use, year_shares
from stan_free_models.usage.intervals import Intervals
from stan_free_models.usage.sale_periods import N_PERIODS, SalePeriods, SalePrior

# The constants of this file are judgements.
# Years further back than this get no shock.
MAX_SHOCK_YEARS = 20
# The standard deviation of the log of the shocks' scale, whose prior is log-normal around the setting `shock`.
SHOCK_SCALE_SPREAD = 0.7
# The grid on which that scale's posterior is computed, in standard deviations of its prior.
SHOCK_SCALE_NODES = np.linspace(-3, 3, 25)
# Beside that, the fleet's use may be all but steady: the shocks' scale is then this multiple of the setting,
STEADY_FACTOR = 0.05
# with this prior probability.
STEADY_PROBABILITY = 0.2
# The shocks' scale under which the likelihood is expanded, as a multiple of the setting `shock`.
WIDE_SHOCK_FACTOR = 2.5
# A year's step in the random walk of the trend to come has a standard deviation of this share of a shock's, since a
# fleet whose use has been steady is likelier to stay so,
DRIFT_BY_SHOCK = 0.1
# and of this share of the trend itself, which need not go on as it began.
DRIFT_BY_TREND = 0.03
# It is at least so large. That makes a doubt of 2% about the use in the tenth year, and of 10% in the thirtieth.
LEAST_DRIFT = 0.001

MAX_NEWTON_STEPS = 100
# The line search tries these shares of a Newton step, in turn.
STEP_LENGTHS = 0.5 ** np.arange(12)
# The search ends at a step that raises the log posterior by less, as one of a quarter of a standard error does.
MIN_GAIN = 0.03


class NormalPosterior(NamedTuple):
    """A multivariate normal posterior of the vector of `DrivingParameters`."""

    mean: Array
    covariance: Array
    log_evidence: float  # the log marginal likelihood of its prior, up to a constant


class AveragedPosterior(NamedTuple):
    """The mean and covariance of the vector of `DrivingParameters` under a mixture of normal posteriors."""

    mean: Array
    covariance: Array
    scale_chances: Array  # the posterior probability of each scale of the shocks


@dataclass(frozen=True)
class QuadraticLikelihood:
    """A log-likelihood of the form slope @ d - d @ curvature @ d / 2, with d = parameters - the prior's mean."""

    slope: Array
    curvature: Array

    def tempered(self, weight: float) -> "QuadraticLikelihood":
        """Multiply the log-likelihood by `weight`, as if there were only that share of the data."""
        return QuadraticLikelihood(slope=weight * self.slope, curvature=weight * self.curvature)

    def posterior(self, prior: NormalPrior) -> NormalPosterior:
        """Combine this Gaussian likelihood with a normal prior, by the conjugate update, and find the evidence."""
        covariance = np.linalg.inv(self.curvature + prior.precision)
        shift = covariance @ self.slope
        log_volume_ratio = np.linalg.slogdet(prior.precision).logabsdet + np.linalg.slogdet(covariance).logabsdet
        log_evidence = (log_volume_ratio + self.slope @ shift) / 2
        return NormalPosterior(prior.mean + shift, covariance, log_evidence)


def fit_driving(
    sample: Histories,
    intervals: Intervals,
    settings: DrivingSettings,
    as_of: int,
    draws: int,
    seed: int,
    *,
    service_gaps: Intervals | None = None,
    start_from: FleetDriving | None = None,
) -> FleetDriving:
    """Fit the fleet's driving to the sample's `intervals`, and return draws from Laplace's approximate posterior.

    There are `draws` of them, or FLEET_DRAWS if that is fewer. The parameters of the noise are fixed at their means.
    Where visits fall due by distance, `service_gaps` are the intervals that ended in such a visit, and the rest of
    `intervals` is imputed. `start_from` is an earlier fit, at which the search for the mode starts.
    """
    has_intervals = len(intervals.vehicle) > 0
    typical_daily = float(np.exp(np.median(intervals.log_rate))) if has_intervals else settings.typical_daily
    shock_years = _years_on_record(sample, as_of) if settings.shock else 0
    periods = SalePeriods.of(sample.first.day)
    likelihood = _likelihood_of(intervals, sample.first, periods, service_gaps, typical_daily, as_of, shock_years)

    prior = driving_prior(settings, shock_years)
    sale_priors = periods.priors()
    wide_sale_covariance = np.sum([sale_prior.covariance for sale_prior in sale_priors], axis=0)
    wide_prior = completed_prior(prior, wide_sale_covariance, shock_years, WIDE_SHOCK_FACTOR * settings.shock)
    start = _mean_parameters(start_from) if start_from else _prior_mean_at_level(prior, np.log(typical_daily))
    quadratic = _expand_at_mode(likelihood, start, wide_prior)
    if service_gaps:
        # An imputed interval adds no information.
        quadratic = quadratic.tempered(min(1, len(service_gaps.days) / len(intervals.days)))

    shock_scales = settings.shock * np.append(STEADY_FACTOR, np.exp(SHOCK_SCALE_SPREAD * SHOCK_SCALE_NODES))
    posterior = _averaged_posterior(quadratic, prior, sale_priors, shock_years, shock_scales)

    rng = generator(seed, Stream.FLEET)
    n_fleet_draws = min(draws, FLEET_DRAWS)
    normals = balanced_normals(n_fleet_draws, len(posterior.mean), rng)
    drawn = DrivingParameters.from_vector(posterior.mean + normals @ np.linalg.cholesky(posterior.covariance).T)
    mean_variances = DrivingParameters.from_vector(posterior.mean).variances
    trend = np.asarray(drawn.coefficients.trend) * settings.trend
    shock_scale = rng.permutation(_even_quantiles(shock_scales, posterior.scale_chances, n_fleet_draws))
    trend_drift = np.hypot(DRIFT_BY_SHOCK * shock_scale, DRIFT_BY_TREND * trend).clip(min=LEAST_DRIFT)
    return FleetDriving(
        as_of=as_of,
        level=np.asarray(drawn.coefficients.level),
        used_effect=np.asarray(drawn.coefficients.used_effect),
        spread=np.exp(drawn.variances.log_spread),
        trend=trend,
        shocks=drawn.coefficients.shocks,
        shock_scale=shock_scale,
        typical_daily=typical_daily,
        log_noise=float(mean_variances.log_noise),
        noise_spread=float(np.exp(mean_variances.log_noise_spread)),
        noise=mean_variances.noise,
        max_daily=settings.max_daily,
        min_interval_days=settings.min_interval_days,
        visits_per_year=sample.visits_per_year,
        even_pace=False,
        sale_days=periods.edges,
        sale_effect=drawn.coefficients.sale_changes @ periods.columns(periods.edges).T,
        trend_drift=trend_drift * settings.trend,
    )


def _years_on_record(sample: Histories, as_of: int) -> int:
    """Count the years from the sample's earliest reading to `as_of`, rounded up; from 1 to MAX_SHOCK_YEARS."""
    years = np.ceil((as_of - sample.first.day.min()) / YEAR)
    return int(np.clip(years, 1, MAX_SHOCK_YEARS))


def _likelihood_of(
    intervals: Intervals,
    first_readings: Events,
    periods: SalePeriods,
    service_gaps: Intervals | None,
    typical_daily: float,
    as_of: int,
    shock_years: int,
) -> DrivingLikelihood:
    """Set up the regression of the intervals' log daily distances, with a design column for each coefficient.

    The columns are 1, how used the vehicle was at its first reading, the years from that reading to the middle of
    the interval, the periods of sale, and the interval's share in each year before `as_of`.
    """
    first_reading = first_readings[intervals.vehicle]
    middle_day = (intervals.start + intervals.end) / 2
    design = Coefficients(
        level=np.ones(len(middle_day)),
        used_effect=prior_use(first_reading.odometer, typical_daily),
        trend=(middle_day - first_reading.day) / YEAR,
        sale_changes=periods.columns(first_reading.day),
        shocks=year_shares(intervals.start, intervals.end, as_of, shock_years),
    ).to_array()
    tilt = _service_tilt(service_gaps, as_of, shock_years) if service_gaps else np.zeros(design.shape[1])
    vehicles, renumbered = np.unique(intervals.vehicle, return_inverse=True)
    return DrivingLikelihood(replace(intervals, vehicle=renumbered), design, n_vehicles=len(vehicles), tilt=tilt)


def _service_tilt(service_gaps: Intervals, as_of: int, shock_years: int) -> Array:
    """Return the slope, in each coefficient, of the term that visits due by distance add to the log-likelihood.

    A distance is more likely to be reached on a day of much driving. So each gap between such visits adds the log use
    on its last day, less its mean log use. That is linear in the trend and the shocks, and free of the level.
    """
    end = service_gaps.end
    last_days_by_year = year_shares(end - 1, end, as_of, shock_years).sum(axis=0)
    whole_gaps_by_year = year_shares(service_gaps.start, end, as_of, shock_years).sum(axis=0)
    years_from_middle_to_end = service_gaps.days.sum() / 2 / YEAR
    return Coefficients(
        level=0.0,
        used_effect=0.0,
        trend=years_from_middle_to_end,
        sale_changes=np.zeros(N_PERIODS),
        shocks=last_days_by_year - whole_gaps_by_year,
    ).to_array()


def _prior_mean_at_level(prior: NormalPrior, level: float) -> DrivingParameters:
    """Return the parameters at the prior's mean, but with the fleet's log daily distance at `level`."""
    mean = DrivingParameters.from_vector(prior.mean)
    return replace(mean, coefficients=replace(mean.coefficients, level=level))


def _mean_parameters(fleet: FleetDriving) -> DrivingParameters:
    """Return the mean over a fitted fleet's draws of each parameter, on the scale on which it is fitted."""
    variances = Variances(
        log_spread=np.log(fleet.spread).mean(),
        log_noise=fleet.log_noise,
        log_noise_spread=np.log(fleet.noise_spread),
        log_memory_days=np.log(fleet.noise.memory_days),
        logit_passing_share=special.logit(fleet.noise.passing_share),
    )
    sale_changes = np.diff(fleet.sale_effect)
    coefficients_by_draw = Coefficients(fleet.level, fleet.used_effect, fleet.trend, sale_changes, fleet.shocks)
    return DrivingParameters(variances, Coefficients.from_array(coefficients_by_draw.to_array().mean(axis=0)))


def _expand_at_mode(likelihood: DrivingLikelihood, start: DrivingParameters, prior: NormalPrior) -> QuadraticLikelihood:
    """Find the posterior's mode, and return the quadratic expansion of the log-likelihood around it.

    The search is Newton's method on the information matrix, with a line search that halves the step.
    """

    def log_posterior(vector: Array) -> float:
        """Return the log-likelihood plus the log of the normal prior, up to a constant."""
        deviation = vector - prior.mean
        penalty = deviation @ prior.precision @ deviation / 2
        return likelihood.log_likelihood(DrivingParameters.from_vector(vector)) - penalty

    mode = start.to_vector()
    best = log_posterior(mode)
    for _ in range(MAX_NEWTON_STEPS):
        gradient, information = likelihood.derivatives(DrivingParameters.from_vector(mode))
        posterior_gradient = gradient - prior.precision @ (mode - prior.mean)
        step = np.linalg.solve(information + prior.precision, posterior_gradient)
        step /= max(1, np.abs(step).max())  # no parameter moves by more than 1
        best_before = best
        for length in STEP_LENGTHS:
            candidate = mode + length * step
            value = log_posterior(candidate)
            if value > best:
                mode, best = candidate, value
                break
        has_gained = best - best_before >= MIN_GAIN
        if not has_gained:
            break
    # This slope puts the mode of the quadratic's posterior where the search ended.
    slope = (information + prior.precision) @ (mode - prior.mean)
    return QuadraticLikelihood(slope=slope, curvature=information)


def _averaged_posterior(
    likelihood: QuadraticLikelihood,
    prior: NormalPrior,
    sale_priors: list[SalePrior],
    shock_years: int,
    shock_scales: Array,
) -> AveragedPosterior:
    """Average the posterior over each pair of a prior of the changes by sale and one of `shock_scales`.

    A pair's weight is its evidence times its prior probability. The first scale is a steady fleet's, and the others
    lie at SHOCK_SCALE_NODES of a log-normal. Age, date of sale and calendar year are collinear, so it is this averaging
    that decides between them, and that keeps the doubt where the records are too short to tell.
    """
    posteriors = [
        likelihood.posterior(completed_prior(prior, sale_prior.covariance, shock_years, shock_scale))
        for sale_prior, shock_scale in product(sale_priors, shock_scales)
    ]
    means, covariances, log_evidence = map(np.array, zip(*posteriors, strict=True))
    prior_of_unsteady = (1 - STEADY_PROBABILITY) * special.softmax(-(SHOCK_SCALE_NODES**2) / 2)
    prior_of_scales = np.append(STEADY_PROBABILITY, prior_of_unsteady)
    log_prior = np.log(np.outer([sale_prior.probability for sale_prior in sale_priors], prior_of_scales))
    chances = special.softmax(log_evidence + log_prior.ravel())

    mean = chances @ means
    covariance_within = np.tensordot(chances, covariances, 1)
    covariance_between = (means - mean).T * chances @ (means - mean)
    scale_chances = chances.reshape(log_prior.shape).sum(axis=0)
    return AveragedPosterior(mean, covariance_within + covariance_between, scale_chances)


def _even_quantiles(values: Array, chances: Array, n_quantiles: int) -> Array:
    """Return the quantiles at (i + 1/2) / `n_quantiles` of a distribution on the rising `values`."""
    probabilities = (np.arange(n_quantiles) + 0.5) / n_quantiles
    return values[np.searchsorted(np.cumsum(chances), probabilities)]
