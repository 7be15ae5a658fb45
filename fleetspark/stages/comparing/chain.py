"""The chain of states that leads from one run's stock to another's. Each step is the difference between two states.

    the old stock
    the old draws without the months that have passed, and up to the nearer horizon      used, past_months, horizon
    the new draws at the level of the new fit on the old fleet                           fit
    ... on the new fleet                                                                 fleet
    ... under one new assumption after another, which ends at the new draws themselves   each assumption
    the new draws up to their own horizon                                                horizon
    ... under one new cost or lever after another, which ends at the new stock           each of those

So the steps add up by construction. The move from the old draws to the new ones also holds their luck and any refit.
`_cause_of_new_draws` says whose it is.
"""

from dataclasses import dataclass

from fleetspark.settings.schema import Settings
from fleetspark.stages.comparing import steps as causes
from fleetspark.stages.comparing.differences import order_changes
from fleetspark.stages.comparing.evidence import Evidence
from fleetspark.stages.comparing.records import have_same_sales, parts_used
from fleetspark.stages.comparing.sides import Pair, Side
from fleetspark.stages.comparing.steps import ON_SAME_DRAWS, ON_SAME_FIT, Steps, noise_of_draws, noise_of_fits, sum_of
from fleetspark.stages.comparing.stocks import Demand


@dataclass(frozen=True)
class Comparison:
    """The way from the run `before` to the run `after`, for each part and in all."""

    before: Side
    after: Side
    evidence: Evidence  # which has the earlier of the two as its old one
    parts: dict[str, Steps]
    total: Steps

    @classmethod
    def of(cls, before: Side, after: Side, running: Settings | None) -> "Comparison":
        """Compare two runs. Without settings for `running` passes, only their stored draws of demand are used."""
        # The fit that is projected has to be the later one, and is best that of the later release.
        is_backwards = (after.as_of, after.format_version) < (before.as_of, before.format_version)
        evidence = Evidence.from_stored_draws(*((after, before) if is_backwards else (before, after)))
        if running:
            evidence = evidence.with_passes(running)
        parts = {name: _steps_of(pair, evidence) for name, pair in evidence.pairs.items()}
        order = _in_order(evidence, parts)
        parts = {name: steps.in_order(order) for name, steps in parts.items()}
        total = sum_of(list(parts.values()), order)
        if is_backwards:
            parts, total = {name: steps.backwards() for name, steps in parts.items()}, total.backwards()
        return cls(before, after, evidence, parts, total)


def _in_order(evidence: Evidence, parts: dict[str, Steps]) -> list[str]:
    """List the causes in the order of the chain."""
    is_nearer = evidence.new.horizon < evidence.old.horizon
    of_draws = [causes.FIT, causes.FLEET, causes.FLEET_AND_FIT, causes.SAMPLING]
    of_draws += [change.cause for change in evidence.differences.assumptions]
    first = [causes.PARTS_DROPPED, causes.PARTS_FAILED, causes.PARTS_JOINED, causes.USED, causes.PAST_MONTHS]
    first += [causes.HORIZON, *of_draws] if is_nearer else [*of_draws, causes.HORIZON]
    found = dict.fromkeys(cause for part in parts.values() for cause in part.by_cause)
    of_order = [cause for cause in found if cause not in (*first, causes.PARTS_ADDED)]
    return list(dict.fromkeys([*first, *of_order, causes.PARTS_ADDED]))


def _steps_of(pair: Pair, evidence: Evidence) -> Steps:
    old, new = evidence.old, evidence.new
    steps, after = Steps(before=sum(map(old.stock, pair.old))), sum(map(new.stock, pair.new))
    if pair.old and pair.new:
        figures = [*(old.parts[name] for name in pair.old), *(new.parts[name] for name in pair.new)]
        steps.noise_of_draws = noise_of_draws(figures)
        steps.noise_of_fits = 0.0 if evidence.same_fit else noise_of_fits(figures)
    if pair.is_one_to_one:
        _PartChain(evidence, old.demand(*pair.old), new.demand(*pair.new), steps).follow()
    elif pair.old and pair.new:
        steps.move_to(after, causes.PARTS_JOINED)
    elif not (new.failed.isdisjoint(pair.old) and old.failed.isdisjoint(pair.new)):
        steps.move_to(after, causes.PARTS_FAILED)
    else:
        steps.move_to(after, causes.PARTS_ADDED if pair.new else causes.PARTS_DROPPED)
    return steps


