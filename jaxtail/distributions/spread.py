"""Second moments of any distribution, from its layers.

E[(X - low)+^2] is twice the integral of the stop-loss premium, which is smooth enough even where X has atoms.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions import evaluation, numerical, odds
from jaxtail.numerics.quadrature import gauss_mean

_PANELS, _NODES = 64, 6


def _integral(function: Callable[[Array], Array], points: Array) -> Array:
    """Over panels between ascending points. One that spans a large ratio is integrated over log x."""
    left, right = points[:-1], points[1:]
    wide = (left > 0) & (right > 1.2 * left)
    span = jnp.log(jnp.where(wide, right, 1) / jnp.where(wide, left, 1))

    def integrand(t: Array) -> Array:
        x = jnp.where(wide[None], left[None] * jnp.exp(t * span[None]), left[None] + t * (right - left)[None])
        return function(x) * jnp.where(wide[None], x * span[None], (right - left)[None])

    return gauss_mean(integrand, left, _NODES).sum(0)


def _points(family: Any, first: Array, last: Array, low: Array, high: Array) -> Array:
    """From `low` to `high`, at log odds from `first` to `last` that lie closest where the probability does."""
    steps = np.linspace(0, 1, _PANELS + 1, dtype=low.dtype)[1:-1].reshape(-1, *[1] * low.ndim)
    centre = jnp.clip(0, first, last)
    turns = jnp.arcsinh((first - centre) / 2)[None] * (1 - steps) + jnp.arcsinh((last - centre) / 2)[None] * steps
    inner = jnp.clip(evaluation.inverse_odds(family, centre[None] + 2 * jnp.sinh(turns)), low[None], high[None])
    return jnp.concatenate([low[None], lax.stop_gradient(inner), high[None]])


def upper_square(family: Any, low: Array, high: Array) -> Array:
    """E[max(min(X, high) - low, 0)^2], which may be inf; NaN if it lies too far out for the precision."""
    first, last = lax.stop_gradient(evaluation.log_odds(family, jnp.stack([low, high])))
    reached, unlimited = first < 0.6 * jnp.finfo(low.dtype).maxexp, high == jnp.inf
    first = jnp.where(reached, jnp.maximum(first, np.log(jnp.finfo(low.dtype).eps)), 0)
    start = jnp.maximum(first, 0)
    depth, error, infinite = numerical.far_tail(numerical.curve_of(family)._replace(has_mean=None), start, power=2)
    last = jnp.where(
        unlimited,
        start + jnp.where(infinite, 8, depth),
        jnp.clip(last, first, start + 0.6 * jnp.finfo(low.dtype).maxexp),
    )
    before, point = evaluation.inverse_odds(family, jnp.stack([last - numerical.BASELINE, last]))
    top = jnp.where(unlimited, jnp.maximum(point, low), high)
    end = jnp.where(unlimited & infinite, top, high)
    total = 2 * _integral(
        lambda x: family._between(x, jnp.maximum(x, end[None, None])), _points(family, first, last, low, top)
    )
    xi = jnp.where(unlimited & (error < jnp.inf), numerical.local_xi(before, point), 0)
    rest = jnp.where(unlimited & ~infinite, 2 * family._between(top, end) * top * xi / jnp.maximum(1 - 2 * xi, 1e-9), 0)
    unsure = unlimited & ((error == jnp.inf) | (rest * error > numerical.TOLERANCE * total))
    return jnp.where(unlimited & infinite, jnp.inf, jnp.where(unsure, jnp.nan, total + rest))


def variance(family: Any) -> Array:
    mean = family.mean()
    centre = jnp.where(jnp.isfinite(mean), mean, lax.stop_gradient(family._inner_point(mean)))
    first, last = jnp.full_like(centre, np.log(jnp.finfo(centre.dtype).eps)), evaluation.log_odds(family, centre)
    lowest = jnp.minimum(lax.stop_gradient(evaluation.inverse_odds(family, first)), centre)
    points = _points(family, first, jnp.clip(lax.stop_gradient(odds.finite(last)), first, 700), lowest, centre)
    total = upper_square(family, centre, jnp.full_like(centre, jnp.inf)) + 2 * _integral(
        lambda x: x - family.limited_mean(x), points
    )
    return jnp.where(jnp.isfinite(mean), total, jnp.abs(lax.stop_gradient(mean)))
