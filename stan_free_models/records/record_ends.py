"""Which vehicles stay off the record in the months to come.

An `observed_until` may end one vehicle's records for good, as the end of a service contract does. Or it may be the day
of the export, which all the others share and which moves on with the next export. The latest day is taken for that.
"""

import numpy as np

from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally

# The parts of one export may end so many days apart. A judgement.
EXPORT_SPREAD_DAYS = 31


def count_record_ends(records: Records) -> Tally:
    """Count a batch's vehicles by the day on which their records end, and those whose records have no end."""
    has_end = np.isfinite(records.observed_until)
    return {
        "ends": Counts.of(records.observed_until[has_end], records.count[has_end]),
        "endless": Counts.from_dense(np.array([records.count[~has_end].sum()])),
    }


def export_begins(tally: Tally, as_of: int) -> float:
    """Give the first day that may be the end of the export, from `count_record_ends`. Earlier ends are for good."""
    if tally["endless"].count.any():
        return np.inf
    latest = max(tally["ends"].index.max(), as_of)
    return float(latest - EXPORT_SPREAD_DAYS)
