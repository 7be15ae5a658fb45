"""What the fits of a part's causes say about its past."""

from dataclasses import dataclass

from stan_free_models.lifetime.causes.groups import CauseGroup
from stan_free_models.lifetime.causes.growth import Rise
from stan_free_models.lifetime.causes.sharing import FailuresByCause
from stan_free_models.lifetime.fit import HazardFit
from stan_free_models.lifetime.parts import Part


@dataclass(frozen=True)
class CauseFit:
    """The fit of one cause, and what it says about its past."""

    group: CauseGroup
    part: Part  # for which only this cause counts as a failure
    fit: HazardFit
    rises: list[Rise]


@dataclass(frozen=True)
class CauseReview:
    """The fits of one part's causes, and its failures among them. Each axis of causes has the order of `fits`."""

    fits: dict[str, CauseFit]
    by_month: FailuresByCause  # of the fit's axes
    by_step: FailuresByCause  # of the part's Kaplan-Meier curves
