"""The gamma distribution, and the log-gamma."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxtail.distributions import odds
from jaxtail.distributions.base import Distribution, ParetoType
from jaxtail.distributions.parameters import Landmarks
from jaxtail.numerics.incomplete_gamma import log_density_of_log, log_shares
from jaxtail.numerics.logs import log, log_ratio
from jaxtail.numerics.roots import implicit_root


def standardised(x: Array, scale: Array) -> Array:
    """log(x / scale), held where its exponential cannot overflow."""
    return jnp.minimum(log_ratio(x, scale), 0.68 * jnp.finfo(x.dtype).maxexp)


def bracket(least: Array, most: Array, level: Array) -> tuple[Array, Array]:
    """Of the logarithm of the quantile at these log odds, for any shape from `least` to `most` and a scale of 1."""
    depth = -odds.log_above(level)
    low = (odds.log_below(level) + gammaln(least + 1)) / least
    return low - 1, jnp.log(most + jnp.sqrt(2 * most * depth) + depth) + 1


def _log_odds(shape: Array, t: Array) -> Array:
    return jnp.subtract(*log_shares(shape, t))


def _log_quantile(shape: Array, level: Array) -> Array:
    return implicit_root(lambda t: jnp.arcsinh(level) - jnp.arcsinh(_log_odds(shape, t)), *bracket(shape, shape, level))


def density_at_zero(shape: Array, log_rate: Array) -> Array:
    """Its logarithm."""
    return jnp.where(shape == 1, log_rate, jnp.where(shape < 1, jnp.inf, -jnp.inf))


class Gamma(Distribution):
    """The density is proportional to x^(shape - 1) exp(-x / scale) for x > 0.

    >>> round(float(Gamma(shape=2.0, scale=1.0).logsf(1000.0)), 2)
    -993.09
    """

    shape: Any
    scale: Any = 1.0

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        shape = 1 / spread**2 + 0.5 / spread
        return {"shape": shape, "scale": median * (1 / shape + spread**2 / 2)}

    def _stepped(self, step: Array, claims: Landmarks) -> dict[str, Array]:
        """In the logarithms of the shape and of the mean, which do not interact."""
        return {"shape": self.shape * jnp.exp(step[0]), "scale": self.scale * jnp.exp(step[1] - step[0])}

    def _inner_point(self, like: Array) -> Any:
        return self._mean()

    def _logpdf(self, x: Array) -> Array:
        return log_density_of_log(self.shape, standardised(x, self.scale)) - log(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return density_at_zero(self.shape, -log(self.scale)), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        return log_shares(self.shape, standardised(x, self.scale))[1]

    def _log_odds(self, x: Array) -> Array:
        return _log_odds(self.shape, standardised(x, self.scale))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(odds.of_logsf(log_p))

    def _inverse_log_odds(self, level: Array) -> Array:
        return self.scale * jnp.exp(_log_quantile(self.shape, level))

    def _mean(self) -> Array:
        return self.shape * self.scale

    def _variance(self) -> Array:
        return self.shape * self.scale**2

    def _limited_mean(self, limit: Array) -> Array:
        below = log_shares(self.shape + 1, standardised(limit, self.scale))[0]
        return self._mean() * jnp.exp(below) + limit * jnp.exp(self._logsf(limit))


class LogGamma(Distribution, ParetoType):
    """log(X / scale) is gamma with this shape and the rate alpha. The tail index is alpha, and shape 1 is Pareto's law.

    `jt.fit` holds `scale` at 1, unless `fixed=` gives another.

    >>> round(float(LogGamma(shape=2.0, alpha=3.0).mean()), 4)
    2.25
    """

    shape: Any
    alpha: Any
    scale: Any = 1.0
    _edge: ClassVar = "scale"
    _edge_is_known: ClassVar = True

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"shape": 2.0, "alpha": 1.4 / spread, "scale": 1.0}

    def _support(self) -> tuple[Any, Any]:
        return self.scale, jnp.inf

    def _inner_point(self, like: Array) -> Any:
        return 2 * self.scale

    def _place(self, x: Array) -> Array:
        return jnp.log(self.alpha * log_ratio(x, self.scale))

    def _logpdf(self, x: Array) -> Array:
        return log_density_of_log(self.shape, self._place(x)) - jnp.log(log_ratio(x, self.scale)) - log(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return density_at_zero(self.shape, log_ratio(self.alpha, self.scale)), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        return log_shares(self.shape, self._place(x))[1]

    def _log_odds(self, x: Array) -> Array:
        return _log_odds(self.shape, self._place(x))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(odds.of_logsf(log_p))

    def _inverse_log_odds(self, level: Array) -> Array:
        return self.scale * jnp.exp(jnp.exp(_log_quantile(self.shape, level)) / self.alpha)

    def _moment(self, power: int) -> Array:
        share = power / jnp.where(self.alpha > power, self.alpha, 2 * power)
        return self.scale**power * jnp.exp(-self.shape * jnp.log1p(-share))

    def _mean(self) -> Array:
        return jnp.where(self.alpha > 1, self._moment(1), jnp.inf)

    def _variance(self) -> Array:
        return jnp.where(self.alpha > 2, self._moment(2) - self._moment(1) ** 2, jnp.inf)
