"""Whole counts of claims around what is expected of them, what they cost, and their spread in each cell.

A cell is a segment, a year of sale and a quarter, of late claims or of those to come. Only a segment's draws are held
at a time. What outlasts them is each cell's spread, and the draws of the margins, since spreads do not add up.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.costs.claim_cost import ClaimCost, DrawnCost
from stan_free_models.demand.forecast_scores import spreads
from stan_free_models.demand.kept_draws import kept_draws
from stan_free_models.demand.monthly_demand import draw_counts
from stan_free_models.demand.warranty.expected import ClaimsOutlook, ExpectedClaims
from stan_free_models.demand.warranty.quarters import years_until_middle
from stan_free_models.lifetime.parts import Part
from stan_free_models.sampling.random_streams import Stream, generator

# In the place of a cell's segment or year, where the cells of all are merged.
ALL = -1


class Cells(NamedTuple):
    """Where each cell lies; all of shape (cell,)."""

    segment: Array  # its index, or ALL
    year: Array  # of sale, or ALL
    quarter: Array  # counted from the first of 1970


@dataclass(frozen=True)
class Amounts:
    """The claims of one kind, or their cost."""

    by_segment: Array  # (segment, draw)
    by_year: Array  # (year, draw)
    by_quarter: Array  # (quarter, draw)
    by_cell: Array  # (cell, 4): the mean, and the 5%, 50% and 95% quantiles

    @property
    def total(self) -> Array:
        """The sum in each draw."""
        return self.by_segment.sum(axis=0)


@dataclass(frozen=True)
class DrawnClaims:
    """Draws of the claims of one kind."""

    quarters: Array
    cells: Cells  # those that have a claim in any draw
    claims: Amounts
    money: Amounts | None  # only where a cost was given


@dataclass(frozen=True)
class ClaimsDrawer:
    """Draws the claims of any part of a run."""

    segments: tuple[str, ...]  # their names, for the cost; empty if the fleet has none
    as_of: int
    seed: int  # the run's
    n_kept: int  # of the draws
    most_cells: int  # of a part. Beyond so many the segments are merged, and if need be the years too.
    is_dated: bool = True  # else the years of sale mean nothing, and are always merged

    def draw(self, part: str, outlook: ClaimsOutlook, cost: ClaimCost | None = None) -> list[DrawnClaims]:
        """Draw each of the `outlook.kinds`. A `cost` changes none of the counts."""
        seed = Part(part).seed(self.seed)
        rng, cost_rng = generator(seed, Stream.CLAIMS), generator(seed, Stream.COST_OF_CLAIMS)
        n_cells = sum(int(np.count_nonzero(expected.timing)) for expected in outlook.kinds)
        n_merged = sum(int(expected.timing.any(axis=0).sum()) for expected in outlook.kinds)
        kinds = []
        for expected in outlook.kinds:
            mean = expected.by_segment.sum(axis=0)
            total = draw_counts(mean[:, None], expected.dispersion, rng, expected.most)[:, 0]
            # Each kind keeps its own draws, so that the late claims of all parts still move with the delay.
            kept = kept_draws(total, self.n_kept)
            draws = _KeptDraws(
                kept=kept,
                as_of=self.as_of,
                years=outlook.years,
                segments=self.segments,
                has_segments=n_cells <= self.most_cells,
                has_years=self.is_dated and n_merged <= self.most_cells,
                rng=rng,
                price=cost.drawn(len(kept), self.seed) if cost else None,
                cost_rng=cost_rng,
            )
            kinds.append(draws.laid_out(expected, total[kept], is_late=expected is outlook.late))
        return kinds


@dataclass(frozen=True)
class _KeptDraws:
    """Divides a part's totals among the cells, in the draws that are `kept`."""

    kept: Array
    as_of: int
    years: Array
    segments: tuple[str, ...]
    has_segments: bool  # the cells tell them apart
    has_years: bool
    rng: np.random.Generator
    price: DrawnCost | None
    cost_rng: np.random.Generator

    def laid_out(self, expected: ExpectedClaims, total: Array, is_late: bool) -> DrawnClaims:
        """Divide each draw's `total` among the segments, and then among their years and quarters."""
        by_segment = _divided(total, expected.by_segment[:, self.kept].T, self.rng).T
        money_by_segment = np.zeros(by_segment.shape)
        claims, money = (_Gathered(self.has_years, len(self.kept), expected) for _ in range(2))
        cells = [np.zeros((len(Cells._fields), 0), int)]
        years_ahead = years_until_middle(self.as_of, expected.quarters)
        price_level = self.price.price_level(years_ahead)[:, None] if self.price else np.ones(1)
        if self.has_segments or len(by_segment) == 1:
            for segment in np.flatnonzero(by_segment.any(axis=1)).tolist():
                counts = _divided(by_segment[segment], expected.weights(segment, self.kept), self.rng)
                cells.append(self._cells(segment, claims.add(counts), expected))
                if self.price:
                    cost = self.price.money(counts, self.cost_rng, self._name(segment), is_late) * price_level
                    money.add(cost, where=counts)
                    money_by_segment[segment] = cost.sum(axis=(1, 2))
        else:
            counts = _divided(total, expected.weights_of_fleet(self.kept), self.rng)
            cells.append(self._cells(ALL, claims.add(counts), expected))
            if self.price:
                money_by_segment, cost = self._money_of_merged(self.price, by_segment, counts, price_level, is_late)
                money.add(cost, where=counts)
        return DrawnClaims(
            quarters=expected.quarters,
            cells=Cells(*np.hstack(cells)),
            claims=claims.amounts(by_segment),
            money=money.amounts(money_by_segment) if self.price else None,
        )

    def _money_of_merged(
        self, price: DrawnCost, by_segment: Array, counts: Array, price_level: Array, is_late: bool
    ) -> tuple[Array, Array]:
        """Price the claims `by_segment`, and then the `counts` of the merged cells so that they come to the same."""
        money_by_segment = np.zeros(by_segment.shape)
        for segment in np.flatnonzero(by_segment.any(axis=1)).tolist():
            money_by_segment[segment] = price.money(by_segment[segment], self.cost_rng, self._name(segment), is_late)
        money_by_segment *= (counts * price_level).sum(axis=(1, 2)) / np.maximum(counts.sum(axis=(1, 2)), 1)
        cost = price.money(counts, self.cost_rng) * price_level
        to_same_total = money_by_segment.sum(axis=0) / np.maximum(cost.sum(axis=(1, 2)), 1e-300)
        return money_by_segment, cost * to_same_total[:, None, None]

    def _name(self, segment: int) -> str | None:
        return self.segments[segment] if segment < len(self.segments) else None

    def _cells(self, segment: int, is_listed: Array, expected: ExpectedClaims) -> Array:
        """Give the `Cells` of a segment that are listed, which is given by (year, quarter); shape (field, cell)."""
        year, quarter = np.nonzero(is_listed)
        of_sale = self.years[year] if self.has_years else np.full(len(year), ALL)
        return np.array([np.full(len(year), segment), of_sale, expected.quarters[quarter]])


