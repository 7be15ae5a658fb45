"""A bounded sample of whole vehicles: those with the smallest hashes of their ids, however the rows are divided."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.sampling.random_streams import vehicle_keys

# The most vehicles and rows in a sample, which has to fit on the driver. Judgements.
MAX_VEHICLES = 20_000
MAX_ROWS = 400_000
# The largest 64-bit hash. A sample with this limit is the whole fleet.
NO_LIMIT = 2**64 - 1


@dataclass(frozen=True)
class Sample:
    """All rows of the vehicles whose `key`, a hash of the id, is at most `limit`."""

    rows: pd.DataFrame
    limit: int

    @property
    def fleet_size(self) -> int:
        """The number of vehicles in the fleet: those sampled, divided by the share of all hashes that is sampled.

        It is exact if the sample is the whole fleet, and otherwise an estimate.
        """
        return round(self.rows["key"].nunique() * NO_LIMIT / self.limit)


def matched(rows: pd.DataFrame) -> pd.Series:
    """Each row's vehicle id in the form that all its spellings share: its `match` if it has one, or else the id."""
    if "match" in rows and rows["match"].notna().any():
        return rows["match"].fillna(rows["vehicle_id"])
    return rows["vehicle_id"]


def keyed(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with a column `key`: a 64-bit hash of the vehicle id, which is the same for all its spellings."""
    vehicle, ids = pd.factorize(matched(rows))
    return rows.assign(key=vehicle_keys(np.asarray(ids))[vehicle])


def sample_of(rows: pd.DataFrame, limit: int = NO_LIMIT) -> Sample:
    """Sample the vehicles with the smallest keys up to `limit`, as many as MAX_VEHICLES and MAX_ROWS allow.

    The `rows` must have been `keyed`. The first vehicle fits however many rows it has.
    """
    keys, n_rows = np.unique(rows["key"].to_numpy(), return_counts=True)
    n_within_max_rows = int(np.searchsorted(n_rows.cumsum(), MAX_ROWS, side="right"))
    n_vehicles = min(MAX_VEHICLES, max(1, n_within_max_rows))
    if n_vehicles < len(keys):
        # More rows can only lower the first key that is left out, so the order of joining does not matter.
        first_key_left_out = int(keys[n_vehicles])
        limit = min(limit, first_key_left_out - 1)
    return Sample(rows[rows["key"].to_numpy() <= np.uint64(limit)], limit)


def joined(first: Sample, second: Sample) -> Sample:
    """Merge the samples of two parts of the input into the sample that both parts together would give."""
    tables = [sample.rows for sample in (first, second) if len(sample.rows)]
    rows = pd.concat(tables or [first.rows])
    return sample_of(rows, min(first.limit, second.limit))
