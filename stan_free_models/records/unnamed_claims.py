"""Which vehicles of a lot had the claims that name none: one without a claim so far, or one that came before."""

import math
import random
from dataclasses import dataclass, field

from stan_free_models.records.assumptions import AfterFailure

# Where the hazard falls with age, a spare's is taken to be at most so many times an original's. A judgement.
MAX_HAZARD_RATIO = 4.0
# Added to ages before their hazards are compared, since a falling hazard is infinite at age 0. A judgement.
AGE_OFFSET_DAYS = 15
# Rejection sampling gives up after so many proposals. A judgement.
MAX_PROPOSALS = 1000
# So many more vehicles are compared, where odometers tell which had the earlier claim. A judgement.
RIVALS = 12
# The difference of two log daily distances that is assumed if either is unknown. A judgement.
UNKNOWN_PACE_GAP = 1.0


@dataclass(frozen=True)
class Claim:
    """Like claims of `count` vehicles, on exact days. The fields are named as the columns of the rows are."""

    day: float
    sold: float
    mileage: float  # NaN if unknown
    part: str | None
    count: int

    @property
    def log_pace(self) -> float:
        """The log of the vehicle's daily distance from its sale to this claim; NaN without a mileage."""
        return math.log((max(self.mileage, 0) + 1) / (self.day - self.sold + 1))

    def pace_gap(self, other: "Claim") -> float:
        """The absolute difference between the log daily distances of two claims; a fixed value if one is unknown."""
        pace, other_pace = self.log_pace, other.log_pace
        if math.isnan(pace) or math.isnan(other_pace):
            return UNKNOWN_PACE_GAP
        return abs(pace - other_pace)


@dataclass
class Group:
    """Vehicles of one lot that have had the same claims."""

    count: int
    claims: list[int]  # their positions among the lot's claims, in the order of time
    latest: Claim
    fitted: dict[str | None, float]  # the day of each part's last replacement

    def was_fitted_before(self, part: str | None, day: float) -> bool:
        """Whether the `part` that these vehicles now have was fitted before `day`, as an original one always was."""
        return day > self.fitted.get(part, -math.inf)

    def can_have(self, claim: Claim, part: str | None) -> bool:
        """Whether `claim` can be these vehicles' next: after the `part` was last replaced, and at no lower mileage."""
        goes_backwards = claim.mileage < self.latest.mileage  # false if either is unknown
        return self.was_fitted_before(part, claim.day) and not goes_backwards


@dataclass
class Groups:
    """Hands each claim that names no vehicle to vehicles of its lot, in proportion to their hazards."""

    n_quiet: int  # vehicles without a claim so far
    shape: float  # of the Weibull by age
    after_failure: AfterFailure
    rng: random.Random
    claimed: list[Group] = field(default_factory=list)
    _n_claimed: int = 0  # vehicles in `claimed`
    _largest_group: int = 1  # no group has ever had more vehicles

    def add(self, position: int, claim: Claim) -> bool:
        """Hand `claim` to as many vehicles as it counts, and return False if too few can have had it.

        Claims must come in the order of their days. The groups remember this one by its `position`.
        """
        part = claim.part if isinstance(claim.part, str) else None
        n_left = claim.count
        while n_left:
            repeaters = None if self.after_failure == "retire" else self._draw_repeaters(claim, part)
            n_taken = min(n_left, repeaters.count if repeaters else self.n_quiet)
            if not n_taken:
                return False
            if repeaters:
                self._add_repeat_claim(repeaters, n_taken, position, claim, part)
            else:
                self._add_first_claim(n_taken, position, claim, part)
            n_left -= n_taken
            self._largest_group = max(self._largest_group, n_taken)
        return True

    def _add_first_claim(self, n_vehicles: int, position: int, claim: Claim, part: str | None) -> None:
        """Move `n_vehicles` that have had no claim into a new group, whose only claim is this one."""
        self.n_quiet -= n_vehicles
        self._n_claimed += n_vehicles
        self.claimed.append(Group(count=n_vehicles, claims=[position], latest=claim, fitted={part: claim.day}))

    def _add_repeat_claim(self, group: Group, n_vehicles: int, position: int, claim: Claim, part: str | None) -> None:
        """Give one more claim to `n_vehicles` of `group`. Unless they are all of it, they split off as a new group."""
        claims = [*group.claims, position]
        fitted = group.fitted | {part: claim.day}
        if n_vehicles < group.count:
            group.count -= n_vehicles
            self.claimed.append(Group(count=n_vehicles, claims=claims, latest=claim, fitted=fitted))
        else:
            group.claims = claims
            group.latest = claim
            group.fitted = fitted

    def _draw_repeaters(self, claim: Claim, part: str | None) -> Group | None:
        """Draw the group for which `claim` is a repeat, or None if it is the first claim of a vehicle.

        By rejection sampling, each vehicle is drawn in proportion to its Weibull hazard. Against a vehicle without a
        claim, that is (age of its part / age of the vehicle) ** (shape - 1). If no proposal is accepted, the claim goes
        to a vehicle without one, or failing that to the first group that can have it.
        """
        # A part that was repaired is as old as its vehicle, and so the ratio is 1.
        exponent = 0.0 if self.after_failure == "repair" else self.shape - 1
        max_ratio = 1.0 if exponent >= 0 else MAX_HAZARD_RATIO
        vehicle_age = claim.day - claim.sold + AGE_OFFSET_DAYS
        total_weight = self.n_quiet + max_ratio * self._n_claimed
        for _ in range(MAX_PROPOSALS):
            if self.rng.random() * total_weight <= self.n_quiet:
                return None
            proposed = self._draw_group()
            part_age = claim.day - proposed.fitted.get(part, claim.sold - 1)
            if part_age <= 0:
                continue
            hazard_ratio = ((part_age + AGE_OFFSET_DAYS) / vehicle_age) ** exponent
            is_accepted = self.rng.random() * max_ratio < hazard_ratio
            if is_accepted and (group := self._closest_in_pace(proposed, claim, part)):
                return group
        if self.n_quiet:
            return None
        return next((group for group in self.claimed if group.was_fitted_before(part, claim.day)), None)

    def _closest_in_pace(self, proposed: Group, claim: Claim, part: str | None) -> Group | None:
        """The group whose daily distance is closest to that of `claim`, among `proposed` and a few drawn at random.

        Only groups that can have had the claim count, and without any the result is None. A claim without a mileage
        tells nothing of the pace, so no rivals are drawn for it.
        """
        candidates = [proposed]
        if not math.isnan(claim.mileage):
            candidates += [self._draw_group() for _ in range(RIVALS)]
        possible = [group for group in candidates if group.can_have(claim, part)]
        return min(possible, key=lambda group: group.latest.pace_gap(claim), default=None)

    def _draw_group(self) -> Group:
        """Draw one of the groups with a claim, in proportion to its number of vehicles, by rejection sampling."""
        while True:
            group = self.rng.choice(self.claimed)
            if group.count >= self.rng.random() * self._largest_group:
                return group
