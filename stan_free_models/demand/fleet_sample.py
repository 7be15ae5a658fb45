"""A bounded sample of vehicles on the driver, which stands for the fleet and for the vehicles still to be sold."""

from dataclasses import dataclass, fields, replace

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.records.histories import Records
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.retention import AGE_YEARS
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths


@dataclass(frozen=True)
class SampledRecords:
    """Some records with their mileage draws, sampled evenly from `n_in_all`."""

    records: Records
    posterior: Posterior
    n_in_all: float


@dataclass(frozen=True)
class FleetSample:
    """One part on the sampled vehicles. Arrays broadcast to (vehicle, mileage draw)."""

    part: PartInPlace
    segment: Array  # (vehicle,)
    weight: Array  # how many of the fleet's vehicles each stands for, times the weight of its mileage draw
    distance_covered: Array  # the part of the distance ahead that is under warranty
    failures: Array  # so far
    failures_due: Array  # so far, were the vehicle's frailty 1
    age: Array  # of the vehicle on the as-of date, in days; negative for one that is still to be sold
    owner_stays: Array  # its owner still comes to the dealers on that date
    on_record_until: Array  # the day, from the as-of date, on which its records end for good; else infinity

    @classmethod
    def of(cls, conditions: Conditions, request: HazardRequest, sampled: SampledRecords) -> "FleetSample":
        """Draw the part in place on each sampled vehicle. Those that have left are dropped, unless all have."""
        records, posterior = sampled.records, sampled.posterior
        stands_for = sampled.n_in_all / len(posterior)
        in_service = np.flatnonzero(records.leaves_on > conditions.drawn.fleet.as_of)
        if len(in_service):
            records, posterior = records[in_service], posterior[in_service]

        assessment = request.assessment(conditions, records)
        paths = VehiclePaths(conditions, records, posterior, request.model.window)
        life = assessment.pasts.observed_life(slice(None), paths)
        part, _ = assessment.part_in_place(slice(None), paths, life)
        return cls(
            part=part,
            segment=records.segment,
            weight=life.weight * (stands_for * assessment.n_alike[:, None]).astype(np.float32),
            distance_covered=paths.covered if conditions.assumptions.warranty.limited else part.distance_ahead,
            failures=assessment.pasts.failures[:, None],
            failures_due=life.failures_due,
            age=(paths.fleet.as_of - records.in_service)[:, None],
            owner_stays=paths.with_us_until > 0,
            on_record_until=paths.on_record_until,
        )

    def followed_by(self, other: "FleetSample") -> "FleetSample":
        """Join two samples into one, with the vehicles of `other` last."""

        def stacked(upper: Array, lower: Array) -> Array:
            """Stack an array of this sample on one of the other, after broadcasting each to its own vehicles."""
            width = max(upper.shape[1], lower.shape[1])
            return np.vstack(
                [
                    np.broadcast_to(upper, (len(self.segment), width)),
                    np.broadcast_to(lower, (len(other.segment), width)),
                ]
            )

        names = [field.name for field in fields(PartInPlace)]
        arrays = [field.name for field in fields(self) if field.name not in ("part", "segment")]
        return FleetSample(
            part=PartInPlace(**{name: stacked(getattr(self.part, name), getattr(other.part, name)) for name in names}),
            segment=np.append(self.segment, other.segment),
            **{name: stacked(getattr(self, name), getattr(other, name)) for name in arrays},
        )

    def share_on_record(self) -> Array:
        """Give the share of the vehicles whose records have not ended for good by each of AGE_YEARS; shape (knot,)."""
        last_age = (self.age + self.on_record_until) / YEAR
        weight = self.weight.mean(axis=1, dtype=float)
        return 1 - weight @ (last_age < AGE_YEARS) / max(weight.sum(), 1e-30)

    def under_warranty(self) -> "FleetSample":
        """End each vehicle's time at risk with its warranty, so that only claims are counted."""
        return replace(self, part=self.part.cut_short(self.distance_covered))
