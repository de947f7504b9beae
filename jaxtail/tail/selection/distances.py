"""Rules that choose the k at which the fitted Pareto tail lies closest to the claims.

Both are exact up to 2,500 spacings. Beyond that, candidates and points of comparison are 0.5% apart.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.batching import map_in_chunks
from jaxtail.tail.selection.events import EventSpacings
from jaxtail.tail.selection.ladder import ladder

_EXACT_TO, _CHUNK = 2500, 32
_TAIL_SHARE = 0.15


def kolmogorov_smirnov(events: EventSpacings) -> Array:
    """Clauset, Shalizi and Newman (2009): minimise the largest gap between the cdfs of the k largest claims."""
    ranks = jnp.asarray(ladder(len(events.spacings), _EXACT_TO))
    logs, hill, rank = _narrow(events.log_values, events.hill, ranks)
    claims = logs[ranks - 1]

    def distance(k: Array) -> Array:
        expected = jnp.exp((logs[k] - claims) / hill[k - 1]) * k.astype(rank.dtype)
        return jnp.max(jnp.where(ranks <= k, jnp.abs(expected - rank + 0.5) + 0.5, 0)) / k.astype(rank.dtype)

    return _closest(map_in_chunks(distance, ranks, _CHUNK), ranks, events, events.count)


def quantile_distance(events: EventSpacings) -> Array:
    """Danielsson, Ergun, de Haan and de Vries (2016): the same for the quantiles of the largest 15%.

    The distance is the largest |Z_j+1 - Z_k+1 (k / j)^H_k| over j up to 0.15 n.
    """
    depth = max(int(_TAIL_SHARE * (len(events.spacings) + 1)) + 1, 2)
    ranks, top = jnp.asarray(ladder(depth, _EXACT_TO)), dataclasses.replace(events, spacings=events.spacings[:depth])
    logs, hill, log_rank = _narrow(top.log_values, top.hill, jnp.log(ranks))
    last, claims = jnp.maximum((3 * (events.count + 1)) // 20, 2), jnp.exp(logs[ranks])

    def distance(k: Array) -> Array:
        fitted = jnp.exp(logs[k] + hill[k - 1] * (jnp.log(k.astype(logs.dtype)) - log_rank))
        return jnp.max(jnp.where(ranks <= last, jnp.abs(claims - fitted), 0))

    return _closest(map_in_chunks(distance, ranks, _CHUNK), ranks, events, last)


def _narrow(*columns: Array) -> list[Array]:
    """float32 has the digits to rank the candidates, and its exp is several times faster."""
    return [column.astype(jnp.float32) for column in columns]


def _closest(distances: Array, ranks: Array, events: EventSpacings, last: Array) -> Array:
    candidates = (ranks >= 2) & (ranks <= last) & (events.distinct[ranks] > 0)
    return ranks[jnp.argmin(jnp.where(candidates, distances, jnp.inf))]
