"""The Pareto distribution."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution, ParetoType
from jaxtail.distributions.parameters import POSITIVE
from jaxtail.numerics.logs import log, log_ratio
from jaxtail.numerics.special import expm1_ratio


def exponential_area(scale: Array, growth: Array, start: Array, span: Array, unlimited: Array) -> Array:
    """The integral of scale * exp(growth * t) over a span from `start`, or without end."""
    whole = -1 / jnp.where(growth < 0, growth, -1)
    area = scale * jnp.exp(growth * start) * jnp.where(unlimited, whole, span * expm1_ratio(growth * span))
    return jnp.where(unlimited & (growth >= 0), jnp.inf, area)


class Pareto(Distribution, ParetoType):
    """P(X > x) = (x / scale)^-alpha for x >= scale.

    >>> float(Pareto(alpha=2.0, scale=10.0).mean())
    20.0
    """

    alpha: Any
    scale: Any = 1.0
    _ranges: ClassVar = {"alpha": POSITIVE, "scale": POSITIVE}
    _edge: ClassVar = "scale"
    _is_smooth = True

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"alpha": 1 / spread, "scale": smallest}

    def _support(self) -> tuple[Any, Any]:
        return self.scale, jnp.inf

    def _logpdf(self, x: Array) -> Array:
        return jnp.log(self.alpha) - log(x) + self._logsf(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return jnp.log(self.alpha) - log(self.scale), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        return -self.alpha * log_ratio(x, self.scale)

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self.scale * jnp.exp(-log_p / self.alpha)

    def _mean(self) -> Array:
        finite = self.alpha > 1
        return jnp.where(finite, self.scale * self.alpha / jnp.where(finite, self.alpha - 1, 1), jnp.inf)

    def _variance(self) -> Array:
        alpha = jnp.where(self.alpha > 2, self.alpha, 3)
        return jnp.where(self.alpha > 2, (self.scale / (alpha - 1)) ** 2 * alpha / (alpha - 2), jnp.inf)

    def _layer(self, low: Array, high: Array) -> Array:
        span = log_ratio(jnp.where(high < jnp.inf, high, low), low)
        return exponential_area(self.scale, 1 - self.alpha, log_ratio(low, self.scale), span, high == jnp.inf)
