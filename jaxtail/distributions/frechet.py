"""The Frechet distribution."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxtail.distributions import odds
from jaxtail.distributions.base import Distribution, ParetoType
from jaxtail.distributions.parameters import POSITIVE, Landmarks, power_step
from jaxtail.numerics.logs import log, log1mexp, log_ratio

# Where log P(X > x) is below this, the tail is Pareto to machine precision.
_PARETO_BELOW = -40.0


class Frechet(Distribution, ParetoType):
    """P(X <= x) = exp(-(x / scale)^-alpha) for x > 0. This is SciPy's `invweibull(alpha, scale=scale)`.

    >>> round(float(Frechet(alpha=2.0).cdf(1.0)), 4)
    0.3679
    """

    alpha: Any
    scale: Any = 1.0
    _ranges: ClassVar = {"alpha": POSITIVE, "scale": POSITIVE}

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"alpha": 1 / spread, "scale": median * jnp.exp(-0.4 * spread)}

    def _stepped(self, step: Array, claims: Landmarks) -> dict[str, Array]:
        power, scale = power_step(-self.alpha, self.scale, step, claims.median)
        return {"alpha": -power, "scale": scale}

    def _logpdf(self, x: Array) -> Array:
        log_rate = -self.alpha * log_ratio(x, self.scale)
        overflows = log_rate > jnp.log(jnp.finfo(x.dtype).max)
        rate = jnp.where(overflows, jnp.inf, jnp.exp(jnp.where(overflows, 0, log_rate)))
        return jnp.log(self.alpha) - log(x) + log_rate - rate

    def _logsf(self, x: Array) -> Array:
        log_rate = -self.alpha * log_ratio(x, self.scale)
        exact = log1mexp(-jnp.exp(jnp.clip(log_rate, _PARETO_BELOW - 1, -_PARETO_BELOW)))
        return jnp.where(log_rate < _PARETO_BELOW, log_rate, exact)

    def _inverse_logsf(self, log_p: Array) -> Array:
        exact = jnp.log(-log1mexp(jnp.maximum(log_p, _PARETO_BELOW - 1)))
        return self.scale * jnp.exp(-jnp.where(log_p < _PARETO_BELOW, log_p, exact) / self.alpha)

    def _log_odds(self, x: Array) -> Array:
        return -odds.of_log_hazard(-self.alpha * log_ratio(x, self.scale))

    def _inverse_log_odds(self, level: Array) -> Array:
        return jnp.exp(log(self.scale) - odds.to_log_hazard(-level) / self.alpha)

    def _mean(self) -> Array:
        finite = self.alpha > 1
        return jnp.where(finite, self.scale * jnp.exp(gammaln(jnp.where(finite, 1 - 1 / self.alpha, 1))), jnp.inf)
