"""The modified Champernowne distribution of Buch-Larsen, Nielsen, Guillen and Bolance (2005)."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.base import Distribution, ParetoType
from jaxtail.distributions.parameters import NON_NEGATIVE, POSITIVE
from jaxtail.numerics.logs import log, log1mexp, log_exp_plus, log_ratio, softplus
from jaxtail.numerics.special import divide, expm1


class Champernowne(Distribution, ParetoType):
    """P(X <= x) = ((x + c)^alpha - c^alpha) / ((x + c)^alpha + (median + c)^alpha - 2 c^alpha) for x >= 0.

    The tail is Pareto with index alpha. c >= 0 gives a finite density at 0; at c = 0 this is the log-logistic.

    >>> float(Champernowne(alpha=1.5, median=10.0, c=3.0).cdf(10.0).round(6))
    0.5
    """

    alpha: Any
    median: Any
    c: Any = 0.0
    _ranges: ClassVar = {"alpha": POSITIVE, "median": POSITIVE, "c": NON_NEGATIVE}

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"alpha": np.pi / 3**0.5 / spread, "median": median, "c": 0.1 * median}

    def _inner_point(self, like: Array) -> Any:
        return self.median

    def _kept(self, x: Array) -> Array:
        """1 - (c / (x + c))^alpha."""
        shifted = self.c > 0
        return jnp.where(shifted, -expm1(-self.alpha * jnp.log1p(divide(x, jnp.where(shifted, self.c, x)))), 1)

    def _log_kept(self, x: Array) -> Array:
        return jnp.log(self._kept(x))

    def _logpdf(self, x: Array) -> Array:
        kept, distance = self._kept(self.median), log_ratio(x + self.c, self.median + self.c)
        constant = jnp.log(self.alpha * kept) - log(self.median + self.c)
        return constant + (self.alpha - 1) * distance - 2 * log_exp_plus(self.alpha * distance, 2 * kept - 1)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        c = jnp.where(self.c > 0, self.c, self.median)
        shifted = jnp.log(self.alpha / c) + self.alpha * log_ratio(c, self.median + c) - self._log_kept(self.median)
        plain = jnp.where(self.alpha == 1, -jnp.log(self.median), jnp.where(self.alpha < 1, jnp.inf, -jnp.inf))
        return jnp.where(self.c > 0, shifted, plain), -jnp.inf

    def _log_odds(self, x: Array) -> Array:
        return (
            self.alpha * log_ratio(x + self.c, self.median + self.c) + self._log_kept(x) - self._log_kept(self.median)
        )

    def _logsf(self, x: Array) -> Array:
        return -softplus(self._log_odds(x))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(log1mexp(log_p) - log_p)

    def _inverse_log_odds(self, level: Array) -> Array:
        log_rise = level + self._log_kept(self.median)
        c = jnp.where(self.c > 0, self.c, self.median)
        log_growth = softplus(log_rise + self.alpha * log_ratio(self.median + c, c)) / self.alpha
        shifted = jnp.exp(jnp.log(c) + log_growth) * -expm1(-log_growth)
        return jnp.where(self.c > 0, shifted, self.median * jnp.exp(log_rise / self.alpha))

    def _has_mean(self) -> Array:
        return self.alpha > 1
