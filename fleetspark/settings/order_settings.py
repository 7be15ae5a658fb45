"""The settings of an order, which stand at the top and for each part."""

from datetime import date
from typing import Annotated

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from fleetspark.errors import InputError
from fleetspark.settings.spelling import day
from stan_free_models.arrays import day_number
from stan_free_models.ordering.economics import Costs, SecondRun
from stan_free_models.usage.vehicle_paths import month_ends

# A round figure below 2**53, up to which a float holds every whole amount.
MOST_MONEY = 1e15
# Where neither a level nor a shortage cost is given. The keyword's help names it too.
DEFAULT_SERVICE_LEVEL = 0.9

Day = Annotated[date, BeforeValidator(day)]
Money = Annotated[float, Field(ge=0, le=MOST_MONEY)]
Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class OrderSettings(Section):
    """The report takes its labels and its limits from these fields, and puts each of them into its command."""

    service_level: float | None = Field(None, gt=0, lt=1, title="Service level")
    shortage_cost: float | None = Field(None, gt=0, title="Cost of a missing part")
    excess_cost: float | None = Field(None, title="Cost of one left over")  # negative for salvage
    unit_cost: Money | None = Field(None, title="Price of a part")
    holding_cost: Money | None = Field(None, title="Holding one for a year")
    discount_rate: float | None = Field(None, ge=0, lt=1, title="Discount rate")
    stock_on_hand: int | None = Field(None, ge=0, le=10**12, title="Stock on hand")
    after_warranty_share: Share | None = Field(None, title="Repairs after the warranty that come to you")
    return_share: Share | None = Field(None, title="Failed parts that return to stock")
    return_months: int | None = Field(None, ge=0, le=600, title="Months until they return")
    second_run: Day | None = Field(None, title="Second run")
    second_run_cost: Money | None = Field(None, title="Price in the second run")
    lead_time_days: float | None = Field(None, gt=0, title="Lead time in days")

    @property
    def costs(self) -> Costs:
        given = (self.shortage_cost, self.excess_cost, self.unit_cost, self.holding_cost, self.discount_rate)
        return Costs(*(one or 0.0 for one in given))

    @property
    def priced(self) -> bool:
        return bool(self.shortage_cost or self.unit_cost or self.holding_cost)

    @property
    def by_quantile(self) -> bool:
        """The best stock is then that of `target_service_level`, whenever the demand comes."""
        return not (
            self.shortage_cost and (self.unit_cost or self.holding_cost or self.discount_rate or self.second_run)
        )

    @property
    def target_service_level(self) -> float:
        """From costs: as if holding and time cost nothing."""
        costs = self.costs
        if costs.shortage:
            return float(np.clip((costs.shortage - costs.unit) / max(costs.shortage + costs.excess, 1e-300), 0, 1))
        return self.service_level or DEFAULT_SERVICE_LEVEL

    def second(self, as_of: date) -> SecondRun | None:
        """It counts from the start of its month."""
        if not self.second_run:
            return None
        months = month_ends(day_number(as_of), (self.second_run - as_of).days)[0]
        return SecondRun(max(len(months) - 1, 0), self.second_run_cost or 0)

    def refuse_half_costs(self) -> None:
        if not self.shortage_cost and self.excess_cost is not None and not (self.service_level and self.priced):
            raise InputError("A cost needs its counterpart. Give both --shortage-cost and --excess-cost.")
        if self.shortage_cost and self.excess_cost is None and not (self.unit_cost or self.holding_cost):
            raise InputError(
                "A cost needs its counterpart. Give both --shortage-cost and --excess-cost. "
                "In a forecast or a plan, --unit-cost will do for the second."
            )

    def refuse_without_answer(self, as_of: date, horizon: date) -> None:
        self.refuse_half_costs()
        costs, days = self.costs, (horizon - as_of).days
        months, second = len(month_ends(day_number(as_of), days)[0]), self.second(as_of)
        if costs.discount_rate and not self.priced:
            needed = "--unit-cost" if self.service_level else "--shortage-cost and --unit-cost"
            raise InputError(f"There are no costs to discount. Give {needed}, or leave out --discount-rate.")
        if self.priced and not (costs.shortage or self.service_level):
            raise InputError(
                "If a missing part costs nothing, it is cheapest to order none. "
                "Give --shortage-cost, or a --service-level to price."
            )
        if costs.shortage and costs.unit + costs.of_unused(months) <= 0:
            raise InputError(_endless("A part", costs.unit + costs.of_unused(months), "--unit-cost"))
        for one, other in (("return_share", "return_months"), ("second_run", "second_run_cost")):
            if (getattr(self, one) is None) != (getattr(self, other) is None):
                raise InputError(f"Give both --{one} and --{other}, or neither.".replace("_", "-"))
        if second:
            if not costs.shortage:
                instead = " in place of --service-level" if self.service_level else ""
                raise InputError(
                    f"A second run is weighed by its cost. Give --unit-cost, and --shortage-cost{instead}."
                )
            if not second.after or (self.second_run or horizon) > horizon:
                raise InputError(
                    f"The second run, on {self.second_run}, must lie after the first month that is forecast, "
                    f"and by {horizon}. Move it, or leave it out."
                )
            if second.price < costs.unit:
                raise InputError(
                    "The second run is cheaper than the first. Check --second-run-cost, which is a part's whole price."
                )
            if (unused := second.discounted(costs) + costs.of_unused(months - second.after, second.after)) <= 0:
                raise InputError(_endless("A part of the second run", unused, "--second-run-cost"))
        if (self.lead_time_days or 0) > days:
            raise InputError(f"The lead time ends after the horizon, {horizon}. Give a later --horizon.")


def _endless(what: str, cost: float, price_option: str) -> str:
    outcome = f"earns {-cost:,.4g}" if cost else "costs nothing"
    return (
        f"{what} that is never used {outcome}, after buying, holding and salvage, so no order would be large enough. "
        f"Raise --excess-cost, which is negative for salvage, or the price in {price_option}."
    )
