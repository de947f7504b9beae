"""The incomplete gamma function in logarithms. JAX's own underflows, and has no second derivative in the shape."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxtail.numerics import loops
from jaxtail.numerics.logs import log1mexp
from jaxtail.numerics.rules import OwnDerivative
from jaxtail.numerics.special import polynomial

_SERIES_UP_TO, _STIRLING_FROM = 2.0, 15.0


def log_density_of_log(shape: Array, t: Array) -> Array:
    """Of log X at t, for a gamma variable X of scale 1. Stirling's series keeps the digits at a large shape."""
    large = shape > _STIRLING_FROM
    a, small = jnp.where(large, shape, _STIRLING_FROM), jnp.where(large, 1, shape)
    apart, error = t - jnp.log(a), polynomial([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188], 1 / a**2) / a
    stirling = a * (apart - jnp.expm1(apart)) + jnp.log(a / (2 * math.pi)) / 2 - error
    return jnp.where(large, stirling, small * t - jnp.exp(t) - gammaln(small))


def log_shares(shape: Array, t: Array) -> tuple[Array, Array]:
    """log P(X <= exp(t)) and log P(X > exp(t)). One is the density times an integral that falls from 1."""
    shape, t = jnp.broadcast_arrays(shape, t)
    x, is_exact = jnp.exp(t), t.dtype == jnp.float64
    near = x <= _SERIES_UP_TO
    series, small = jnp.ones_like(x), jnp.where(near, x, 0)
    for term in range(24 if is_exact else 14, 0, -1):
        series = 1 + series * (small / (shape + term))
    x = jnp.where(near, _SERIES_UP_TO, x)
    upper = ~near & (x >= shape)
    gap, side = jnp.where(upper, x - shape, jnp.maximum(shape - x, 0)), jnp.where(upper, 1, -1).astype(x.dtype)
    # The integrand is below exp(-depth) from `end` on.
    depth = 38 if is_exact else 18
    curved = jnp.where(upper, jnp.log1p(depth / x + jnp.sqrt(2 * depth / x)), depth / x + jnp.sqrt(2 * depth / x))
    end = lax.stop_gradient(jnp.minimum(depth / gap, curved))
    nodes, weights = (
        column.astype(x.dtype).reshape(-1, *[1] * x.ndim)
        for column in np.polynomial.legendre.leggauss(40 if is_exact else 20)
    )
    s = end[None] * (1 + nodes) / 2
    falling = jnp.exp(-gap[None] * s - x[None] * (jnp.expm1(side[None] * s) - side[None] * s))
    integral = jnp.where(near, series / shape, end * jnp.sum(weights * falling, 0) / 2)
    own = jnp.minimum(log_density_of_log(shape, t) + jnp.log(integral), -jnp.finfo(x.dtype).tiny)
    return jnp.where(upper, log1mexp(own), own), jnp.where(upper, own, log1mexp(own))


@jax.custom_jvp
def log_shares_at_given_shape(shape: Array, t: Array) -> tuple[Array, Array]:
    """With no derivative in the shape, which spares differentiating the integral."""
    return log_shares(lax.stop_gradient(shape), t)


@log_shares_at_given_shape.defjvp
def _shares_jvp(primals: tuple, tangents: tuple) -> tuple:
    below, above = shares = log_shares_at_given_shape(*primals)
    density = log_density_of_log(lax.stop_gradient(primals[0]), primals[1])
    return shares, (jnp.exp(density - below) * tangents[1], -jnp.exp(density - above) * tangents[1])


@OwnDerivative
def erlang_survival(shape: Array, t: Array) -> Array:
    """P(X > exp(t)) for a whole-number shape, as a sum of Poisson terms that falls away from the shape.

    It is a far shorter program than JAX's `gammaincc`, and takes less arithmetic than `log_shares`.
    """
    x = jnp.exp(t)
    is_above = x >= shape

    def add_term(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, term, total = state
        return (
            count + 1,
            term * jnp.where(is_above, shape - count, x) / jnp.where(is_above, x, shape + count),
            total + term,
        )

    def matters(state: tuple[Array, Array, Array]) -> Array:
        return jnp.any(state[1] > jnp.finfo(t.dtype).eps)

    first = jnp.ones(is_above.shape, t.dtype)
    total = loops.while_loop(matters, add_term, (jnp.ones((), t.dtype), first, 0 * first))[2]
    share = total * jnp.exp(log_density_of_log(shape, t)) / jnp.where(is_above, x, shape)
    return jnp.where(is_above, share, 1 - share)


@erlang_survival.define_tangents
def _survival_tangent(_: Array, primals: tuple, tangents: tuple) -> Array:
    density = jnp.exp(log_density_of_log(lax.stop_gradient(primals[0]), primals[1]))
    return -density * tangents[1]
