"""A fit, made ready for the same or earlier records of the fleet, whose segments and typical use may differ."""

from dataclasses import dataclass, fields, replace

import numpy as np

from stan_free_models.arrays import Array, month_of
from stan_free_models.lifetime.catalogue.forms import DISTANCE, SHAPES
from stan_free_models.lifetime.catalogue.posterior import Catalogue, PartDraws
from stan_free_models.lifetime.posterior import CauseHazard, FittedHazard, Pilot
from stan_free_models.lifetime.terms.segment import Scales
from stan_free_models.usage.fleet_driving import FleetDriving


def hazard_for(fleet: FleetDriving, fitted: FittedHazard, fitted_on: FleetDriving) -> FittedHazard:
    """Carry a hazard over to a `fleet`, so that the months to come begin on that fleet's as-of date.

    They keep the level of the fit's last months. The recent rate is left out, since it holds for the vehicles and the
    months of the fit alone. The scales of the part's own segments are not in a `FittedHazard`, but its causes' are.
    """
    axes, pilot = fitted.pilot.axes, fitted.pilot
    assert pilot.hazard
    last_month = int(month_of(fleet.as_of))
    first_month = min(axes.first_month, last_month)
    axes = replace(axes, first_month=first_month, as_of=fleet.as_of, use=axes.use[: last_month - first_month + 1])
    design = replace(pilot.design, axes=axes)
    rows = _rows_of_segments(fleet, fitted_on)

    def carried_over(cause: CauseHazard) -> CauseHazard:
        scales = cause.scales and Scales(cause.scales.centre[rows], cause.scales.draws[rows])
        return CauseHazard(hazard_for(fleet, cause.fitted, fitted_on), scales, cause.share)

    return replace(
        fitted,
        pilot=Pilot(design, replace(pilot.hazard, design=design)),
        draws=replace(fitted.draws, design=design),
        causes={name: carried_over(cause) for name, cause in fitted.causes.items()},
        leaning=None,
    )


@dataclass(frozen=True)
class _CarriedCatalogue(Catalogue):
    """A catalogue whose draws are for another fleet than that of its fit."""

    segment_rows: Array  # of the fit, for each segment of that fleet
    log_pace: float  # of that fleet's typical daily use over the fit's, in which each measures distances

    def draws(self, name: str, n_draws: int) -> PartDraws:
        draws = super().draws(name, n_draws)
        draws.log_hazard[DISTANCE] += SHAPES[draws.shape_index[DISTANCE]] * self.log_pace
        return draws

    def segment_ratios(self, name: str, draws: PartDraws) -> Array:
        return super().segment_ratios(name, draws)[self.segment_rows]


def catalogue_for(fleet: FleetDriving, catalogue: Catalogue, fitted_on: FleetDriving) -> Catalogue:
    """Carry the fit of the rare parts over to a `fleet`."""
    return _CarriedCatalogue(
        **{field.name: getattr(catalogue, field.name) for field in fields(catalogue) if field.init},
        segment_rows=_rows_of_segments(fleet, fitted_on),
        log_pace=float(np.log(fleet.typical_daily / fitted_on.typical_daily)),
    )


def _rows_of_segments(fleet: FleetDriving, fitted_on: FleetDriving) -> Array:
    """Give each of a fleet's rows of segments the fit's row of that name, or else that of a segment never seen."""
    known = fitted_on.segment_index(np.array(fleet.segments, object))
    return np.append(known, fitted_on.n_segments - 1)[: fleet.n_segments]
