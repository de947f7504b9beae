"""Polynomial interpolation at Chebyshev nodes on [-1, 1]."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def nodes(count: int) -> np.ndarray:
    """The Chebyshev points of the first kind, ascending."""
    return np.polynomial.chebyshev.chebpts1(count)


def fit(values: Array) -> Array:
    """Coefficients, along the first axis, of the interpolants of rows of values at `nodes`."""
    count = values.shape[-1]
    inverse = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes(count), count - 1))
    # A GPU's default float32 product keeps only ten bits.
    return jnp.einsum("cn,...n->c...", inverse.astype(values.dtype), values, precision=lax.Precision.HIGHEST)


def evaluate(coefficients: Array, x: Array) -> Array:
    """Each interpolant at its own x, by Clenshaw's recurrence."""
    constant, *others, later = jnp.unstack(coefficients)
    latest, twice = jnp.zeros_like(later), 2 * x
    for coefficient in reversed(others):
        later, latest = coefficient + twice * later - latest, later
    return constant + x * later - latest


def error_estimate(coefficients: Array) -> Array:
    """The size of the last two terms, which shows both truncation and rounding error."""
    return jnp.abs(coefficients[-1]) + jnp.abs(coefficients[-2])
