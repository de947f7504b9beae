"""The generalized extreme value distribution."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxtail.distributions import numerical, odds
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.parameters import POSITIVE, REAL, Landmarks
from jaxtail.numerics.logs import log, log1p_ratio
from jaxtail.numerics.special import divide, expm1_ratio, polynomial

# zeta(k) / k for k = 2, 3, ...: log gamma(1 - xi) is Euler's constant times xi, plus xi^2 times this series.
_SERIES = np.array([(np.sum(np.arange(1.0, 1e3) ** -k) + 999.5 ** (1 - k) / (k - 1)) / k for k in range(2, 18)])
_SERIES[0] = math.pi**2 / 12


def _curvature(xi: Array) -> Array:
    """(log gamma(1 - xi) - Euler's constant * xi) / xi^2, smooth through 0."""
    near = jnp.abs(xi) < 0.1
    far = jnp.where(near, 0.5, xi)
    return jnp.where(near, polynomial(_SERIES.tolist(), xi), (gammaln(1 - far) - np.euler_gamma * far) / far**2)


def standard_quantile(xi: Array, gumbel: Array) -> Array:
    """(x - loc) / scale where -log(-log P(X <= x)) is `gumbel`."""
    return gumbel * expm1_ratio(xi * gumbel)


class GEV(Distribution):
    """The law of a block's maximum: P(X <= x) = exp(-(1 + xi (x - loc) / scale)^(-1/xi)).

    It is Gumbel's law at xi = 0, smoothly so. It starts at loc - scale / xi for xi > 0, and ends there for xi < 0.
    SciPy's `genextreme` has c = -xi.

    >>> round(float(GEV(xi=0.0).quantile(0.99)), 4)
    4.6001
    """

    xi: Any
    scale: Any = 1.0
    loc: Any = 0.0
    _ranges: ClassVar = {"xi": REAL, "scale": POSITIVE, "loc": REAL}

    @classmethod
    def _start_from(cls, values: Array, n: Array) -> dict[str, Any]:
        """By L-moments (Hosking, Wallis and Wood, 1985), widened so far that every value is possible."""
        rank, centre = jnp.arange(len(values), dtype=values.dtype), values[(n - 1) // 2]
        smallest = values[n - 1] - centre
        x, n = jnp.where(rank < n, values - centre, 0), n.astype(values.dtype)
        first, second = (n - 1 - rank) / (n - 1), (n - 2 - rank) / jnp.maximum(n - 2, 1)
        weights = jnp.stack([jnp.ones_like(first), 2 * first - 1, 6 * first * (second - 1) + 1])
        mean, spread, skew = jnp.sum(weights * x[None], 1) / n

        c = 2 * spread / (3 * spread + skew) - math.log(2) / math.log(3)
        xi = jnp.clip(-7.859 * c - 2.9554 * c**2, -0.7, 0.8)
        # A start needs few digits, so it can keep away from the 0 / 0 of Gumbel's law.
        xi = jnp.where(jnp.abs(xi) < 1e-3, 1e-3, xi)
        gamma = jnp.exp(gammaln(1 - xi))
        stretch = spread / (jnp.expm1(math.log(2) * xi) * gamma)
        scale, loc = stretch * xi, mean - stretch * (gamma - 1)

        # This brings the largest value inside but strains the smallest, so it comes first.
        xi = jnp.maximum(xi, -0.95 * scale / (x[0] - loc))
        # At the maximum, -log P(X <= x) adds up to n over the values. A start where one alone has more leads astray.
        scale = jnp.maximum(scale, (smallest - loc) / standard_quantile(xi, -jnp.log1p(n)))
        return {"xi": xi, "scale": scale, "loc": loc + centre}

    def _stepped(self, step: Array, claims: Landmarks) -> dict[str, Array]:
        """In xi, and in the places of the extreme claims on Gumbel's scale. No step can leave a claim outside."""
        xi, (low, high) = self.xi + step[0], self._gumbel(jnp.stack([claims.smallest, claims.largest]))
        start = low + step[2]
        first, last = standard_quantile(xi, jnp.stack([start, start + (high - low) * jnp.exp(step[1])]))
        scale = (claims.largest - claims.smallest) / (last - first)
        return {"xi": xi, "scale": scale, "loc": claims.smallest - scale * first}

    def _step_limits(self) -> tuple[Any, Any]:
        """Below xi = -1 the likelihood has no bound, and a search would not end.

        One huge value makes the start too heavy. Under a lighter tail it lies much further out on Gumbel's scale.
        """
        stretch = 1.5 + 6 * jnp.maximum(self.xi, 0)
        return jnp.stack([-1 - self.xi, -3, -6]), jnp.stack([5 - self.xi, stretch, 6])

    def _alternative(self, values: Array, n: Array) -> "GEV":
        """The best at xi = -1, which ends just past the largest value."""
        scale = jnp.sum(jnp.where(values > -jnp.inf, values[0] - values, 0)) / n.astype(values.dtype)
        room = 4 * jnp.finfo(values.dtype).eps * (scale + jnp.abs(values[0]))
        return self._replaced(xi=-jnp.ones_like(scale), scale=scale, loc=values[0] + room - scale)

    def _support(self) -> tuple[Any, Any]:
        end = self.loc - self.scale / jnp.where(self.xi == 0, 1, self.xi)
        return jnp.where(self.xi > 0, end, -jnp.inf), jnp.where(self.xi < 0, end, jnp.inf)

    @property
    def _has_floor(self) -> bool:
        return False

    def _inner_point(self, like: Array) -> Any:
        return self.loc

    def _gumbel(self, x: Array) -> Array:
        z = divide(x - self.loc, self.scale)
        # Rounding can put a point just inside the support on or past its end.
        return z * log1p_ratio(jnp.maximum(self.xi * z, jnp.finfo(x.dtype).epsneg - 1))

    def _logpdf(self, x: Array) -> Array:
        gumbel = self._gumbel(x)
        overflows = gumbel < -jnp.log(jnp.finfo(x.dtype).max)
        rate = jnp.where(overflows, jnp.inf, jnp.exp(-jnp.where(overflows, 0, gumbel)))
        return -(1 + self.xi) * gumbel - rate - log(self.scale)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        """Any change of a parameter moves the upper end, so the density there has no derivative."""
        uniform_end = -log(lax.stop_gradient(self.scale))
        return -jnp.inf, jnp.where(self.xi == -1, uniform_end, jnp.where(self.xi < -1, jnp.inf, -jnp.inf))

    def _log_odds(self, x: Array) -> Array:
        return -odds.of_log_hazard(-self._gumbel(x))

    def _logsf(self, x: Array) -> Array:
        return odds.log_above(self._log_odds(x))

    def _inverse_log_odds(self, level: Array) -> Array:
        return self.loc + self.scale * standard_quantile(self.xi, -odds.to_log_hazard(-level))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(odds.of_logsf(log_p))

    def _mean(self) -> Array:
        xi = jnp.where(self.xi < 1, self.xi, 0)
        return jnp.where(
            self.xi < 1, self.loc + self.scale * standard_quantile(xi, np.euler_gamma + xi * _curvature(xi)), jnp.inf
        )

    def _variance(self) -> Array:
        xi = jnp.where(self.xi < 0.5, self.xi, 0)
        spread = standard_quantile(xi**2, 4 * _curvature(2 * xi) - 2 * _curvature(xi))
        return jnp.where(self.xi < 0.5, (self.scale * jnp.exp(gammaln(1 - xi))) ** 2 * spread, jnp.inf)

    def _anchor(self, limit: Array) -> tuple[Array, Any]:
        point, low = jnp.minimum(limit, self.loc), self._support()[0]
        shortfall = numerical.payment(numerical.curve_of(self).mirrored(), -point, -low, -low)
        return point, numerical.times(jnp.exp(odds.log_below(self._log_odds(point))), shortfall)
