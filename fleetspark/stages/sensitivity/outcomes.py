"""One part's stock and costs under a trial.

Each is the part's own figure, plus the change that the trial makes on a few of its draws. So a trial that changes
nothing gives the plan's figures exactly.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fleetspark.errors import InputError
from fleetspark.settings.order_settings import OrderSettings
from fleetspark.stages.orders.order import Order
from fleetspark.stages.sensitivity.trials import Trial
from stan_free_models.arrays import Array
from stan_free_models.demand.kept_draws import kept_draws
from stan_free_models.demand.quantiles import drawn_quantile
from stan_free_models.lifetime.parts import Part
from stan_free_models.ordering import economics
from stan_free_models.ordering.need import Need
from stan_free_models.ordering.other_demand import with_means_moved


class Moved(NamedTuple):
    """By how much a trial moves a part's figures. Those of several parts add up."""

    stock: float = 0.0
    order: float = 0.0
    cost: float = 0.0  # of the order that suits the trial
    cost_if_kept: float = 0.0  # of the plan's order


@dataclass(frozen=True)
class Outcome:
    moved: Moved
    enough_if_kept: float  # the chance that the plan's stock lasts
    prices_shortage: bool = False


@dataclass(frozen=True)
class TriedOrder:
    """A part's order on `n_draws` of its draws, at evenly spaced ranks."""

    order: Order
    stock: Mapping[str, Any]  # the part's, from the summary
    n_draws: int

    def under(self, trial: Trial) -> Outcome | None:
        """Work out a trial. None if `plan` would refuse its costs, as it does salvage above the price."""
        if trial.costs and not self._has_an_answer(trial.costs):
            return None
        settings, need = trial.costs or self.order.settings, self._need
        if trial.change is not None and np.abs(trial.change).max() > 1e-6 * self._coming.mean():
            rng = np.random.default_rng(Part(self.order.name).seed(self.order.settings.seed))
            need = self.order.less_returns(with_means_moved(self._coming, trial.change, rng))

        best, on_hand = self._best_stock(need, settings), self.stock["on_hand"]
        stock = max(self.stock["quantity"] + best - self._planned_stock, 0 if settings.by_quantile else on_hand)
        moved = Moved(stock - self.stock["quantity"], order=max(stock - on_hand, 0) - self.stock["order"])
        if not settings.priced:
            return Outcome(moved, enough_if_kept=self._enough(need.total > self._held))
        kept = self._course(need, self._planned_stock, settings)
        suited = kept if best == self._planned_stock else self._course(need, best, settings)
        cost, cost_if_kept = (float(course.total.mean()) - self._planned_cost for course in (suited, kept))
        moved = moved._replace(cost=cost, cost_if_kept=cost_if_kept)
        return Outcome(moved, self._enough(kept.short), prices_shortage=bool(settings.shortage_cost))

    @cached_property
    def _coming(self) -> Array:
        coming = self.order.coming
        return coming[kept_draws(coming.sum(axis=1), self.n_draws)]

    @cached_property
    def _need(self) -> Need:
        return self.order.less_returns(self._coming)

    @cached_property
    def _planned_stock(self) -> int:
        return self._best_stock(self._need, self.order.settings)

    @cached_property
    def _planned_cost(self) -> float:
        return float(self._course(self._need, self._planned_stock, self.order.settings).total.mean())

    @property
    def _held(self) -> int:
        return int(max(self._planned_stock, self.stock["on_hand"]))

    @staticmethod
    def _enough(is_short: Array) -> float:
        return round(float(1 - is_short.mean()), 3)

    def _best_stock(self, need: Need, settings: OrderSettings) -> int:
        if settings.by_quantile:
            return int(drawn_quantile(np.sort(need.total), round(settings.target_service_level, 12)))
        return economics.best_stock(need, settings.costs, self.stock["on_hand"], settings.second(self.order.as_of))

    def _course(self, need: Need, stock: int, settings: OrderSettings) -> economics.Course:
        on_hand = self.stock["on_hand"]
        return economics.course(need, max(stock, on_hand), settings.costs, on_hand, settings.second(self.order.as_of))

    def _has_an_answer(self, settings: OrderSettings) -> bool:
        as_of = self.order.as_of
        try:
            settings.refuse_without_answer(as_of, self.order.settings.horizon_after(as_of))
        except InputError:
            return False
        return True
