"""Normal variables for a batch of draws whose mean must hardly depend on the key.

A layer's cost varies so much between plausible tails that the mean of 200 independent ones is off by 5% or more.
So the few directions that matter most take fixed, evenly spread values. In the others, the draws come in pairs
with opposite signs, whose effects cancel.
"""

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# Fewer draws are independent, as users may gather those from many keys.
FEWEST_BALANCED = 64
_PRIMES = (2, 3, 5, 7, 11, 13)


def mirrored_normals(key: Array, shape: tuple[int, ...], count: int, dtype: Any) -> Array:
    """With the draws along a last axis. Each one at an odd place is the opposite of the one before it."""
    if count < FEWEST_BALANCED:
        return jax.random.normal(key, (*shape, count), dtype)
    places = np.arange(count)
    signs = (1 - 2 * (places % 2)).astype(dtype).reshape((1,) * len(shape) + (count,))
    return jax.random.normal(key, (*shape, (count + 1) // 2), dtype)[..., places // 2] * signs


def spread_evenly(normals: Array, directions: Sequence[int]) -> Array:
    """In place of each row of normals, the fixed values of one of seven directions. Both of a pair get the same."""
    count = normals.shape[-1]
    if count < FEWEST_BALANCED:
        return normals
    return jnp.asarray(_design((count + 1) // 2)[list(directions)][:, np.arange(count) // 2], normals.dtype)


@functools.cache
def _design(points: int) -> np.ndarray:
    """Halton's points on the middles of equally likely strata, made uncorrelated and of variance 1."""
    middles = np.array([NormalDist().inv_cdf((stratum + 0.5) / points) for stratum in range(points)])
    orders = [_radical_inverses(points, base) for base in _PRIMES] + [np.arange(points) * 0.6180339887498949 % 1]
    rows = middles[np.argsort(np.argsort(orders))]
    return np.linalg.solve(np.linalg.cholesky(rows @ rows.T / points), rows)


def _radical_inverses(count: int, base: int) -> np.ndarray:
    places = np.arange(1, math.ceil(math.log(count + 1, base)) + 2)
    digits = np.arange(1, count + 1)[:, None] // base ** (places - 1)[None] % base
    return digits @ (1 / base**places)
