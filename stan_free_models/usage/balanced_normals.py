"""Standard normal vectors whose mean and covariance are right, although there are few of them."""

import numpy as np

from stan_free_models.arrays import Array


def balanced_normals(n_draws: int, size: int, rng: np.random.Generator) -> Array:
    """Draw standard normal vectors in antithetic pairs, from a random orthogonal matrix; shape (n_draws, size).

    For an even `n_draws` their mean is exactly 0. With at least `size` pairs their covariance is exactly the identity.
    """
    from scipy import stats  # here, because it is slow to load and executors need none of it

    n_pairs = (n_draws + 1) // 2
    dimension = max(n_pairs, size)
    orthogonal = stats.ortho_group.rvs(dimension, random_state=rng)
    first_of_pair = orthogonal[:n_pairs, :size] * np.sqrt(dimension)
    pairs = np.stack([first_of_pair, -first_of_pair], axis=1)
    return pairs.reshape(-1, size)[:n_draws]
