"""Fitting a catalogue: a pass that finds the rare parts, a pass that counts their records, and then the priors."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.catalogue.exposure import FleetExposure, sales_periods, tally_past
from stan_free_models.lifetime.catalogue.forms import TYPICAL_FORM
from stan_free_models.lifetime.catalogue.likelihood import RarePart, form_likelihood
from stan_free_models.lifetime.catalogue.positions import Groups
from stan_free_models.lifetime.catalogue.posterior import Catalogue
from stan_free_models.lifetime.catalogue.priors import (
    N_PRIORS,
    PartCounts,
    class_of,
    draw_level_priors,
    form_family,
)
from stan_free_models.lifetime.catalogue.repairs import PartList, PartRepairs, tally_totals
from stan_free_models.lifetime.catalogue.sales import draw_bought_from_us, expected_bought_from_us, usable_sales
from stan_free_models.lifetime.catalogue.segments import BySegment
from stan_free_models.lifetime.catalogue.smooth_prior import Observations, SmoothFamily
from stan_free_models.lifetime.catalogue.survivors import survival_factors
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.passes import Vehicles
from stan_free_models.lifetime.sales.posterior import pooled_ratios
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.records.lives import Entry
from stan_free_models.records.part_sales import PartSales
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.sampling.threads import one_blas_thread
from stan_free_models.tally import NOTHING
from stan_free_models.usage.vehicle_paths import Conditions

# A part that was repaired on a larger share of its vehicles is not rare, however few they are. The projection takes
# the fleet as if nothing were known of each vehicle's part in place. A judgement.
LARGEST_SHARE = 0.1
# Where records begin late, it may have been replaced on so many since they were new, were its rate constant. The fit
# takes the parts in place for the first ones, and the projection does not. A judgement: that costs up to a tenth.
LARGEST_SHARE_SINCE_NEW = 0.25
# The segments' factors and the forms depend on each other. So many of the teachers settle that first, in turns.
SEGMENT_TEACHERS = 100
SEGMENT_ROUNDS = 5
# The forms are learned from parts at so many ranks by their count: all of the first, and ever fewer of the later ones.
N_RANKS = 2000


@dataclass(frozen=True)
class PartTotals:
    """How often one part is on record."""

    repairs: int  # the preventive ones too
    failures: int
    sold: float
    vehicles: int  # that it fits
    share_on_record: float = 1.0  # of their days in service: those after their records began

    def is_rare(self, full_fit_from: int) -> bool:
        """Tell whether its repairs and sales are fewer than `full_fit_from`, and few for its vehicles."""
        count = self.repairs + self.sold
        largest_share = min(LARGEST_SHARE, LARGEST_SHARE_SINCE_NEW * self.share_on_record)
        return count < full_fit_from and count <= largest_share * self.vehicles


def count_parts(
    vehicles: Vehicles, conditions: Conditions, names: list[str], sales: Mapping[str, PartSales], entry: Entry = "new"
) -> dict[str, PartTotals]:
    """Count the repairs of all parts with these `names`, in one pass over the records."""
    groups = Groups.of(names, conditions.assumptions.fits)
    parts = PartList.of(names, groups, conditions.assumptions)
    tally = vehicles.count_records(partial(tally_totals, parts, entry, conditions.drawn.fleet))
    repairs, failures = (tally[name].dense(len(names)) for name in ("repairs", "failures"))
    in_group, days, days_on_record = (tally[name].dense(len(groups)) for name in ("vehicles", "days", "days on record"))
    share_on_record = days_on_record / np.maximum(days, 1)
    return {
        name: PartTotals(
            repairs=int(repairs[index]),
            failures=int(failures[index]),
            sold=float(sales[name].counts.sum()) if name in sales else 0.0,
            vehicles=int(in_group[groups.of_part[name]]),
            share_on_record=float(share_on_record[groups.of_part[name]]),
        )
        for index, name in enumerate(names)
    }


def fit_catalogue(
    vehicles: Vehicles,
    conditions: Conditions,
    totals: Mapping[str, PartTotals],
    rare: list[str],
    settings: LifetimeSettings,
    seed: int,
    listed: Collection[str] = (),
    sales: Mapping[str, PartSales] | None = None,
) -> Catalogue:
    """Count the records of the `rare` parts, and learn their priors.

    Args:
        vehicles: The fleet.
        conditions: What holds for every part.
        totals: Of all parts. The frequent ones too show how the levels are spread.
        rare: The parts to be fitted, from which the forms are learned.
        settings: Those that hold for all parts.
        seed: Of the random numbers.
        listed: The parts that would be known even if they had never failed.
        sales: Of those parts that have any on record.
    """
    fleet = conditions.drawn.fleet
    groups = Groups.of(list(totals), conditions.assumptions.fits)
    campaigns = tuple(np.array(settings.campaigns, "datetime64[M]").astype(int).tolist())
    rules = Part(entry=settings.entry, set_aside=campaigns, campaigns=campaigns)
    sales = {name: sold.without(campaigns) for name, sold in (sales or {}).items()}
    periods = sales_periods(next((sold.months for sold in sales.values()), np.zeros(0, int)))
    rare_parts = PartList.of(rare, groups, conditions.assumptions)
    tally = vehicles.count_draws(partial(tally_past, conditions, rare_parts, rules, periods))

    with one_blas_thread():
        factors_within = partial(survival_factors, conditions, settings.entry, *vehicles.sample)
        exposure_under = partial(FleetExposure.of, tally, len(groups), periods, factors_within)
        exposure = exposure_under(np.ones(fleet.n_segments))
        sold = usable_sales(sales, rare, groups, exposure, conditions)
        parts = {
            name: RarePart(groups.of_part[name], PartRepairs.of(tally, index, fleet.n_segments), sold.get(name))
            for index, name in enumerate(rare)
        }
        catalogue = Catalogue(
            as_of=fleet.as_of,
            seed=seed,
            entry=settings.entry,
            campaigns=campaigns,
            fleet=exposure,
            parts=parts,
            level_priors=np.zeros(0),
            form_priors=np.zeros(0),
            bought_from_us=expected_bought_from_us(conditions),
            usual_dispersion=float(np.median([part.dispersion for part in sold.values()])) if sold else None,
            segment_factors=np.ones((fleet.n_segments, N_PRIORS)),
        )
        family, rng = form_family(settings, has_meter=not fleet.by_age), generator(seed, Stream.CATALOGUE)
        counts = _part_counts(catalogue, totals, groups, listed)
        catalogue = replace(catalogue, level_priors=draw_level_priors(counts, rng))
        if fleet.n_segments > 1:
            factors = _first_segment_factors(catalogue, family, rng)
            catalogue = replace(catalogue, fleet=exposure_under(factors.mean(axis=1)), segment_factors=factors)
        return _learned(catalogue, family, conditions, rng)


def _part_counts(
    catalogue: Catalogue, totals: Mapping[str, PartTotals], groups: Groups, listed: Collection[str]
) -> PartCounts:
    """Give every part's count, and its exposure under a typical form. A frequent part counts by its failures alone."""
    no_repairs = PartRepairs(NOTHING, NOTHING, NOTHING, n_recent=())
    count, exposure = np.empty((2, len(totals)))
    for index, name in enumerate(totals):
        evidence = catalogue.evidence(catalogue.parts.get(name) or RarePart(groups.of_part[name], no_repairs))
        count[index] = evidence.count if name in catalogue.parts else totals[name].failures
        exposure[index] = (evidence.exposure / evidence.usual_exposure)[0, TYPICAL_FORM]
    return PartCounts(count, exposure, np.array([name in listed for name in totals]))


