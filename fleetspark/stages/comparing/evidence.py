"""All that is learned of two runs before any part's stock is worked out: what differs, and what the vehicles show."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from fleetspark.errors import InputError
from fleetspark.settings.schema import Settings
from fleetspark.stages.comparing.differences import Change, Differences, changes_among
from fleetspark.stages.comparing.fleets import Fleet
from fleetspark.stages.comparing.levels import Levels, Measuring
from fleetspark.stages.comparing.records import Overlap, repairs_since
from fleetspark.stages.comparing.sides import Pair, Side, paired_parts
from fleetspark.stages.comparing.steps import FIT, FLEET, FLEET_AND_FIT


@dataclass(frozen=True)
class Evidence:
    """Of an `old` run and a `new` one, whose as-of date is the same or later."""

    old: Side
    new: Side
    pairs: dict[str, Pair]
    differences: Differences
    # These three take passes over the vehicles.
    overlap: Overlap | None = None
    repairs_since: Counter[str] | None = None
    levels: Levels = field(default_factory=Levels)
    obstacles: tuple[str, ...] = ()  # why passes that were called for could not be made

    @classmethod
    def from_stored_draws(cls, old: Side, new: Side) -> "Evidence":
        """Gather what takes no pass, and refuse two runs that cannot be compared."""
        if old.summary["unit"] != new.summary["unit"]:
            raise InputError(
                f"One run measures use in {old.summary['unit']} and the other in {new.summary['unit']}, so their fits "
                "cannot be compared. Choose two runs of one fleet, or forecast both with the same --unit."
            )
        pairs = paired_parts(old, new)
        if not any(pair.old and pair.new for pair in pairs.values()):
            raise InputError(
                f'The two runs have no part in common: one has "{min(old.parts)[:60]}", and the other '
                f'"{min(new.parts)[:60]}". Choose two runs of one fleet. If a part has a new number, forecast with its '
                "old one under parts.NAME.replaces."
            )
        return cls(old, new, pairs, Differences.between(old.settings, new.settings))

    @property
    def shared_horizon(self) -> date:
        return min(self.old.horizon, self.new.horizon)

    @property
    def same_fit(self) -> bool:
        return self.old.forecast_id == self.new.forecast_id

    @property
    def same_records(self) -> bool:
        fingerprints = {side.summary["input"]["fingerprint"] for side in (self.old, self.new)}
        return len(fingerprints) == 1 and self.old.as_of == self.new.as_of

    @property
    def other_release(self) -> bool:
        return not self.same_fit and self.old.format_version != self.new.format_version

    @property
    def other_method(self) -> bool:
        return bool(self.old.summary["method"] != self.new.summary["method"])

    @property
    def other_model(self) -> bool:
        """Whether the same records under the same assumptions would have been fitted otherwise."""
        return bool(self.differences.of_fit or self.other_release)

    @cached_property
    def refitting(self) -> list[Change]:
        """The assumptions that have led to another fit, which leaves out what only a plan has changed."""
        if self.same_fit:
            return []
        fitted = (self.old.fitted_with, self.new.fitted_with)
        refitting = [change for change in self.differences.assumptions if any(map(change.causes_refit, fitted))]
        return [change for change in refitting if changes_among([change.declared], *fitted)]

    @property
    def refits_left(self) -> list[Change]:
        """Those of them whose refit is in none of the `levels`."""
        return [change for change in self.refitting if change not in self.levels.refitted]

    @property
    def cause_in_records(self) -> str:
        """Say what other records have changed: the fleet, the fit, or both.

        More vehicles move the fit a little, and more failures renew some of the fleet's parts. Where only one of the
        two has happened, all that follows from it is its own.
        """
        overlap = self.overlap
        if self.old.as_of != self.new.as_of:
            return FLEET_AND_FIT
        if not overlap:
            return FIT if self.old.summary["vehicles"] == self.new.summary["vehicles"] else FLEET_AND_FIT
        if not overlap.same_repairs:
            return FIT if overlap.same_vehicles else FLEET_AND_FIT
        is_refitted = any(not change.can_be_projected for change in self.refitting)
        return FLEET_AND_FIT if self.other_model or is_refitted else FLEET

    def with_passes(self, running: Settings) -> "Evidence":
        """Add what only the vehicles can show, as far as it is needed and their draws are still there."""
        if self.same_records and not self._needs_levels:
            return self
        evidence, new_fleet = self._with_fleet(self.new, running)
        if not new_fleet:
            return evidence
        old_fleet = None
        if not self.same_records:
            evidence, old_fleet = evidence._with_fleet(self.old, running)
        if old_fleet:
            evidence = replace(evidence, overlap=Overlap.of(old_fleet, new_fleet))
        if self.old.as_of < self.new.as_of:
            evidence = replace(evidence, repairs_since=repairs_since(new_fleet, self.old.as_of))
        return evidence._with_levels(new_fleet, old_fleet if evidence.cause_in_records == FLEET_AND_FIT else None)

    @property
    def _needs_levels(self) -> bool:
        """Whether an assumption has to be told from something else that changed the draws."""
        assumptions = self.differences.assumptions
        has_company = len(assumptions) > 1 or self.other_model or self.differences.sampling or not self.same_records
        return bool(has_company and any(change.can_be_projected for change in assumptions))

    def _with_fleet(self, side: Side, running: Settings) -> tuple["Evidence", Fleet | None]:
        """Open one side's vehicles, or else note why they cannot be."""
        if not side.forecast:
            return self._hindered(f"A later run has replaced the one in {side.folder}, with its mileage draws."), None
        fleet = Fleet.open(side.forecast, running)
        try:
            fleet.check()
        except InputError:
            return self._hindered(f"The mileage draws of the run in {side.folder} are gone or damaged."), None
        return self, fleet

    def _hindered(self, obstacle: str) -> "Evidence":
        return replace(self, obstacles=(*self.obstacles, obstacle))

    def _with_levels(self, new_fleet: Fleet, old_fleet: Fleet | None) -> "Evidence":
        has_shared_months = self.shared_horizon > self.new.as_of
        if self.other_method or not has_shared_months or not (old_fleet or self._needs_levels):
            return self
        old_names = {pair.new[0]: pair.old[0] for pair in self.pairs.values() if pair.is_one_to_one}
        assumptions = [change for change in self.differences.assumptions if change.can_be_projected]
        measuring = Measuring(self.old, self.new, new_fleet, old_names, self.shared_horizon)
        try:
            return replace(self, levels=measuring.levels(assumptions, self.refitting, old_fleet))
        except InputError as error:
            return self._hindered(f"The new run cannot be tried on the old vehicles or with the old settings: {error}")