class _Gathered:
    """The margins and the cells' spreads of one amount, as the segments pass."""

    def __init__(self, has_years: bool, n_draws: int, expected: ExpectedClaims) -> None:
        """Start with nothing in any year or quarter of the claims that are `expected`."""
        _, n_years, n_quarters = expected.timing.shape
        self._has_years = has_years
        self._by_year: Array = np.zeros((n_years, n_draws), int)
        self._by_quarter: Array = np.zeros((n_quarters, n_draws), int)
        self._by_cell = [spreads(np.zeros((0, n_draws)))]

    def add(self, draws: Array, where: Array | None = None) -> Array:
        """Add `draws` of shape (draw, year, quarter). Say which cells are listed: those with any, or any in `where`."""
        self._by_year = self._by_year + draws.sum(axis=2).T
        self._by_quarter = self._by_quarter + draws.sum(axis=1).T
        is_listed: Array = np.count_nonzero(draws if where is None else where, axis=0) > 0
        if not self._has_years:
            draws, is_listed = draws.sum(axis=1, keepdims=True), is_listed.sum(axis=0, keepdims=True) > 0
        self._by_cell.append(spreads(draws[:, is_listed].T))
        return is_listed

    def amounts(self, by_segment: Array) -> Amounts:
        """Give all that was added, with the draws `by_segment`."""
        return Amounts(by_segment, self._by_year, self._by_quarter, np.vstack(self._by_cell))


def _divided(total: Array, weights: Array, rng: np.random.Generator) -> Array:
    """Divide each draw's `total` at random in proportion to its `weights`, of shape (draw, ...)."""
    flat = weights.reshape(len(total), -1)
    counts = np.zeros(flat.shape, np.int64)
    columns = np.flatnonzero(flat.any(axis=0))
    if len(columns):
        shares = flat[:, columns] + 1e-300
        # Rounding must not take the sum of the shares above 1.
        counts[:, columns] = rng.multinomial(total, shares / shares.sum(axis=1, keepdims=True) * (1 - 1e-12))
    return counts.reshape(weights.shape)
