"""The kernels that weight the log-spacings by their rank, after Csörgő, Deheuvels and Mason (1985)."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.special import divide, polynomial
from jaxtail.tail.selection.events import EventSpacings

# K(s) on [0, 1) as a polynomial in s^2.
KERNELS = {
    "indicator": [1.0],
    "biweight": [15 / 8 * c for c in (1, -2, 1)],
    "triweight": [35 / 16 * c for c in (1, -3, 3, -1)],
}


def kernel_mean(events: EventSpacings, kernel: str, count: Array) -> Array:
    """The mean of the first `count` spacings, of which the j-th has the weight K(j / count)."""
    share = jnp.minimum(events.rank / count, 1)
    weights = jnp.where(share < 1, polynomial(KERNELS[kernel], share**2), 0)
    return jnp.sum(weights * events.spacings) / jnp.maximum(weights.sum(), 1e-6)


def kernel_means(events: EventSpacings, kernel: str) -> Array:
    """`kernel_mean` for a count of 1, 2, ..., from prefix sums of the powers of j. The first is 0."""
    # In these units the sixth power stays inside float32.
    scaled = events.rank / len(events.rank) ** 0.5

    def weighted_sums(terms: Array) -> Array:
        # The last spacing has no weight. Leaving it out spares a sum that would cancel.
        total = jnp.zeros_like(terms)
        for power, coefficient in enumerate(KERNELS[kernel]):
            moments = jnp.pad(prefix_sum(terms * scaled ** (2 * power))[:-1], (1, 0))
            total += coefficient * divide(moments, scaled ** (2 * power))
        return total

    return weighted_sums(events.spacings) / jnp.maximum(weighted_sums(jnp.ones_like(scaled)), 1e-6)


def kernel_se(xi: Array, kernel: str, count: Array) -> Array:
    """xi times the root of the integral of K^2 over `count`."""
    square = np.convolve(KERNELS[kernel], KERNELS[kernel])
    integral = float(np.sum(square / (2 * np.arange(len(square)) + 1)))
    return xi * jnp.sqrt(integral / count)
