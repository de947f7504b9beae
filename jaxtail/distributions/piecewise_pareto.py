"""A tail that is Pareto in pieces."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.logs import log_ratio
from jaxtail.numerics.prefix import short_sums
from jaxtail.numerics.special import expm1_ratio


class PiecewisePareto(Distribution):
    """Piece i starts where -log P(X > x) = depth[i], and has the index local_xi[i]. The last has no end.

    `depth` rises from 0, where x = scale. Pieces may be empty.
    """

    depth: Any
    local_xi: Any
    scale: Any
    _ranges: ClassVar = {}

    @property
    def _height(self) -> Array:
        """log(x / scale) where each piece starts."""
        return jnp.pad(short_sums(jnp.diff(self.depth) * self.local_xi[:-1]), (1, 0))

    def _support(self) -> tuple[Any, Any]:
        return self.scale, jnp.inf

    def _locate(self, x: Array) -> tuple[Array, Array]:
        """The piece of each point, and log(x / scale)."""
        height = log_ratio(x, self.scale)
        return _piece(self._height, height), height

    def _logsf_in(self, piece: Array, height: Array) -> Array:
        return -self.depth[piece] - (height - self._height[piece]) / self.local_xi[piece]

    def _logsf(self, x: Array) -> Array:
        return self._logsf_in(*self._locate(x))

    def _logpdf(self, x: Array) -> Array:
        piece, height = self._locate(x)
        return self._logsf_in(piece, height) - jnp.log(self.local_xi[piece]) - jnp.log(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return self._logpdf(self.scale), -jnp.inf

    def _inverse_logsf(self, log_p: Array) -> Array:
        piece = _piece(self.depth, -log_p)
        return self.scale * jnp.exp(self._height[piece] - (log_p + self.depth[piece]) * self.local_xi[piece])

    def _area(self, piece: Array, height: Array, span: Array) -> Array:
        """The integral of `sf` over a span of log(x) inside one piece, in units of the scale."""
        # Only a layer with an infinite cost reaches the cap.
        cap = np.log(jnp.finfo(height.dtype).max) / 2
        start, growth = height + self._logsf_in(piece, height), (1 - 1 / self.local_xi[piece]) * span
        return jnp.exp(jnp.minimum(start, cap)) * span * expm1_ratio(jnp.minimum(growth, cap))

    def _layer(self, low: Array, high: Array) -> Array:
        heights, pieces, limited = self._height, jnp.arange(len(self.depth)), high < jnp.inf
        (first, bottom), (last, top) = self._locate(low), self._locate(jnp.where(limited, high, low))
        last, top = jnp.where(limited, last, pieces[-1]), jnp.where(limited, top, jnp.maximum(heights[-1], bottom))
        whole = self._area(pieces, heights, jnp.pad(jnp.diff(heights), (0, 1)))
        # Sums from each piece on, since differences of running sums would lose the far tail.
        after = jnp.cumsum(jnp.where(pieces[None] > pieces[:, None], whole[None], 0), 1)
        several = last > first
        width = jnp.where(limited, log_ratio(jnp.where(limited, high, low), low), 0)
        first_span = jnp.where(several, heights[jnp.minimum(first + 1, last)] - bottom, width)
        rest = after[first, last - 1] + self._area(last, heights[last], top - heights[last])
        area = self._area(first, bottom, first_span) + jnp.where(several, rest, 0)
        xi = jnp.where(self.local_xi[-1] < 1, self.local_xi[-1], 0.5)
        beyond = jnp.exp(jnp.where(self.local_xi[-1] < 1, top + self._logsf_in(last, top), 0)) * xi / (1 - xi)
        finite = self.scale * (area + jnp.where(limited, 0, beyond))
        return jnp.where(limited | (self.local_xi[-1] < 1), finite, jnp.inf)


def _piece(starts: Array, points: Array) -> Array:
    return jnp.maximum(jnp.searchsorted(starts, points, side="right") - 1, 0)
