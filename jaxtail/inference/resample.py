"""Bootstrap resamples that come out sorted."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_max, prefix_product, prefix_sum
from jaxtail.numerics.random_bits import random_words
from jaxtail.sample.sample import Sample


def resampled_ranks(key: Array, n: Array, length: int) -> Array:
    """The ranks of the `length` largest claims of a resample with replacement, in O(length).

    The j smallest of n uniforms are 1 - exp(-cumsum(E_i / (n - i + 1))) with exponential E_i (Renyi, 1953).
    Scaled by n, they are the ranks of the claims drawn, already in order.
    """
    dtype, rank = jax.dtypes.canonicalize_dtype(np.float64), positions(length)
    # Float32 is fine enough for the steps between ranks.
    word = (random_words(key, (length,))[0] >> 1).astype(jnp.int32).astype(jnp.float32)
    steps = jnp.log((word + 0.5) * 2.0**-31) / jnp.maximum(n - rank, 1).astype(jnp.float32)
    if dtype == np.float64:
        # The product is faster, as it needs no exp in the gather, but only float64 has the digits for it.
        uniforms = 1 - prefix_product(1 + jnp.expm1(steps).astype(dtype))
    else:
        uniforms = -jnp.expm1(prefix_sum(steps))
    drawn = jnp.minimum((uniforms * n.astype(dtype)).astype(jnp.int32), n - 1)
    if dtype != np.float64:
        # Rounding lets a tree-shaped running sum fall here and there.
        drawn = prefix_max(drawn)
    # Rows that where= left out keep their places at the end.
    return jnp.where(rank < n, drawn, rank)


@program
def ranks_in_time(sample: Sample) -> Array:
    """The claims' ranks in the order of the input, and then those of the rows left out."""
    return jnp.argsort(jnp.where(sample.present, sample.rows, jnp.iinfo(jnp.int32).max)).astype(jnp.int32)  # type: ignore[arg-type]


def blocks_in_time(key: Array, timeline: Array, n: Array, block: int) -> Array:
    """The ranks of runs of neighbours that start at random, and wrap around the end. Rows left out stay last."""
    place = positions(size := len(timeline))
    starts = jax.random.randint(key, (-(-size // block),), 0, n, jnp.int32)
    return jnp.where(place < n, timeline[(starts[place // block] + place % block) % n], place)


def counted_in_order(ranks: Array) -> tuple[Array, Array]:
    """The ranks in ascending order, and where each of them is first found there. They are counted, and not sorted."""
    counts = jnp.zeros(len(ranks), jnp.int32).at[ranks].add(1)
    ends = prefix_sum(counts)
    return prefix_sum(jnp.zeros(len(ranks), jnp.int32).at[ends].add(1, mode="drop")), (ends - counts)[ranks]


def claims_at(sample: Sample, ranks: Array) -> Sample:
    """The claims at ascending ranks, each with its own flags."""

    def at_ranks(leaf: Array) -> Array:
        return leaf.at[ranks].get(mode="promise_in_bounds", wrap_negative_indices=False) if leaf.ndim else leaf

    return jax.tree.map(at_ranks, sample)
