"""The ideal forecaster of the random fleets: how narrow a calibrated interval from their claims and sales can be.

It is Bayes' rule with all that fleetspark has to guess. Its prior is the very one from which the parts and the owners
were drawn. It knows each vehicle's mean pace, the trend in use and the size of the sales' swings, and it sees the
sales as if dealers ordered single parts. It shares no code with fleetspark's models.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.whole_life import fleets
from stan_free_models.arrays import YEAR, Array
from stan_free_models.simulation.manufacturer import tables
from stan_free_models.simulation.manufacturer.history import History

N_PACES = 8
STEP_YEARS = 0.5
# A shape and a scale for each of three ways to fail, the clocks of the wear, whether it leaks, and the owners' leaving.
N_VARIABLES = 9
N_PARTICLES = 2000
# Metropolis moves at each temperature.
N_MOVES = 20


@dataclass(frozen=True)
class KnownFleet:
    """What the ideal forecaster is told of the vehicles, in classes of pace and steps of age."""

    pace_class: pd.Series  # by vehicle id
    odometer: Array  # (edge of a step, pace)
    covered: Array  # (step, pace): the share of the step that lies within the warranty
    running: Array  # (step, pace): the vehicles that are still in service
    to_months: Array  # (month, step, pace): turns a vehicle's repairs in each step into the fleet's in each month
    years_of_leaving: Array  # (step,)

    @classmethod
    def of(cls, history: History) -> "KnownFleet":
        """Lay the fleet out from its first month up to the horizon."""
        maker, vehicles = history.manufacturer, history.vehicles.set_index("vehicle_id")
        n_months = len(pd.period_range(maker.fleet.start, fleets.HORIZON, freq="M"))
        edges = np.arange(0, n_months / 12 + 2 * STEP_YEARS, STEP_YEARS)
        middles = edges[:-1] + STEP_YEARS / 2

        pace_class = pd.cut(np.log(vehicles["mean_daily"]), N_PACES, labels=False)
        mean_squares = (vehicles["mean_daily"] ** 2).groupby(pace_class).mean().reindex(range(N_PACES))
        yearly_distance = YEAR * np.sqrt(mean_squares.interpolate().to_numpy())
        trend = np.log1p(maker.fleet.trend)
        odometer = np.outer(np.expm1(trend * edges) / trend, yearly_distance)
        age_at_limit = [np.interp(maker.warranty_distance, of_pace, edges) for of_pace in odometer.T]
        warranty_ends = np.minimum(age_at_limit, maker.warranty_months / 12)
        covered = np.clip((warranty_ends - edges[:-1, None]) / STEP_YEARS, 0, 1)

        month_of_sale = (vehicles["in_service"] - pd.Timestamp(maker.fleet.start)).dt.days * 12 // YEAR
        sold = np.zeros((n_months, N_PACES))
        np.add.at(sold, (month_of_sale.to_numpy(int), pace_class.to_numpy(int)), 1)
        in_service = np.interp(middles, *np.array([(0, 1), *maker.fleet.in_service]).T)

        # A month's rate of repairs is interpolated between the middles of the steps.
        age = (np.arange(n_months)[:, None] - np.arange(n_months)) / 12
        weights = np.stack([np.interp(age, middles, of_step) * (age > 0) for of_step in np.eye(len(middles))])
        to_months = np.einsum("sml,lp,s->msp", weights, sold, in_service) / (12 * STEP_YEARS)

        years_of_leaving = np.maximum(middles - maker.leaving.from_age, 0)
        return cls(pace_class, odometer, covered, np.outer(in_service, sold.sum(axis=0)), to_months, years_of_leaving)

    def expected(self, variables: Array, n_months: int) -> tuple[Array, Array]:
        """Give the expected claims, (step, pace, particle), and the sales in the first months, (month, particle).

        `variables` are standard normal under the prior, and have the shape (particle, variable).
        """
        uniform = special.ndtr(variables.T)
        n_steps = int(np.ceil(n_months / 12 / STEP_YEARS)) + 1
        repairs = self._repairs(uniform, n_steps)
        covered = self.covered[:n_steps, :, None]
        claims = repairs * covered * self.running[:n_steps, :, None]
        staying = (1 - fleets.MOST_LEAVING * uniform[-1]) ** self.years_of_leaving[:n_steps, None, None]
        sales = np.tensordot(self.to_months[:n_months, :n_steps], repairs * (1 - covered) * staying)
        return claims, sales

    def _repairs(self, uniform: Array, n_steps: int) -> Array:
        """Solve the renewal equation for a vehicle's repairs in its first steps; shape (step, pace, particle).

        A spare is fitted in the middle of a step, and is driven at the vehicle's mean pace of its first eight years.
        """
        age = STEP_YEARS * np.arange(n_steps + 1)
        first_fails = -np.diff(_survival(uniform, self.odometer[: n_steps + 1], age), axis=0)
        spare_age = np.maximum(age - STEP_YEARS / 2, 0)
        mean_pace = self.odometer[int(8 / STEP_YEARS)] / 8
        spare_fails = -np.diff(_survival(uniform, np.outer(spare_age, mean_pace), spare_age), axis=0)
        repairs = np.zeros_like(first_fails)
        for step in range(n_steps):
            of_earlier_spares = np.einsum("spd,spd->pd", repairs[:step], spare_fails[step:0:-1])
            repairs[step] = (first_fails[step] + of_earlier_spares) / np.maximum(1 - spare_fails[0], 0.5)
        return repairs


def ideal_need(history: History, rng: np.random.Generator) -> Array:
    """Draw the need from the as-of date to the horizon, for a fleet of `fleets.claims_case`."""
    fleet, maker = KnownFleet.of(history), history.manufacturer
    single_parts = replace(maker, dealers=replace(maker.dealers, pack_size=1))
    sales = tables.part_sales(replace(history, manufacturer=single_parts), fleets.AS_OF)["count"].to_numpy()
    claims = _count_claims(history, fleet)
    level = pd.Series(sales).rolling(13, center=True, min_periods=1).mean().to_numpy()
    dispersion = 1 + maker.dealers.monthly_swing**2 * level

    def log_likelihood(variables: Array) -> Array:
        """Take the claims as Poisson, and the sales as quasi-Poisson."""
        expected_claims, expected_sales = fleet.expected(variables, len(sales))
        of_claims = special.xlogy(claims[: len(expected_claims), :, None], expected_claims + 1e-3) - expected_claims
        of_sales = special.xlogy(sales[:, None], expected_sales + 1e-2) - expected_sales
        return of_claims.sum(axis=(0, 1)) + (1 / dispersion) @ of_sales

    _, expected_sales = fleet.expected(_posterior(log_likelihood, rng), len(fleet.to_months))
    return rng.poisson(expected_sales[len(sales) :].sum(axis=0))


def _count_claims(history: History, fleet: KnownFleet) -> Array:
    """Count the claims by the vehicle's step of age and its class of pace."""
    claims = tables.warranty_claims(history, fleets.AS_OF).merge(history.vehicles, on="vehicle_id")
    step = (claims["timestamp"] - claims["in_service"]).dt.days // (YEAR * STEP_YEARS)
    pace_class = fleet.pace_class[claims["vehicle_id"]].to_numpy(int)
    # A vehicle that is slower than its class is still covered when the class no longer is.
    last_covered_step = np.count_nonzero(fleet.covered, axis=0) - 1
    counts = np.zeros(fleet.covered.shape)
    np.add.at(counts, (np.minimum(step.to_numpy(int), last_covered_step[pace_class]), pace_class), 1)
    return counts


