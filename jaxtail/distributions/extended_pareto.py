"""The extended Pareto distribution of Beirlant, Joossens and Segers (2009)."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution, ParetoType
from jaxtail.distributions.parameters import POSITIVE, REAL
from jaxtail.numerics.logs import log, log_ratio
from jaxtail.numerics.quadrature import integrate_from_zero
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.special import expm1


class ExtendedPareto(Distribution, ParetoType):
    """P(X > x) = (y (1 + kappa (1 - y^-beta)))^-alpha, with y = x / scale >= 1.

    kappa > max(-1, -1/beta) is the size of the departure from Pareto's law, and beta the speed at which it fades.

    >>> float(ExtendedPareto(alpha=1.0, kappa=2.0, beta=1.0).sf(2.0).round(6))
    0.25
    """

    alpha: Any
    kappa: Any = 0.0
    beta: Any = 1.0
    scale: Any = 1.0
    _ranges: ClassVar = {"alpha": POSITIVE, "kappa": REAL, "beta": POSITIVE, "scale": POSITIVE}
    _joint_rule: ClassVar = "kappa must exceed max(-1, -1/beta)"
    _edge: ClassVar = "scale"

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"alpha": 1 / spread, "kappa": -0.1, "beta": 1 / spread, "scale": smallest}

    def _jointly_valid(self) -> Any:
        return (self.kappa > -1) & (self.kappa * self.beta > -1)

    def _support(self) -> tuple[Any, Any]:
        return self.scale, jnp.inf

    def _inner_point(self, like: Array) -> Any:
        return 2 * self.scale

    def _bend(self, t: Array) -> Array:
        """The logarithm of the second factor, at t = log y."""
        return jnp.log1p(-self.kappa * expm1(-self.beta * t))

    def _logpdf(self, x: Array) -> Array:
        t = log_ratio(x, self.scale)
        slope = jnp.log1p(self.kappa * self.beta * jnp.exp(-self.beta * t - self._bend(t)))
        return jnp.log(self.alpha) - log(x) + slope + self._logsf(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return jnp.log(self.alpha) - log(self.scale) + jnp.log1p(self.kappa * self.beta), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        t = log_ratio(x, self.scale)
        return -self.alpha * (t + self._bend(t))

    def _inverse_logsf(self, log_p: Array) -> Array:
        depth, most = -log_p / self.alpha, jnp.log1p(self.kappa)
        low, high = jnp.maximum(depth - jnp.maximum(most, 0), 0), depth - jnp.minimum(most, 0)
        return self.scale * jnp.exp(implicit_root(lambda t: depth - t - self._bend(t), low, high))

    def _mean(self) -> Array:
        finite = self.alpha > 1
        room = jnp.where(finite, self.alpha - 1, 1)

        def integrand(v: Array) -> Array:
            family, v, power = self._with(v, room)
            return jnp.exp(-family.alpha * family._bend(-jnp.log(v) / power))

        return jnp.where(finite, self.scale * (1 + integrate_from_zero(integrand, jnp.ones_like(room)) / room), jnp.inf)

    def _limited_mean(self, limit: Array) -> Array:
        def integrand(t: Array) -> Array:
            family, t = self._with(t)
            return jnp.exp(t - family.alpha * (t + family._bend(t)))

        return self.scale * (1 + integrate_from_zero(integrand, log_ratio(limit, self.scale)))
