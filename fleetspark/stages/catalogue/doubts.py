"""Warnings about rare parts: what their fit leaves out, and where their last year speaks against it."""

import math

from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.schema import Settings
from stan_free_models.lifetime.catalogue.forms import SHAPES
from stan_free_models.lifetime.catalogue.posterior import Catalogue
from stan_free_models.lifetime.catalogue.recent_failures import recent_failures

# The constants of this file are judgements.
# A part is marked below this p-value. One with under ten failures seldom can be, whatever the catalogue's size.
PART_P_VALUE = 1e-4
# All rare parts together must miss their last year by so many standard errors, and by this share.
STANDARD_ERRORS = 4.0
LEAST_GAP = 0.1
# So many failures and sales of all rare parts leave their typical shape open by a sixth or more.
FEW_IN_ALL = 30

# The settings under `lifetime` that only a full fit can use.
PRIORS_ON_LIVES = ("b10_life", "weak_share", "weak_shape", "weak_b10_life", "b10_years", "age_shape")


def about_rare_parts(rare: Catalogue, settings: Settings) -> list[RunWarning]:
    """Warn of what concerns all the `rare` parts of a run."""
    return [*_settings_unused(rare, settings), *_hardly_seen(rare), *_last_year_of_all(rare, settings)]


def about_recent_failures(rare: Catalogue, name: str) -> list[RunWarning]:
    """Warn if one part has failed far more or less often of late than its wear explains."""
    recent = min(recent_failures(rare, name), key=lambda span: span.p_value)
    if recent.p_value >= PART_P_VALUE:
        return []
    particulars = (
        f"In the last {recent.days} days {recent.actual:,} of these parts failed, where distance and age explain about "
        f"{recent.expected:,.0f}. A rare part's fit knows no such change, and may take a rise for a steep wear-out."
    )
    return [catalogue.RECENT_CHANGE.warning(particulars)]


def _hardly_seen(rare: Catalogue) -> list[RunWarning]:
    count = sum(part.count for part in rare.parts.values())
    if count >= FEW_IN_ALL:
        return []
    particulars = (
        f"The failures and sales of all {len(rare.parts):,} rare parts come to only {count:,.0f}, so their forecasts "
        "rest largely on the priors."
    )
    return [catalogue.RARE_PARTS_UNSEEN.warning(particulars)]


def _last_year_of_all(rare: Catalogue, settings: Settings) -> list[RunWarning]:
    each = [last_year for last_year, _ in (recent_failures(rare, name) for name in rare.parts)]
    actual, expected = sum(part.actual for part in each), sum(part.expected for part in each)
    error = math.sqrt(sum(part.variance for part in each) + 1)
    if abs(actual - expected) < max(STANDARD_ERRORS * error, LEAST_GAP * expected):
        return []
    particulars = (
        f"In the last year the {len(each):,} rare parts failed {actual:,} times, where distance and age explain about "
        f"{expected:,.0f}. Their forecasts follow no such change."
    )
    return [catalogue.RARE_PARTS_CHANGED.warning(particulars, fewer=settings.full_fit_from // 2)]


def _settings_unused(rare: Catalogue, settings: Settings) -> list[RunWarning]:
    lifetime, defaults = settings.lifetime, type(settings.lifetime)
    unused = [option for option, given in (("--factors", settings.factors), ("--size", settings.size)) if given]
    unused += [f"lifetime.{name}" for name in PRIORS_ON_LIVES if getattr(lifetime, name) != getattr(defaults, name)]
    lowest_shape, highest_shape = lifetime.shape
    if lowest_shape < SHAPES[0] or highest_shape > SHAPES[-1]:
        unused.append(f"the values of lifetime.shape outside {SHAPES[0]:g} to {SHAPES[-1]:g}")
    if not unused:
        return []
    particulars = f"The {len(rare.parts):,} rare parts are fitted together, without {', '.join(unused)}."
    return [catalogue.NOT_FOR_RARE_PARTS.warning(particulars)]
