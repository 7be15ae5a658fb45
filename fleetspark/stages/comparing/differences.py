"""The settings in which two runs differ, sorted by what their declarations say that a change of each invalidates."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import combinations
from typing import Any

from pydantic import BaseModel

from fleetspark.errors import InputError
from fleetspark.settings.declaration import Heading, Listed, Stage
from fleetspark.settings.declared import Declared, declarations, single_settings
from fleetspark.settings.layers import displaced_by
from fleetspark.settings.schema import Settings

# These change the random numbers, and not what is estimated.
OF_SAMPLING = {
    "seed",
    "draws",
    "demand_draws",
    "mileage_sampler",
    "lifetime.chains",
    "lifetime.tune",
    "lifetime.samples",
}
# These are told from the summaries and the draws, since a setting may be left out or be a mere path.
FROM_RESULTS = {"as_of", "horizon", "drawn_until", "unit", "part_sales"}
# All else that is said about the input shows in the fingerprint of the rows.
BEYOND_FINGERPRINT = {"input.after_failure", "input.exact_dates", "input.trust_dates"}
# A plan may change these, but in a new forecast they also say who was observed.
ALSO_FITTED = {"retirement", "retention"}
YEARLY_USE = "driving.yearly_use"
# The most settings of an order that depend on each other: two costs, and the service level that they displace.
LARGEST_MOVE = 3
# These may stay beside a service level, but then bear only on what the stock costs.
PRICES = {"unit_cost", "holding_cost", "discount_rate"}


@dataclass(frozen=True)
class Change:
    """A setting with its two values."""

    declared: Declared
    old: Any
    new: Any

    @property
    def cause(self) -> str:
        """The name of its step, which is that of its keyword."""
        return self.declared.keyword_name if self.declared.keyword else self.declared.name

    @property
    def can_be_projected(self) -> bool:
        """Whether a stored fit on stored vehicles can show what it does."""
        declared = self.declared
        if declared.setting.invalidates is Stage.MILEAGE:
            return declared.name == YEARLY_USE
        return declared.section != "lifetime"

    def undone(self) -> "Change":
        return Change(self.declared, self.new, self.old)

    def causes_refit(self, settings: Settings) -> bool:
        """Tell whether a new forecast with it has another fit."""
        declared, condition = self.declared, self.declared.setting.fitted_if
        if condition and declarations(Settings)[condition].value_in(settings):
            return True
        return declared.setting.invalidates is not Stage.DEMAND or declared.name in ALSO_FITTED


@dataclass(frozen=True)
class Differences:
    """The settings for all parts that differ, other than those of the order."""

    sampling: list[Change]
    of_fit: list[Change]  # priors, effects and the like
    assumptions: list[Change]  # about the fleet, and how its records came about

    @classmethod
    def between(cls, old: Settings, new: Settings) -> "Differences":
        differences = cls([], [], [])
        for change in changes_among(_bearing_on(Stage.MILEAGE, Stage.LIFETIME, Stage.DEMAND), old, new):
            declared = change.declared
            is_about_fleet = declared.keyword and declared.keyword.heading is Heading.FLEET
            if declared.name in OF_SAMPLING:
                differences.sampling.append(change)
            elif declared.setting.invalidates is Stage.LIFETIME and not is_about_fleet:
                differences.of_fit.append(change)
            else:
                differences.assumptions.append(change)
        return differences


def changes_among(settings: Iterable[Declared], old: Settings, new: Settings) -> list[Change]:
    compared = (Change(declared, _in_force(declared, old), _in_force(declared, new)) for declared in settings)
    return [change for change in compared if change.old != change.new]


def _in_force(declared: Declared, settings: Settings) -> Any:
    """Give a setting's value, with one form for those that mean the same."""
    if declared.name == "service_level" and not settings.shortage_cost:
        return settings.target_service_level
    if declared.name == "input.after_failure":
        return settings.input.follows_failure
    return declared.value_in(settings)


@cache
def _bearing_on(*stages: Stage) -> list[Declared]:
    def is_compared(declared: Declared) -> bool:
        is_listed = declarations(Settings)[declared.top_name].setting.listed is not Listed.NEVER
        return declared.name in BEYOND_FINGERPRINT or (is_listed and declared.name not in FROM_RESULTS)

    of_stages = (declared for declared in single_settings(Settings) if declared.setting.invalidates in stages)
    return list(filter(is_compared, of_stages))


def with_values_of(source: Settings, changes: Iterable[Change], settings: Settings) -> Settings:
    """Copy `settings`, with the values that `source` has for some `changes`. Raise if a section cannot hold them."""
    update: dict[str, Any] = {}
    by_section: dict[str, dict[str, Any]] = {}
    for declared in (change.declared for change in changes):
        if declared.section:
            by_section.setdefault(declared.section, {})[declared.key] = declared.value_in(source)
        else:
            update[declared.attribute] = declared.value_in(source)
    for name, values in by_section.items():
        section = getattr(settings, name)
        is_model = isinstance(section, BaseModel)
        update[name] = section.model_copy(update=values) if is_model else dataclasses.replace(section, **values)
    return settings.model_copy(update=update)


def order_changes(old: Settings, new: Settings, as_of: date, horizon: date) -> Iterator[tuple[list[Change], Settings]]:
    """Go from one part's `old` costs and levers to its `new` ones, and yield each move with the settings after it.

    A move changes one setting where that leaves an order with an answer. Otherwise it takes the fewest that do, such
    as a shortage cost with its counterpart and the service level that they displace.
    """
    pending, settings = changes_among(_bearing_on(Stage.ORDER), old, new), old
    while len(pending) > 1:
        moves = ((move, with_values_of(new, move, settings)) for move in _moves(pending))
        settings = next((moved for move, moved in moves if _stands(move, moved, as_of, horizon)), new)
        made = [change for change in pending if _in_force(change.declared, settings) == change.new]
        yield _new_values_first(made), settings
        pending = [change for change in pending if change not in made]
    if pending:
        yield pending, new


def _moves(pending: list[Change]) -> Iterator[list[Change]]:
    """List the moves to try. A service level in place of costs comes first, with the costs that lapse by it."""
    lapsing = [change for change in pending if change.new is None]
    for level in (change for change in pending if change.cause == "service_level" and change.old is None):
        yield [
            level,
            *(change for change in lapsing if change.cause in displaced_by({level.cause: level.new}) | PRICES),
        ]
    for size in range(1, min(len(pending), LARGEST_MOVE) + 1):
        yield from map(list, combinations(pending, size))


def _new_values_first(move: list[Change]) -> list[Change]:
    """Put first the setting that a move is named for, which is not one that merely lapses."""
    return sorted(move, key=lambda change: change.new is None)


def _stands(move: list[Change], settings: Settings, as_of: date, horizon: date) -> bool:
    """Tell whether the `settings` after a move have an answer, and no default has stepped in for what it set."""
    if settings.shortage_cost and settings.service_level:
        return False
    if any(_in_force(change.declared, settings) != change.new for change in move):
        return False
    try:
        settings.refuse_without_answer(as_of, horizon)
    except InputError:
        return False
    return True
