"""The claims as a few dozen local estimates of xi, from the body of the distribution up to the largest claim."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.records import record
from jaxtail.numerics.special import polynomial
from jaxtail.tail.selection.events import EventSpacings

# Edges are evenly spaced in the logit of the rank's share. The lowest 8% of the claims say nothing of the tail.
_LOWEST_LOGIT, _LOGIT_STEP = 2.4, 0.3
# Edges are multiples of this, as the logarithm of a shorter sum is far from normal.
_SMALLEST_BIN = 4
# Empty bins carry the curve beyond the data: their edges' distances from the largest claim, in log probability.
_BEYOND = (0.75, 1.5, 2.5, 4.0, 6.0, 9.0, 14.0, 22.0)
_AT_INFINITY = -4000.0
# The bias of the logarithm of a mean of so many exponentials, as a series in one over their number.
_LOG_BIAS = [0, 1 / 2, 1 / 12, 0, -1 / 120]
# The standard deviation, in ranks, of the window over which `linearised` takes its local mean.
_WINDOW = 8


@record
class Bins:
    """Bin b runs from edge b up to edge b + 1. The last bin has no upper edge, and stands for the limit.

    Attributes:
        rank: The spacings above each edge.
        edge: log P(X > x) at each edge, given that X is positive.
        centre: The same at the middle of each bin.
        unit: Hill's estimate from all bins.
        level: An unbiased estimate of log(local index / unit) in each bin.
        precision: One over its variance; 0 in an empty bin.
        claims: How many claims are positive, censored ones included.
    """

    rank: Array
    edge: Array
    centre: Array
    unit: Array
    level: Array
    precision: Array
    claims: Array


def bin_spacings(events: EventSpacings) -> Bins:
    """Padding the claims with `where=` only adds empty bins."""
    dtype = events.spacings.dtype
    steps = np.arange(math.ceil((_LOWEST_LOGIT + math.log(len(events.spacings))) / _LOGIT_STEP) + 1)
    shares = np.pad(1 / (1 + np.exp(_LOGIT_STEP * steps - _LOWEST_LOGIT)), (0, len(_BEYOND))).astype(dtype)
    rank = _SMALLEST_BIN * jnp.round(events.count.astype(dtype) * shares / _SMALLEST_BIN).astype(jnp.int32)
    # Ties at the smallest claim have no spacing below them to share.
    rank = jnp.minimum(rank, events.end_of_ties(events.distinct[-1]))
    total = _exposure_above(events, rank)
    count, sums = (jnp.pad(column[:-1] - column[1:], (0, 1)) for column in (rank.astype(dtype), total))
    filled = (count > 0) & (sums > 0)
    unit = jnp.where(total[0] > 0, total[0], 1) / jnp.maximum(rank[0], 1).astype(dtype)
    count, sums = jnp.where(filled, count, 1), jnp.where(filled, sums, unit)
    # The mean and variance of the logarithm of a gamma variable: the digamma and trigamma series.
    level = jnp.log(sums / count / unit) + polynomial(_LOG_BIAS, 1 / count)
    precision = jnp.where(filled, 1 / polynomial([0, 1, 1 / 2, 1 / 6, 0, -1 / 30], 1 / count), 0)
    edge = events.log_sf[rank] - np.pad(_BEYOND, (len(steps), 0)).astype(dtype)
    centre = jnp.pad(jnp.logaddexp(edge[:-1], edge[1:]) - math.log(2), (0, 1), constant_values=_AT_INFINITY)
    return Bins(rank, edge, centre, unit, level, precision, jnp.maximum(events.claims, 2).astype(dtype))


def linearised(bins: Bins) -> Bins:
    """The same bins, with the logarithm replaced by its tangent at the mean of the spacings nearby.

    The logarithm of a small bin wastes information, and rounded claims pull it down. The tangent does neither.
    """
    rank = bins.rank.astype(bins.level.dtype)
    count = jnp.where(bins.precision > 0, rank - jnp.pad(rank[1:], (0, 1)), 0)
    mean, middle = jnp.exp(bins.level - polynomial(_LOG_BIAS, 1 / jnp.maximum(count, 1))), rank - count / 2
    near = jnp.exp(-(((middle[:, None] - middle[None]) / _WINDOW) ** 2) / 2)
    weights = jnp.stack([near, near * mean[None], near**2]) * count[None, None]
    total, weighted, squares = jnp.where(count[None] > 0, weights.sum(-1), 1)
    local = weighted / total
    level = jnp.log(local) + squares / total**2 / 2 + mean / local - 1
    return dataclasses.replace(bins, level=jnp.where(count > 0, level, 0), precision=count)


def _exposure_above(events: EventSpacings, rank: Array) -> Array:
    """The sum of the first `rank` spacings. Tied claims share the spacing below them evenly."""
    total, groups = jnp.pad(prefix_sum(events.spacings), (1, 0)), events.distinct[rank]
    start, end = events.end_of_ties(groups), events.end_of_ties(jnp.minimum(groups + 1, events.distinct[-1]))
    share = (rank - start).astype(total.dtype) / jnp.maximum(end - start, 1).astype(total.dtype)
    return total[start] + share * (total[end] - total[start])
