"""From the fleet's repairs to your own demand: all that are under warranty, and a share of the others.

Each drawn repair comes to you with the chance of its segment, draw and month. Draw d of the demand takes row d of a
retention, modulo their number, as it does of the hazard. Part sales leave wear and retention to trade off against each
other, and the pairing keeps that.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.monthly_demand import Demand, zeros_for
from stan_free_models.demand.repairs_by_age import RepairsByAge
from stan_free_models.lifetime.sales.fit import SalesFit
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.retention import AGE_YEARS, Retention
from stan_free_models.usage.vehicle_paths import Conditions

# Rounds in which a draw's share under warranty is fitted to its claims, and the most that one multiplies the odds by.
# Judgements: the limit keeps the noise in a draw's claims from moving a month that is all but covered.
FITTING_ROUNDS = 4
LARGEST_STEP = 1.5


@dataclass(frozen=True)
class Channels:
    """What is known of where one part's repairs are made once the warranty has ended."""

    given: Retention | None  # the user's own curve, which overrules the others for the same channel
    visiting: Retention | None  # the owners who still come to the dealers
    bought: Retention | None  # of the repairs that are not in the records, those whose part you sell
    records_go_on: bool  # the dealers' repairs after the warranty are in the records

    @classmethod
    def of(cls, conditions: Conditions, sales: SalesFit | None) -> "Channels | None":
        """Gather what the settings, the routine visits and the part's `sales` tell; None if they tell nothing."""
        return cls.with_bought(conditions, sales.bought_from_us if sales else None)

    @classmethod
    def with_bought(cls, conditions: Conditions, bought: Retention | None) -> "Channels | None":
        """Do the same from the share of the unrecorded repairs that the sales show to be `bought` from us."""
        setting, leaving = conditions.assumptions.retention, conditions.leaving
        if setting is None and leaving is None and bought is None:
            return None
        if bought and bought.source == "given":
            setting = None  # the sales were fitted under the part's own share, and go on by it
        return cls(
            given=None if setting is None else Retention.given(setting),
            visiting=leaving.retention if leaving else None,
            bought=bought,
            records_go_on=not conditions.assumptions.warranty.recorded_only,
        )

    def retention(self, n_draws: int, on_record: Array | float = 1.0) -> Retention:
        """Give the share of the repairs after the warranty that come to you by any channel, in a typical segment.

        `on_record` is the share of the vehicles whose records go on, at AGE_YEARS.
        """
        if not self.bought or (self.given and not self.records_go_on):
            curve = self.given or self.visiting
            assert curve
            return curve
        if not self.records_go_on:
            return Retention(self.bought.shares, self.bought.source)
        recorded = on_record * _rows(self.given or self.visiting, n_draws)
        shares = recorded + (1 - recorded) * _rows(self.bought, n_draws)
        return Retention(shares, (self.given or self.visiting or self.bought).source)

    def chances(self, repairs: RepairsByAge, segment: int, n_draws: int) -> tuple[Array, Array]:
        """Give the chance that a repair after the warranty comes to you, and that it does so as a part sale.

        Both have the shape (draw, month). Where part sales stand for the repairs that are not on record, a vehicle
        whose records have ended brings you those sales and nothing else, as in their fit.
        """
        of_all, of_stayers = repairs.after_warranty[segment], repairs.of_stayers[segment]
        if self.bought and self.records_go_on:
            of_stayers = repairs.of_recorded_stayers[segment]
        total = of_all.sum(axis=1) + 1e-30

        def share(curves: Array, table: Array) -> Array:
            """Average `curves`, of shape (draw, knot), over each month's repairs in a `table`."""
            return np.minimum(curves @ table.T / total, 1)

        visiting = _rows(self.given or self.visiting, n_draws, segment)
        sold = np.zeros((n_draws, len(total)))
        if self.bought:
            bought = _rows(self.bought, n_draws, segment)
            sold = share(bought, of_all)
            if self.records_go_on:
                sold = np.maximum(sold - share(bought * visiting, of_stayers), 0)

        at_dealers = share(visiting, of_stayers)
        if self.records_go_on:
            return np.minimum(at_dealers + sold, 1), sold
        coming = sold if self.bought and not self.given else at_dealers
        return coming, coming


