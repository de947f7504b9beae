"""Pointwise bands for kernel estimates. They allow for chance, not for the bias of smoothing."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.compiling import program
from jaxtail.numerics.special import critical_value, safe_sqrt

# The terms that are taken off the theorems' variance are never let cancel more of it than this.
MOST_CANCELLED = 0.9


@program
def band(density: Array, se: Array, level: Any) -> tuple[Array, Array]:
    """Symmetric in the square root of the density, whose variance does not depend on the density itself."""
    root = safe_sqrt(density)
    root, reach, z = jnp.broadcast_arrays(root, se / jnp.where(root > 0, 2 * root, 1), critical_value(level, se.dtype))
    return jnp.maximum(root - z * reach, 0) ** 2, (root + z * reach) ** 2
