"""The rare parts' sales: how much they scatter, and the share of the unrecorded repairs that they serve.

One part's few sales cannot tell its wear from the owners who leave. So the parts of a catalogue share one curve of
that share, which their repairs and sales show together.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array
from stan_free_models.lifetime.catalogue.exposure import FleetExposure
from stan_free_models.lifetime.catalogue.forms import TYPICAL_FORM, by_form
from stan_free_models.lifetime.catalogue.likelihood import (
    RarePart,
    Sold,
    evidence_of,
    expected_sales,
    form_likelihood,
    months_in,
    usual_exposure,
)
from stan_free_models.lifetime.catalogue.positions import Groups
from stan_free_models.lifetime.catalogue.posterior import Catalogue, PartDraws
from stan_free_models.lifetime.catalogue.priors import class_of
from stan_free_models.lifetime.catalogue.smooth_prior import Observations, SmoothFamily
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.sales.fit import SalesFit, SalesScatter
from stan_free_models.lifetime.sales.retention import RetentionPrior
from stan_free_models.lifetime.sales.scatter import SWINGS
from stan_free_models.records.part_sales import PartSales
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.retention import AGE_YEARS, Retention
from stan_free_models.usage.vehicle_paths import Conditions

# The constants of this file are judgements.
# The catalogue's dispersion counts for so many batches in that of each part.
PRIOR_BATCHES = 3
# Sales are not fitted where less than this share of the exposure was without a record.
LEAST_UNRECORDED = 1e-4
# The values that each standard normal variable of the `RetentionPrior` may take.
VARIABLE_STEP = 0.5
VARIABLES = VARIABLE_STEP * np.arange(-6, 7)
# The share is learned from so many parts. Parts differ in it, so more would only make it seem more certain than it is.
MOST_TEACHERS = 150


def usable_sales(
    sales: Mapping[str, PartSales], rare: list[str], groups: Groups, fleet: FleetExposure, conditions: Conditions
) -> dict[str, Sold]:
    """Give the sales of those `rare` parts whose vehicles can have had repairs that are not on record.

    A part's dispersion is half the mean square of the changes from month to month, over the mean. It is pooled with
    that of all the parts.
    """
    unrecorded, observed = (
        by_form(by_shape)[:, TYPICAL_FORM]
        for by_shape in (fleet.unrecorded.sum(axis=(1, 2)), fleet.observed.sum(axis=1))
    )
    can_sell = unrecorded > LEAST_UNRECORDED * observed
    names = [name for name in rare if name in sales and can_sell[groups.of_part[name]]]
    if not names:
        return {}
    counts = np.array([sales[name].counts.sum(axis=0) for name in names])
    n_months, total = counts.shape[1], counts.sum(axis=1)
    scatter = (np.diff(counts, axis=1) ** 2).sum(axis=1) / 2 * n_months / max(n_months - 1, 1)
    pooled = max(scatter.sum() / max(total.sum(), 1), 1)
    dispersion = np.maximum((scatter + PRIOR_BATCHES * pooled**2) / (total + PRIOR_BATCHES * pooled), 1)
    # Otherwise the sales serve other workshops' repairs, of which a part's own share says nothing.
    has_own_share = conditions.assumptions.warranty.recorded_only
    return {
        name: Sold(counts[index], float(dispersion[index]), sales[name].known_share if has_own_share else None)
        for index, name in enumerate(names)
    }


def expected_bought_from_us(conditions: Conditions) -> Retention:
    """Give the curve of the share that is expected before any sale is seen."""
    prior = RetentionPrior.of(conditions)
    return Retention(prior.shares(np.zeros((1, prior.n_parameters)), AGE_YEARS), prior.source)


def draw_bought_from_us(
    catalogue: Catalogue,
    teachers: list[RarePart],
    family: SmoothFamily,
    conditions: Conditions,
    rng: np.random.Generator,
) -> Retention:
    """Draw a curve of the share for each of the catalogue's priors, from candidates on a grid.

    Steeper wear and fewer owners who stay give much the same sales. So each candidate is weighed with the distribution
    of forms in the `family` that suits it best.
    """
    prior, fleet, as_of = RetentionPrior.of(conditions), catalogue.fleet, catalogue.as_of
    candidates = np.array(list(product(VARIABLES, repeat=prior.n_parameters)))
    curves = Retention(prior.shares(candidates, AGE_YEARS), prior.source)
    selling = [part for part in teachers if part.sold and part.sold.known_share is None]
    selling = sorted(selling[:: len(selling) // MOST_TEACHERS + 1], key=lambda part: part.group)

    assert catalogue.usual_dispersion
    usual = usual_exposure(fleet, curves, catalogue.usual_dispersion, as_of)
    level_prior = np.tile(catalogue.level_priors.mean(axis=0), (len(candidates), 1))
    likelihood, counts = np.empty((len(candidates), len(selling), len(family.log_base))), np.empty(len(selling))
    expected: dict[int, Array] = {}
    for index, part in enumerate(selling):
        if part.group not in expected:
            expected = {part.group: expected_sales(fleet, part.group, curves, as_of)}
        evidence = evidence_of(part, fleet, expected[part.group], usual)
        evidence = replace(evidence, log_likelihood=evidence.log_likelihood + catalogue.of_segments(part))
        likelihood[:, index], counts[index] = form_likelihood(evidence, level_prior), evidence.count

    of_parts = [family.highest_log_posterior(Observations(rows, class_of(counts))) for rows in likelihood]
    probability = scipy.special.softmax(of_parts - (candidates**2).sum(axis=1) / 2)
    drawn = candidates[rng.choice(len(candidates), len(catalogue.level_priors), p=probability)]
    variables = drawn + VARIABLE_STEP * rng.uniform(-0.5, 0.5, drawn.shape)
    return prior.carried_on(variables, fleet.band_ages.max() / YEAR, rng)


def sales_fit(catalogue: Catalogue, name: str, draws: PartDraws) -> SalesFit | None:
    """Hold a part's sales against some `draws` of its fit; None if it has none. It has one curve of the share."""
    part, periods = catalogue.parts[name], catalogue.fleet.periods
    at_level_one = catalogue.expected_sales(part)
    if not part.sold or at_level_one is None:
        return None
    n_months = months_in(periods)
    a_month = draws.level[:, None] * at_level_one[draws.prior % len(at_level_one), :, draws.form] / n_months
    scatter = SalesScatter(batch=part.sold.dispersion, swing=float(SWINGS[0]))
    counts = scatter.draw(a_month, generator(Part(name).seed(catalogue.seed), Stream.PART_SALES))
    band = np.quantile(counts, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
    bought_from_us = part.bought_from_us(catalogue.bought_from_us)
    return SalesFit(
        bought_from_us=replace(bought_from_us, shares=bought_from_us.shares.mean(axis=0, keepdims=True).round(3)),
        scatter=scatter,
        months=tuple(month for first, last in periods.tolist() for month in range(first, last + 1)),
        observed=tuple(part.sold.by_month.tolist()),
        fitted=np.repeat(band, n_months, axis=1).astype(float),
    )
