"""The lognormal distribution."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.normal_scores import logsf_of_score, odds_of_score, score_of_logsf, score_of_odds
from jaxtail.distributions.parameters import POSITIVE, REAL, Landmarks
from jaxtail.numerics.logs import log


class LogNormal(Distribution):
    """log X is normal with mean mu and standard deviation sigma.

    >>> float(LogNormal(mu=0.0, sigma=2.0).cdf(1.0).round(6))
    0.5
    """

    mu: Any = 0.0
    sigma: Any = 1.0
    _ranges: ClassVar = {"mu": REAL, "sigma": POSITIVE}

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"mu": jnp.log(median), "sigma": spread}

    def _stepped(self, step: Array, claims: Landmarks) -> dict[str, Array]:
        """In the natural parameter (mu - log median) / sigma^2, which truncated claims fix well, and log sigma."""
        centre = log(claims.median)
        mu = centre + (self.mu - centre + step[0] * self.sigma) * jnp.exp(2 * step[1])
        return {"mu": mu, "sigma": self.sigma * jnp.exp(step[1])}

    def _inner_point(self, like: Array) -> Any:
        # Far from its median, a fit to truncated claims would overflow.
        reach = 0.5 * jnp.finfo(like.dtype).maxexp
        return jnp.exp(jnp.clip(self.mu, -reach, reach))

    def _logpdf(self, x: Array) -> Array:
        return norm.logpdf(log(x), self.mu, self.sigma) - log(x)

    def _logsf(self, x: Array) -> Array:
        return logsf_of_score((log(x) - self.mu) / self.sigma)

    def _log_odds(self, x: Array) -> Array:
        return odds_of_score((log(x) - self.mu) / self.sigma)

    def _inverse_log_odds(self, level: Array) -> Array:
        return jnp.exp(self.mu + self.sigma * score_of_odds(level))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return jnp.exp(self.mu + self.sigma * score_of_logsf(log_p))

    def _mean(self) -> Array:
        return jnp.exp(self.mu + self.sigma**2 / 2)

    def _variance(self) -> Array:
        return jnp.expm1(self.sigma**2) * jnp.exp(2 * self.mu + self.sigma**2)
