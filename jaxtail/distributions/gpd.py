"""The generalized Pareto distribution."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.parameters import POSITIVE, REAL, Landmarks
from jaxtail.distributions.pareto import exponential_area
from jaxtail.numerics.logs import log, log1p_ratio
from jaxtail.numerics.special import divide, expm1_ratio


class GPD(Distribution):
    """P(X > x) = (1 + xi (x - loc) / scale)^(-1/xi) for x >= loc.

    It is the exponential distribution at xi = 0, smoothly so, and ends at loc - scale / xi for xi < 0.

    >>> round(float(GPD(xi=0.01, scale=1.0).logsf(1e10)), 2)
    -1842.07
    """

    xi: Any
    scale: Any = 1.0
    loc: Any = 0.0
    _ranges: ClassVar = {"xi": REAL, "scale": POSITIVE, "loc": REAL}
    _edge: ClassVar = "loc"
    _is_smooth = True

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"xi": 0.5, "scale": median, "loc": 0.0}

    def _stepped(self, step: Array, claims: Landmarks) -> dict[str, Array]:
        """In log(1 + xi * largest excess / scale) and log scale. No step can leave a claim past the end."""
        excess, scale = claims.largest - self.loc, self.scale * jnp.exp(step[1])
        room = jnp.log1p(self.xi * divide(excess, self.scale)) + step[0]
        return {"xi": jnp.expm1(room) * divide(scale, excess), "scale": scale}

    def _support(self) -> tuple[Any, Any]:
        bounded = self.xi < 0
        return self.loc, jnp.where(bounded, self.loc - self.scale / jnp.where(bounded, self.xi, -1), jnp.inf)

    def _logpdf(self, x: Array) -> Array:
        return (1 + self.xi) * self._logsf(x) - log(self.scale)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        at_loc = -log(self.scale)
        return at_loc, jnp.where(self.xi == -1, at_loc, jnp.where(self.xi < -1, jnp.inf, -jnp.inf))

    def _logsf(self, x: Array) -> Array:
        return -self._depth(divide(x - self.loc, self.scale))

    def _depth(self, excess: Array) -> Array:
        # Rounding can put a point just inside the support on or past the pole.
        return excess * log1p_ratio(jnp.maximum(self.xi * excess, jnp.finfo(excess.dtype).epsneg - 1))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self.loc - self.scale * log_p * expm1_ratio(-self.xi * log_p)

    def _mean(self) -> Array:
        finite = self.xi < 1
        return jnp.where(finite, self.loc + self.scale / jnp.where(finite, 1 - self.xi, 1), jnp.inf)

    def _variance(self) -> Array:
        xi = jnp.where(self.xi < 0.5, self.xi, 0)
        return jnp.where(self.xi < 0.5, (self.scale / (1 - xi)) ** 2 / (1 - 2 * xi), jnp.inf)

    def _layer(self, low: Array, high: Array) -> Array:
        start = -self._logsf(low)
        # The excesses over `low` have the same xi, and this scale.
        scale = self.scale * jnp.exp(self.xi * start)
        span = self._depth(divide(jnp.where(high < jnp.inf, high, low) - low, scale))
        return exponential_area(self.scale, self.xi - 1, start, span, high == jnp.inf)
