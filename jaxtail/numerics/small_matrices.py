"""Inverses of small symmetric matrices, by Gauss and Jordan's elimination in plain array steps.

A batch of them is far quicker so than by a call to LAPACK for each, and quicker to compile.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics import loops
from jaxtail.numerics.special import reciprocal


def inverse(matrix: Array) -> Array:
    """Of a positive or negative definite matrix, which needs no exchange of rows."""
    return _eliminated(matrix, lambda pivot, _: pivot)[0]


def positive_inverse(matrix: Array, floor: float) -> tuple[Array, Array]:
    """The inverse after the diagonal is raised enough to make it positive definite (Gill and Murray, 1974).

    With it comes about the least eigenvalue of the matrix as it was: within a factor of its size if that is positive.
    """
    largest = jnp.maximum(jnp.abs(matrix).max(), floor)

    def raised(pivot: Array, below: Array) -> Array:
        return jnp.maximum(jnp.maximum(jnp.abs(pivot), floor), jnp.max(below**2) / largest)

    inverted, pivots = _eliminated(matrix, raised)
    return inverted, jnp.minimum(pivots.min(), 1 / jnp.abs(inverted).max())


def _eliminated(matrix: Array, divisor_of: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
    """The inverse and the pivots. `divisor_of` takes a pivot and the entries below it."""
    places = np.arange(len(matrix))

    def eliminate(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, pivots = state
        is_own, pivot, column = places == index, table[index, index], table[index]
        factor = reciprocal(divisor_of(pivot, jnp.where(places > index, column, 0)))
        column = jnp.where(is_own, -1, column)
        others = jnp.where(is_own[:, None] | is_own[None], 0, table)
        return others - column[:, None] * (column * factor)[None], jnp.where(is_own, pivot, pivots)

    table, pivots = loops.fori_loop(0, len(matrix), eliminate, (matrix, jnp.zeros_like(matrix[0])))
    return -table, pivots
