"""The Weibull distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxtail.distributions import odds
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.parameters import Landmarks, power_step
from jaxtail.numerics.logs import log, log_ratio


class Weibull(Distribution):
    """P(X > x) = exp(-(x / scale)^shape) for x >= 0.

    >>> float(Weibull(shape=2.0, scale=1.0).logsf(3.0).round(4))
    -9.0
    """

    shape: Any
    scale: Any = 1.0

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"shape": 0.8 / spread, "scale": median * jnp.exp(0.5 * spread)}

    def _stepped(self, step: Array, claims: Landmarks) -> dict[str, Array]:
        return dict(zip(("shape", "scale"), power_step(self.shape, self.scale, step, claims.median), strict=True))

    def _logpdf(self, x: Array) -> Array:
        return jnp.log(self.shape) - log(x) + self.shape * log_ratio(x, self.scale) + self._logsf(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return jnp.where(self.shape == 1, -log(self.scale), jnp.where(self.shape < 1, jnp.inf, -jnp.inf)), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        exponent = self.shape * log_ratio(x, self.scale)
        overflows = exponent > jnp.log(jnp.finfo(x.dtype).max)
        return jnp.where(overflows, -jnp.inf, -jnp.exp(jnp.where(overflows, 0, exponent)))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self.scale * jnp.exp(log(-log_p) / self.shape)

    def _log_odds(self, x: Array) -> Array:
        return odds.of_log_hazard(self.shape * log_ratio(x, self.scale))

    def _inverse_log_odds(self, level: Array) -> Array:
        return jnp.exp(log(self.scale) + odds.to_log_hazard(level) / self.shape)

    def _mean(self) -> Array:
        return self.scale * jnp.exp(gammaln(1 + 1 / self.shape))
