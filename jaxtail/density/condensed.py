"""Complete claims as a few weighted points, whose likelihood is nearly theirs."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.logs import log
from jaxtail.numerics.prefix import positions
from jaxtail.sample.sample import Sample

_BLOCKS = 48


def condensed(sample: Sample) -> tuple[Array, Array]:
    """Points, and weights that sum to 1, for positive claims.

    Blocks are even in the log odds of the rank, so the extreme claims stand alone. Each gives way to the two points
    of Gauss's rule, which keep the first three moments of its logarithms.
    """
    dtype, n = sample.values.dtype, sample.n.astype(sample.values.dtype)
    rank = jnp.where(sample.present, positions(sample.size), 0).astype(dtype) + 0.5
    place = (1 + log(rank / jnp.maximum(n - rank, 0.5)) / jnp.log(2 * n)) * _BLOCKS / 2
    block = jnp.clip(place.astype(jnp.int32), 0, _BLOCKS - 1)
    logs = log(jax.lax.stop_gradient(jnp.where(sample.present, sample.values, sample.values[0])))
    # Moments about a block's own smallest claim do not cancel.
    origin = jnp.full(_BLOCKS, logs[0]).at[block].min(logs)
    offsets = logs - origin[block]
    powers = jnp.where(sample.present[:, None], jnp.stack([offsets**power for power in range(4)], 1), 0)
    count, *sums = jax.ops.segment_sum(powers, block, _BLOCKS).T
    mean, square, cube = (total / jnp.maximum(count, 1) for total in sums)
    variance = jnp.maximum(square - mean**2, 1e-12)
    lean = jnp.where(variance > 1e-12, (cube - mean * (3 * variance + mean**2)) / (2 * variance), 0)
    reach, sides = jnp.sqrt(lean**2 + variance), jnp.array([[1], [-1]], dtype)
    points = (origin + mean + lean)[None] + sides * reach[None]
    return jnp.exp(points).ravel(), ((count / (2 * n))[None] * (1 - sides * (lean / reach)[None])).ravel()
