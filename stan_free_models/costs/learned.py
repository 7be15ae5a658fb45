"""All parts' costs as they are stored: a few numbers for each part, whatever the number of claims."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from stan_free_models.costs.claim_cost import ClaimCost
from stan_free_models.records.chains import Chain


class Price(NamedTuple):
    """The fields of a `ClaimCost` that differ from part to part."""

    n_claims: int
    median: float
    doubt: float
    shared_doubt: float
    scatter: float
    mix: float = 1.0


@dataclass(frozen=True)
class LearnedCosts:
    """Its fields are plain JSON, in which a `Price` or a `Factor` is a list."""

    prices: dict[str, list[float]]  # of each part that has a claim with a cost
    guess: list[float]  # the price of any other part
    drift: list[float]  # the factor by which prices rise in a year
    late: list[float]
    segments: dict[str, list[float]] = field(default_factory=dict)
    segments_of_parts: dict[str, dict[str, list[float]]] = field(default_factory=dict)

    def with_chains(self, chains: Mapping[str, Chain]) -> "LearnedCosts":
        """Give each chain, by its name, the price of its newest number that has any."""
        prices, segments_of_parts = dict(self.prices), dict(self.segments_of_parts)
        for name, chain in chains.items():
            if priced := [number for number in chain.numbers if number in self.prices]:
                prices[name] = self.prices[priced[-1]]
                segments_of_parts[name] = self.segments_of_parts.get(priced[-1], {})
        return replace(self, prices=prices, segments_of_parts=segments_of_parts)

    def of_part(self, part: str) -> ClaimCost:
        """The cost of a claim for `part`. If none of its claims has a cost, it is a guess from the other parts."""
        n_claims, median, doubt, shared_doubt, scatter, mix = self.prices.get(part, self.guess)
        return ClaimCost(
            part=part,
            source="claims" if part in self.prices else "other_parts",
            n_claims=int(n_claims),
            median=median,
            doubt=doubt,
            shared_doubt=shared_doubt,
            scatter=scatter,
            mix=mix,
            drift=self.drift,
            late=self.late,
            segments=self.segments,
            segments_of_part=self.segments_of_parts.get(part, {}),
        )
