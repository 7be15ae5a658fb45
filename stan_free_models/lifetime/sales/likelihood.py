"""A part's sales as further rows of the hazard model, one for each month.

    expected sales = exp(design matrix @ coefficients)
                     * sum over paces and ages of vehicles without a record * their replacements * share bought from us

The likelihood is quasi-Poisson: a month's count and its expectation are both divided by the dispersion that the
dealers' batches cause. The rows are then like those of the life table, and the same inference serves both.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.design import Block, Design
from stan_free_models.lifetime.posterior import Pilot
from stan_free_models.lifetime.sales.exposure import SalesExposure
from stan_free_models.lifetime.sales.fit import SalesScatter
from stan_free_models.lifetime.sales.renewals import RenewalsFromNew
from stan_free_models.lifetime.sales.retention import RetentionPrior
from stan_free_models.lifetime.sales.scatter import estimate_scatter, smoothed_sales
from stan_free_models.lifetime.sales.versions import NumberFactors, number_factors, pilot_steps
from stan_free_models.lifetime.terms.version import Version
from stan_free_models.lifetime.wear import Wear
from stan_free_models.records.assumptions import AfterFailure
from stan_free_models.records.part_sales import PartSales

# Some parts are sold in any month for no failure, as after an accident or for a new dealer's shelf. Their number is
# taken to be this share of an average month's sales, and a little more. Both are judgements.
BACKGROUND_SHARE = 0.005
LEAST_BACKGROUND = 0.02
# Of the log of the spares' hazard, or of a number's, for a finite difference.
NUDGE = 0.1


@dataclass(frozen=True)
class SalesEvidence:
    """All that the sales bring to one fit."""

    sales: PartSales
    exposure: SalesExposure
    prior: RetentionPrior
    after_failure: AfterFailure


@dataclass(frozen=True)
class SalesRows:
    """Some months of a part's sales, over all segments."""

    evidence: SalesEvidence
    pilot: Pilot
    month: Array  # (row,): an index into the axes' months
    counts: Array  # (row,)
    scatter: SalesScatter
    background: float  # sales a month that no failure causes

    @classmethod
    def fitted(cls, evidence: SalesEvidence, pilot: Pilot) -> "SalesRows | None":
        """Give the rows of the months that the `pilot`'s axes fit, and in which any repair can have gone unrecorded.

        It is None if there are no such months. The scatter and the background are estimated from these months alone.
        """
        has_exposure = evidence.exposure.by_month.any(axis=(1, 2))
        month, counts = _on_record(evidence.sales, pilot, pilot.axes.counted & has_exposure)
        if not len(month):
            return None
        background = LEAST_BACKGROUND + BACKGROUND_SHARE * counts.mean()
        return cls(evidence, pilot, month, counts, estimate_scatter(counts), background)

    def of_months(self, is_wanted: Array) -> "SalesRows":
        """Give the rows of those of the axes' months that are wanted and on record, with the same scatter."""
        month, counts = _on_record(self.evidence.sales, self.pilot, is_wanted)
        return replace(self, month=month, counts=counts)

    @cached_property
    def dispersion(self) -> Array:
        """The variance over the mean of each row's count, at the level of the months around it."""
        curve, _ = smoothed_sales(self.counts)
        return self.scatter.dispersion(curve)

    @cached_property
    def renewals(self) -> RenewalsFromNew:
        """The solver, laid out for the ages of the fleet."""
        exposure = self.evidence.exposure
        return RenewalsFromNew.of(exposure.n_ages, exposure.trend, self.evidence.after_failure)

    @cached_property
    def vehicle_months(self) -> Array:
        """The vehicles without a record in each row; shape (row, pace, age)."""
        return self.evidence.exposure.by_month[self.month]

    def expected(self, wear: Wear, retention: Array, spare_factor: float = 1.0) -> Array:
        """Give the expected sales before any term's factor; shape (draw, row).

        `retention` holds each draw's variables of the `RetentionPrior`, in the shape (draw, parameter).
        """
        steps = pilot_steps(self.pilot)
        # The design matrix will bring the steps between the numbers back in.
        return self._expected_at(wear, retention, steps, spare_factor) * np.exp(-self._elasticity_to_steps @ steps)

    def _expected_at(self, wear: Wear, retention: Array, steps: Array, spare_factor: float = 1.0) -> Array:
        """Give the expected sales with these `steps` between the part's numbers, and no other term's factor."""
        exposure = self.evidence.exposure
        bought_from_us = self.evidence.prior.shares(retention, exposure.age_years)[:, None]
        expected = np.full((len(wear), len(self.month)), self.background)
        for factors in self.factors_by_number(steps):
            by_cell = self._vehicle_months_by_number[factors.number]
            if by_cell.any():
                of_spare = spare_factor * factors.of_spare
                replacements = self.renewals.by_month(wear, exposure.paces, of_spare, factors.of_original)
                expected += (replacements * bought_from_us).reshape(len(wear), -1) @ by_cell.T
        return expected

    def factors_by_number(self, steps: Array) -> list[NumberFactors]:
        """Give each number's factors under these `steps`, with the spares that were usual at the time of the sales."""
        typical_day = np.average(self.pilot.axes.edges[self.month + 1], weights=self.counts + 1e-9)
        return number_factors(self.pilot, steps, float(typical_day))

    @cached_property
    def _vehicle_months_by_number(self) -> Array:
        """`vehicle_months` by the number with which the vehicles were built; shape (number, row, pace * age)."""
        design = self.pilot.design
        is_number = np.eye(design.n_numbers)[design.original_number(np.arange(design.n_groups))]
        shares = self.evidence.exposure.group_shares[self._months_since_sale] @ is_number
        by_number = np.einsum("rpa,ran->nrpa", self.vehicle_months, shares)
        return by_number.reshape(design.n_numbers, len(self.month), -1)

    @cached_property
    def _elasticity_to_steps(self) -> Array:
        """The change in the log of each row's sales with each coefficient of `version`; shape (row, coefficient)."""
        assert self.pilot.hazard
        wear, typical = self.pilot.hazard.wear, np.zeros((1, self.evidence.prior.n_parameters))
        steps = pilot_steps(self.pilot)
        elasticity = np.empty((len(self.month), len(steps)))
        for index, nudge in enumerate(NUDGE * np.eye(len(steps))):
            (higher,) = self._expected_at(wear, typical, steps + nudge)
            (lower,) = self._expected_at(wear, typical, steps - nudge)
            elasticity[:, index] = np.log(higher / lower) / (2 * NUDGE)
        return elasticity

    def log_density(self, expected: Array, retention: Array) -> Array:
        """Give the quasi-Poisson log likelihood of the counts, plus the log prior of `retention`; shape (draw,)."""
        log_prior = -(retention**2 + np.log(2 * np.pi)).sum(axis=1) / 2
        return log_prior + (self.counts * np.log(expected) - expected) @ (1 / self.dispersion)

    @cached_property
    def matrix(self) -> Array:
        """The rows of the design matrix; shape (row, coefficient).

        A month's sales mix the groups of vehicles, and original parts with spares. Its row is the mean of theirs,
        weighed by what each adds to the sales under the pilot. That is exact to the first order in the coefficients.
        """
        share_of_spares = self._share_of_spares()
        of_generation = np.column_stack([1 - share_of_spares, share_of_spares])
        weights = of_generation[:, :, None] * self._share_of_groups()[:, None, :]
        matrix = _mean_rows(self.pilot.design, self.month, weights)
        is_of_version = np.zeros(matrix.shape[1], bool)
        for block in self.blocks:
            is_of_version[block.columns] = block.term == Version.name
        matrix[:, is_of_version] = self._elasticity_to_steps
        return matrix

    @property
    def blocks(self) -> list[Block]:
        """Which columns of the `matrix` each block of the terms' coefficients has."""
        first = np.zeros(1, int)
        _, blocks = self.pilot.design.matrix(first, first, first)
        return blocks

    def typical_age_and_distance(self) -> tuple[float, float]:
        """Give the age in days and the odometer around which the sales say most: those of their older vehicles."""
        exposure = self.evidence.exposure
        by_cell = np.tensordot(self.counts / self.dispersion + 1e-9, self.vehicle_months, 1)
        weight = by_cell * exposure.age_years
        age_years = (weight * exposure.age_years).sum() / max(weight.sum(), 1e-300)
        pace = weight.sum(axis=1) @ exposure.paces**2 / max(weight.sum(axis=1) @ exposure.paces, 1e-300)
        return self.renewals.age_and_distance(max(age_years, 1 / 12), max(pace, 1e-9))

    def _share_of_spares(self) -> Array:
        """Give the elasticity of each row's sales to the spares' hazard under the pilot; shape (row,)."""
        assert self.pilot.hazard
        wear, typical = self.pilot.hazard.wear, np.zeros((1, self.evidence.prior.n_parameters))
        (plain,) = self.expected(wear, typical)
        (with_worse_spares,) = self.expected(wear, typical, spare_factor=np.exp(NUDGE))
        return np.clip(np.log(with_worse_spares / plain) / NUDGE, 0, 1)

    @property
    def _months_since_sale(self) -> Array:
        """The months from the sale to the last month on record, for the vehicles of each age; shape (row, age)."""
        n_ages = self.evidence.exposure.n_ages
        months_before_last = len(self.pilot.axes.months) - 1 - self.month
        return np.minimum(months_before_last[:, None] + np.arange(n_ages), n_ages - 1)

    def _share_of_groups(self) -> Array:
        """Give the share of each row's vehicles without a record that is in each group; shape (row, group)."""
        group_shares = self.evidence.exposure.group_shares[self._months_since_sale]
        by_group = np.einsum("ra,rag->rg", self.vehicle_months.sum(axis=1), group_shares)
        by_group = np.maximum(by_group, 1e-12)
        return by_group / by_group.sum(axis=1, keepdims=True)


def _on_record(sales: PartSales, pilot: Pilot, is_wanted: Array) -> tuple[Array, Array]:
    """Give the indices of the axes' months that are wanted and have sales on record, and the sales in each."""
    months = pilot.axes.months
    is_kept = np.isin(sales.months, months[is_wanted])
    return sales.months[is_kept] - months[0], sales.counts.sum(axis=0)[is_kept].astype(float)


def _mean_rows(design: Design, month: Array, weights: Array) -> Array:
    """Average the design matrix's rows of each `month` under `weights` of shape (month, generation, group)."""
    row, spare, group = np.indices(weights.shape).reshape(3, -1)
    matrix, _ = design.matrix(spare, month[row], group)
    return np.einsum("mc,mck->mk", weights.reshape(len(month), -1), matrix.reshape(len(month), -1, matrix.shape[1]))
