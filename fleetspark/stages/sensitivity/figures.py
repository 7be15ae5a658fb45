"""The summary's `sensitivity`, for each part and for their sum.

Of a catalogue only some parts are worked out. Those that weigh most count once, and each of the others stands for
several like it (Horvitz and Thompson's estimate, from a systematic sample in proportion to size).
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date

import numpy as np

from fleetspark.settings.declared import declarations
from fleetspark.settings.schema import Settings
from fleetspark.stages.orders.order import Order, demand_of
from fleetspark.stages.sensitivity.outcomes import Outcome, Shift, TriedOrder
from fleetspark.stages.sensitivity.trials import ENDS, Trial, counts_scrapped_as_leaving, in_common, trials_for
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.findings import Findings
from stan_free_models.arrays import Array
from stan_free_models.demand.what_if.changes import End

# These four are judgements on time. benchmarks/sensitivity.py measures the error that they leave.
# The most parts that are worked out.
MOST_PARTS = 40
# The draws that those parts share among them, and the fewest and the most that one of them gets.
DRAWS_OF_ALL_PARTS = 4000
FEWEST_DRAWS = 200
MOST_DRAWS = 400

# Keeps a part's size above 0, and a division from being by 0.
TINY = 1e-9

# The titles of the assumptions about the demand. Any other has that of its setting.
TITLES = {"retirement": "Vehicles that retire", "retention": "Owners who stay", "use": "Future use"}
NOTES = {
    "paper": "Retirement, retention and use are not tried with the paper's method. Try a plan with --retirement.",
    "old": (
        "Retirement, retention and use are not tried, since an earlier version stored this forecast. "
        "A plan with another --horizon has them, and so has a new forecast."
    ),
    "scrapped": (
        "Scrapped vehicles already count among the owners who leave, so retirement matters less than it seems here. "
        "To tell the two apart, forecast with --retirement."
    ),
}


@dataclass(frozen=True)
class _TrialResult:
    """What a trial gave for a part that stands for `weight` parts."""

    trial: Trial
    outcome: Outcome | None  # None if a plan would refuse the trial's costs
    weight: float = 1.0


def add_sensitivity(summary: Summary, findings: Findings, settings: Settings, as_of: date) -> None:
    """Put `sensitivity` into a summary, and into those of the parts that are worked out."""
    parts = summary["parts"] if "parts" in summary else dict.fromkeys(findings.parts, summary)
    sizes = {name: _size(parts[name], summary) for name in findings.parts}
    weights = stand_ins(sizes, MOST_PARTS)
    n_draws = int(np.clip(DRAWS_OF_ALL_PARTS // len(weights), FEWEST_DRAWS, MOST_DRAWS))

    all_results: list[_TrialResult] = []
    all_notes: list[str] = []
    for name, weight in weights.items():
        stock = parts[name]["stock"]
        order = Order(name, findings.parts[name], settings.for_part(name), as_of)
        tried_order = TriedOrder(order, stock, n_draws)
        results = [_TrialResult(trial, tried_order.under(trial)) for trial in trials_for(order)]
        notes = _about_untried(order)
        parts[name]["sensitivity"] = _figures(results, stock, notes, n_parts=1)
        all_results += [replace(result, weight=weight) for result in results]
        all_notes += notes

    if len(weights) < len(sizes):
        all_notes.append(
            f"These figures are estimated from {len(weights)} of the {len(sizes):,} parts: those that weigh most, and "
            "a sample of the rest. A plan with --only-parts gives any part's own."
        )
    summary["sensitivity"] = _figures(all_results, summary["stock"], all_notes, n_parts=len(weights))


def _size(part: Summary, whole: Summary) -> float:
    """Weigh a part by the sum of its shares of the demand and of the money. The first is never quite 0."""
    share_of_demand = (demand_of(part)["mean"] + TINY) / (whole["future_failures"]["mean"] + TINY)
    cost = abs(part["stock"].get("expected_cost", 0))
    cost_of_whole = abs(whole["stock"].get("expected_cost", np.inf))
    share_of_money = cost / max(cost_of_whole, cost, TINY)
    return float(share_of_demand + share_of_money)


def stand_ins(sizes: Mapping[str, float], n_chosen: int) -> dict[str, float]:
    """Choose `n_chosen` names with chances in proportion to their `sizes`, and give each 1 over its chance.

    A name whose chance would exceed 1 is chosen for certain. The others are laid end to end, the largest first. That
    line is cut into equal strides, and the name at the middle of each is chosen.
    """
    if len(sizes) <= n_chosen:
        return dict.fromkeys(sizes, 1.0)
    names = sorted(sizes, key=lambda name: (-sizes[name], name))
    size: Array = np.array([sizes[name] for name in names])
    size_from_here = np.cumsum(size[::-1])[::-1]
    places_left = n_chosen - np.arange(n_chosen)
    # The last place is never certain, so that some part stands for the rest.
    is_certain = (size[:n_chosen] * places_left >= size_from_here[:n_chosen]) & (places_left > 1)
    n_certain = int(np.argmin(is_certain))

    n_sampled = n_chosen - n_certain
    stride = size_from_here[n_certain] / n_sampled
    middles = (np.arange(n_sampled) + 0.5) * stride
    sampled = n_certain + np.searchsorted(np.cumsum(size[n_certain:]), middles)
    weights_of_sampled = {names[index]: float(stride / size[index]) for index in sampled}
    return dict.fromkeys(names[:n_certain], 1.0) | weights_of_sampled


def _about_untried(order: Order) -> list[str]:
    """Say which assumptions cannot be tried for a part, or not well, and what to do about it."""
    if order.settings.method == "paper":
        return [NOTES["paper"]]
    if order.part.what_if is None:
        return [NOTES["old"]]
    if counts_scrapped_as_leaving(order):
        return [NOTES["scrapped"]]
    return []


def _figures(results: list[_TrialResult], stock: Summary, notes: list[str], n_parts: int) -> Summary:
    """Give `sensitivity` from the `results` of `n_parts` parts, which stand for the `stock` of a summary."""
    by_assumption: dict[str, list[_TrialResult]] = defaultdict(list)
    for result in results:
        by_assumption[result.trial.assumption].append(result)
    rows = [_row(assumption, its_results, stock, n_parts) for assumption, its_results in by_assumption.items()]

    def importance(row: Summary) -> tuple[float, float, float]:
        return row["order_swing"], _swing(row, "stock", stock["quantity"]), row["cost_swing"] or 0

    return {
        "assumptions": sorted(rows, key=importance, reverse=True),
        "notes": [*dict.fromkeys(notes), *_about_refused(results, n_parts)],
        "parts_worked_out": n_parts,
    }


def _row(assumption: str, results: list[_TrialResult], stock: Summary, n_parts: int) -> Summary:
    """Give one assumption's figures at both ends of its range, and how far they swing."""
    planned, *planned_otherwise = {result.trial.planned for result in _at_end(results, "low")}
    row: Summary = {
        "name": assumption,
        "title": _title(assumption),
        "planned": "each part's own" if planned_otherwise else planned,
    }
    for end in ENDS:
        row[end] = _figures_at_end(_at_end(results, end), stock, n_parts)
    row["order_swing"] = _swing(row, "order", stock["order"])
    row["cost_swing"] = _swing(row, "expected_cost", stock["expected_cost"]) if "expected_cost" in stock else None
    return row


