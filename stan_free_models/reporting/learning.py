"""What the days of reporting say of the delay: from which claims to learn it, in which steps, and what to doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.reporting.counting import DAY, MONTH, N_PERIODS, PERIOD_DAYS, WEEK, Step
from stan_free_models.reporting.delay import NO_DELAY, ReportingDelay
from stan_free_models.reporting.estimation import draw_delay, plain_delay
from stan_free_models.reporting.reverse_hazards import Contrast, RiskSets
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.tally import NOTHING, Tally

# The constants of this file are judgements.
# Delays differ clearly beyond so many standard errors. Chance gives that to one in 16,000 comparisons.
CLEAR_Z = 4
# The least log ratio of reverse hazards that counts as a change, which moves a skewed delay's mean by about a tenth.
LEAST_CHANGE = 0.15
# And that which sets a part apart, with about a quarter.
LEAST_PART_DIFFERENCE = 0.4
# With fewer claims a part is not compared, since the test is too rough.
LEAST_PART_CLAIMS = 20
# So many parts that differ are named.
MOST_UNLIKE_PARTS = 10
# Days follow a cycle if their distribution over it departs so far from an even one, by Kuiper's statistic,
LEAST_UNEVENNESS = 0.15
# and by this over the root of their number, which chance gives to one fleet in 3,000.
CHANCE_UNEVENNESS = 2.5
# The records show the delays for which so many claims are old enough, or half of all.
CLAIMS_TO_SHOW = 10
# A day was a bulk load if this share of all claims, and at least so many, came on it after long delays.
BULK_SHARE = 0.25
LEAST_BULK_CLAIMS = 10


@dataclass(frozen=True)
class LearnedDelay:
    """The reporting delay as the records show it."""

    typical: ReportingDelay  # of a claim, whenever in the week or month its repair was
    at_as_of: ReportingDelay  # which gives the share on record on the as-of date; just after a batch that is more
    step: str  # the name of that in which `at_as_of` is counted
    n_claims: int  # from which it was learned
    shown_days: float  # the longest delay that those can show
    recent_days: int | None  # if the delay has changed: only the repairs of so many days were used
    earlier_mean_days: float | None  # and the mean delay of the others
    unlike_parts: dict[str, float]  # the mean delay of the parts that differ most clearly from the rest

    @property
    def has_changed_lately(self) -> bool:
        """Whether the delay has changed within about a year. After an earlier change there are claims enough."""
        return self.recent_days is not None and self.recent_days <= YEAR

    def to_dict(self) -> dict[str, Any]:
        """Give it in a form that fits JSON, with the draws only once where the two delays are the same."""
        at_as_of = None if self.at_as_of is self.typical else self.at_as_of.to_dict()
        return vars(self) | {"typical": self.typical.to_dict(), "at_as_of": at_as_of}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "LearnedDelay":
        """Rebuild it from what `to_dict` gave."""
        typical = ReportingDelay.from_dict(stored["typical"])
        at_as_of = ReportingDelay.from_dict(stored["at_as_of"]) if stored["at_as_of"] else typical
        return replace(cls(**stored), typical=typical, at_as_of=at_as_of)


def learn_delay(tally: Tally, parts: Sequence[str], seed: int, dated_by_period: bool = False) -> LearnedDelay | None:
    """Learn the delay from the sums of `tally_delays`; None if no claim has a day of reporting.

    `parts` are the names that go with the tally's indices. With `dated_by_period` the days of the repairs were
    placed within months or longer periods, so that only whole months of a delay are known.
    """
    if "claims" not in tally or not tally["claims"].count.sum():
        return None
    finest = MONTH if dated_by_period else DAY
    by_period = RiskSets.by_part_and_period(tally, finest).pooled()
    n_periods = _n_periods_alike(by_period)
    has_changed = n_periods < N_PERIODS
    rng = generator(seed, Stream.LEARNED_DELAY)

    def delay_in(step: Step) -> ReportingDelay:
        """Draw the delay from the recent claims, counted in a step."""
        return draw_delay(RiskSets.by_part_and_period(tally, step).pooled()[:n_periods].pooled(), step, rng)

    is_ever_late = tally["month/reported"].count.any()
    step = MONTH if dated_by_period else _step_of_cycle(tally, n_periods)
    typical = delay_in(finest) if is_ever_late else NO_DELAY
    by_part = RiskSets.by_part_and_period(tally, DAY)[:, :n_periods].pooled(axis=1)
    return LearnedDelay(
        typical=typical,
        at_as_of=delay_in(step) if typical and step is not finest else typical,
        step=step.name,
        n_claims=int(tally["claims"].dense(N_PERIODS)[:n_periods].sum()),
        shown_days=_shown_days(by_period[:n_periods].pooled(), finest),
        recent_days=PERIOD_DAYS[n_periods - 1] if has_changed else None,
        earlier_mean_days=plain_delay(by_period[n_periods:].pooled(), finest).mean_days if has_changed else None,
        unlike_parts={parts[index]: plain_delay(by_part[index], DAY).mean_days for index in _unlike_parts(by_part)},
    )


def day_of_bulk_load(tally: Tally) -> int | None:
    """Find a day on which many old claims were reported together, as where the dates are those of an export."""
    long_delays = tally.get("long delays", NOTHING)
    n_in_bulk = max(BULK_SHARE * tally.get("claims", NOTHING).count.sum(), LEAST_BULK_CLAIMS)
    days = long_delays.index[long_delays.count >= n_in_bulk]
    return int(days[-1]) if len(days) else None


def _n_periods_alike(by_period: RiskSets) -> int:
    """Count the latest periods that share one delay: cut where they differ most clearly, and look again among them."""
    n_periods = N_PERIODS
    while n_periods > 1:
        periods = by_period[:n_periods]
        up_to_period = RiskSets(periods.n_reported.cumsum(axis=0), periods.n_at_risk.cumsum(axis=0))
        clarity = _clarity(up_to_period[:-1].against_the_rest(periods.pooled()), LEAST_CHANGE)
        if not clarity.any():
            break
        n_periods = int(clarity.argmax()) + 1
    return n_periods


def _unlike_parts(by_part: RiskSets) -> list[int]:
    """Give the indices of the parts whose delays clearly differ from the others', the clearest first."""
    clarity = _clarity(by_part.against_the_rest(by_part.pooled()), LEAST_PART_DIFFERENCE)
    clarity *= by_part.n_reported.sum(axis=1) >= LEAST_PART_CLAIMS
    clearest = np.argsort(-clarity, kind="stable")[:MOST_UNLIKE_PARTS]
    return [int(index) for index in clearest if clarity[index]]


