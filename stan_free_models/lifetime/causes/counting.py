"""A first count of a part's failures by cause, from which its groups and its coding are chosen."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stan_free_models.lifetime.causes.coding import CodingCells
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally, under
from stan_free_models.usage.vehicle_paths import Conditions


@dataclass(frozen=True)
class CountRequest:
    """What to count for one part."""

    part: Part
    cells: CodingCells
    names: tuple[str, ...]  # of all causes that are known


def tally_causes(conditions: Conditions, requests: list[CountRequest], records: Records) -> Tally:
    """Count a batch's failures for each part, under the index of its request.

    "by name" has all that are not preventive, by their cause's index in its `names`. "failures" has those that are
    fitted, by cell, and "known" those of them that have one of the `names`.
    """
    tally: Tally = {}
    for index, request in enumerate(requests):
        fitted, names = request.part.on(records, conditions), request.names
        name = pd.Index(names).get_indexer(fitted.repaired_cause)
        vehicle = fitted.ended.vehicle
        traits = request.cells.factors.traits(records.attributes[vehicle])
        cell = request.cells.index(fitted.ended, records.segment[vehicle], traits)
        n_alike = np.broadcast_to(fitted.count[vehicle], cell.shape)
        is_fitted = fitted.ended.failed & (fitted.ended.end > request.cells.axes.edges[0])
        is_known = is_fitted & replace(request.part, causes=names).on(records, conditions).ended.failed
        of_part = {
            "by name": Counts.of(name[name >= 0], fitted.count[fitted.repaired][name >= 0]),
            "failures": Counts.of(cell[:, is_fitted].ravel(), n_alike[:, is_fitted].ravel()),
            "known": Counts.of(cell[:, is_known].ravel(), n_alike[:, is_known].ravel()),
        }
        tally |= under(index, of_part)
    return tally


def failures_by_name(names: tuple[str, ...], tally: Tally) -> dict[str, int]:
    """Read how many failures each cause has, from one part's tally."""
    counts = tally["by name"]
    return dict(zip(np.array(names, object)[counts.index], counts.count.tolist(), strict=True))
