"""Tukey's g-and-h distribution."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.normal_scores import logsf_of_score, odds_of_score, score_of_logsf, score_of_odds
from jaxtail.distributions.parameters import NON_NEGATIVE, POSITIVE, REAL
from jaxtail.numerics.logs import log
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.special import divide, expm1_ratio


class GAndH(Distribution):
    """X = a + b (exp(g Z) - 1) / g * exp(h Z^2 / 2) for a standard normal Z. Its extreme value index is h.

    It can be negative; `jt.Truncated(d, 0)` conditions it on a positive loss.

    >>> float(GAndH(a=5.0, b=2.0, g=1.0, h=0.1).quantile(0.5).round(6))
    5.0
    """

    a: Any
    b: Any
    g: Any
    h: Any
    _ranges: ClassVar = {"a": REAL, "b": POSITIVE, "g": REAL, "h": NON_NEGATIVE}

    @property
    def xi(self) -> Any:
        """The extreme value index, which is h."""
        return self.h

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"a": median, "b": median * spread, "g": spread, "h": 0.1}

    def _support(self) -> tuple[Any, Any]:
        end = self.a - self.b / jnp.where(self.g == 0, 1, self.g)
        return jnp.where((self.h == 0) & (self.g > 0), end, -jnp.inf), jnp.where(
            (self.h == 0) & (self.g < 0), end, jnp.inf
        )

    @property
    def _has_floor(self) -> bool:
        return False

    def _inner_point(self, like: Array) -> Any:
        return self.a

    def _log_stretch(self, z: Array) -> Array:
        """log((X - a) / (b z)), without overflow."""
        skew = self.g * z
        return jnp.where(skew > 0, skew, 0) + log(expm1_ratio(jnp.where(skew > 0, -skew, skew))) + self.h * z**2 / 2

    def _score(self, x: Array) -> Array:
        y = divide(x - self.a, self.b)
        near = jnp.abs(y) < jnp.finfo(x.dtype).eps ** 0.3
        size, sign = log(jnp.where(near, 1e-3, jnp.abs(y))), jnp.sign(y)
        t = implicit_root(
            lambda t: size - t - self._log_stretch(sign * jnp.exp(t)), jnp.full_like(y, -20), jnp.full_like(y, 16)
        )
        y = jnp.where(near, y, 0)
        return jnp.where(near, y * (1 - self.g * y / 2 + (self.g**2 / 3 - self.h / 2) * y**2), sign * jnp.exp(t))

    def _logpdf(self, x: Array) -> Array:
        z = self._score(x)
        skew = self.g * z
        rise, fall = jnp.where(skew > 0, skew, 0), jnp.where(skew > 0, -skew, skew)
        slope = jnp.exp(skew - rise) + self.h * z**2 * expm1_ratio(fall)
        return norm.logpdf(z) - log(self.b) - self.h * z**2 / 2 - rise - log(slope)

    def _logsf(self, x: Array) -> Array:
        return logsf_of_score(self._score(x))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._at_score(score_of_logsf(log_p))

    def _log_odds(self, x: Array) -> Array:
        return odds_of_score(self._score(x))

    def _inverse_log_odds(self, level: Array) -> Array:
        return self._at_score(score_of_odds(level))

    def _at_score(self, z: Array) -> Array:
        return self.a + self.b * z * jnp.exp(self._log_stretch(z))

    def _mean(self) -> Array:
        room = jnp.where(self.h < 1, 1 - self.h, 1)
        shift = self.g / (2 * room**1.5) * expm1_ratio(self.g**2 / (2 * room))
        return jnp.where(self.h < 1, self.a + self.b * shift, jnp.inf)

    def _variance(self) -> Array:
        law = self._replaced(h=jnp.where(self.h < 0.5, self.h, 0))
        room = 1 - 2 * law.h
        square = (2 * expm1_ratio(2 * self.g**2 / room) - expm1_ratio(self.g**2 / (2 * room))) / room**1.5
        return jnp.where(self.h < 0.5, self.b**2 * square - (law._mean() - self.a) ** 2, jnp.inf)

    def _limited_mean(self, limit: Array) -> Array:
        # From h = 1 the lower tail has no mean either.
        return jnp.where(self.h < 1, self._mean() - self._layer(limit, jnp.full_like(limit, jnp.inf)), -jnp.inf)
