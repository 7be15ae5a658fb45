"""From mileage draws to each part's lifetime, by either method. One pass over the vehicles serves several parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from stan_free_models.lifetime.causes.results import CauseReview
from stan_free_models.lifetime.census import Census, tally_lives
from stan_free_models.lifetime.default_priors import CAR_DAY
from stan_free_models.lifetime.fit import Review
from stan_free_models.lifetime.hazard_fits import EarlierFit, fit_hazards
from stan_free_models.lifetime.kaplan_meier import kaplan_meier, tally_running
from stan_free_models.lifetime.model import compiled_model
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.passes import Failed, Passes, Runner, Vehicles, succeeded
from stan_free_models.lifetime.posterior import FittedHazard
from stan_free_models.lifetime.repair_evidence import RepairEvidence
from stan_free_models.lifetime.sales.fit import SalesFit
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.terms.segment import Scales
from stan_free_models.lifetime.weibull import LifetimeFit
from stan_free_models.paper.fit import fit_paper_lifetime, paper_model
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.part_sales import PartSales
from stan_free_models.records.record_ends import count_record_ends, export_begins
from stan_free_models.tally import Tally, within
from stan_free_models.usage.exit_rates import count_exits
from stan_free_models.usage.mileage_posterior import Drawn
from stan_free_models.usage.retirement import Retirement
from stan_free_models.usage.vehicle_paths import Conditions


@dataclass(frozen=True)
class Lifetime:
    """All that is known of how one part fails."""

    part: Part
    census: Census  # on the mixture's scale
    plain_census: Census  # as the odometers show it; another only where the part has `scales`
    fit: LifetimeFit
    scales: Scales | None = None
    hazard: FittedHazard | None = None  # None for the paper's method
    review: Review | None = None  # None for that too, and for a fit that is read from a snapshot
    earlier: EarlierFit | None = None  # for the self-check
    sales: SalesFit | None = None  # where the part's sales were fitted too
    repair_evidence: RepairEvidence | None = None  # of a new fit, where enough vehicles have failed again
    causes: CauseReview | Failed | None = None  # in a new fit, if any of its failures has a known cause
    lenders: tuple[str, ...] = ()  # in a new fit: the parts from which its prior on the shape was learned

    def of_cause(self, name: str) -> "Lifetime":
        """Give the lifetime that the part would have if it could fail of one cause alone."""
        assert isinstance(self.causes, CauseReview)
        cause = self.causes.fits[name]
        fit = cause.fit
        return Lifetime(
            cause.part, self.plain_census, self.plain_census, fit.lifetime, fit.scales, fit.hazard, fit.review
        )


def compile_lifetime(calibrated: bool, settings: LifetimeSettings) -> None:
    """Get the PyMC model of the default method, or else the paper's, ready. Other work can go on meanwhile."""
    if calibrated:
        compiled_model()
    else:
        paper_model(settings.paper.components)


def conditions_of(vehicles: Vehicles, drawn: Drawn, assumptions: Assumptions, exits: bool = False) -> Conditions:
    """Work out how vehicles leave the fleet and the records, and join that with what else holds for every part."""
    conditions = Conditions(drawn, assumptions, _retirement(vehicles, drawn, assumptions, exits))
    if not assumptions.records_end_early:
        return conditions
    ends = vehicles.count_records(count_record_ends)
    return replace(conditions, export_begins=export_begins(ends, drawn.fleet.as_of))


def _retirement(vehicles: Vehicles, drawn: Drawn, assumptions: Assumptions, exits: bool) -> Retirement | None:
    """Work out how vehicles leave the fleet; None if none is known to.

    With `exits` the input may say that some vehicles have left, and the rate of leaving is learned from those. The
    user's own curve comes first. If no exits are listed, it is matched to the vehicles that are still being seen.
    """
    as_of, learned = drawn.fleet.as_of, None
    if exits:
        tally = vehicles.count_records(partial(count_exits, as_of, assumptions.can_fail_again))
        learned = Retirement.learn(tally) if tally and tally["undated"].count.any() else None
    if not assumptions.retirement:
        return learned
    curve = Retirement.of(assumptions.retirement)
    if learned:
        return replace(curve, exits_listed=True)
    in_service = vehicles.count_records(partial(curve.count_in_service, as_of))
    return curve.matched_to(in_service, drawn.fleet.visits_per_year, drawn.fleet.readings_per_year)


