"""What the report shows of one part's stock: what each stock would cost, and when it would run out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from fleetspark.report.shared.axis_formats import in_percent, time_axis
from fleetspark.report.shared.charts import BLUE, FAINT, INK, ORANGE, Chart, chart
from fleetspark.report.shared.wording import counted
from fleetspark.stages.orders.order import Order
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.share_words import chance
from stan_free_models.arrays import Array
from stan_free_models.demand.stock import chance_to_run_out, expected_cost

# The stocks along the curve of costs. Where each takes a walk through the months, only every third is priced.
N_STOCKS_ON_CURVE = 80
EVERY_THIRD = slice(None, None, 3)
# A service level of 1 would have infinite odds.
HIGHEST_LEVEL = 1 - 1e-12
# The colour and the line of each stock beside the recommended one.
OTHER_STOCK_STYLES = ((BLUE, "-"), (INK, ":"), (FAINT, "--"))


@dataclass(frozen=True)
class StockRisk:
    """A row of the table of risks: how a stock fares with no further order."""

    quantity: int
    chance: float  # that it runs out by the horizon
    first_risk: str | None  # the month by which that chance reaches 5%, if it does
    even_odds: str | None  # likewise 50%


@dataclass(frozen=True)
class _NeedQuantiles:
    """A low, a middle and a high stock: the quantiles 5%, 50% and 99% of the need until the horizon."""

    low: int
    median: int
    high: int


@dataclass(frozen=True)
class StockSection:
    """The charts and the table of one part's stock. Each is worked out when it is asked for."""

    order: Order
    stock: Figures  # the part's key `stock` in the summary
    edges: Array  # the days between which the months ahead lie

    @property
    def odds(self) -> float:
        """How many parts left over cost as much as a missing one, as the service level implies."""
        level = min(self.stock["service_level"], HIGHEST_LEVEL)
        return level / (1 - level)

    @property
    def prices_text(self) -> str:
        """The prices on which the curve of costs rests. It is empty where a service level sets the stock."""
        costs = self.order.settings.costs
        if not costs.shortage:
            return ""
        prices = {
            "a missing part": costs.shortage,
            "one left over": costs.excess,
            "buying one": costs.unit,
            "a year's holding": costs.holding,
        }
        return ", ".join(f"{price:g} for {what}" for what, price in prices.items() if price)

    @property
    def cost_chart(self) -> Chart:
        """The expected cost of the stocks around the recommended one."""
        settings = self.order.settings
        recommended = self.stock["quantity"]
        smallest = min(self._need.low, recommended)
        largest = max(self._need.high, recommended) * 1.1 + 2
        evenly_spaced = np.linspace(smallest, largest, N_STOCKS_ON_CURVE).round()
        quantities = np.union1d(evenly_spaced, recommended)

        if settings.by_quantile:
            costs = self._newsvendor_costs(quantities)
        else:
            at_least_on_hand = quantities[EVERY_THIRD].clip(self.stock["on_hand"])
            quantities = np.union1d(at_least_on_hand, recommended).astype(int)
            costs = np.array([self.order.course(quantity).total.mean() for quantity in quantities])
        label = "expected cost" if settings.shortage_cost else "expected cost, in spare parts"
        return _cost_by_stock(quantities, costs, recommended, label)

    @property
    def run_out_chart(self) -> Chart:
        """The chance to have run out over time: of the recommended stock, the median, and that on hand or a low one."""
        recommended = self.stock["quantity"]
        low = self.stock["on_hand"] or self._need.low
        quantities = sorted({low, self._need.median, recommended})
        chances = {quantity: self._chances_to_run_out[quantity] for quantity in quantities}
        return _running_out(self.edges, chances, recommended)

    @property
    def risks(self) -> list[StockRisk]:
        """The rows of the table of risks, the smallest stock first."""
        return [
            StockRisk(
                quantity,
                chance=by_month[-1],
                first_risk=self._month_reaching(0.05, by_month),
                even_odds=self._month_reaching(0.5, by_month),
            )
            for quantity, by_month in self._chances_to_run_out.items()
        ]

    @cached_property
    def _need(self) -> _NeedQuantiles:
        quantiles = np.quantile(self.order.needed.total, [0.05, 0.5, 0.99], method="inverted_cdf")
        low, median, high = np.ceil(quantiles).astype(int).tolist()
        return _NeedQuantiles(low, median, high)

    @cached_property
    def _chances_to_run_out(self) -> dict[int, Array]:
        """For a few stocks in rising order, the chance to have run out by the end of each month."""
        stocks = {self._need.low, self._need.median, self._need.high, self.stock["quantity"]}
        if self.stock["on_hand"]:
            stocks.add(self.stock["on_hand"])
        quantities = sorted(stocks)
        chances = chance_to_run_out(drawn_from_stock(self.order), np.array(quantities))
        return dict(zip(quantities, chances, strict=True))

    def _newsvendor_costs(self, quantities: Array) -> Array:
        """Price stocks by what is missing or left at the horizon: in money, or without costs in parts left over."""
        total = self.order.needed.total
        costs = self.order.settings.costs
        if costs.shortage:
            return expected_cost(total, quantities, costs.shortage, costs.excess)
        return expected_cost(total, quantities, self.odds, 1)

    def _month_reaching(self, risk: float, chance_by_month: Array) -> str | None:
        """Name the first month by whose end the chance to have run out reaches a `risk`, if any does."""
        if chance_by_month[-1] < risk:
            return None
        month_ends = self.edges[1:]
        first_month = np.argmax(chance_by_month >= risk)
        return f"{month_ends[first_month].item():%b %Y}"


def drawn_from_stock(order: Order) -> Array:
    """Give the parts that leave the stock for good, of shape (draw, month).

    A stock has to cover the most that was ever out, which returns do not take back. These are the rises of that peak.
    """
    return np.diff(order.needed.peak, prepend=0)


@chart
def _cost_by_stock(axes: Axes, quantities: Array, costs: Array, recommended: int, label: str) -> None:
    axes.plot(quantities, costs, color=BLUE, linewidth=2)
    recommended_cost = np.interp(recommended, quantities, costs)
    axes.plot(recommended, recommended_cost, "o", color=ORANGE, label=f"recommended: {recommended:,}")
    axes.set(xlabel="parts in stock", ylabel=label, ylim=(min(costs.min(), 0), None))


@chart
def _running_out(axes: Axes, edges: Array, chances: dict[int, Array], recommended: int) -> None:
    other_styles = iter(OTHER_STOCK_STYLES)
    for quantity, by_month in chances.items():
        colour, line = (ORANGE, "-") if quantity == recommended else next(other_styles)
        axes.plot(edges, np.append(0, by_month), line, color=colour, linewidth=2, label=counted(quantity, "part"))
    time_axis(axes)
    in_percent(axes)
    axes.fmt_ydata = chance
    axes.set(ylabel="chance to have run out", ylim=(-0.02, 1.02))
