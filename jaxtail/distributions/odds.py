"""Probabilities as log odds, log(P(X <= x) / P(X > x)): the one scale on which both tails keep their digits."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.logs import log1mexp, softplus

# Below exp(this), a probability, its odds and its cumulative hazard agree to machine precision.
_ALIKE_BELOW = -40.0


def certain(dtype: Any) -> float:
    """Stands for infinite log odds, whose differences would be NaN."""
    return float(jnp.finfo(dtype).max) / 8


def finite(odds: Array) -> Array:
    end = certain(odds.dtype)
    return jnp.where(odds > end, end, jnp.where(odds < -end, -end, odds))


def log_below(odds: Array) -> Array:
    return -softplus(-odds)


def log_above(odds: Array) -> Array:
    """Always negative, as an inverse requires."""
    return jnp.minimum(-softplus(odds), -jnp.finfo(odds.dtype).tiny)


def of_logsf(logsf: Array) -> Array:
    logsf = finite(logsf)
    return jnp.where(logsf >= 0, -certain(logsf.dtype), log1mexp(jnp.where(logsf >= 0, -1, logsf)) - logsf)


def of_log_hazard(log_hazard: Array) -> Array:
    """From log(-log P(X > x))."""
    largest = jnp.log(certain(log_hazard.dtype))
    exact = of_logsf(-jnp.exp(jnp.clip(log_hazard, _ALIKE_BELOW - 1, largest)))
    return jnp.where(log_hazard < _ALIKE_BELOW, log_hazard, exact)


def to_log_hazard(odds: Array) -> Array:
    return jnp.where(odds < _ALIKE_BELOW, odds, jnp.log(softplus(jnp.maximum(odds, _ALIKE_BELOW - 1))))


def log_mass(first: Array, last: Array) -> Array:
    """The logarithm of the probability between two points, from their log odds."""
    apart = first < last
    mass = log_below(last) + log_below(-first) + log1mexp(jnp.where(apart, first - last, -1))
    return jnp.where(first >= last, -2 * certain(mass.dtype), mass)


def shares(first: Array, middle: Array, last: Array) -> tuple[Array, Array]:
    """How the probability between two points divides at a third."""
    whole = jnp.expm1(jnp.where(first < last, first - last, -1))
    below = jnp.exp(log_below(middle) - log_below(last)) * jnp.expm1(first - middle) / whole
    return below, jnp.exp(log_below(-middle) - log_below(-first)) * jnp.expm1(middle - last) / whole
