"""What one rare part's repairs and sales say of its form and its level.

Its failures are a Poisson process. Given their number, the places at which they came speak of the form alone. Their
number is Poisson with the mean level * exposure, where the exposure is the part's own over that of the whole fleet.
Sales are further counts by period, divided by their dispersion as in a full fit.

The prior is on the count of a usual part: one on all vehicles, and with sales if the catalogue has any. Were it on the
repairs alone, the mere number of a part's sales would seem to tell its form, and the retention.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array, first_day_of
from stan_free_models.lifetime.catalogue.exposure import FleetExposure
from stan_free_models.lifetime.catalogue.forms import (
    AGE,
    DISTANCE,
    LEVEL_STEP,
    LOG_LEVELS,
    POWERS,
    SHAPES,
    by_form,
)
from stan_free_models.lifetime.catalogue.repairs import PartRepairs
from stan_free_models.usage.retention import Retention

# Of the whole fleet's. A part whose vehicles were never observed is then like any other of the catalogue.
LEAST_EXPOSURE = 1e-9
# This share of the sales may come in any period for no failure, as after an accident. A judgement.
BACKGROUND_SHARE = 0.01


@dataclass(frozen=True)
class Sold:
    """A rare part's sales, counted in repairs."""

    by_month: Array  # in all months of the periods of sales
    dispersion: float  # the variance of a count over its mean, which the dealers' batches raise above 1
    known_share: float | None  # of the repairs that are not on record, if the part has its own share

    def to_dict(self) -> dict[str, Any]:
        """Give the sales in a form that fits JSON."""
        return vars(self) | {"by_month": self.by_month.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Sold":
        """Rebuild the sales from what `to_dict` gave."""
        return cls(np.array(stored["by_month"], float), stored["dispersion"], stored["known_share"])


@dataclass(frozen=True)
class RarePart:
    """All the records of one rare part."""

    group: int  # of the vehicles that it fits
    repairs: PartRepairs
    sold: Sold | None = None

    @property
    def count(self) -> float:
        """Its failures and its sales together."""
        return float(self.repairs.by_cell.count.sum() + (self.sold.by_month.sum() if self.sold else 0))

    def bought_from_us(self, of_catalogue: Retention) -> Retention:
        """Give the share of its unrecorded repairs that show as sales: its own, or else that of the catalogue."""
        if self.sold and self.sold.known_share is not None:
            return Retention(np.full_like(of_catalogue.shares[:1], self.sold.known_share), "given")
        return of_catalogue

    def to_dict(self) -> dict[str, Any]:
        """Give the records in a form that fits JSON."""
        return {"group": self.group, "repairs": self.repairs.to_dict(), "sold": self.sold and self.sold.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "RarePart":
        """Rebuild the records from what `to_dict` gave."""
        sold = Sold.from_dict(stored["sold"]) if stored["sold"] else None
        return cls(stored["group"], PartRepairs.from_dict(stored["repairs"]), sold)


@dataclass(frozen=True)
class Evidence:
    """A part's likelihood. Its arrays have the shape (curve, form), with a row for each curve of retention or one."""

    count: float  # of its fitted failures, plus its sales over their dispersion
    log_likelihood: Array  # of where and when they came, given that count
    exposure: Array  # the count that is expected at a level of 1
    usual_exposure: Array  # that of a usual part

    @property
    def exposure_steps(self) -> Array:
        """The log of the exposure over a usual part's, in whole steps of the grid of levels."""
        return np.rint(np.log(self.exposure / self.usual_exposure) / LEVEL_STEP).astype(int)


def count_likelihood(count: Array | float, exposure_steps: Array) -> Array:
    """Give the Poisson probability of a `count`, whole or not, at each level; shape (*exposure_steps.shape, level)."""
    count = np.asarray(count)[..., None]
    log_mean = LOG_LEVELS + LEVEL_STEP * exposure_steps[..., None]
    return np.exp(count * log_mean - np.exp(log_mean) - scipy.special.gammaln(count + 1))


def expected_sales(fleet: FleetExposure, group: int, bought_from_us: Retention, as_of: int) -> Array:
    """Give the sales that are expected of a part at a level of 1; shape (curve, period, form)."""
    middle = first_day_of(fleet.periods + np.array([0, 1])).mean(axis=1)
    age_years = (fleet.band_ages[:, None] + middle - as_of) / YEAR
    by_shape = np.einsum("kbp,bpcs->kpcs", bought_from_us.at(age_years), fleet.unrecorded[group])
    expected = by_form(by_shape / fleet.whole)
    return np.maximum(expected + BACKGROUND_SHARE * expected.mean(axis=1, keepdims=True), LEAST_EXPOSURE)


def usual_exposure(fleet: FleetExposure, bought_from_us: Retention, dispersion: float, as_of: int) -> Array:
    """Give the count of a part on all vehicles at a level of 1, with sales of this `dispersion`; (curve, form)."""
    return 1 + expected_sales(fleet, 0, bought_from_us, as_of).sum(axis=1) / dispersion


def evidence_of(
    part: RarePart, fleet: FleetExposure, sales_at_level_one: Array | None = None, usual: Array | float = 1.0
) -> Evidence:
    """Work out a part's likelihood. A catalogue with sales gives its `expected_sales`, and the `usual_exposure`."""
    failures = part.repairs.failures
    is_fitted = (failures.distance_node <= fleet.limits[DISTANCE]) & (failures.age_node <= fleet.limits[AGE])
    n_failures = failures.count * is_fitted
    # A hazard in time is shape * power / age on either clock, and the division by the age is the same for all forms.
    by_distance = POWERS.T[failures.distance_node] * failures.quickening[:, None]
    hazard = SHAPES * np.stack([by_distance, POWERS.T[failures.age_node]], axis=1)
    log_likelihood = n_failures @ np.log(by_form(hazard / fleet.whole))
    exposure = by_form(fleet.corrected(part.group, part.repairs) / fleet.whole) + LEAST_EXPOSURE
    count = float(n_failures.sum())

    if part.sold and sales_at_level_one is not None:
        sold = by_period(part.sold.by_month, fleet.periods) / part.sold.dispersion
        expected = sales_at_level_one / part.sold.dispersion
        log_likelihood = log_likelihood + sold[sold > 0] @ np.log(expected[:, sold > 0])
        exposure = exposure + expected.sum(axis=1)
        count += float(sold.sum())
    given_count = log_likelihood - count * np.log(exposure)
    return Evidence(count, *np.broadcast_arrays(np.atleast_2d(given_count), exposure, usual))


def months_in(periods: Array) -> Array:
    """Count the months in each period of sales."""
    return np.diff(periods, axis=1)[:, 0] + 1


def by_period(by_month: Array, periods: Array) -> Array:
    """Add up the counts of all months of some periods, by period."""
    n_months = months_in(periods)
    return np.add.reduceat(by_month, np.cumsum(n_months) - n_months)


def form_likelihood(evidence: Evidence, level_prior: Array) -> Array:
    """Give each form's likelihood, with the level summed out under each row of a prior; shape (row, form).

    The evidence has one curve of retention, or one for each of those rows.
    """
    steps, step_of_form = np.unique(evidence.exposure_steps, return_inverse=True)
    by_step = level_prior @ count_likelihood(evidence.count, steps).T
    of_count = np.take_along_axis(by_step, step_of_form.reshape(evidence.exposure.shape), axis=1)
    log_likelihood = evidence.log_likelihood + np.log(of_count + 1e-300)
    return np.exp(log_likelihood - log_likelihood.max())
