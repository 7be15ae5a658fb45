"""Which vehicles of a lot had the claims that name none: one without a claim so far, or one that came before."""

import math
import random
from dataclasses import dataclass, field

MOST_PRONE = 4.0  # a spare's hazard against an original's, where it falls with age
RIVALS = 12  # vehicles compared, where odometers tell which had the earlier claim


@dataclass(frozen=True)
class Claim:
    day: float
    sold: float
    mileage: float
    part: str | None
    count: int


@dataclass
class _Group:
    count: int
    claims: list[int]
    latest: Claim
    fitted: dict[str | None, float]  # the day of each part's last replacement


@dataclass
class Groups:
    """Hands each claim that names no vehicle to vehicles of its lot, in proportion to their hazards."""

    quiet: int  # vehicles without a claim so far
    shape: float
    retire: bool
    rng: random.Random
    claimed: list[_Group] = field(default_factory=list)
    _largest: int = 1
    _vehicles: int = 0  # in `claimed`

    def add(self, at: int, claim: Claim) -> bool:
        """Claims come in the order of their days. False if no vehicle can have had this one."""
        left, part = claim.count, claim.part if isinstance(claim.part, str) else None
        while left:
            before = None if self.retire else self._repeater(claim, part)
            taken = min(left, before.count if before else self.quiet)
            if not taken:
                return False
            if before:
                before.count -= taken
            else:
                self.quiet, self._vehicles = self.quiet - taken, self._vehicles + taken
            earlier, fitted = (before.claims, before.fitted) if before else ([], {})
            group = _Group(taken, [*earlier, at], claim, fitted | {part: claim.day})
            if before and not before.count:
                vars(before).update(vars(group))
            else:
                self.claimed.append(group)
            left, self._largest = left - taken, max(self._largest, taken)
        return True

    def _repeater(self, claim: Claim, part: str | None) -> _Group | None:
        """By rejection sampling. None stands for the vehicles without a claim."""
        most, age = 1.0 if self.shape >= 1 else MOST_PRONE, claim.day - claim.sold + 15
        for _ in range(1000):
            if self.rng.random() * (self.quiet + most * self._vehicles) <= self.quiet:
                return None
            group = self._any()
            if (worn := claim.day - group.fitted.get(part, claim.sold - 1)) <= 0:
                continue
            if self.rng.random() * most < ((worn + 15) / age) ** (self.shape - 1):
                rivals = [group] if math.isnan(claim.mileage) else [group, *(self._any() for _ in range(RIVALS))]
                if fitting := [one for one in rivals if _can_precede(one, claim, part)]:
                    return min(fitting, key=lambda one: _unlikeness(one.latest, claim))
        possible = (one for one in self.claimed if one.count and claim.day > one.fitted.get(part, -math.inf))
        return None if self.quiet else next(possible, None)

    def _any(self) -> _Group:
        """In proportion to its vehicles."""
        while (group := self.rng.choice(self.claimed)).count < self.rng.random() * self._largest:
            pass
        return group


def _can_precede(group: _Group, claim: Claim, part: str | None) -> bool:
    return claim.day > group.fitted.get(part, -math.inf) and not claim.mileage < group.latest.mileage


def _unlikeness(one: Claim, other: Claim) -> float:
    """Of their daily distances."""
    paces = [math.log((max(claim.mileage, 0) + 1) / (claim.day - claim.sold + 1)) for claim in (one, other)]
    return 1.0 if math.isnan(sum(paces)) else abs(paces[0] - paces[1])
