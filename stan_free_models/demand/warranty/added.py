"""The claims that another warranty adds to the present one, and the vehicles that gain from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stan_free_models.demand.warranty.cover import Cover
from stan_free_models.demand.warranty.expected import ClaimsOutlook
from stan_free_models.demand.warranty.fitted import expected_claims
from stan_free_models.demand.warranty.quarters import FIRST_YEAR, year_index
from stan_free_models.demand.warranty.rare import RareClaims
from stan_free_models.lifetime.catalogue.posterior import Catalogue, PartDraws
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.passes import Failed, Vehicles
from stan_free_models.records.assumptions import Warranty
from stan_free_models.records.histories import Records
from stan_free_models.tally import NOTHING, ONE, Counts, Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, vehicle_paths

# What is known of a part: its own fit, or its draws from the catalogue of rare parts.
StoredFit = Lifetime | PartDraws


def goes_beyond(warranty: Warranty, other: Warranty) -> bool:
    """Tell whether a warranty has a limit that lies beyond the `other`'s. Without any limit, there is no warranty."""
    if not (warranty.limited and other.limited):
        return warranty.limited
    is_longer = (warranty.months or math.inf) > (other.months or math.inf)
    goes_farther = (warranty.distance or math.inf) > (other.distance or math.inf)
    return is_longer or goes_farther


@dataclass(frozen=True)
class AddedCover:
    """What an `offered` warranty covers on some vehicles, and the one in the `conditions` does not."""

    offered: Warranty
    vehicles: Vehicles
    n_records: int
    conditions: Conditions
    catalogue: Catalogue | None

    def expected(self, fits: Mapping[str, StoredFit]) -> dict[str, ClaimsOutlook]:
        """Give the claims that are expected of some parts. Those with a fit of their own take a pass."""
        lifetimes = [fit for fit in fits.values() if isinstance(fit, Lifetime)]
        outlooks = {name: self._rare.expected(name, fit) for name, fit in fits.items() if isinstance(fit, PartDraws)}
        for lifetime, outlook in expected_claims(self.vehicles, self.conditions, lifetimes, self._cover):
            if isinstance(outlook, Failed):
                raise outlook.error
            outlooks[lifetime.part.name] = outlook
        return outlooks

    def gaining_by_year(self) -> dict[int, float]:
        """Count by year of sale the vehicles that are expected to drive under the added cover, whatever their parts."""
        tally = self.vehicles.count_draws(partial(_tally_gaining, self.conditions, self._cover))
        counts = tally.get("gaining", NOTHING)
        return dict(zip((FIRST_YEAR + counts.index).tolist(), (counts.count / ONE).tolist(), strict=True))

    @cached_property
    def _cover(self) -> Cover:
        present, as_of = self.conditions.assumptions.warranty, self.conditions.drawn.fleet.as_of
        assert self.offered.limited, "Only a warranty without limits would need a horizon."
        cover = Cover.of(self.conditions, self.vehicles, self.offered, as_of, present if present.limited else None)
        return replace(cover, backlog=None)  # no offer pays for a repair in the past

    @cached_property
    def _rare(self) -> RareClaims:
        assert self.catalogue
        return RareClaims.of(self.catalogue, self.vehicles, self.n_records, self.conditions, self._cover)


def in_one_quarter(outlook: ClaimsOutlook) -> ClaimsOutlook:
    """Merge the quarters of the claims to come into their mean one, which makes them many times faster to draw."""
    coming = outlook.coming
    merged = replace(
        coming,
        quarters=np.array([round(coming.mean_quarter)]),
        timing=coming.timing.sum(axis=2, keepdims=True),
        quarter_factor=np.ones_like(coming.quarter_factor[:, :1]),
    )
    return replace(outlook, coming=merged)


def _tally_gaining(conditions: Conditions, cover: Cover, records: Records, posterior: Posterior) -> Tally:
    """Add up by year of sale each vehicle's chance that some of its driving lies under the `cover`, in 1 / ONE."""
    tallies = []
    for _, paths in vehicle_paths(conditions, records, posterior, cover.window):
        first, last = cover.shares(paths)
        n_gaining = np.rint((last > first).mean(axis=1) * ONE).astype(np.int64) * paths.records.count
        tallies.append({"gaining": Counts.of(year_index(paths.records.in_service), n_gaining)})
    return add_tallies(tallies)
