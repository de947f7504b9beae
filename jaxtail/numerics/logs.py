"""Logarithms that are exact near 1, keep their higher derivatives inside float32, and vectorise.

JAX 0.10 takes float64 logarithms one at a time on a CPU. These split off a power of two by integer arithmetic
and take a Pade approximant of log(a / b) = 2 artanh((a - b) / (a + b)), which vectorises. A division
comes last: XLA repeats cheap steps at each use of their result, but not a division.

The custom rules only save time and range. JAX may drop them inside a loop, so the code differentiates rightly too.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics.compiling import pays_for_longer_code
from jaxtail.numerics.special import OFF_CENTRE, reciprocal, smooth_ratio

# artanh(s) / s = 1 + s^2 * numerator(s^2) / denominator(s^2), to 3e-18 for |s| < 0.21. The latter is Legendre's P9.
_DENOMINATOR = np.array([12155.0, -25740, 18018, -4620, 315])
_NUMERATOR = np.convolve(_DENOMINATOR, 1 / np.arange(3, 11, 2))[:4]
# A CPU takes smaller numbers for 0, and a GPU does not.
_SMALLEST = np.finfo(np.float64).tiny
_FRACTION_BITS, _BITS_OF_ONE = 52, np.float64(1).view(np.int64)


def _pays(dtype: np.dtype, size: int) -> bool:
    return dtype == jnp.float64 and pays_for_longer_code(size)


def _power_of_two(exponent: Array) -> Array:
    return lax.bitcast_convert_type(_BITS_OF_ONE + (exponent << _FRACTION_BITS), jnp.float64)


@jax.jit
def _split(x: Array, near: Array) -> tuple[Array, Array]:
    """The e for which x / 2^e is within 1.52 times `near`, and that quotient."""
    bits, target = (lax.bitcast_convert_type(number, jnp.int64) for number in (x, near))
    exponent = (bits - target + np.int64(2 ** (_FRACTION_BITS - 1))) >> _FRACTION_BITS
    # A product has a derivative, unlike a change of bits. One factor could not reach both ends of the range.
    half = exponent >> 1
    return exponent, x * _power_of_two(-half) * _power_of_two(half - exponent)


@jax.jit
def _from_parts(exponent: Array, difference: Array, total: Array) -> Array:
    """log(2^exponent * a / b), from a - b and a + b of order 1."""
    small, large = difference * difference, total * total

    def form(coefficients: np.ndarray) -> Array:
        result, power = jnp.full_like(small, coefficients[0]), small
        for coefficient in coefficients[1:]:
            result, power = result * large + float(coefficient) * power, power * small
        return result

    whole = exponent.astype(jnp.int32).astype(total.dtype) * math.log(2)
    rest = 2 * difference * small * form(_NUMERATOR) / form(_DENOMINATOR)
    return (whole * total + (2 * difference + rest)) / total


def _log_at_edges(x: Array) -> Array:
    return jnp.where(x > 1, jnp.inf, jnp.where(x >= 0, -jnp.inf, jnp.nan))


@jax.custom_jvp
def log(x: Array) -> Array:
    if not _pays(x.dtype, x.size):
        return jnp.log(x)
    exponent, reduced = _split(x, jnp.ones_like(x))
    result = _from_parts(exponent, reduced - 1, reduced + 1)
    return jnp.where((x >= _SMALLEST) & (x < jnp.inf), result, _log_at_edges(x))


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """log(1 + x)."""
    if not _pays(x.dtype, x.size):
        return jnp.log1p(x)
    exponent, _ = _split(1 + x, jnp.ones_like(x))
    # 1 + x has lost the last digits of x, so the difference is taken from x itself.
    shrink = _power_of_two(-exponent)
    difference = x * shrink + (shrink - 1)
    result = _from_parts(exponent, difference, difference + 2)
    return jnp.where((x > -1) & (x < 1e307), result, _log_at_edges(1 + x))


@jax.custom_jvp
def log_ratio(numerator: Array, denominator: Array) -> Array:
    """log(numerator / denominator) for positive, finite numbers, even where the ratio would overflow."""
    numerator, denominator = jnp.broadcast_arrays(numerator, denominator)
    if _pays(jnp.result_type(numerator, denominator), numerator.size):
        shift, lower = _split(denominator.astype(jnp.float64), jnp.ones((), jnp.float64))
        exponent, upper = _split(numerator.astype(jnp.float64), lower)
        return _from_parts(exponent - shift, upper - lower, upper + lower)
    rise = (numerator - denominator) / denominator
    return jnp.where((rise > -0.5) & (rise < 1e30), jnp.log1p(rise), jnp.log(numerator) - jnp.log(denominator))


log.defjvps(lambda tangent, _, x: tangent * reciprocal(x))
log1p.defjvps(lambda tangent, _, x: tangent * reciprocal(1 + x))


@log_ratio.defjvp
def _log_ratio_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return log_ratio(*primals), tangents[0] * reciprocal(primals[0]) - tangents[1] * reciprocal(primals[1])


@jax.custom_jvp
def log_exp_plus(t: Array, b: Array) -> Array:
    """log(exp(t) + b), for a b of order 1 that may be negative."""
    return jnp.where(t > 0, t, 0) + log(_scaled_sum(t, b)[1])


def _scaled_sum(t: Array, b: Array) -> tuple[Array, Array]:
    """exp(-|t|), and exp(t) + b over the larger of exp(t) and 1."""
    small = jnp.exp(jnp.where(t > 0, -t, t))
    return small, jnp.where(t > 0, 1 + b * small, small + b)


@jax.custom_jvp
def _shares(t: Array, b: Array) -> tuple[Array, Array]:
    """exp(t) and 1, each over exp(t) + b. Every derivative of `log_exp_plus` is a polynomial in these."""
    small, total = _scaled_sum(t, b)
    inverse = 1 / total
    return jnp.where(t > 0, 1, small) * inverse, jnp.where(t > 0, small, 1) * inverse


@log_exp_plus.defjvp
def _log_exp_plus_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    p, q = _shares(*primals)
    return log_exp_plus(*primals), p * tangents[0] + q * tangents[1]


@_shares.defjvp
def _shares_jvp(primals: tuple, tangents: tuple) -> tuple:
    (p, q), (moved_t, moved_b) = _shares(*primals), tangents
    return (p, q), (p * q * (primals[1] * moved_t - moved_b), -q * (p * moved_t + q * moved_b))


def softplus(t: Array) -> Array:
    """log(1 + exp(t)). JAX's own has the wrong derivatives at 0 once a loop has dropped its rule."""
    return jnp.where(t > OFF_CENTRE, t, 0) + jnp.log1p(jnp.exp(jnp.where(t > OFF_CENTRE, -t, t)))


def _derivative_of_log1p(order: int, x: Array) -> Array:
    return -math.factorial(order - 1) * (-reciprocal(1 + x)) ** order if order else log1p(x)


# log(1 + x) / x
log1p_ratio = smooth_ratio(_derivative_of_log1p, lambda power: (-1) ** power / (power + 1))


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x < 0."""
    # The two forms overlap, for the reason given at OFF_CENTRE.
    near, far = jnp.where(x > -2, x, -1), jnp.where(x > -0.25, -1, x)
    return jnp.where(x > -math.log(2), jnp.log(-jnp.expm1(near)), jnp.log1p(-jnp.exp(far)))


def log_or_minus_inf(x: Array) -> Array:
    """The logarithm, with -inf and a derivative of 0 where x is 0, or negative by rounding."""
    return jnp.where(x > 0, log(jnp.where(x > 0, x, 1)), jnp.where(jnp.isnan(x), jnp.nan, -jnp.inf))
