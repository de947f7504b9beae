"""The Epanechnikov kernel on [0, 1], and its sums as exact piecewise quadratics."""

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.sorting import count_below, sort_on_device


def mass_inside(v: Array, bandwidth: Array) -> Array:
    """The share of a kernel centred at v that lies in [0, 1]."""
    left, right = jnp.minimum(v / bandwidth, 1), jnp.minimum((1 - v) / bandwidth, 1)
    return (left * (3 - left**2) + right * (3 - right**2)) / 4


def roughness_inside(v: Array, bandwidth: Array) -> Array:
    """The integral of the squared kernel over that part: 3/5 away from the ends."""
    ends = jnp.minimum(v / bandwidth, 1), jnp.minimum((1 - v) / bandwidth, 1)
    return jnp.asarray(sum(9 / 16 * (u - 2 * u**3 / 3 + u**5 / 5) for u in ends))


def quadratic_pieces(points: Array, weights: Array, bandwidth: Array) -> tuple[Array, Array]:
    """Edges, and for each piece the sum of weighted kernels as a quadratic in (v - its edge) / bandwidth.

    The points must ascend. Moments about 0 would cancel by a factor 1 / bandwidth^2, so they are taken about
    the centres of tiles four bandwidths wide. Any window fits in a tile of one of two staggered tilings.
    """
    ends = jnp.stack([0 * bandwidth, bandwidth, 1 - bandwidth, 1 + 0 * bandwidth])
    edges = jnp.clip(jnp.concatenate([points - bandwidth, points + bandwidth, ends]), 0, 1)
    edges = sort_on_device(edges)[0][::-1]
    places, middles = points / bandwidth, lax.stop_gradient((edges[:-1] + edges[1:]) / (2 * bandwidth))
    first, last = count_below(places, middles - 1, inclusive=True), count_below(places, middles + 1)
    centres = 2 * jnp.round(middles / 2)
    staggered = jnp.mod(centres, 4) == 2

    def window_sum(terms: Array) -> Array:
        sums = jnp.pad(prefix_sum(terms), (1, 0))
        return sums[last] - sums[first]

    offsets = [places - shift - 4 * jnp.round((places - shift) / 4) for shift in (2, 0)]
    total = window_sum(weights)
    mean, square = (
        jnp.where(staggered, window_sum(weights * offsets[0] ** power), window_sum(weights * offsets[1] ** power))
        for power in (1, 2)
    )
    start = edges[:-1] / bandwidth - centres
    coefficients = [total * (1 - start**2) + 2 * start * mean - square, 2 * (mean - start * total), -total]
    return edges, 0.75 / bandwidth * jnp.stack(coefficients)
