"""A bounded sample of whole vehicles: those with the smallest hashes of their ids, however the rows are divided."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.sampling.random_streams import vehicle_keys

MAX_VEHICLES = 20_000
MAX_ROWS = 400_000
NO_LIMIT = 2**64 - 1


@dataclass(frozen=True)
class Sample:
    rows: pd.DataFrame  # every row whose `key` is at most `limit`
    limit: int

    @property
    def fleet_size(self) -> int:
        """Exact if the sample is the whole fleet, and otherwise an estimate."""
        return round(self.rows["key"].nunique() * NO_LIMIT / self.limit)


def matched(rows: pd.DataFrame) -> pd.Series:
    return (
        rows["match"].fillna(rows["vehicle_id"])
        if "match" in rows and rows["match"].notna().any()
        else rows["vehicle_id"]
    )


def keyed(rows: pd.DataFrame) -> pd.DataFrame:
    """The spellings of an id share a key."""
    codes, ids = pd.factorize(matched(rows))
    return rows.assign(key=vehicle_keys(np.asarray(ids))[codes])


def sample_of(rows: pd.DataFrame, limit: int = NO_LIMIT) -> Sample:
    """Of `keyed` rows."""
    keys, counts = np.unique(rows["key"].to_numpy(), return_counts=True)
    fitting = min(MAX_VEHICLES, max(1, int(np.searchsorted(counts.cumsum(), MAX_ROWS, side="right"))))
    if fitting < len(keys):
        # Just below the first key left out. More rows can only lower that, so the order of joining does not matter.
        limit = min(limit, int(keys[fitting]) - 1)
    return Sample(rows[rows["key"].to_numpy() <= np.uint64(limit)], limit)


def joined(one: Sample, other: Sample) -> Sample:
    both = [sample.rows for sample in (one, other) if len(sample.rows)] or [one.rows]
    return sample_of(pd.concat(both), min(one.limit, other.limit))
