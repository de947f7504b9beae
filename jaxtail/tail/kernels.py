"""The kernels that weight the log-spacings by their rank, after Csörgő, Deheuvels and Mason (1985)."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.special import divide

# K(s) on [0, 1) as a polynomial in s^2.
KERNELS = {
    "indicator": [1.0],
    "biweight": [15 / 8 * c for c in (1, -2, 1)],
    "triweight": [35 / 16 * c for c in (1, -3, 3, -1)],
}


def kernel_means(spacings: Array, kernel: str) -> Array:
    """For a count of 1, 2, ..., the mean of the first `count` spacings, of which the j-th has the weight K(j / count).

    They come from prefix sums of the powers of j. The first is 0.
    """
    rank = (positions(len(spacings)) + 1).astype(spacings.dtype)
    # In these units the sixth power stays inside float32.
    scaled = rank / len(rank) ** 0.5
    powers = [scaled ** (2 * power) for power in range(len(KERNELS[kernel]))]

    def weighted_sums(moments: Array) -> Array:
        # The last spacing has no weight. Leaving it out spares a sum that would cancel.
        total = jnp.zeros_like(spacings)
        for coefficient, moment, power in zip(KERNELS[kernel], moments, powers, strict=True):
            total += coefficient * divide(jnp.pad(moment[:-1], (1, 0)), power)
        return total

    # One loop serves every prefix sum, as each loop takes time to compile.
    moments = lax.map(prefix_sum, jnp.stack([*(power * spacings for power in powers), *powers]))
    of_spacings, of_ones = jnp.split(moments, 2)
    return weighted_sums(of_spacings) / jnp.maximum(weighted_sums(of_ones), 1e-6)


def kernel_se(xi: Array, kernel: str, count: Array) -> Array:
    """xi times the root of the integral of K^2 over `count`."""
    square = np.convolve(KERNELS[kernel], KERNELS[kernel])
    integral = float(np.sum(square / (2 * np.arange(len(square)) + 1)))
    return xi * jnp.sqrt(integral / count)
