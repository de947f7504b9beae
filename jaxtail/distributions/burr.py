"""The Burr (type XII) distribution."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxtail.distributions import odds
from jaxtail.distributions.base import Distribution, ParetoType
from jaxtail.distributions.parameters import NEGATIVE, POSITIVE
from jaxtail.numerics.logs import log, log1mexp, log_ratio, softplus


class Burr(Distribution, ParetoType):
    """P(X > x) = (1 + (x / scale)^(-rho alpha))^(1/rho) for x > 0.

    The tail index is alpha = 1/xi. The second-order parameter rho < 0 says how fast the tail turns Pareto:
    the nearer to 0, the slower. This is SciPy's `burr12(c=-rho * alpha, d=-1 / rho, scale=scale)`.

    >>> float(Burr(alpha=2.0, rho=-1.0).sf(1.0))
    0.5
    """

    alpha: Any
    rho: Any = -1.0
    scale: Any = 1.0
    _ranges: ClassVar = {"alpha": POSITIVE, "rho": NEGATIVE, "scale": POSITIVE}

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"alpha": 1.8 / spread, "rho": -1.0, "scale": median}

    @property
    def _power(self) -> Array:
        return -self.rho * self.alpha

    def _logpdf(self, x: Array) -> Array:
        log_hazard = jnp.log(self.alpha) - log(x) - softplus(-self._power * log_ratio(x, self.scale))
        return log_hazard + self._logsf(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        limit = jnp.where(self._power < 1, jnp.inf, -jnp.inf)
        return jnp.where(self._power == 1, jnp.log(self.alpha) - log(self.scale), limit), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        return softplus(self._power * log_ratio(x, self.scale)) / self.rho

    def _inverse_logsf(self, log_p: Array) -> Array:
        exponent = self.rho * log_p
        return self.scale * jnp.exp((exponent + log1mexp(-exponent)) / self._power)

    def _log_odds(self, x: Array) -> Array:
        return odds.of_log_hazard(odds.to_log_hazard(self._power * log_ratio(x, self.scale)) - jnp.log(-self.rho))

    def _inverse_log_odds(self, level: Array) -> Array:
        return self.scale * jnp.exp(odds.of_log_hazard(odds.to_log_hazard(level) + jnp.log(-self.rho)) / self._power)

    def _mean(self) -> Array:
        finite = self.alpha > 1
        shape, inverse_power = -1 / self.rho, 1 / self._power
        room = jnp.where(finite, (self.alpha - 1) / self._power, 1)
        log_mean = gammaln(room) + gammaln(1 + inverse_power) - gammaln(shape)
        return jnp.where(finite, self.scale * jnp.exp(jnp.where(finite, log_mean, 0)), jnp.inf)
