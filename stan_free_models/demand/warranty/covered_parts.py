"""The renewal solver for claims alone: each part's time at risk ends with its warranty, however far it is driven."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.warranty.cover import Cover, LimitsAhead
from stan_free_models.lifetime.renewal import Renewals
from stan_free_models.usage.vehicle_paths import VehiclePaths


@dataclass(frozen=True, kw_only=True)
class CoveredPart(PartInPlace):
    """A part in place with the `LimitsAhead` of its warranty, and those of the warranty whose claims are left out."""

    share_in_time: Array
    distance_left: Array
    excluded_share_in_time: Array
    excluded_distance_left: Array

    @classmethod
    def of(cls, part: PartInPlace, cover: Cover, paths: VehiclePaths) -> "CoveredPart":
        """Add to each part what is left of the `cover` on its vehicle's `paths`."""
        limits, excluded = LimitsAhead.of(cover.warranty, paths), LimitsAhead.of(cover.excluding, paths)
        return cls(
            **vars(part),
            share_in_time=limits.share_in_time,
            distance_left=limits.distance_left,
            excluded_share_in_time=excluded.share_in_time,
            excluded_distance_left=excluded.distance_left,
        )

    @property
    def distance_covered(self) -> Array:
        """What of the distance ahead the warranty covers."""
        return np.minimum(self.share_in_time * self.distance_ahead, self.distance_left)

    @property
    def distance_excluded(self) -> Array:
        """What of that the other warranty covers too."""
        of_other = np.minimum(self.excluded_share_in_time * self.distance_ahead, self.excluded_distance_left)
        return np.minimum(of_other, self.distance_covered)


@dataclass(frozen=True)
class ClaimsModel(ReplacementModel):
    """Counts the claims of `CoveredPart`s in place of their replacements. Only the sum over the steps is of use."""

    @classmethod
    def of(cls, model: ReplacementModel) -> "ClaimsModel":
        """Count the claims under the window and the hazard of a `model`."""
        return cls(model.window, model.hazard, model.after_failure)

    def by_step(self, part: PartInPlace, draw: Array, n_steps: int, with_month_factors: bool = True) -> Renewals:
        """Solve the renewal equation until each warranty ends, and take off the share that is excluded."""
        assert isinstance(part, CoveredPart)
        covered = super().by_step(part.cut_short(part.distance_covered), draw, n_steps, with_month_factors)
        if not part.excluded_share_in_time.any():
            return covered
        excluded = super().by_step(part.cut_short(part.distance_excluded), draw, n_steps, with_month_factors)
        share_excluded = excluded.replacements.sum(axis=0) / np.maximum(covered.replacements.sum(axis=0), 1e-30)
        share_counted = np.clip(1 - share_excluded, 0, 1)
        return Renewals(**{name: values * share_counted for name, values in vars(covered).items()})
