"""A base distribution times a tabulated factor."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.warped import Warped


class Gridded(Warped):
    """The factor is linear between evenly spaced values of the base's survival probability."""

    _heights: Any

    def _factor(self, piece: Array, v: Array) -> Array:
        share = (v - self._edges[piece]) * (len(self._heights) - 1)
        return self._heights[piece] * (1 - share) + self._heights[piece + 1] * share

    def _mass_within(self, piece: Array, width: Array) -> Array:
        return width * self._factor(piece, self._edges[piece] + width / 2)


def gridded(base: Distribution, heights: Array, status: Array) -> Gridded:
    edges = jnp.asarray(np.linspace(0, 1, len(heights), dtype=heights.dtype))
    return Gridded(base, status, edges, None, None, jnp.where(status == 0, heights, 1))._tabulated()
