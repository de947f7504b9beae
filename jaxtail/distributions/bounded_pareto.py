"""A Pareto distribution cut at an end point, which may be infinite."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.parameters import NON_NEGATIVE, POSITIVE
from jaxtail.numerics.logs import log_ratio
from jaxtail.numerics.special import expm1_ratio


class BoundedPareto(Distribution):
    """P(X > x) = (1 + odds) (x / scale)^-alpha - odds, where `odds` is the mass cut off over the mass kept."""

    alpha: Any
    odds: Any
    scale: Any
    _ranges: ClassVar = {"alpha": POSITIVE, "odds": NON_NEGATIVE, "scale": POSITIVE}

    def _support(self) -> tuple[Any, Any]:
        cut = self.odds > 0
        end = self.scale * jnp.exp(jnp.log1p(1 / jnp.where(cut, self.odds, 1)) / self.alpha)
        return self.scale, jnp.where(cut, end, jnp.inf)

    def _logpdf(self, x: Array) -> Array:
        return jnp.log(self.alpha * (1 + self.odds)) - jnp.log(x) - self.alpha * log_ratio(x, self.scale)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return self._logpdf(self.scale), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        depth = self.alpha * log_ratio(x, self.scale)
        lost = self.odds * jnp.expm1(jnp.where(self.odds > 0, depth, 0))
        return jnp.log1p(-jnp.minimum(lost, 1 - jnp.finfo(x.dtype).epsneg)) - depth

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self.scale * jnp.exp((jnp.log1p(self.odds) - jnp.log(jnp.exp(log_p) + self.odds)) / self.alpha)

    def _mean(self) -> Array:
        cut, finite = self.odds > 0, self.alpha > 1
        uncut = jnp.where(finite, self.scale * self.alpha / jnp.where(finite, self.alpha - 1, 1), jnp.inf)
        return jnp.where(cut, self._limited_mean(jnp.where(cut, self._support()[1], self.scale)), uncut)

    def _limited_mean(self, limit: Array) -> Array:
        span = log_ratio(limit, self.scale)
        area = (1 + self.odds) * self.scale * span * expm1_ratio((1 - self.alpha) * span)
        return self.scale + area - self.odds * (limit - self.scale)
