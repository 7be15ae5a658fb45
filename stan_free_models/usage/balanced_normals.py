"""Standard normal vectors whose mean and covariance are right, although there are few of them."""

import numpy as np

from stan_free_models.arrays import Array


def balanced_normals(n_draws: int, size: int, rng: np.random.Generator) -> Array:
    """Draw standard normal vectors in antithetic pairs, from a random orthogonal matrix; shape (n_draws, size).

    For an even `n_draws` their mean is exactly 0. With at least `size` pairs their covariance is exactly the identity.
    """
    n_pairs = (n_draws + 1) // 2
    dimension = max(n_pairs, size)
    first_of_pair = _random_orthogonal(dimension, rng)[:n_pairs, :size] * np.sqrt(dimension)
    pairs = np.stack([first_of_pair, -first_of_pair], axis=1)
    return pairs.reshape(-1, size)[:n_draws]


def _random_orthogonal(dimension: int, rng: np.random.Generator) -> Array:
    """Draw a square orthogonal matrix uniformly (by the Haar measure), from the QR decomposition of a normal matrix.

    `scipy.stats.ortho_group` does the same, but loading `scipy.stats` takes longer than the whole fit of the driving.
    """
    orthogonal, triangular = np.linalg.qr(rng.standard_normal((dimension, dimension)))
    # The decomposition is unique, and its factor uniform, only with a positive diagonal.
    return orthogonal * np.sign(triangular.diagonal())
