"""Linear binning and interpolation on an even grid over the unit cube."""

import itertools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array


def nodes(count: int, dtype: np.dtype) -> Array:
    return jnp.asarray(np.linspace(0, 1, count, dtype=dtype))


def cell_of(place: Array, count: int) -> tuple[Array, Array]:
    """The node below a place in [0, 1], and the share of the way to the next."""
    scaled = jnp.clip(place, 0, 1) * (count - 1)
    below = jnp.clip(jnp.floor(scaled), 0, count - 2)
    return below.astype(jnp.int32), scaled - below


def _corners(places: list[Array], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The flat index and the weight of each corner of the places' cells, along a new first axis."""
    places = list(jnp.broadcast_arrays(*places))
    sides = np.array(list(itertools.product((0, 1), repeat=len(places))), np.int32).T
    index, weight = jnp.int32(0), jnp.ones((), places[0].dtype)
    for place, count, side in zip(places, shape, sides.reshape(*sides.shape, *[1] * places[0].ndim), strict=False):
        below, share = cell_of(place[None], count)
        index, weight = index * count + below + side, weight * jnp.where(side, share, 1 - share)
    return index, weight


def binned(places: list[Array], weights: Array, shape: tuple[int, ...]) -> Array:
    index, share = _corners(places, shape)
    return jnp.zeros(math.prod(shape), weights.dtype).at[index].add(weights[None] * share).reshape(shape)


def interpolated(table: Array, places: list[Array]) -> Array:
    """Along the first axes; the others are kept."""
    if not places:
        return table
    (index, share), rest = _corners(places, table.shape), table.shape[len(places) :]
    terms = table.reshape(-1, *rest)[index] * share.reshape(share.shape + (1,) * len(rest))
    return jnp.asarray(sum(jnp.unstack(terms)))


def mixed(table: Array, matrices: list[Array]) -> Array:
    """Each axis multiplied by its matrix, whose rows are the sources."""
    for matrix in matrices:
        table = jnp.tensordot(table, matrix, (0, 0), precision="highest")
    return table
