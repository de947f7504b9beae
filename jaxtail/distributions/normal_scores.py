"""The standard normal's tails in logarithms, for the families that transform it."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, ndtri

from jaxtail.distributions import odds
from jaxtail.numerics.logs import log, log1mexp
from jaxtail.numerics.special import OFF_CENTRE, polynomial

# Of 1 / z^2, in P(Z > z) over the density and over 1 / z.
_SERIES = [1, -1, 3, -15, 105, -945, 10395, -135135]


def _log_upper(z: Array) -> Array:
    """log P(Z > z) for z from about 0 up. The derivatives of JAX's `log_ndtr` lose their digits far out."""
    switch = 25.0 if z.dtype == jnp.float64 else 6.0
    near, far = jnp.where(z < switch, z, 0), jnp.where(z < switch, switch, z)
    factor = jnp.where(
        z < switch, erfc(near / 2**0.5) / 2, polynomial(_SERIES, 1 / far**2) / (far * math.sqrt(2 * math.pi))
    )
    return log(factor) - jnp.where(z < switch, 0, far**2 / 2)


def logsf_of_score(z: Array) -> Array:
    """log P(Z > z)."""
    low = z < -OFF_CENTRE
    small = erfc(jnp.where(low, -z, 0) / 2**0.5) / 2
    return jnp.where(low, jnp.log1p(-small), _log_upper(jnp.where(low, 0, z)))


def odds_of_score(z: Array) -> Array:
    low = z < -OFF_CENTRE
    smaller = _log_upper(jnp.where(low, -z, z))
    return jnp.where(low, -1, 1) * (log1mexp(smaller) - smaller)


def score_of_odds(level: Array) -> Array:
    low = level < -OFF_CENTRE
    return jnp.where(low, -1, 1) * _upper_score(odds.log_below(jnp.where(low, level, -level)))


def score_of_logsf(log_p: Array) -> Array:
    upper = log_p < -0.7
    return jnp.where(upper, 1, -1) * _upper_score(jnp.where(upper, log_p, log1mexp(jnp.where(upper, -1, log_p))))


def _upper_score(log_p: Array) -> Array:
    """Where the probability itself nears underflow, z^2 is a fixed point of the tail's asymptotic series."""
    deep = 0.4 * jnp.finfo(log_p.dtype).minexp
    depth = -2 * jnp.minimum(log_p, deep) - math.log(2 * math.pi)
    square = depth - jnp.log(depth)
    for _ in range(4):
        square = depth - jnp.log(square / polynomial(_SERIES, 1 / square) ** 2)
    return jnp.where(log_p < deep, jnp.sqrt(square), -ndtri(jnp.exp(jnp.where(log_p < deep, deep, log_p))))
