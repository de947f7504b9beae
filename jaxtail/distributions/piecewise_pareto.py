"""A tail that is Pareto in pieces."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.logs import log_ratio
from jaxtail.numerics.sorting import piece_of
from jaxtail.numerics.special import expm1_ratio


class PiecewisePareto(Distribution):
    """Piece i starts where -log P(X > x) = depth[i], and has the index local_xi[i]. The last has no end.

    `depth` rises from x = scale on, where it is 0 if all losses are larger. Pieces may be empty.
    """

    depth: Any
    local_xi: Any
    scale: Any
    _ranges: ClassVar = {}

    @property
    def xi(self) -> Any:
        """That of the last piece."""
        return self.local_xi[..., -1]

    @property
    def _height(self) -> Array:
        """log(x / scale) where each piece starts."""
        return jnp.pad(lax.cumsum(jnp.diff(self.depth) * self.local_xi[:-1]), (1, 0))

    def _height_at(self, depth: Array) -> Array:
        """log(x / scale) where -log P(X > x) = depth, and 0 before the first piece."""
        piece = piece_of(self.depth, depth)
        return self._height[piece] + _beyond(self.depth[piece], depth) * self.local_xi[piece]

    def _depth_at(self, height: Array) -> Array:
        """The inverse of `_height_at`."""
        starts = self._height
        piece = piece_of(starts, height)
        return self.depth[piece] + _beyond(starts[piece], height) / self.local_xi[piece]

    def _support(self) -> tuple[Any, Any]:
        return self.scale, jnp.inf

    def _inner_point(self, like: Array) -> Any:
        return 2 * self.scale

    def _logsf(self, x: Array) -> Array:
        return -self._depth_at(log_ratio(x, self.scale))

    def _logpdf(self, x: Array) -> Array:
        piece = piece_of(self._height, log_ratio(x, self.scale))
        return self._logsf(x) - jnp.log(self.local_xi[piece]) - jnp.log(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return self._logpdf(self.scale), -jnp.inf

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self.scale * jnp.exp(self._height_at(-log_p))

    def _layer(self, low: Array, high: Array) -> Array:
        """The sum over the pieces of the part of each that lies in the layer."""
        is_limited, heights = high < jnp.inf, self._height
        bottom = log_ratio(low, self.scale)
        # Without a top, the sum stops where the last piece starts, and the rest has a closed form.
        width = log_ratio(jnp.where(is_limited, high, low), low)
        width = jnp.where(is_limited, width, jnp.maximum(heights[-1] - bottom, 0))

        def along_pieces(column: Array) -> Array:
            return column.reshape((1,) * low.ndim + (-1,))

        # Measured from the bottom of the layer, a narrow one keeps its digits.
        edges = along_pieces(jnp.append(heights, jnp.inf)) - bottom[..., None]
        inside = jnp.where(edges > width[..., None], width[..., None], jnp.where(edges > 0, edges, 0))
        first, spans = inside[..., :-1], jnp.diff(inside)
        alphas = along_pieces(1 / self.local_xi)
        log_sf = -along_pieces(self.depth) - jnp.maximum(first - edges[..., :-1], 0) * alphas

        # Only a layer with an infinite cost reaches the cap.
        cap = np.log(jnp.finfo(low.dtype).max) / 2
        x_times_sf = jnp.exp(jnp.minimum(bottom[..., None] + first + log_sf, cap))
        area = jnp.sum(x_times_sf * spans * expm1_ratio(jnp.minimum((1 - alphas) * spans, cap)), -1)

        has_mean = self.local_xi[-1] < 1
        far_xi = jnp.where(has_mean, self.local_xi[-1], 0.5)
        beyond = jnp.where(is_limited, 0, x_times_sf[..., -1] * far_xi / (1 - far_xi))
        return jnp.where(is_limited | has_mean, self.scale * (area + beyond), jnp.inf)


def _beyond(start: Array, point: Array) -> Array:
    """max(point - start, 0). `jnp.maximum` would halve the gradient of a point that lies exactly at the start."""
    return jnp.where(point < start, 0, point - start)