def _survival(uniform: Array, distance: Array, age: Array) -> Array:
    """Give the chance that a part outlasts a `distance` (time, pace) and an `age` (time,); (time, pace, particle).

    Each row of `uniform` is one variable of the part, as a quantile of its prior.
    """
    of_wear, of_ageing, of_leak = uniform[:6].reshape(3, 2, -1)
    clock, leak = uniform[6:8]
    wears = clock > fleets.WEARS_BY["age"]
    ages = clock < fleets.WEARS_BY["age"] + fleets.WEARS_BY["both"]
    cumulative_hazard = (
        wears * _weibull(distance[:, :, None], of_wear, fleets.WEAR_RANGES)
        + ages * _weibull(age[:, None, None], of_ageing, fleets.AGEING_RANGES)
        + (leak < fleets.LEAK_CHANCE) * _weibull(distance[:, :, None], of_leak, fleets.LEAK_RANGES)
    )
    return np.exp(-cumulative_hazard)


def _weibull(life: Array, quantiles: Array, ranges: tuple[tuple[float, float], ...]) -> Array:
    """Give the cumulative hazard at `life`, with the shape and the scale at these `quantiles` of their `ranges`."""
    (shapes, scales), (of_shape, of_scale) = ranges, quantiles
    shape = np.interp(of_shape, [0, 1], shapes)
    scale = np.exp(np.interp(of_scale, [0, 1], np.log(scales)))
    return (life / scale) ** shape


def _posterior(log_likelihood: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """Draw standard normal variables given a likelihood, by tempered sequential Monte Carlo; (particle, variable)."""
    variables = rng.standard_normal((N_PARTICLES, N_VARIABLES))
    likelihood, power = log_likelihood(variables), 0.0
    while power < 1:
        rise = 1 - power
        while _effective_share(rise * likelihood) < 0.4:
            rise *= 0.8
        power = min(power + rise, 1)
        kept = rng.choice(N_PARTICLES, N_PARTICLES, p=special.softmax(rise * likelihood))
        variables, likelihood = variables[kept], likelihood[kept]
        for _ in range(N_MOVES):
            difference = rng.permutation(variables) - rng.permutation(variables)
            proposed = variables + difference * rng.choice([0.1, 0.25, 0.5, 1], (N_PARTICLES, 1))
            proposed_likelihood = log_likelihood(proposed)
            log_prior_ratio = (variables**2 - proposed**2).sum(axis=1) / 2
            accepted = np.log(rng.random(N_PARTICLES)) < power * (proposed_likelihood - likelihood) + log_prior_ratio
            variables[accepted], likelihood[accepted] = proposed[accepted], proposed_likelihood[accepted]
    return variables


def _effective_share(log_weights: Array) -> float:
    """Give the effective sample size of some weights, as a share of their number."""
    weights = special.softmax(log_weights)
    return float(1 / (weights @ weights) / len(weights))