def _first_segment_factors(catalogue: Catalogue, family: SmoothFamily, rng: np.random.Generator) -> Array:
    """Learn the segments' factors from the repairs alone, under the forms that are expected beforehand."""
    without_sales = {name: replace(part, sold=None) for name, part in catalogue.parts.items()}
    expected_forms = family.probability(np.zeros(family.n_coefficients))[None]
    catalogue = replace(catalogue, parts=without_sales, form_priors=expected_forms)
    teachers = _teachers(catalogue)[:SEGMENT_TEACHERS]
    for _ in range(SEGMENT_ROUNDS):
        catalogue = _with_segment_factors(catalogue, teachers, rng)
    return catalogue.segment_factors


def _learned(catalogue: Catalogue, family: SmoothFamily, conditions: Conditions, rng: np.random.Generator) -> Catalogue:
    """Learn one after another who buys from us, the forms, and the segments' factors under those."""
    teachers, has_segments = _teachers(catalogue), len(catalogue.segment_factors) > 1
    if catalogue.usual_dispersion:
        catalogue = replace(catalogue, bought_from_us=draw_bought_from_us(catalogue, teachers, family, conditions, rng))
    catalogue = replace(catalogue, form_priors=_draw_form_priors(catalogue, teachers, family, rng))
    return _with_segment_factors(catalogue, teachers, rng) if has_segments else catalogue


def _teachers(catalogue: Catalogue) -> list[RarePart]:
    """Pick a bounded number of the parts that have failed or sold, those with the highest counts first."""
    parts = list(catalogue.parts.values())
    counts = np.array([part.count for part in parts])
    n_on_record = np.count_nonzero(counts)
    ranks = np.unique(np.rint(np.geomspace(1, n_on_record, N_RANKS)).astype(int)) - 1 if n_on_record else []
    by_count = np.argsort(-counts, kind="stable")
    return [parts[by_count[rank]] for rank in ranks]


def _draw_form_priors(
    catalogue: Catalogue, teachers: list[RarePart], family: SmoothFamily, rng: np.random.Generator
) -> Array:
    """Learn the distribution of the forms under each prior of the levels; shape (prior, class of counts, form)."""
    likelihood = np.empty((N_PRIORS, len(teachers), len(family.log_base)), np.float32)
    counts = np.empty(len(teachers))
    for index, part in enumerate(teachers):
        evidence = catalogue.evidence(part)
        counts[index] = evidence.count
        by_prior = form_likelihood(evidence, catalogue.level_priors) + 1e-280
        likelihood[:, index] = by_prior / by_prior.max(axis=1, keepdims=True)
    classes, one_each = class_of(counts), np.ones(len(teachers))
    return np.array([family.draw(Observations(rows.astype(float), classes), one_each, rng) for rows in likelihood])


def _with_segment_factors(catalogue: Catalogue, teachers: list[RarePart], rng: np.random.Generator) -> Catalogue:
    """Draw anew the factor by which all rare parts fail more often in each segment, under the forms as they stand."""
    factors = catalogue.segment_factors.mean(axis=1)
    actual, expected = np.zeros((2, len(factors)))
    for part in teachers:
        by_segment = BySegment.of(part, catalogue.fleet)
        form_probability = catalogue.form_posterior(catalogue.evidence(part)).mean(axis=0)
        actual += by_segment.failures
        expected += form_probability @ by_segment.expected_at_one(factors)
    # The factors count only in relation to each other. So the fleet's mean is 1, as is that of a segment never seen.
    expected *= actual.sum() / max(expected.sum(), 1e-30)
    return replace(catalogue, segment_factors=pooled_ratios(actual, expected, N_PRIORS, rng))
