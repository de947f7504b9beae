"""A distribution conditioned on an interval."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import evaluation, numerical, odds
from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.numerics.checks import as_option


class Truncated(Distribution):
    """The law of X given low < X <= high, however improbable that is.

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
        vars(self)["base"] = as_one_distribution(self.base, "base")
        for name in ("low", "high"):
            vars(self)[name] = as_option(getattr(self, name), name, "a number", lambda value: value == value)
        super().__post_init__()

    @property
    def xi(self) -> Any:
        """The base's extreme value index, if it has one; NaN if `high` cuts its tail off."""
        return jnp.where(self.high == jnp.inf, self.base.xi, jnp.nan)

    def _jointly_valid(self) -> Any:
        first, last = self._window()
        return first < last

    def _window(self) -> Array:
        """The base's log odds at the two ends."""
        return evaluation.log_odds(self.base, jnp.array([self.low, self.high]))

    def _support(self) -> tuple[Any, Any]:
        low, high = self.base._support()
        return jnp.where(self.low > low, self.low, low), jnp.where(self.high < high, self.high, high)

    @property
    def _has_floor(self) -> bool:
        return self.base._has_floor

    @property
    def _is_smooth(self) -> bool:
        return self.base._is_smooth

    def _anchor(self, limit: Array) -> tuple[Array, Any]:
        low, point = self._support()[0] + jnp.zeros_like(limit), jnp.minimum(limit, self._inner_point(limit))
        if self._has_floor:
            return low, 0
        if not self._is_smooth:
            return self._anchor_in(self.base, jnp.exp(-odds.log_mass(*self._window())), point)
        shortfall = numerical.payment(numerical.curve_of(self.base).mirrored(), -point, -low, -low)
        return point, numerical.times(jnp.exp(odds.log_below(self._log_odds(point))), shortfall)

    def _inner_point(self, like: Array) -> Any:
        return self._inverse_log_odds(jnp.zeros((), like.dtype))

    def _logpdf(self, x: Array) -> Array:
        return self.base.logpdf(x) - odds.log_mass(*self._window())

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        at_lower, at_upper = self._logpdf(jnp.stack(self._support()))
        return at_lower, at_upper

    def _log_odds(self, x: Array) -> Array:
        (first, last), here = self._window(), evaluation.log_odds(self.base, x)
        return odds.finite(odds.log_mass(first, here) - odds.log_mass(here, last))

    def _logsf(self, x: Array) -> Array:
        return odds.log_below(-self._log_odds(x))

    def _logsf_at_low(self) -> Any:
        return self._logsf(self._support()[0])

    def _inverse_log_odds(self, level: Array) -> Array:
        first, last = self._window()
        mass = odds.log_mass(first, last)
        below = jnp.logaddexp(odds.log_below(first), odds.log_below(level) + mass)
        above = jnp.logaddexp(odds.log_below(-last), odds.log_below(-level) + mass)
        x, (low, high) = evaluation.inverse_odds(self.base, below - above), self._support()
        return jnp.where(x < low, low, jnp.where(x > high, high, x))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(odds.of_logsf(log_p))

    def _layer(self, low: Array, high: Array) -> Array:
        cap = self._support()[1]
        high = jnp.where(high > cap, cap, high)
        reach = jnp.exp(self._logsf(low))
        by_quadrature = numerical.times(reach, numerical.payment(numerical.curve_of(self.base), low, high, cap))
        if self._is_smooth:
            return by_quadrature
        # Quadrature misses kinks and steps, so the base's own integral serves wherever it keeps its digits.
        first, last = self._window()
        whole, mass = self.base._between(low, high), jnp.exp(odds.log_mass(first, last))
        area = whole - jnp.where(high < jnp.inf, high - low, 0) * jnp.exp(odds.log_below(-last))
        limits = jnp.finfo(area.dtype)
        exact = (mass > limits.tiny**0.5) & ~(area < limits.eps**0.35 * whole)
        return jnp.where(exact, numerical.times(1 / jnp.where(exact, mass, 1), area), by_quadrature)
