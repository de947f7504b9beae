"""Signs that the question is ill-posed. Each leaves the estimate standing."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics.prefix import positions
from jaxtail.numerics.special import expm1_ratio
from jaxtail.numerics.status import Status
from jaxtail.tail.automatic.bands import Bands
from jaxtail.tail.automatic.curve import Curve
from jaxtail.tail.automatic.posterior import Posterior
from jaxtail.tail.selection.events import EventSpacings

CONCERNS = (Status.PILE_AT_LIMIT, Status.MANY_TIES, Status.FEW_UNCENSORED, Status.NOT_PARETO_LIKE, Status.TOP_DEPARTS)
# The fit is meant for losses up to this many times rarer than the largest claim, and warns of rarer ones.
FURTHEST = 10
_ENOUGH_UNCENSORED = 50
_TOP_CLAIMS = 100
# A sign counts from so many standard errors.
_CLEAR = 3.0
_Z_OF_95, _THREAT = 1.96, 1.25
# The trend of the local index is taken among about the largest eighth of the claims, and at most so many.
_TREND_PARTS, _TREND_CLAIMS = 8, 300


def concerns(events: EventSpacings, bands: Bands, posterior: Posterior, curve: Curve) -> Array:
    """Whether each of `CONCERNS` holds."""
    top, pile = jnp.minimum(events.count, _TOP_CLAIMS), _has_pile(events)
    tied = 4 * events.distinct[top] < top
    few = events.count + 1 < _ENOUGH_UNCENSORED
    trend = _trend(bands)
    # A pile or coarse rounding looks like a light tail, and is the thing to mend first.
    light = _is_too_light(trend, bands, curve) & ~pile & ~tied
    # A fit that can bend follows a break part of the way, so the claims' own rise counts too.
    departs = (_departure(bands, posterior) > _CLEAR) | (trend.slope > _CLEAR * trend.slope_se)
    return jnp.stack([pile, tied & ~pile, few, light, departs & ~pile & ~tied & ~light])


class _Trend(NamedTuple):
    """A straight line through log(local index) of the large claims. It has the value log(`local_xi`) at `depth`."""

    depth: Array
    local_xi: Array
    slope: Array
    slope_se: Array


def _trend(bands: Bands) -> _Trend:
    window = jnp.minimum(bands.spacings / _TREND_PARTS, _TREND_CLAIMS)
    weights = bands.count / (1 + (bands.centre / window) ** 4)
    shares = weights / weights.sum()
    depth = jnp.sum(shares * bands.depth)
    coefficients = shares * (bands.depth - depth) / jnp.sum(shares * (bands.depth - depth) ** 2)
    return _Trend(
        depth=depth,
        local_xi=jnp.exp(jnp.sum(shares * bands.log_index)),
        slope=jnp.sum(coefficients * bands.log_index),
        slope_se=jnp.sqrt(jnp.sum(coefficients**2 / jnp.maximum(bands.count, 1e-6))),
    )


def _is_too_light(trend: _Trend, bands: Bands, curve: Curve) -> Array:
    """Whether the large claims are clearly lighter than the fit, and so much that it threatens the figures.

    A generalized Pareto tail with the trend's index and slope has their sum for its xi. It is a threat if, at the
    furthest depth that the fit is meant for, the fit lies a quarter above it, or the fit's whole interval does.
    """
    xi = trend.local_xi + trend.slope
    is_falling = trend.slope < -_CLEAR * trend.slope_se
    is_lighter = is_falling & (xi + _Z_OF_95 * trend.slope_se < curve.local_xi[-1])

    furthest = bands.top_depth + math.log(FURTHEST)
    span = furthest - trend.depth
    rise = jnp.log1p(trend.local_xi * span * expm1_ratio(xi * span))
    margin, _ = curve.log_margins(furthest, jnp.asarray(_Z_OF_95, xi.dtype))
    overshoot = curve.pieces._height_at(furthest) - curve.pieces._height_at(trend.depth) - rise
    return is_lighter & (overshoot > jnp.minimum(margin, math.log(_THREAT)))


def _departure(bands: Bands, posterior: Posterior) -> Array:
    """The largest z-score of the residuals of the bands above any rank."""
    residuals = bands.log_index - posterior.mean[: len(bands.count)]
    total, count = lax.cumsum(jnp.stack([bands.count * residuals, bands.count], 1), reverse=True).T
    # The residual of a few claims is too skewed for a z-score, and the body is not the fit's concern.
    is_checked = (count > 10) & (bands.centre <= _TOP_CLAIMS)
    return jnp.max(jnp.where(is_checked, jnp.abs(total) * lax.rsqrt(jnp.maximum(count, 1)), 0))


def _has_pile(events: EventSpacings) -> Array:
    """Whether one of the largest values is shared by half as many claims as exceed it, and not through rounding."""
    groups = jnp.minimum(positions(_TOP_CLAIMS), events.distinct[-1] + 1)
    ends = jnp.minimum(events.end_of_ties(groups), events.count + 1)
    sizes = ends[1:] - ends[:-1]
    above, size, next_size = ends[:-2], sizes[:-1], sizes[1:]
    large = (size >= jnp.where(above == 0, 3, 5)) & (2 * size >= above)
    return jnp.any(large & (next_size > 0) & (size >= 3 * next_size))
