"""The intervals of a fitted tail, for xi and for its quantiles. A failed fit gives NaN, and a gradient of zero."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.tail import share_of_tail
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


@program
def isf_interval(estimate: Estimate, cut: Cut, p: Any, level: Any) -> tuple[Array, Array]:
    estimate, cut, p = broadcast_tree((estimate, cut, jnp.asarray(p, estimate.xi.dtype)))
    usable = (estimate.status == 0) & share_of_tail(p, cut.mass)[0]
    estimate, cut, p = harmless_where(~usable, (estimate, cut, p))
    share = share_of_tail(p, cut.mass)[1]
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