@dataclass(frozen=True)
class _PartChain:
    """Takes one part through the states, and notes the `steps`."""

    evidence: Evidence
    old: Demand
    new: Demand
    steps: Steps

    @property
    def _old_settings(self) -> Settings:
        return self.evidence.old.settings.for_part(self.old.name)

    @property
    def _new_settings(self) -> Settings:
        return self.evidence.new.settings.for_part(self.new.name)

    def follow(self) -> None:
        old, new, steps, settings = self.old, self.new, self.steps, self._old_settings
        if old.as_of < new.as_of:
            self._leave_past_months()
        if new.horizon < old.horizon:
            steps.move_to(old.between(new.as_of, new.horizon).stock(settings), causes.HORIZON, ON_SAME_DRAWS)

        final = self.evidence.new.stock(new.name)
        moves = list(order_changes(settings, self._new_settings, new.as_of, new.horizon))
        under_old_costs = new.stock(settings) if moves else final
        if new.horizon > old.horizon:
            shared = new.between(new.as_of, old.horizon)
            self._change_draws(shared, shared.stock(settings))
            steps.move_to(under_old_costs, causes.HORIZON, ON_SAME_DRAWS)
        else:
            self._change_draws(new, under_old_costs)

        for number, (changes, moved) in enumerate(moves, start=1):
            steps.name(changes)
            steps.move_to(final if number == len(moves) else new.stock(moved), changes[0].cause, ON_SAME_DRAWS)

    def _leave_past_months(self) -> None:
        evidence, old, steps = self.evidence, self.old, self.steps
        used = parts_used(evidence.old, old.name, evidence.new, self.new.name, evidence.repairs_since)
        steps.expected = old.expected_until(self.new.as_of, self._old_settings)
        steps.expected_claims = old.expected_claims_until(self.new.as_of)
        steps.move_to(steps.before - used, causes.USED)
        months_left = old.between(self.new.as_of, old.horizon)
        steps.move_to(months_left.stock(self._old_settings), causes.PAST_MONTHS, ON_SAME_DRAWS)

    def _change_draws(self, shared: Demand, stock: int) -> None:
        """Go from the old draws to the new ones over the months that both cover, which call for that `stock`."""
        evidence, steps, levels, name = self.evidence, self.steps, self.evidence.levels, self.new.name
        # Each cause, with the level before its step.
        states = [(causes.FLEET, levels.on_old_fleet[name])] if levels.on_old_fleet else []
        states += [(changes[0].cause, by_part[name]) for changes, by_part in levels.before_assumptions]
        first_stock, *later_stocks = *(shared.stock_at_level(level, self._old_settings) for _, level in states), stock

        first_cause = self._cause_of_new_draws(is_noise=abs(first_stock - steps.after) <= steps.noise_of_draws)
        is_same_in_all = first_cause == causes.SAMPLING and not evidence.differences.sampling
        if first_stock != steps.after or not is_same_in_all:
            steps.move_to(first_stock, first_cause, ON_SAME_FIT if evidence.same_fit else 1)
        refitting = [change.cause for change in evidence.refitting]
        for (cause, _), later_stock in zip(states, later_stocks, strict=True):
            steps.move_to(later_stock, cause, 1 if cause in refitting else ON_SAME_FIT)

        steps.name(evidence.differences.assumptions, counted_in=first_cause)
        for changes, _ in levels.before_assumptions:
            steps.name(changes)

    def _cause_of_new_draws(self, is_noise: bool) -> str:
        """Name what has moved the stock between the old draws and the first state of the new ones."""
        evidence, differences = self.evidence, self.evidence.differences
        if evidence.other_method:
            return "method"
        if not evidence.same_records:
            return causes.FIT if evidence.levels.on_old_fleet else evidence.cause_in_records
        if evidence.other_model or self._is_fitted_otherwise():
            return causes.FIT
        if evidence.refits_left:
            first, *others = evidence.refits_left
            return causes.FIT if others else first.cause
        if differences.sampling:
            return causes.SAMPLING
        if differences.assumptions:  # alone it has the whole move, and among others what their levels have missed
            return differences.assumptions[0].cause
        if self.old.horizon != self.new.horizon:
            return causes.HORIZON
        return causes.SAMPLING if is_noise or evidence.same_fit else causes.FIT

    def _is_fitted_otherwise(self) -> bool:
        """Tell whether the part's own priors, vehicles, numbers or sales differ."""
        old, new = self.evidence.old.settings, self.evidence.new.settings
        return not self.evidence.same_fit and (
            not have_same_sales(self.old.findings, self.new.findings)
            or old.fits.get(self.old.name) != new.fits.get(self.new.name)
            or old.chains.get(self.old.name) != new.chains.get(self.new.name)
            or _own_priors(old, self.old.name) != _own_priors(new, self.new.name)
        )


def _own_priors(settings: Settings, name: str) -> dict[str, object]:
    return settings.parts[name].lifetime if name in settings.parts else {}