def _rows(retention: Retention | None, n_draws: int, segment: int | None = None) -> Array:
    """Give each draw its curve, in a `segment` or a typical one; shape (draw, knot). Without a retention it is 1."""
    if retention is None:
        return np.ones((n_draws, len(AGE_YEARS)))
    row = np.arange(n_draws) % len(retention.shares)
    if segment is None or retention.segment_factor is None:
        return retention.shares[row]
    # A segment without a factor of its own, as that of the vehicles still to be sold may be, is a typical one.
    if segment >= len(retention.segment_factor):
        return retention.shares[row]
    return np.minimum(retention.shares[row] * retention.segment_factor[segment, row, None], 1)


@dataclass(frozen=True)
class OwnDemand:
    """Draws the part of each segment's demand that comes to you."""

    channels: Channels
    repairs: RepairsByAge
    seed: int

    def added_to(
        self, demand: Demand, means_by_segment: Iterable[tuple[int, Array]], share_claimed: Array | None
    ) -> Demand:
        """Add to a `demand` the part that comes to you. Any `share_claimed` under warranty is by (segment, draw)."""
        counts = demand.by_segment
        need = zeros_for(counts.shape, counts.max())
        part_sales = np.zeros_like(need) if self.channels.bought else None
        for segment, means in means_by_segment:
            claims = None if share_claimed is None else share_claimed[segment] * means.sum(axis=1)
            need[segment], sold = self.of_segment(segment, counts[segment], means, claims)
            if part_sales is not None:
                part_sales[segment] = sold
        return replace(demand, need=need, part_sales=part_sales)

    def of_segment(self, segment: int, counts: Array, means: Array, claims: Array | None) -> tuple[Array, Array]:
        """Thin a segment's `counts` binomially. Returns those that come to you, and those of them that are part sales.

        These three and the counts' `means` have the shape (draw, month). `claims` holds each draw's expected repairs
        under warranty, and is None without one.
        """
        covered = 0.0 if claims is None else self._share_covered(segment, means, claims)
        coming, sold = self.channels.chances(self.repairs, segment, len(counts))
        chance_of_need = covered + (1 - covered) * coming
        need = self._thinned(counts, chance_of_need, Stream.NEED, segment)
        if not self.channels.bought:
            return need, np.zeros_like(need)
        claims_off_record = self.repairs.covered_off_record[segment] / (self.repairs.covered[segment] + 1e-30)
        chance_of_sale = (covered * claims_off_record + (1 - covered) * sold) / np.maximum(chance_of_need, 1e-30)
        return need, self._thinned(need, chance_of_sale, Stream.RETENTION, segment)

    def _share_covered(self, segment: int, means: Array, claims: Array) -> Array:
        """Give the share of each month's repairs that is under warranty; shape (draw, month).

        The sample gives its course. Each draw multiplies the odds by the factor that yields its own `claims`, which
        the records fix far better than they do the repairs after the warranty. Proportional fitting finds that factor.
        """
        covered = self.repairs.covered[segment]
        course = covered / (covered + self.repairs.after_warranty[segment].sum(axis=1) + 1e-30)
        months = np.flatnonzero(course)
        means, odds_factor = means[:, months], np.ones((len(means), 1))
        others = np.maximum(means.sum(axis=1) - claims, 0)
        share = np.zeros((len(means), len(course)))
        fitted = np.broadcast_to(course[months], means.shape)
        for _ in range(FITTING_ROUNDS):
            too_few_claims = (claims + 1e-9) / ((means * fitted).sum(axis=1) + 1e-9)
            too_few_others = (others + 1e-9) / ((means * (1 - fitted)).sum(axis=1) + 1e-9)
            odds_factor *= np.clip(too_few_claims / too_few_others, 1 / LARGEST_STEP, LARGEST_STEP)[:, None]
            fitted = odds_factor * course[months] / (odds_factor * course[months] + 1 - course[months])
        share[:, months] = fitted
        return share

    def _thinned(self, counts: Array, chance: Array, stream: Stream, segment: int) -> Array:
        """Keep each repair with its `chance`. Months are drawn in turn, so that later ones change no earlier one."""
        rng = np.random.default_rng([self.seed, stream, segment])
        return rng.binomial(np.ascontiguousarray(counts.T), np.ascontiguousarray(chance.T).clip(0, 1)).T
