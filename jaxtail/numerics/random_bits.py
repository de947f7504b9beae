"""Threefry bits in one fused pass. On a CPU JAX loops over whole arrays for the same rounds, which is slower."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.compiling import program

_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)


@program(static=("shape",))
def random_words(key: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Two arrays of independent 32-bit words: the halves of `jax.random.bits(key, shape, uint64)` for a default key."""
    if str(jax.random.key_impl(key)) != "threefry2x32" or math.prod(shape) >= 2**32:
        high, low = jax.random.bits(key, (2, *shape), jnp.uint32)
        return high, low
    first, second = jax.random.key_data(key)
    schedule = first, second, first ^ second ^ np.uint32(0x1BD11BDA)
    high, low = jnp.broadcast_to(first, shape), second + jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    for turn in range(1, 6):
        for bits in _ROTATIONS[(turn - 1) % 2]:
            high += low
            low = high ^ ((low << bits) | (low >> (32 - bits)))
        high, low = high + schedule[turn % 3], low + schedule[(turn + 1) % 3] + turn
    return high, low


def fine_uniforms(key: Array, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Uniforms strictly inside (0, 1). Plain float32 ones are 2^-23 apart, which would cap a tail there."""
    # Signed integers convert to floats faster.
    high, low = ((word >> 1).astype(jnp.int32).astype(dtype) for word in random_words(key, shape))
    return jnp.minimum((high + (low + 0.5) * 2.0**-31) * 2.0**-31, 1 - jnp.finfo(dtype).epsneg)
