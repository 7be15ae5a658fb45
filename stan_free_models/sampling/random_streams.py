"""Random numbers that depend on the seed and the vehicle's id alone, never on partitioning or row order.

A vehicle's draws are a Latin hypercube: one value from each of `draws` equally likely strata, in an order picked by
a hash of its id from a pool of shuffles. That costs one copy a vehicle, and has less error than independent draws.
"""

from enum import IntEnum
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stan_free_models.arrays import Array

POOL_CELLS = 400_000


class Stream(IntEnum):
    """One independent sequence for each purpose. The values are part of the stored format."""

    NOISE = 1
    RATE = 2
    PAST = 3
    FUTURE = 4
    FLEET = 5
    SHOCKS = 6
    LIFETIME = 7
    DEMAND = 8
    POOL = 9
    ROUND_START = 10
    ROUND_DISTANCE = 11
    PILOT = 12
    SERVICE = 13
    RETIREMENT = 14
    DELAY = 15
    UNOBSERVED = 16
    SEGMENTS = 17
    OWN_FACTOR = 18
    CALENDAR = 19
    SELF_CHECK = 20
    PATHS = 21
    DITHER = 22
    QUANTITY = 23
    AFTER_WARRANTY = 24
    RETURNS = 25
    LEAD_TIME = 26
    MONITOR = 27


def vehicle_keys(vehicle_ids: Array) -> Array:
    """A 64-bit hash of each id."""
    return pd.util.hash_array(np.asarray(vehicle_ids, dtype=object), categorize=False)


def generator(seed: int, stream: Stream) -> np.random.Generator:
    """For what is drawn once for the whole fleet."""
    return np.random.default_rng([seed, stream])


def uniforms(keys: Array, seed: int, stream: Stream, draws: int) -> Array:
    """Uniform on (0, 1); shape (vehicle, draw)."""
    return _pick(_pools(seed, draws)[0], keys, seed, stream)


def normals(keys: Array, seed: int, stream: Stream, draws: int) -> Array:
    """Standard normal; shape (vehicle, draw)."""
    return _pick(_pools(seed, draws)[1], keys, seed, stream)


def sorted_uniforms(keys: Array, seed: int, stream: Stream, draws: int) -> tuple[Array, Array]:
    """`uniforms` rising along each row, for which searches are far faster; and the flat indices that shuffle them."""
    _, _, rising, strata = _pools(seed, draws)
    shuffle, turn = _place(strata, keys, seed, stream)
    return rising[shuffle], strata[shuffle, turn] + draws * np.arange(len(keys))[:, None]


@lru_cache(maxsize=4)
def _pools(seed: int, draws: int) -> tuple[Array, Array, Array, Array]:
    from scipy.special import ndtri  # here, because `fleetspark check` has no time for scipy

    def turns(values: Array) -> Array:
        """Every rotation of every shuffle, so that each draw of a large fleet meets all values in the pool."""
        return sliding_window_view(np.hstack([values, values]), draws, axis=1)

    rng = generator(seed, Stream.POOL)
    shape = (max(256, POOL_CELLS // draws), draws)
    strata = rng.random(shape).argsort(axis=1)
    uniform = np.clip((strata + rng.random(shape)) / draws, 1e-7, 1 - 1e-7)
    single = uniform.astype(np.float32)
    return (
        turns(single),
        turns(ndtri(uniform).astype(np.float32)),
        np.sort(single, axis=1),
        turns(strata.astype(np.int16)),
    )


def _pick(pool: Array, keys: Array, seed: int, stream: Stream) -> Array:
    return pool[_place(pool, keys, seed, stream)]


def _place(pool: Array, keys: Array, seed: int, stream: Stream) -> tuple[Array, Array]:
    # The finaliser of SplitMix64, which makes the streams of one key independent.
    mixed = keys + np.uint64((seed * 64 + stream) * 0x9E3779B97F4A7C15 % 2**64)
    mixed = (mixed ^ (mixed >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> 27)) * np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> 31
    return (mixed >> 32) % pool.shape[0], (mixed & 0xFFFFFFFF) % pool.shape[2]
