"""Random numbers that depend on the seed and the vehicle's id alone, never on partitioning or row order.

A vehicle's draws are a Latin hypercube: one value from each of `draws` equally likely strata, in an order picked by
a hash of its id from a pool of shuffles. That costs one copy a vehicle, and has less error than independent draws.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stan_free_models.arrays import Array

# The values in a pool, and the least number of shuffles that they make up. Judgements: enough that few vehicles share
# a shuffle and its rotation, and few enough to draw in a moment. Other values would give a seed other draws.
POOL_CELLS = 400_000
MIN_SHUFFLES = 256

# Keeps a uniform value strictly between 0 and 1 in single precision, whose spacing just below 1 is 6e-8.
UNIFORM_MARGIN = 1e-7

# Each seed has room for so many values of `Stream`.
STREAMS_PER_SEED = 64

# The constants of SplitMix64: its increment, which is 2 ** 64 over the golden ratio, and its two multipliers.
SPLITMIX_INCREMENT = 0x9E3779B97F4A7C15
SPLITMIX_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
SPLITMIX_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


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
    LEAVING = 28
    RETENTION = 29
    NEED = 30
    PART_SALES = 31
    UNSEEN_WEAR = 32
    TREND = 33
    RECENT_RATE = 34
    SEGMENT_MONTHS = 39
    FACTORS = 40
    CAUSES = 40
    CATALOGUE = 41
    CATALOGUE_PART = 42
    CATALOGUE_DEMAND = 43
    LEARNED_DELAY = 50
    CLAIMS = 51
    COST_OF_CLAIMS = 52
    COST = 58
    COMPARISON = 61


@dataclass(frozen=True)
class _Pool:
    """Shuffled Latin hypercube samples, of which each vehicle takes one shuffle in one rotation."""

    uniforms: Array  # (shuffle, rotation, draw)
    normals: Array  # (shuffle, rotation, draw): the standard normal quantiles of `uniforms`
    ranks: Array  # (shuffle, rotation, draw): each value's stratum, which is its rank within the shuffle
    sorted_uniforms: Array  # (shuffle, draw)

    def place_of(self, keys: Array, seed: int, stream: Stream) -> tuple[Array, Array]:
        """Pick each vehicle's shuffle and rotation, from the two halves of a hash of its key, the seed and the stream.

        `keys` and both results have the shape (vehicle,).
        """
        n_shuffles, n_draws = self.sorted_uniforms.shape
        hashed = _hash_with_stream(keys, seed, stream)
        shuffle = (hashed >> 32) % n_shuffles
        rotation = (hashed & 0xFFFFFFFF) % n_draws
        return shuffle, rotation


def vehicle_keys(vehicle_ids: Array) -> Array:
    """Hash each vehicle's id to an unsigned 64-bit key, which is the same in every process."""
    return pd.util.hash_array(np.asarray(vehicle_ids, dtype=object), categorize=False)


def generator(seed: int, stream: Stream) -> np.random.Generator:
    """Start the random generator of one `stream` of a `seed`, for what is drawn once for the whole fleet."""
    return np.random.default_rng([seed, stream])


def uniforms(keys: Array, seed: int, stream: Stream, draws: int) -> Array:
    """Give each vehicle stratified Uniform(0, 1) draws, fixed by its key, seed and stream; shape (vehicle, draw)."""
    pool = _pool(seed, draws)
    shuffle, rotation = pool.place_of(keys, seed, stream)
    return pool.uniforms[shuffle, rotation]


def normals(keys: Array, seed: int, stream: Stream, draws: int) -> Array:
    """Give each vehicle stratified standard normal draws, fixed by its key, seed and stream; shape (vehicle, draw)."""
    pool = _pool(seed, draws)
    shuffle, rotation = pool.place_of(keys, seed, stream)
    return pool.normals[shuffle, rotation]


def sorted_uniforms(keys: Array, seed: int, stream: Stream, draws: int) -> tuple[Array, Array]:
    """Give each vehicle's `uniforms` in rising order, and the flat indices that put them back in their own order.

    Both have the shape (vehicle, draw), and `rising.ravel()[indices]` equals `uniforms(...)`. Searches are far faster
    for values that rise.
    """
    pool = _pool(seed, draws)
    shuffle, rotation = pool.place_of(keys, seed, stream)
    row_starts = draws * np.arange(len(keys))[:, None]
    return pool.sorted_uniforms[shuffle], pool.ranks[shuffle, rotation] + row_starts


@lru_cache(maxsize=4)
def _pool(seed: int, draws: int) -> _Pool:
    """Draw a seed's pool of shuffles, each with one value from each of `draws` equally likely strata."""
    from scipy.special import ndtri  # here, because `fleetspark check` has no time for scipy

    rng = generator(seed, Stream.POOL)
    shape = (max(MIN_SHUFFLES, POOL_CELLS // draws), draws)
    strata = rng.random(shape).argsort(axis=1)
    within_stratum = rng.random(shape)
    uniform = np.clip((strata + within_stratum) / draws, UNIFORM_MARGIN, 1 - UNIFORM_MARGIN)
    single_precision = uniform.astype(np.float32)
    return _Pool(
        uniforms=_rotations(single_precision),
        normals=_rotations(ndtri(uniform).astype(np.float32)),
        ranks=_rotations(strata.astype(np.int16)),
        sorted_uniforms=np.sort(single_precision, axis=1),
    )


def _rotations(shuffles: Array) -> Array:
    """View every cyclic rotation of each row, from shape (shuffle, draw) to (shuffle, rotation, draw).

    With rotations, each draw of a large fleet meets all values in the pool.
    """
    n_draws = shuffles.shape[1]
    return sliding_window_view(np.hstack([shuffles, shuffles]), n_draws, axis=1)


def _hash_with_stream(keys: Array, seed: int, stream: Stream) -> Array:
    """Mix each 64-bit key with the seed and the stream by SplitMix64, so that the streams of a key are independent."""
    stream_number = seed * STREAMS_PER_SEED + stream
    mixed = keys + np.uint64(stream_number * SPLITMIX_INCREMENT % 2**64)
    mixed = (mixed ^ (mixed >> 30)) * SPLITMIX_FIRST_MULTIPLIER
    mixed = (mixed ^ (mixed >> 27)) * SPLITMIX_SECOND_MULTIPLIER
    return mixed ^ (mixed >> 31)
