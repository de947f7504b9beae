"""The distribution of a year's total, as a table."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.logs import log_or_minus_inf
from jaxtail.numerics.prefix import suffix_sum
from jaxtail.numerics.special import expm1_ratio
from jaxtail.numerics.status import HasStatus


class AnnualLoss(Distribution, HasStatus):
    """The result of `jt.compound_poisson`. It has atoms at 0 and at whole numbers of exhausted layers.

    Attributes:
        resolved_to: The smallest P(total > x) that was computed. Past it the tail is a fitted power law: right for
            heavy tails, and too heavy for light ones.
        status: Unless it is OK, every value is NaN.
    """

    resolved_to: Any
    status: Any
    _points: Any
    _survival: Any
    _alpha: Any
    _expected: Any
    _excess: Any
    _smoothed: Any = 0.0
    _lines: Any = ()
    _ranges: ClassVar = {}

    def _jointly_valid(self) -> Any:
        return self.status == 0

    def _inner_point(self, like: Array) -> Any:
        return self._points[-1] / 2

    def _segment(self, x: Array) -> tuple[Array, Array, Array]:
        """The segment of the table that holds x, the interpolated P(total > x), and the density."""
        # The slack lets 0.3 meet the atom at 3 * 0.1.
        place = jnp.searchsorted(self._points, x * (1 + 4 * jnp.finfo(x.dtype).eps), side="right")
        index = jnp.clip(place - 1, 0, len(self._points) - 2)
        width = self._points[index + 1] - self._points[index]
        density = (self._survival[index] - self._survival[index + 1]) / jnp.where(width > 0, width, 1)
        return index, self._survival[index] - density * (x - self._points[index]), density

    def _logsf(self, x: Array) -> Array:
        top = self._points[-1]
        inside = log_or_minus_inf(self._segment(jnp.where(x > top, top, x))[1])
        return inside - self._alpha * jnp.log(jnp.where(x > top, x / top, 1))

    def _logsf_at_low(self) -> Any:
        return log_or_minus_inf(self._survival[0])

    def _logpdf(self, x: Array) -> Array:
        beyond = self._logsf(x) + jnp.log(self._alpha / x)
        return jnp.where(x > self._points[-1], beyond, log_or_minus_inf(self._segment(x)[2]))

    def _inverse_logsf(self, log_p: Array) -> Array:
        p = jnp.exp(log_p)
        index = jnp.clip(jnp.searchsorted(-self._survival, -p) - 1, 0, len(self._points) - 2)
        drop = self._survival[index] - self._survival[index + 1]
        share = jnp.clip((self._survival[index] - p) / jnp.where(drop > 0, drop, 1), 0, 1)
        inside = self._points[index] + share * (self._points[index + 1] - self._points[index])
        depth = jnp.maximum(jnp.log(jnp.maximum(self._survival[-1], 1e-37)) - log_p, 0)
        return jnp.where(p < self._survival[-1], self._points[-1] * jnp.exp(depth / self._alpha), inside)

    def _mean(self) -> Array:
        return self._expected

    def _variance(self) -> Array:
        return jnp.asarray(sum(line.variance() for line in self._lines))

    def _layer(self, low: Array, high: Array) -> Array:
        top = self._points[-1]
        areas = jnp.pad(suffix_sum(jnp.diff(self._points) * (self._survival[:-1] + self._survival[1:]) / 2), (0, 1))

        def to_top(x: Array) -> Array:
            """The integral from x to the end of the table, which is negative past it."""
            inner, span = jnp.where(x > top, top, x), jnp.log(jnp.where((x > top) & (x < jnp.inf), x / top, 1))
            index, survival, _ = self._segment(inner)
            within = areas[index + 1] + (self._points[index + 1] - inner) * (survival + self._survival[index + 1]) / 2
            return within - top * self._survival[-1] * span * expm1_ratio((1 - self._alpha) * span)

        return jnp.maximum(to_top(low) - to_top(high) + jnp.where(high < jnp.inf, 0, self._excess), 0)