def _at_end(results: list[_TrialResult], end: End) -> list[_TrialResult]:
    return [result for result in results if result.trial.end == end]


def _swing(row: Summary, figure: str, planned: float) -> float:
    """Give the distance between the least and the most of a `figure`, at both ends of a row and as `planned`."""
    values = [row["low"][figure], row["high"][figure], planned]
    return max(values) - min(values)


def _figures_at_end(results: list[_TrialResult], stock: Summary, n_parts: int) -> Summary:
    """Add up the parts at one end of a range. One whose costs have no answer there counts as planned."""
    weights = [result.weight for result in results]
    shifts = [result.outcome.shift if result.outcome else Shift() for result in results]
    shift = Shift(*np.dot(weights, shifts).tolist())
    outcome_of_lone_part = results[0].outcome if n_parts == 1 else None
    figures = {
        **asdict(in_common([result.trial for result in results])),
        "stock": max(round(stock["quantity"] + shift.stock), 0),
        "order": max(round(stock["order"] + shift.order), 0),
        "expected_cost": None,
        "cost_if_kept": None,
        "loss_if_kept": None,
        "enough_if_kept": outcome_of_lone_part.enough_if_kept if outcome_of_lone_part else None,
    }
    if "expected_cost" in stock:
        figures["expected_cost"] = stock["expected_cost"] + shift.cost
        figures["cost_if_kept"] = stock["expected_cost"] + shift.cost_if_kept
        # An order for a service level leaves shortages unpriced, so too small a stock would seem to save money.
        if all(result.outcome.prices_shortage for result in results if result.outcome):
            figures["loss_if_kept"] = max(shift.cost_if_kept - shift.cost, 0.0)
    return figures


def _about_refused(results: list[_TrialResult], n_parts: int) -> Iterator[str]:
    """Yield a note for each end of a range whose costs a plan would refuse."""
    refused = Counter((result.trial.assumption, result.trial.end) for result in results if result.outcome is None)
    for (assumption, end), n_refused in refused.items():
        that_end_shows = "That end shows" if n_parts == 1 else f"For {n_refused} of the parts that end shows"
        yield (
            f'A plan would refuse the {end} end of "{_title(assumption)}", since salvage would then pay for a part. '
            f"{that_end_shows} the order as planned. Give a narrower range under ranges."
        )


def _title(assumption: str) -> str:
    return TITLES.get(assumption) or str(declarations(Settings)[assumption].setting.title)