def take_census(vehicles: Vehicles, conditions: Conditions, parts: list[Part]) -> dict[str, Census]:
    """Count the lives of some parts in one pass over the records, and give each part's census by its name."""
    tally = vehicles.count_records(partial(tally_lives, conditions, parts)) if parts else {}
    fleet, is_repaired = conditions.drawn.fleet, conditions.assumptions.after_failure == "repair"
    census = {}
    for index, part in enumerate(parts):
        of_part = within(index, tally)
        counted = Census.from_tally(of_part, fleet.n_segments, is_repaired, fleet.resolution)
        census[part.name] = counted.with_supersession(part, conditions, of_part)
    return census


def scaled_and_plain_census(
    vehicles: Vehicles, conditions: Conditions, parts: list[Part]
) -> tuple[dict[str, Census], dict[str, Census]]:
    """Take each part's census twice: on mileages divided by its segments' centres, and as the odometers show them."""
    scaled = take_census(vehicles, conditions, parts)
    if all(part.centre is None for part in parts):
        return scaled, scaled
    return scaled, take_census(vehicles, conditions, [replace(part, centre=None) for part in parts])


def estimate_lifetimes(
    vehicles: Vehicles,
    conditions: Conditions,
    settings: Mapping[str, LifetimeSettings],
    seed: int,
    run: Runner,
    car_day: float = CAR_DAY,
    part_sales: Mapping[str, PartSales] | None = None,
) -> dict[str, Lifetime | Failed]:
    """Fit the lifetime of each part that `settings` names, by the method that the mileage was drawn for.

    `car_day` is the use in a day that the default priors are meant for.
    """
    parts = [Part(name, part_settings.entry) for name, part_settings in settings.items()]
    census, passes = take_census(vehicles, conditions, parts), Passes(vehicles, conditions, run)
    if not conditions.drawn.calibrated:
        return _estimate_as_the_paper(passes, parts, census, settings, seed)

    results = fit_hazards(passes, census, settings, seed, car_day, part_sales or {})
    fits = succeeded(results)
    # The first census still holds for a part whose mileages are neither scaled nor set aside.
    changed = [fit.part for fit in fits.values() if fit.part.centre is not None or fit.part.set_aside]
    scaled, plain = (census | counted for counted in scaled_and_plain_census(vehicles, conditions, changed))
    return {
        name: result
        if isinstance(result, Failed)
        else Lifetime(
            part=result.part,
            census=scaled[name],
            plain_census=plain[name],
            fit=result.fit.lifetime,
            scales=result.fit.scales,
            hazard=result.fit.hazard,
            review=result.fit.review,
            earlier=result.earlier,
            sales=result.fit.sales,
            repair_evidence=result.repair_evidence,
        )
        for name, result in results.items()
    }


def _estimate_as_the_paper(
    passes: Passes, parts: list[Part], census: Mapping[str, Census], settings: Mapping[str, LifetimeSettings], seed: int
) -> dict[str, Lifetime | Failed]:
    """Count the parts at risk in each mileage draw, and fit each part's mixture to its Kaplan-Meier curves."""
    steps = {part.name: (part, census[part.name].failures.merged().mileage) for part in parts}
    tallies, n_draws = passes.count(tally_running, steps), passes.conditions.drawn.draws
    return passes.each(
        {
            part.name: partial(
                _fit_curves, part, census[part.name], n_draws, settings[part.name], seed, tallies[part.name]
            )
            for part in parts
        }
    )


def _fit_curves(
    part: Part, census: Census, n_draws: int, settings: LifetimeSettings, seed: int, tally: Tally
) -> Lifetime:
    """Fit one part by the paper's method, from a tally of its parts at risk in each of `n_draws` mileage draws."""
    curves = kaplan_meier(census, tally["at_risk"], n_draws)
    return Lifetime(part, census, census, fit_paper_lifetime(curves, census.reach, settings, part.seed(seed)))
