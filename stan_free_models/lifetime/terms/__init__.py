"""The effects on the hazard other than distance, each in a file of its own.

To add one that multiplies the hazard, subclass `base.Term` and `register` it here. The life table, the fit, the
projection, the registered model, the summary and the report all take it from this list.
"""

from stan_free_models.lifetime.terms.age import Age
from stan_free_models.lifetime.terms.base import Effect
from stan_free_models.lifetime.terms.calendar import Calendar
from stan_free_models.lifetime.terms.cohort import Cohort
from stan_free_models.lifetime.terms.repeat import Repeat
from stan_free_models.lifetime.terms.season import Season
from stan_free_models.lifetime.terms.spare import Spare
from stan_free_models.lifetime.terms.version import Version

# By name, in the order in which they are reported.
EFFECTS: dict[str, type[Effect]] = {}


def register(*effects: type[Effect]) -> None:
    """Make effects known by their names, so that every later fit looks for them."""
    EFFECTS.update({effect.name: effect for effect in effects})


def known_effects() -> dict[str, type[Effect]]:
    """Give the registered effects, and `version`, which only a chain of numbers has and which is never switched off."""
    return EFFECTS | {Version.name: Version}


register(Age, Season, Calendar, Cohort, Spare, Repeat)
