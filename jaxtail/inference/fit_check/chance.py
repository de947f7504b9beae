"""What chance allows, in closed form. `tail` is the probability left out on each side."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, ndtri

from jaxtail.numerics.special import safe_sqrt


def normal_power(mean: Array, variance: Array, third: Array, z: Array) -> Array:
    """The quantile at the normal score z of a total with these cumulants; level below the formula's turning point."""
    deviation = safe_sqrt(variance)
    bend = third / jnp.where(variance > 0, 6 * variance, 1)
    z = jnp.where(2 * bend * z < -deviation, -deviation / jnp.where(bend != 0, 2 * bend, 1), z)
    return jnp.maximum(mean + deviation * z + bend * (z**2 - 1), 0)


def share_range(p: Array, n: Array, tail: Array) -> tuple[Array, Array]:
    """The least and the greatest share of n claims that may exceed an amount which has the probability p."""
    mean, z = n * p, -ndtri(tail)
    variance = mean * (1 - p)
    low, high = (jnp.round(normal_power(mean, variance, variance * (1 - 2 * p), score)) for score in (-z, z))
    return low / n, jnp.where(mean < tail, 0, jnp.minimum(high / n, 1))


def order_range(rank: Array, n: Array, tail: Array) -> tuple[Array, Array]:
    """The least and the greatest P(X > the claim of this rank among n), counted from the largest.

    -log(1 - P) is close to a gamma variable, whose quantiles are Wilson and Hilferty's. Far down at a small rank
    the first term of the gamma's series is closer.
    """
    z = -ndtri(tail)
    low, high = (rank * jnp.maximum(1 - 1 / (9 * rank) + score / jnp.sqrt(9 * rank), 0) ** 3 for score in (-z, z))
    low = jnp.maximum(low, jnp.exp((jnp.log(tail) + gammaln(rank + 1)) / rank))
    # The mean and the variance of a sum of exponentials with the rates n, n - 1, ..., n - rank + 1.
    mean, variance = jnp.log((n + 0.5) / (n - rank + 0.5)), rank / ((n + 0.5) * (n - rank + 0.5))
    shape = mean**2 / variance
    least, most = (mean * jnp.maximum(1 + (end / rank - 1) * jnp.sqrt(rank / shape), 0) for end in (low, high))
    return -jnp.expm1(-least), -jnp.expm1(-most)
