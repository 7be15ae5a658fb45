"""How the level of each part's demand depends on the fleet and on each assumption.

It is measured backwards from the new run. Each state is a projection with the same random numbers, and only the ratio
of its rate to that of the new run's own state is kept. So neither the release that made the stored draws nor the luck
of a projection comes into it.

Some assumptions also say which repairs can be on record. With 10% of the owners gone each year, the same records mean
more failures, and that offsets much of the demand that goes elsewhere. So for such a one the records are fitted anew.
"""

from dataclasses import dataclass, field, replace
from datetime import date

from fleetspark.errors import InputError
from fleetspark.stages.comparing.differences import YEARLY_USE, Change, with_values_of
from fleetspark.stages.comparing.fits import Fits
from fleetspark.stages.comparing.fleets import Fleet, Scenario
from fleetspark.stages.comparing.sides import Side
from stan_free_models.arrays import day_number
from stan_free_models.demand.reshaping import Level, share_of_months

ByPart = dict[str, Level]  # by the part's name in the new run


@dataclass(frozen=True)
class Levels:
    """The demand in each state, as a multiple of the new run's."""

    # In the order of the steps: the assumptions that a step changes, and the level before it.
    before_assumptions: list[tuple[list[Change], ByPart]] = field(default_factory=list)
    on_old_fleet: ByPart | None = None  # under the old assumptions
    refitted: list[Change] = field(default_factory=list)  # the assumptions whose levels hold their refit


@dataclass(frozen=True)
class Measuring:
    """Projects the new run's fit over the months that both runs cover."""

    old: Side
    new: Side
    fleet: Fleet  # of the new run
    old_names: dict[str, str]  # of the parts, by their new names
    horizon: date

    def levels(self, assumptions: list[Change], refitting: list[Change], old_fleet: Fleet | None) -> Levels:
        """Take back the `assumptions`, the last first. Then put the `old_fleet`, if given, in the new one's place."""
        names = list(self.old_names)
        stored, scenario = Fits.stored(self.fleet.forecast, names), Scenario(self.new.settings, self.new.fitted_with)
        # What the stored fit gives in the last state, and that state's level.
        projected, level = self._rates(stored, self.fleet, scenario), dict.fromkeys(names, Level())
        as_made = projected

        before_assumptions: list[tuple[list[Change], ByPart]] = []
        refitted: list[Change] = []
        move: list[Change] = []
        for change in reversed(assumptions):
            move.insert(0, change)
            try:
                scenario = self._taken_back(move, scenario)
            except ValueError:  # such as records under warranty without its limits, so it goes with the next
                continue
            later, projected = projected, self._rates(stored, self.fleet, scenario)
            level = _moved(level, later, projected)
            if any(moved in refitting for moved in move) and (anew := self._rates_of_new_fit(scenario)):
                level |= {name: anew[name].over(as_made[name]) for name in anew.keys() & as_made.keys()}
                refitted += move
            before_assumptions.insert(0, (move, level))
            move = []
        if not old_fleet:
            return Levels(before_assumptions, None, refitted)
        # The doubt about the rate is the fit's. On other vehicles its draws would lose their pairing with the mileage.
        rates = self._rates(stored, old_fleet, replace(scenario, use_factor=1.0))  # which has the old use already
        on_old_fleet = {name: Level(rate.mean, None) for name, rate in rates.items()}
        return Levels(before_assumptions, _moved(level, projected, on_old_fleet), refitted)

    def _taken_back(self, move: list[Change], scenario: Scenario) -> Scenario:
        """Give a scenario the old values of some assumptions. Raise a ValueError if they do not go with its others."""
        old, new = self.old, self.new
        settings = with_values_of(old.settings, move, scenario.settings)
        fitted_with = with_values_of(old.fitted_with, move, scenario.fitted_with)
        _ = settings.assumptions, fitted_with.assumptions
        scenario = replace(scenario, settings=settings, fitted_with=fitted_with)
        if any(change.declared.name == YEARLY_USE for change in move):
            use_factor = old.summary["use"]["yearly"]["mean"] / new.summary["use"]["yearly"]["mean"]
            return replace(scenario, use_factor=use_factor)
        return scenario

    def _rates_of_new_fit(self, scenario: Scenario) -> ByPart:
        """Give none if no fit can be made, as when its part sales are no longer at hand."""
        try:
            fits = Fits.made_anew(self.fleet, list(self.old_names), scenario)
        except InputError:
            return {}
        return self._rates(fits, self.fleet, scenario)

    def _rates(self, fits: Fits, fleet: Fleet, scenario: Scenario) -> ByPart:
        """Give the rate of each part's demand that comes to you, under its old levers."""
        shares = share_of_months(*map(day_number, (fleet.mileage.as_of, self.horizon, self.new.as_of, self.horizon)))
        rates = {}
        for name, demand in fits.mean_demand(fleet, scenario, self.horizon):
            coming = demand.coming(self.old.settings.for_part(self.old_names[name]).after_warranty_share)
            rates[name] = Level(float(coming @ shares), demand.doubt)
        return rates


def _moved(levels: ByPart, start: ByPart, end: ByPart) -> ByPart:
    """Move each part's level as its rate moves from `start` to `end`. It stays where either is missing."""
    return levels | {name: levels[name].times(end[name].over(start[name])) for name in start.keys() & end.keys()}
