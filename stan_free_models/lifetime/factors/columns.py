"""Learning from the whole fleet which factors hold labels and which numbers, and how each is to be encoded."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from functools import partial

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.lifetime.passes import Vehicles
from stan_free_models.lifetime.terms.factor import EMPTY, Factors, Labels, Number, Size, numbers_in
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.attributes import FEW_NUMBERS, attribute_name, plain_value, unpacked
from stan_free_models.records.histories import Records
from stan_free_models.tally import NOTHING, Counts, Tally, under, within

# Rarer labels share one level. It bounds the regression, whose time grows with the cube of the levels.
MOST_LEVELS = 200
# Numbers are counted as 32-bit floats without their last bits, which bounds the tally and keeps 3.6 digits.
DROPPED_BITS = 11
# Those digits cannot tell apart numbers that lie within this share of their size, as a bore's or a town's latitudes do.
NARROW = 0.01
# A positive number is taken in logs if its upper tail is so many times as long as its lower one, as a length's is.
# A log-normal with a standard deviation of 0.7 is at the limit. A judgement.
LONG_TAIL = 5.0
# The share of the vehicles in each of those tails.
TAIL = 0.01
# A code with a zero in front, such as a postcode, is a label.
CODE = re.compile(r"0\d")


def learn_factors(vehicles: Vehicles, assumptions: Assumptions) -> Factors:
    """Count the values of the factors and of the size over the fleet, and decide how each is encoded.

    Numbers are counted roughly. Those that lie close together are counted again, as differences from their median.
    Where they turn out to be labels, a further pass counts them as they are written.
    """
    headers = [*assumptions.factors, *filter(None, [assumptions.size])]
    if not headers:
        return Factors()
    declared = set(map(attribute_name, assumptions.labels))
    as_labels = {index for index, header in enumerate(assumptions.factors) if attribute_name(header) in declared}

    def count(as_labels: Collection[int], origins: Mapping[int, float]) -> tuple[dict[int, Tally], Tally]:
        """Give the values of each factor by its index, and those of the size."""
        tally = vehicles.count_records(partial(tally_values, headers, as_labels, origins))
        n_factors = len(assumptions.factors)
        return {index: within(index, tally) for index in range(n_factors)}, within(n_factors, tally)

    counted, sizes = count(as_labels, {})
    if origins := {index: origin for index, values in counted.items() if (origin := _origin(values))}:
        counted, _ = count(as_labels, origins)
    if unexpected := {index for index, values in counted.items() if _numbers_are_labels(values)}:
        counted, _ = count(as_labels | unexpected, origins)
    columns = tuple(
        _number(headers[index], values["numbers"], origins.get(index, 0.0))
        if "numbers" in values
        else _labels(headers[index], values)
        for index, values in counted.items()
    )
    return Factors(columns, _size(assumptions.size, sizes) if assumptions.size else None)


def tally_values(
    headers: list[str], as_labels: Collection[int], origins: Mapping[int, float], records: Records
) -> Tally:
    """Count a batch's vehicles by their value in each column: under "numbers", or under "label/" and the text.

    Each column's names start with its index. In those that are `as_labels`, numbers are counted as text too. In
    those that have one of the `origins`, they are counted less that.
    """
    cells_by_name = unpacked(records.attributes, [attribute_name(header) for header in headers])
    tally: Tally = {}
    for index, header in enumerate(headers):
        which, texts = pd.factorize(cells_by_name[attribute_name(header)])
        n_vehicles = np.bincount(which, records.count).astype(np.int64)
        numbers = numbers_in(texts) - origins.get(index, 0.0)
        is_code = np.array([bool(CODE.match(text)) for text in texts], bool)
        is_number = ~np.isnan(numbers) & ~is_code & (index not in as_labels)
        counted = {
            f"label/{text}": Counts.from_dense(count[None])
            for text, count in zip(texts[~is_number], n_vehicles[~is_number], strict=True)
        }
        if is_number.any():
            counted["numbers"] = Counts.of(_rough_index(numbers[is_number]), n_vehicles[is_number])
        tally |= under(index, counted)
    return tally


def _rough_index(numbers: Array) -> Array:
    """Give a whole number for each of some floats, which neighbours share. `_histogram` undoes it."""
    largest = np.finfo(np.float32).max / 2
    bits = np.clip(numbers + 0.0, -largest, largest).astype(np.float32).view(np.uint32)
    return (bits.astype(np.int64) + 2 ** (DROPPED_BITS - 1)) >> DROPPED_BITS


def _histogram(counts: Counts) -> tuple[Array, Array]:
    """Give the numbers that were counted by their `_rough_index`, and the vehicles that have each."""
    bits = (counts.index << DROPPED_BITS).astype(np.uint32)
    return bits.view(np.float32).astype(float), counts.count


def _tails_and_median(numbers: Array, n_vehicles: Array) -> Array:
    """Give the end of a histogram's lower tail, its median, and the start of its upper tail."""
    return np.quantile(numbers, [TAIL, 0.5, 1 - TAIL], weights=n_vehicles, method="inverted_cdf")


def _origin(values: Tally) -> float:
    """Give the median of a column's numbers if they lie too close together to be counted roughly, and else 0."""
    if "numbers" not in values:
        return 0.0
    low, median, high = _tails_and_median(*_histogram(values["numbers"]))
    return float(median) if high - low < NARROW * abs(median) else 0.0


def _numbers_are_labels(values: Tally) -> bool:
    """Say whether a column has numbers that are to be labels: they are few, or stand among words."""
    if "numbers" not in values:
        return False
    has_words = bool(values.keys() - {"numbers", "label/"})
    return has_words or len(values["numbers"].index) <= FEW_NUMBERS


def _labels(header: str, values: Tally) -> Labels:
    """List a column's commonest labels. Spellings that differ only in case or spaces are one, named by the usual."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for name in sorted(values):
        text = name.removeprefix("label/") or EMPTY
        spellings[plain_value(text)][text] += int(values[name].count.sum())
    commonest_first = sorted(spellings.values(), key=lambda counts: -counts.total())
    return Labels(header, tuple(max(counts, key=counts.__getitem__) for counts in commonest_first[:MOST_LEVELS]))


def _number(header: str, counts: Counts, origin: float) -> Number:
    """Choose the scale of numbers that were counted from an `origin`, and standardise by their median and deviation."""
    differences, n_vehicles = _histogram(counts)
    numbers = origin + differences
    low, median, high = _tails_and_median(numbers, n_vehicles)
    if low == high:  # nearly all vehicles have the same value, so the others are no slips
        low, high = numbers.min(), numbers.max()
    in_logs = bool(low > 0 and high - median > LONG_TAIL * (median - low))
    if in_logs:
        numbers, (low, median, high) = np.log(np.maximum(numbers, 1e-300)), np.log([low, median, high])
    reach = (high - low) / 2
    lowest, highest = low - reach, high + reach
    variance = np.cov(np.clip(numbers, lowest, highest), fweights=n_vehicles, bias=True)
    return Number(header, in_logs, float(median), float(np.sqrt(variance)), float(lowest), float(highest))


def _size(header: str, values: Tally) -> Size:
    """Find the mean of the sizes that are positive."""
    sizes, n_vehicles = _histogram(values.get("numbers", NOTHING))
    is_positive = sizes > 0
    if not is_positive.any():
        raise ValueError(f'The size "{header}" is a positive number for no vehicle. Name another column as the size.')
    return Size(header, float(np.average(sizes[is_positive], weights=n_vehicles[is_positive])))
