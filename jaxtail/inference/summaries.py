"""Summaries of replicates along the first axis. NaN marks a failed replicate; inf is a value like any other."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.numerics.checks import as_floats, as_level, float_dtype
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.sorting import sort_on_device
from jaxtail.numerics.special import safe_sqrt


@program
def standard_error(replicates: Array) -> Array:
    """The standard deviation; NaN with fewer than two replicates to go by."""
    replicates = replicates.astype(float_dtype(replicates))
    finite, count = jnp.isfinite(replicates), jnp.sum(~jnp.isnan(replicates), axis=0).astype(replicates.dtype)
    # Working in units of the largest keeps the squares of large losses inside float32.
    values = jnp.where(finite, replicates, 0)
    unit = jax.lax.stop_gradient(jnp.max(jnp.abs(values), axis=0))
    values /= jnp.where(unit > 0, unit, 1)[None]
    deviations = jnp.where(finite, values - (values.sum(0) / jnp.maximum(count, 1))[None], 0)
    se = unit * safe_sqrt(jnp.sum(deviations**2, axis=0) / jnp.maximum(count - 1, 1))
    return jnp.where(count < 2, jnp.nan, jnp.where(jnp.any(jnp.isinf(replicates), axis=0), jnp.inf, se))


@program
def percentile_interval(replicates: Array, level: Any) -> Array:
    """The two equal-tailed quantiles, stacked, with NumPy's default interpolation."""
    replicates = replicates.astype(float_dtype(replicates))
    shares = jnp.stack([(1 + level) / 2, (1 - level) / 2]).astype(replicates.dtype)

    def ends(column: Array) -> Array:
        count = jnp.sum(~jnp.isnan(column)).astype(column.dtype)
        descending, _ = sort_on_device(jnp.where(jnp.isnan(column), -jnp.inf, column))
        place = shares * (count - 1)
        upper, lower = (descending[rounded(place).astype(jnp.int32)] for rounded in (jnp.floor, jnp.ceil))
        finite = jnp.isfinite(upper) & jnp.isfinite(lower)
        between = upper + (place - jnp.floor(place)) * jnp.where(finite, lower - upper, 0)
        return jnp.where((count < 2) | jnp.isnan(place), jnp.nan, jnp.where(finite, between, upper + lower))

    flat = replicates.reshape(len(replicates), -1)
    return jax.vmap(ends, in_axes=1, out_axes=1)(flat).reshape(2, *replicates.shape[1:])


@public
def hpd(draws: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
    """The shortest interval that holds a share `level` of the draws, which run along the first axis.

    For a posterior with one mode this is its highest-density interval. A NaN among the draws gives NaN.

    >>> [float(end) for end in hpd([0.0, 5.0, 6.0, 7.0, 20.0], level=0.6)]
    [5.0, 7.0]
    """
    values, level = as_floats(draws, "draws"), as_level(level)
    if np.ndim(values) == 0 or len(values) < 2:
        raise ValueError("draws must hold at least 2 draws along its first axis")
    if np.ndim(level):
        raise ValueError("level must be one number; use jax.vmap for several")
    return _shortest(values, level)


@program
def _shortest(draws: Array, level: Any) -> tuple[Array, Array]:
    count = len(draws)
    # The slack keeps a product such as 0.95 * 4000 from rounding up.
    span = jnp.ceil(level * count * (1 - 4 * jnp.finfo(draws.dtype).eps)).astype(jnp.int32) - 1

    def ends(column: Array) -> Array:
        known = ~jnp.any(jnp.isnan(column)) & ~jnp.isnan(level)
        highs, _ = sort_on_device(jnp.where(known, column, 0))
        lows = jnp.roll(highs, -span)
        widths = jnp.where(highs == lows, 0, highs - lows)
        best = jnp.argmin(jnp.where(jnp.arange(count) < count - span, widths, jnp.inf))
        return jnp.where(known, jnp.stack([lows[best], highs[best]]), jnp.nan)

    low, high = jax.vmap(ends, in_axes=1, out_axes=1)(draws.reshape(count, -1)).reshape(2, *draws.shape[1:])
    return low, high
