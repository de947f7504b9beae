"""The coarse scan that both solvers use to find the highest interior maximum.

The likelihood is unbounded for xi < -1 and may have several local maxima, so no local search can be trusted.
Nodes run along the first axis.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.tail.gpd.likelihood import OFF_ZERO, Frame

_EVEN_NODES = 42
GRID_NODES = _EVEN_NODES + 6


def largest_stretch(dtype: jnp.dtype) -> float:
    """Past this, exp(s) leaves too little room before overflow."""
    return 0.69 * jnp.finfo(dtype).maxexp - 12


def grid(frame: Frame, nearest: Array, count: Array, foci: Array, zoom: Array | int) -> Array:
    """Evenly spaced s around every stationary point, with three nodes `zoom` times closer at each of two foci.

    A stationary point needs theta * (smallest excess) < xi < s, which bounds s from above; `nearest` is the
    point with that excess. Below -2 log(count) the term of the largest claim outweighs any change in the others.
    """
    spread = jnp.log(frame.width) - jnp.log(nearest - frame.base)
    high = jnp.minimum(spread + jnp.log(spread + 4) + 1, largest_stretch(spread.dtype))
    low = -2 * jnp.log(count.astype(spread.dtype)) - 4
    spacing = (high - low) / (_EVEN_NODES - 1)
    places = jnp.round(jnp.clip((foci - low[None]) / spacing[None], 1, _EVEN_NODES - 2) * zoom).astype(jnp.int32)

    def column(entries: np.ndarray) -> np.ndarray:
        return entries.astype(np.int32).reshape(-1, *[1] * low.ndim)

    # Places count in thirds of a close step. The two sets lie one to either side, so that no two nodes coincide.
    close = [3 * places[own, None] + column(3 * np.arange(-1, 2) + side) for own, side in enumerate((-1, 1))]
    even = jnp.broadcast_to(3 * zoom * column(np.arange(_EVEN_NODES)), (_EVEN_NODES, *low.shape))
    thirds = jnp.sort(jnp.concatenate([even, *close]), axis=0, stable=False)
    nodes = low[None] + (spacing / (3 * zoom))[None] * thirds.astype(low.dtype)
    return jnp.where(jnp.abs(nodes) < OFF_ZERO, OFF_ZERO, nodes)


def falls(score: Array) -> Array:
    """The cells in which the likelihood has a maximum."""
    return (score[:-1] > 0) & (score[1:] <= 0)


def peak_heights(nodes: Array, height: Array, score: Array) -> tuple[Array, Array]:
    """The height of the maximum in each cell, -inf where there is none; and a bound on its error."""
    falling, left, right = falls(score), score[:-1], score[1:]
    rise = jnp.diff(nodes, axis=0) * jnp.minimum(left, -right) ** 2 / (2 * (left - right))
    flatter_end = jnp.where(left < -right, height[:-1], height[1:])
    return jnp.where(falling, flatter_end + rise, -jnp.inf), jnp.where(falling, rise, 0)


def grazes(nodes: Array, score: Array) -> tuple[Array, Array]:
    """The inner nodes near which a negative score may poke above zero unseen, and where a parabola peaks."""
    widths, middle = jnp.diff(nodes, axis=0), score[1:-1]
    slopes = jnp.diff(score, axis=0) / widths
    before, after = slopes[:-1], slopes[1:]
    bend = (before - after) / (widths[:-1] + widths[1:])
    possible_rise = bend * jnp.maximum(widths[:-1], widths[1:]) ** 2
    grazing = (middle <= 0) & (before > 0) & (after <= 0) & (middle + possible_rise > 0)
    return grazing, nodes[1:-1] + (before / bend - widths[:-1]) / 2
