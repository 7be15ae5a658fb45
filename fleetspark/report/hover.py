"""The values of a Matplotlib chart as text, for the page to show under the pointer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.collections import LineCollection
from matplotlib.patches import StepPatch

from stan_free_models.arrays import Array

MOST_POINTS = 120
Series = tuple[str, Array, list[Array]]  # a label, rising places, and one value or two at each


def values_along(axis: Any) -> list[tuple[float, str]]:
    """Each with its place, as a share of the picture's width. `fmt_xdata` and `fmt_ydata` undo an axis' scale."""
    every, (left, right) = [one for one in _series(axis) if len(one[1])], axis.get_xlim()
    places = np.unique(np.concatenate([at for _, at, _ in every]))
    places = places[(places >= left) & (places <= right)]
    places = places[np.unique(np.rint((places - left) / (right - left) * MOST_POINTS), return_index=True)[1]]
    dated, box = isinstance(axis.xaxis.get_major_locator(), dates.DateLocator), axis.get_position()
    found = []
    for x in places:
        where = f"{dates.num2date(x):%b %Y}" if dated else _text(axis.fmt_xdata, x)
        lines = [f"{axis.get_xlabel()}: {where}" if axis.get_xlabel() else where]
        for label, at, values in every:
            if at[0] <= x <= at[-1]:
                text = " to ".join(_text(axis.fmt_ydata, np.interp(x, at, one)) for one in values)
                lines.append(f"{axis.get_ylabel() if label.startswith('_') and len(every) == 1 else label}: {text}")
        found.append((round(box.x0 + box.width * (x - left) / (right - left), 3), "\n".join(lines)))
    return found


def _text(format: Any, value: float) -> str:
    return str(format(value)) if format else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _series(axis: Any) -> Iterator[Series]:
    for line in axis.lines:
        if line.get_transform() is axis.transData and line.get_marker() != "|":
            yield _by_place(line.get_label(), line.get_xydata(), band=False)
    for patch in axis.patches:
        if isinstance(patch, StepPatch):
            values, edges, baseline = map(np.asarray, patch.get_data())
            yield (
                str(patch.get_label()),
                (edges[1:] + edges[:-1]) / 2,
                [baseline, values] if np.ndim(baseline) else [values],
            )
    for band in axis.collections:
        corners = (
            band.get_segments() if isinstance(band, LineCollection) else [one.vertices for one in band.get_paths()]
        )
        label = "90% band" if band.get_label().startswith("_") else band.get_label()
        yield _by_place(label, np.concatenate(corners), band=True)


def _by_place(label: str, points: Array, band: bool) -> Series:
    x, y = points.T
    order = np.lexsort((y, x))
    places, first, count = np.unique(x[order], return_index=True, return_counts=True)
    return label, places, [y[order][first + at] for at in ((0, count - 1) if band else (count // 2,))]
