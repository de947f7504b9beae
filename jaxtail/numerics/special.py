"""Elementary functions that stay exact, with their derivatives, where the plain formula cancels."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxtail.numerics.compiling import is_short

# XLA may round a value differently at each use, so exactly where two formulas meet it can mix their halves.
# Users do ask for the median, so formulas change this far from it, or else overlap.
OFF_CENTRE = 0.0371


def polynomial(coefficients: Sequence[Any], x: Array) -> Array:
    """c0 + c1 x + c2 x^2 + ... by Horner's rule, unrolled so that it fuses."""
    total = jnp.zeros_like(x) + coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """1 / x, whose derivatives need no further division."""
    return 1 / x


reciprocal.defjvps(lambda tangent, result, _: -(tangent * result) * result)


@jax.custom_jvp
def divide(numerator: Array, denominator: Array) -> Array:
    """Division whose derivative does not square the denominator, which overflows float32 from 2e19."""
    return numerator / denominator


@divide.defjvp
def _divide_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    quotient = divide(*primals)
    return quotient, (tangents[0] - quotient * tangents[1]) * reciprocal(primals[1])


def computed_once(x: Array) -> Array:
    """The same values, in a shorter program for short arrays.

    XLA compiles the cheap steps that lead to an array again for each use of it, unless they end in a division.
    """
    return x / lax.optimization_barrier(jnp.ones_like(x)) if is_short.value else x


def series_limit(x: Array) -> float:
    """Below this, eight terms of a series are exact; above it, a closed form's derivatives keep enough digits."""
    return 0.1 if x.dtype == jnp.float32 else 0.01


@jax.custom_jvp
def expm1(x: Array) -> Array:
    """exp(x) - 1. JAX's own derivative, expm1(x) + 1, rounds to zero for very negative x."""
    return jnp.expm1(x)


expm1.defjvps(lambda tangent, _, x: tangent * jnp.exp(x))


def smooth_ratio(
    derivative: Callable[[int, Array], Array], coefficient: Callable[[int], float]
) -> Callable[[Array], Array]:
    """f(x) / x through x = 0, from the derivative of f of each order and the ratio's Taylor coefficient of each power.

    Its own derivatives follow by Leibniz's rule. Differentiating the series step by step would take far longer.
    """

    @functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
    @functools.partial(jax.jit, static_argnums=0)
    def of_order(order: int, x: Array) -> Array:
        small = jnp.abs(x) < series_limit(x)
        coefficients = [math.perm(power, order) * coefficient(power) for power in range(order, order + 8)]
        series = polynomial(coefficients, jnp.where(small, x, 0))
        away = jnp.where(small, 1, x)
        numerator = derivative(order, away)
        if order:
            numerator -= order * of_order(order - 1, x)
        return divide(jnp.where(small, series, numerator), away)

    of_order.defjvp(lambda order, x, moved: (of_order(order, *x), of_order(order + 1, *x) * moved[0]))
    return functools.partial(of_order, 0)


# (exp(x) - 1) / x
expm1_ratio = smooth_ratio(
    lambda order, x: jnp.exp(x) if order else jnp.expm1(x), lambda power: 1 / math.factorial(power + 1)
)


def safe_sqrt(x: Array) -> Array:
    """The square root, with derivative 0 and not infinity at 0. Negative rounding noise counts as 0."""
    return jnp.where(x <= 0, 0, jnp.sqrt(jnp.where(x <= 0, 1, x)))


def positive_root(a: Array, b: Array, c: Array) -> Array:
    """The x > 0 with a x^2 + b x = c, for a, c >= 0, by whichever form of the root does not cancel."""
    far = jnp.abs(b) + jnp.sqrt(b**2 + 4 * a * c)
    return jnp.where(b > 0, 2 * c / far, far / (2 * jnp.where(b > 0, 1, a)))


def critical_value(level: Any, dtype: Any) -> Array:
    """The z with P(|N(0, 1)| < z) = level."""
    return -ndtri(jnp.asarray((1 - level) / 2, dtype))