def _clarity(contrast: Contrast, least_log_ratio: float) -> Array:
    """Give the standard errors of each difference that is both clear and large enough, and 0 for any other."""
    counts = (np.abs(contrast.z) > CLEAR_Z) & (np.abs(contrast.log_ratio) > least_log_ratio)
    return np.abs(contrast.z) * counts


def _step_of_cycle(tally: Tally, n_periods: int) -> Step:
    """Choose the month or the week if the days of the reports or of the repairs follow its cycle, and else the day."""
    for step in (MONTH, WEEK):
        n_places = int(np.ceil(step.days))
        even_share = np.minimum(np.arange(1, n_places + 1) / step.days, 1)
        for event in ("reported", "repaired"):
            by_place = tally[f"{step.name}/{event}"].dense(N_PERIODS, n_places)[:n_periods].sum(axis=0)
            n_claims = max(by_place.sum(), 1)
            unevenness = np.ptp(np.cumsum(by_place) / n_claims - even_share)
            if unevenness > max(LEAST_UNEVENNESS, CHANCE_UNEVENNESS / np.sqrt(n_claims)):
                return step
    return DAY


def _shown_days(claims: RiskSets, step: Step) -> float:
    """Give the longest delay for which enough claims are at risk, and so old enough to have shown it."""
    is_shown = claims.n_at_risk >= min(CLAIMS_TO_SHOW, claims.n_at_risk.max() / 2)
    return float(step.days * step.bin_ends[is_shown].max())
