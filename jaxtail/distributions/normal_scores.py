"""The standard normal's tails in logarithms, for the families that transform it."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, log_ndtr, ndtri

from jaxtail.distributions import odds
from jaxtail.numerics.logs import log1mexp
from jaxtail.numerics.special import polynomial


def logsf_of_score(z: Array) -> Array:
    """log P(Z > z). `log_ndtr` alone is inexact where this is near 0."""
    small = erfc(jnp.where(z < 0, -z, 0) / 2**0.5) / 2
    return jnp.where(z < 0, jnp.log1p(-small), log_ndtr(-jnp.where(z < 0, 0, z), series_order=6))


def odds_of_score(z: Array) -> Array:
    smaller = log_ndtr(jnp.where(z < 0, z, -z), series_order=6)
    return jnp.where(z < 0, -1, 1) * (log1mexp(smaller) - smaller)


def score_of_odds(level: Array) -> Array:
    return jnp.where(level < 0, -1, 1) * _upper_score(odds.log_below(jnp.where(level < 0, level, -level)))


def score_of_logsf(log_p: Array) -> Array:
    upper = log_p < -0.7
    return jnp.where(upper, 1, -1) * _upper_score(jnp.where(upper, log_p, log1mexp(jnp.where(upper, -1, log_p))))


def _upper_score(log_p: Array) -> Array:
    """Where the probability itself nears underflow, z^2 is a fixed point of the tail's asymptotic series."""
    deep = 0.4 * jnp.finfo(log_p.dtype).minexp
    depth = -2 * jnp.minimum(log_p, deep) - math.log(2 * math.pi)
    square = depth - jnp.log(depth)
    for _ in range(4):
        square = depth - jnp.log(square / polynomial([1, -1, 3, -15, 105, -945], 1 / square) ** 2)
    return jnp.where(log_p < deep, jnp.sqrt(square), -ndtri(jnp.exp(jnp.where(log_p < deep, deep, log_p))))
