"""From a fit's draws to what it has learned of the sales: the share bought from us, by age and by segment."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.posterior import Hazard
from stan_free_models.lifetime.sales.fit import SalesFit
from stan_free_models.lifetime.sales.likelihood import SalesRows
from stan_free_models.lifetime.sales.versions import pilot_steps
from stan_free_models.lifetime.terms.segment import Scales

# The variances between the segments' ratios of actual to expected sales. The first stands for none, and has half of
# the prior; the others share the rest. Judgements, like those of the segments' scales.
RATIO_VARIANCES = np.append(1e-6, np.geomspace(0.05, 1, 12) ** 2)
# Of the log of a segment's scale, for a finite difference.
SCALE_NUDGE = 0.05
# Of the sales to a segment's scale. Below it, as in a spent weak population, lives would stretch absurdly.
MIN_ELASTICITY = 0.5
# The draws from which the band of the fitted sales is made.
FITTED_DRAWS = 400


@dataclass(frozen=True)
class HeldOutSales:
    """The sales in the months that the self-check holds out, and their forecast before the months' factors."""

    rows: SalesRows
    expected: Array  # (draw, row)

    @classmethod
    def of(cls, fitted_rows: SalesRows, hazard: Hazard, retention: Array) -> "HeldOutSales | None":
        """Forecast the held-out sales from the draws of a fit to the `fitted_rows`; None if none are on record."""
        axes = fitted_rows.pilot.axes
        rows = fitted_rows.of_months((axes.months > axes.last_fitted_month) & ~np.isin(axes.months, axes.set_aside))
        if not len(rows.month):
            return None
        return cls(rows, _expected_sales(rows, hazard, retention, along=("generation", "vehicle")))


