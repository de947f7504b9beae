"""Probabilities, quantiles and intervals from a fitted tail. A failed fit gives NaN, and a gradient of zero."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.batching import broadcast_tree
from jaxtail.numerics.compiling import program
from jaxtail.numerics.special import critical_value, safe_sqrt
from jaxtail.tail.cut import Cut
from jaxtail.tail.estimate import Estimate, harmless_where
from jaxtail.tail.shapes import TailShape


@program
def alpha_of(xi: Array) -> Array:
    return jnp.where(jnp.isnan(xi), jnp.nan, 1 / jnp.where(jnp.isnan(xi), 1, xi))


@program
def hill_se(xi: Array, uncensored: Array) -> Array:
    return xi / jnp.sqrt(jnp.maximum(uncensored, 1).astype(xi.dtype))


@program
def interval(centre: Array, se: Array, level: Any) -> tuple[Array, Array]:
    centre, se, z = jnp.broadcast_arrays(centre, se, critical_value(level, centre.dtype))
    half_width = jnp.where(jnp.isnan(se), jnp.nan, z * jnp.where(jnp.isnan(se), 0, se))
    return centre - half_width, centre + half_width


def _aligned(estimate: Estimate, cut: Cut, argument: Any) -> tuple[Estimate, Cut, Array]:
    return broadcast_tree((estimate, cut, jnp.asarray(argument, estimate.xi.dtype)))


@program
def sf(estimate: Estimate, cut: Cut, x: Any) -> Array:
    estimate, cut, x = _aligned(estimate, cut, x)
    usable = (estimate.status == 0) & (x >= cut.threshold)
    estimate, cut, x = harmless_where(~usable, (estimate, cut, x))
    return jnp.where(usable, cut.mass * estimate.shape.above(cut.threshold, estimate.xi).sf(x), jnp.nan)


@program(static=("method",))
def in_logs(method: str, estimate: Estimate, cut: Cut, x: Any) -> Array:
    """The tail's `logsf` or `logpdf`, among all losses."""
    estimate, cut, x = _aligned(estimate, cut, x)
    usable = (estimate.status == 0) & (x >= cut.threshold)
    estimate, cut, x = harmless_where(~usable, (estimate, cut, x))
    within = getattr(estimate.shape.above(cut.threshold, estimate.xi), method)(x)
    return jnp.where(usable, jnp.log(cut.mass) + within, jnp.nan)


@program
def exp_of(logarithm: Array) -> Array:
    return jnp.where(jnp.isnan(logarithm), jnp.nan, jnp.exp(jnp.where(jnp.isnan(logarithm), 0, logarithm)))


def _conditional(estimate: Estimate, cut: Cut, p: Any) -> tuple[Array, Estimate, Cut, Array]:
    """Where p lies in the tail, the fit made harmless elsewhere, and p / mass."""
    estimate, cut, p = _aligned(estimate, cut, p)
    # The slack admits q = 1 - k/n, whose complement differs from k/n by rounding.
    usable = (estimate.status == 0) & (p >= 0) & (p <= cut.mass * (1 + 1e-6) + 1e-15)
    estimate, cut, p = harmless_where(~usable, (estimate, cut, p))
    return usable, estimate, cut, jnp.minimum(p / cut.mass, 1 - jnp.finfo(p.dtype).epsneg)


@program
def isf(estimate: Estimate, cut: Cut, p: Any) -> Array:
    usable, estimate, cut, share = _conditional(estimate, cut, p)
    return jnp.where(usable, estimate.shape.above(cut.threshold, estimate.xi).isf(share), jnp.nan)


@program
def isf_interval(estimate: Estimate, cut: Cut, p: Any, level: Any) -> tuple[Array, Array]:
    usable, estimate, cut, share = _conditional(estimate, cut, p)
    origin = estimate.shape.origin(cut.threshold)

    def log_distance(xi: Array, shape: TailShape, share: Array) -> Array:
        return jnp.log(shape.above(cut.threshold, xi).isf(share) - origin)

    point = (estimate.xi, estimate.shape, share)
    centre, derivative = jax.linearize(log_distance, *point)
    zero, still, _ = jax.tree.map(jnp.zeros_like, point)
    with_xi, *on_their_own = estimate.shape_errors or (still,)
    errors = [
        (estimate.se, with_xi, zero),
        (zero, still, share * cut.mass_se / cut.mass),
        *((zero, error, zero) for error in on_their_own),
    ]
    se = safe_sqrt(sum((derivative(*error) ** 2 for error in errors), zero))
    low, high = interval(centre, jnp.where(jnp.isinf(centre), 0, se), level)
    usable, origin, low, high = jnp.broadcast_arrays(usable, origin, low, high)
    return jnp.where(usable, origin + jnp.exp(low), jnp.nan), jnp.where(usable, origin + jnp.exp(high), jnp.nan)


@program
def between(estimate: Estimate, cut: Cut, low: Any, high: Any) -> Array:
    low, high = (jnp.asarray(x, estimate.xi.dtype) for x in (low, high))
    estimate, cut, low, high = broadcast_tree((estimate, cut, low, high))
    usable = (estimate.status == 0) & (low >= cut.threshold) & (low < jnp.inf) & (high >= low)
    estimate, cut, low, high = harmless_where(~usable, (estimate, cut, low, high))
    area = estimate.shape.above(cut.threshold, estimate.xi)._between(low, high)
    return jnp.where(usable, jnp.where(area < jnp.inf, cut.mass * jnp.where(area < jnp.inf, area, 0), area), jnp.nan)
