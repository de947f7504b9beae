"""The half-logistic distribution."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.logs import log, softplus
from jaxtail.numerics.special import divide, expm1


class HalfLogistic(Distribution):
    """P(X > x) = 2 / (1 + exp(x / scale)) for x >= 0.

    >>> round(float(HalfLogistic(scale=1.0).mean()), 4)
    1.3863
    """

    scale: Any = 1.0

    def _logpdf(self, x: Array) -> Array:
        return self._logsf(x) - softplus(-divide(x, self.scale)) - log(self.scale)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return -log(2 * self.scale), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        z = divide(x, self.scale)
        return -z - jnp.log1p(expm1(-z) / 2)

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self.scale * (jnp.log1p(-expm1(log_p)) - log_p)

    def _mean(self) -> Array:
        return self.scale * math.log(4)