def sales_fit_of(rows: SalesRows, hazard: Hazard, retention: Array, rng: np.random.Generator) -> SalesFit:
    """Sum up the sales' part of a fit, from draws of the `hazard` and of the variables of `retention`, one to one."""
    few = slice(FITTED_DRAWS)
    expected = _expected_sales(rows, hazard[few], retention[few], along=("generation", "vehicle", "month"))
    oldest_age = np.flatnonzero(rows.vehicle_months.any(axis=(0, 1))).max()
    counts = rows.scatter.draw(expected, rng)
    return SalesFit(
        bought_from_us=rows.evidence.prior.carried_on(retention, oldest_age / 12, rng),
        scatter=rows.scatter,
        months=tuple(rows.pilot.axes.months[rows.month].tolist()),
        observed=tuple(rows.counts.tolist()),
        fitted=np.quantile(counts, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf").astype(float),
    )


def with_segment_sales(
    fit: SalesFit, scales: Scales, rows: SalesRows, typical: Hazard, rng: np.random.Generator
) -> tuple[SalesFit, Scales]:
    """Let each segment depart from the fleet by as much as its own sales do, given one `typical` draw of the hazard.

    Sales cannot say whether more parts fail in a segment or more of its owners buy from us. A departure is put down to
    the owners as far as their share is open and stays within 1, and beyond that to the life of the segment's parts.
    """
    sales, shares = rows.evidence.sales, fit.bought_from_us.shares
    actual = sales.counts[:, np.isin(sales.months, fit.months)].sum(axis=1)
    exposure = rows.evidence.exposure
    share_by_age = fit.bought_from_us.at(exposure.age_years).mean(axis=0)
    expected = _expected_by_segment(rows, typical, scales.centre, share_by_age)
    with_shorter_lives = _expected_by_segment(rows, typical, scales.centre - SCALE_NUDGE, share_by_age)
    if not (actual.any() and expected.any()):
        return fit, scales

    elasticity = max(np.log(with_shorter_lives.sum() / expected.sum()) / SCALE_NUDGE, MIN_ELASTICITY)
    expected *= actual.sum() / expected.sum()
    dispersion = rows.scatter.dispersion(expected / len(fit.months))
    ratio = pooled_ratios(actual / dispersion, expected / dispersion, len(shares), rng)
    ratio /= expected @ ratio / expected.sum()

    is_share_open = rows.evidence.prior.n_parameters > 0
    of_owners = np.minimum(ratio, 1 / np.maximum(shares.max(axis=1), 1e-9)) if is_share_open else np.ones_like(ratio)
    draw = np.arange(scales.draws.shape[1]) % len(shares)
    log_scales = scales.draws - np.log(ratio / of_owners)[:, draw] / elasticity
    bought_from_us = replace(fit.bought_from_us, segment_factor=of_owners.round(4))
    return replace(fit, bought_from_us=bought_from_us), replace(scales, draws=log_scales)


def pooled_ratios(actual: Array, expected: Array, n_draws: int, rng: np.random.Generator) -> Array:
    """Draw each segment's true ratio of `actual` to `expected` Poisson counts; shape (segment, draw).

    The ratios are gamma with a mean of 1 and one of the RATIO_VARIANCES, which is drawn from its posterior too.
    """
    probability = scipy.special.softmax(log_weights_of_variances(actual, expected))
    drawn_shape = rng.choice(1 / RATIO_VARIANCES, n_draws, p=probability)
    ratio = rng.gamma(drawn_shape + actual[:, None]) / (drawn_shape + expected[:, None])
    return np.maximum(ratio, 1e-6)


def log_weights_of_variances(actual: Array, expected: Array) -> Array:
    """Give the RATIO_VARIANCES' log prior plus log evidence, for `expected` by (..., segment); (..., variance)."""
    shape = 1 / RATIO_VARIANCES[:, None]
    log_evidence = (
        scipy.special.gammaln(shape + actual)
        - scipy.special.gammaln(shape)
        + shape * np.log(shape)
        - (shape + actual) * np.log(shape + expected[..., None, :])
    ).sum(axis=-1)
    n_alternatives = len(RATIO_VARIANCES) - 1
    return np.log(np.append(n_alternatives, np.ones(n_alternatives))) + log_evidence


def _expected_sales(rows: SalesRows, hazard: Hazard, retention: Array, along: tuple[str, ...]) -> Array:
    """Give the `rows`' expected sales, with the factors of the terms that lie `along` some axes; shape (draw, row)."""
    log_factor = np.zeros((len(hazard), len(rows.month)))
    terms = {term.name for term in hazard.design.terms if term.along in along}
    for block in rows.blocks:
        if block.term in terms:
            log_factor += hazard.terms[block.term][block.name].coefficients @ rows.matrix[:, block.columns].T
    return rows.expected(hazard.wear, retention) * np.exp(log_factor)


def _expected_by_segment(rows: SalesRows, typical: Hazard, log_scales: Array, share_by_age: Array) -> Array:
    """Give each segment's expected sales in all fitted months, with the lives of one `typical` draw at its scale.

    They allow for the numbers and the cohorts of its vehicles, or what those explain would be put down to it again.
    """
    exposure, scale = rows.evidence.exposure, np.exp(log_scales)
    alike = typical.wear[np.zeros(len(scale), int)]
    mixture = replace(alike.mixture, scale=alike.mixture.scale * scale[:, None])
    by_segment = replace(alike, mixture=mixture, age_scale=alike.age_scale * scale)
    expected = np.zeros(len(scale))
    for factors in rows.factors_by_number(pilot_steps(rows.pilot)):
        replacements = rows.renewals.by_month(by_segment, exposure.plain_paces, factors.of_spare, factors.of_original)
        expected += (replacements * exposure.by_segment[:, factors.number] * share_by_age).sum(axis=(1, 2))
    (group_factor,) = typical.group_factor()
    by_group = exposure.by_segment_and_group
    return expected * (by_group @ group_factor) / np.maximum(by_group.sum(axis=1), 1e-300)
