"""A distribution conditioned on an interval."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import evaluation
from jaxtail.distributions.base import Distribution, single
from jaxtail.numerics.checks import as_option


class Truncated(Distribution):
    """The law of X given low < X <= high.

    >>> import jaxtail as jt
    >>> float(Truncated(jt.Pareto(2.0, 1.0), low=10.0).mean().round(3))
    20.0
    """

    base: Any
    low: Any = -np.inf
    high: Any = np.inf
    _ranges: ClassVar = {}
    _joint_rule: ClassVar = "low and high must enclose some of its base's probability"

    def __post_init__(self) -> None:
        vars(self)["base"] = single(self.base, "base")
        for name in ("low", "high"):
            vars(self)[name] = as_option(getattr(self, name), name, "a number", lambda value: value == value)
        super().__post_init__()

    def _jointly_valid(self) -> Any:
        start, end = self._depths()
        return start > end

    def _depths(self) -> Array:
        return self.base.logsf(jnp.array([self.low, self.high]))

    def _log_mass(self, logsf: Array) -> Array:
        """log P(x < X <= high), from log P(X > x)."""
        end = self._depths()[1]
        return logsf + jnp.log1p(-jnp.exp(jnp.minimum(end - logsf, -jnp.finfo(logsf.dtype).eps)))

    def _support(self) -> tuple[Any, Any]:
        low, high = self.base._support()
        return jnp.where(self.low > low, self.low, low), jnp.where(self.high < high, self.high, high)

    @property
    def _has_floor(self) -> bool:
        return self.base._has_floor

    def _anchor(self, limit: Array) -> tuple[Array, Any]:
        stretch = jnp.exp(-self._log_mass(self._depths()[0]))
        return self._anchor_in(self.base, stretch, jnp.minimum(limit, self._inner_point(limit)))

    def _inner_point(self, like: Array) -> Any:
        return self._inverse_logsf(jnp.full((), -0.7, like.dtype))

    def _logpdf(self, x: Array) -> Array:
        return self.base.logpdf(x) - self._log_mass(self._depths()[0])

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return tuple(self._logpdf(jnp.stack(self._support())))

    def _logsf(self, x: Array) -> Array:
        return self._log_mass(self.base.logsf(x)) - self._log_mass(self._depths()[0])

    def _logsf_at_low(self) -> Any:
        return self._logsf(self._support()[0])

    def _inverse_logsf(self, log_p: Array) -> Array:
        start, end = self._depths()
        depth = jnp.logaddexp(log_p + self._log_mass(start), jnp.maximum(end, -1e30))
        return evaluation.inverse_log(self.base, jnp.minimum(depth, -jnp.finfo(depth.dtype).tiny))

    def _layer(self, low: Array, high: Array) -> Array:
        start, end = self._depths()
        high = jnp.where(high > self.high, self.high, high)
        area = self.base._between(low, high) - jnp.where(end > -jnp.inf, high - low, 0) * jnp.exp(end)
        finite = area < jnp.inf
        return jnp.where(finite, jnp.where(finite, area, 0) * jnp.exp(-self._log_mass(start)), jnp.inf)
