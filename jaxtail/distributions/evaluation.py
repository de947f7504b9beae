"""A family's formulas made safe: invalid parameters, the edges of the support, and NaN-free gradients."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import odds
from jaxtail.numerics.compiling import program
from jaxtail.numerics.logs import log, log1p
from jaxtail.numerics.random_bits import fine_uniforms
from jaxtail.numerics.special import computed_once, expm1, safe_sqrt


def aligned(family: Any, *arguments: Any) -> tuple[Any, Array, list[Array]]:
    """The family with harmless values for invalid parameters, where it is valid, and the arguments to match."""
    dtype = family._dtype(*arguments)

    def cast(leaf: Any) -> Array:
        return jnp.asarray(leaf, dtype) if jnp.issubdtype(jnp.result_type(leaf), np.floating) else leaf

    family, *arrays = jax.tree.map(cast, family)._with(*(jnp.asarray(argument, dtype) for argument in arguments))
    valid = jnp.asarray(family._jointly_valid())
    for name, allowed in family._ranges.items():
        valid &= allowed.contains(getattr(family, name))
    safe = {name: jnp.where(valid, getattr(family, name), allowed.harmless) for name, allowed in family._ranges.items()}
    return family._replaced(**safe), valid, arrays


def _on_support(family: Any, x: Any, formula: str, outside: Callable[[Any, Array, Any, Any], Array]) -> Array:
    """A family's formula inside the support, and `outside` elsewhere.

    The formula sees an inner point in place of outside ones, since a NaN in an unused branch of `where`
    would still reach the gradient.
    """
    family, valid, (x,) = aligned(family, x)
    low, high = family._support()
    inside = (x > low) & (x < high)
    values = getattr(family, formula)(jnp.where(inside, x, jax.lax.stop_gradient(family._inner_point(x))))
    elsewhere = jnp.where(valid & ~jnp.isnan(x), outside(family, x, low, high), jnp.nan)
    return computed_once(jnp.where(valid & inside, values, elsewhere))


@program
def logpdf(family: Any, x: Any) -> Array:
    def outside(family: Any, x: Array, low: Any, high: Any) -> Array:
        at_low, at_high = family._logpdf_at_ends()
        return jnp.where(x == low, at_low, jnp.where(x == high, at_high, -jnp.inf))

    return _on_support(family, x, "_logpdf", outside)


@program
def logsf(family: Any, x: Any) -> Array:
    def outside(family: Any, x: Array, low: Any, high: Any) -> Array:
        return jnp.where(x < low, 0.0, jnp.where(x >= high, -jnp.inf, family._logsf_at_low()))

    return _on_support(family, x, "_logsf", outside)


@program
def log_odds(family: Any, x: Any) -> Array:
    """log(P(X <= x) / P(X > x)), which is `odds.certain` in size outside the support."""

    def outside(family: Any, x: Array, low: Any, high: Any) -> Array:
        at_low = odds.of_logsf(jnp.asarray(family._logsf_at_low(), x.dtype))
        return jnp.where(x < low, -jnp.inf, jnp.where(x >= high, jnp.inf, at_low))

    return odds.finite(_on_support(family, x, "_log_odds", outside))


def _through(function: Callable[[Array], Array], logarithm: Array) -> Array:
    """function(logarithm), keeping a NaN or +inf out of the derivative."""
    usable = logarithm < jnp.inf
    return jnp.where(usable, function(jnp.where(usable, logarithm, 0)), jax.lax.stop_gradient(logarithm))


@program
def pdf(family: Any, x: Any) -> Array:
    return _through(jnp.exp, logpdf(family, x))


@program
def sf(family: Any, x: Any) -> Array:
    return _through(jnp.exp, logsf(family, x))


@program
def cdf(family: Any, x: Any) -> Array:
    return _through(lambda log_p: 0 - expm1(log_p), logsf(family, x))


@program
def inverse(family: Any, below: Any, above: Any) -> Array:
    """The x with P(X <= x) = below and P(X > x) = above, from whichever is smaller and so more exact."""
    family, valid, (below, above) = aligned(family, below, above)
    inside = (below > 0) & (above > 0)
    from_above = log(jnp.where(inside, above, 0.5))
    from_below = log1p(-jnp.where(inside & (below < 0.75), below, 0.5))
    log_p = jnp.where(above < 0.5, from_above, from_below)
    low, high = family._support()
    end = jnp.where(below == 0, low, jnp.where(above == 0, high, jnp.nan))
    return computed_once(jnp.where(valid, jnp.where(inside, family._inverse_logsf(log_p), end), jnp.nan))


@program
def inverse_log(family: Any, log_p: Array) -> Array:
    """The x with log P(X > x) = log_p, which must be negative and finite."""
    family, _, (log_p,) = aligned(family, log_p)
    return family._inverse_logsf(log_p)


@program
def inverse_odds(family: Any, level: Array) -> Array:
    """The x with these log odds, which must be finite."""
    family, _, (level,) = aligned(family, level)
    return family._inverse_log_odds(level)


@program
def mean(family: Any) -> Array:
    family, valid, _ = aligned(family)
    return jnp.where(valid, family._mean(), jnp.nan)


@program
def variance(family: Any) -> Array:
    family, valid, _ = aligned(family)
    return jnp.where(valid, family._variance(), jnp.nan)


def std(family: Any) -> Array:
    """Two programs, as the variance's can be slow to compile and is then shared."""
    return _root(variance(family))


@program
def _root(square: Array) -> Array:
    return _through(safe_sqrt, square)


@program
def limited_mean(family: Any, limit: Any) -> Array:
    return _on_support(family, limit, "_limited_mean", lambda f, x, low, _: jnp.where(x <= low, x, f._mean()))


@program
def between(family: Any, start: Any, end: Any) -> Array:
    family, valid, (start, end) = aligned(family, start, end)
    low, high = family._support()
    valid &= jnp.isfinite(start) & (start <= end)
    start, end = jnp.where(valid, start, 0), jnp.where(valid, end, 0)
    # Every loss covers the part of the layer below the support.
    certain = jnp.where(start < low, jnp.minimum(end, low) - start, 0)
    start, end = jnp.where(start < low, low, start), jnp.where(end > high, high, end)
    inside, inner = start < end, jax.lax.stop_gradient(family._inner_point(start))
    area = family._layer(jnp.where(inside, start, inner), jnp.where(inside, end, inner))
    return computed_once(jnp.where(valid, certain + jnp.where(inside, area, 0), jnp.nan))


@program(static=("shape",))
def sample(family: Any, key: Array, shape: tuple[int, ...]) -> Array:
    family, valid, (p,) = aligned(family, fine_uniforms(key, (*shape, *family._shape), family._dtype()))
    return jnp.where(valid, family._inverse_logsf(log(p)), jnp.nan)
