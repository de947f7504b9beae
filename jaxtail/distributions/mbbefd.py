"""Bernegger's (1997) laws of a loss as a share of its sum insured."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.parameters import POSITIVE, Landmarks, Range
from jaxtail.numerics.checks import Values, as_floats, is_traced, negate, reject
from jaxtail.numerics.logs import log1p_ratio
from jaxtail.numerics.special import expm1_ratio

# Beyond this the Swiss Re curve's b is too small for single precision.
_STEEPEST_CURVE = 20


class MBBEFD(Distribution):
    """P(X > x) = (1 - b) / ((g - 1) b^(1 - x) + 1 - g b) for x from 0 to 1, and a total loss has the chance 1 / g.

    The cases b = 1, g b = 1 and g = 1 are the limits of that. `pdf(1)` is the chance of a total loss, so `jt.fit`
    counts a share of 1 as one.

    >>> import jaxtail as jt
    >>> round(float(jt.exposure_curve(jt.MBBEFD.swiss_re(3.0), 0.5)), 4)
    0.7769
    """

    b: Any
    g: Any
    _ranges: ClassVar = {"b": POSITIVE, "g": Range(1, np.inf, "finite and at least 1", 2.0, includes_low=True)}

    @classmethod
    def swiss_re(cls, c: Values) -> "MBBEFD":
        """Swiss Re's curves have c = 1.5, 2, 3 and 4, from small risks to large ones. c = 5 is Lloyd's for industry."""
        c = as_floats(c, "c")
        reject(
            negate((c >= 0) & (c <= _STEEPEST_CURVE)), f"a Swiss Re curve's c must lie from 0 to {_STEEPEST_CURVE}", c
        )
        if is_traced(c):
            c = jnp.where(c >= 0, c, jnp.nan)
        return cls(np.e ** (3.1 - 0.15 * (1 + c) * c), np.e ** ((0.78 + 0.12 * c) * c))

    def _support(self) -> tuple[Any, Any]:
        return 0.0, 1.0

    def _inner_point(self, like: Array) -> Any:
        return 0.5

    @property
    def _decay(self) -> tuple[Array, Array]:
        """-log(b) where that is positive, and minus its size. In these terms no power of b overflows."""
        log_b = jnp.log(self.b)
        return jnp.where(log_b < 0, -log_b, 0), jnp.where(log_b < 0, log_b, -log_b)

    def _odds(self, x: Array) -> Array:
        """P(X <= x) / P(X > x), which is (g - 1) (b^-x - 1) / (1 / b - 1)."""
        rising, falling = self._decay
        return (self.g - 1) * jnp.exp(rising * (x - 1)) * x * expm1_ratio(falling * x) / expm1_ratio(falling)

    def _logsf(self, x: Array) -> Array:
        return -jnp.log1p(self._odds(x))

    def _logpdf(self, x: Array) -> Array:
        rising, falling = self._decay
        log_slope = -jnp.log(self.b) * x - rising - jnp.log(expm1_ratio(falling))
        return jnp.where(
            self.g > 1, jnp.log(jnp.where(self.g > 1, self.g - 1, 1)) + log_slope + 2 * self._logsf(x), -jnp.inf
        )

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return self._logpdf(jnp.zeros_like(self.b)), -jnp.log(self.g)

    def _inverse_logsf(self, log_p: Array) -> Array:
        is_partial = log_p > -jnp.log(self.g)
        share = jnp.where(is_partial, jnp.expm1(-log_p), 0) / jnp.where(is_partial, self.g - 1, 1)
        slope = expm1_ratio(-jnp.log(self.b))
        partial = share * slope * log1p_ratio(-share * slope * jnp.log(self.b))
        return jnp.where(is_partial, jnp.minimum(partial, 1), 1)

    def _layer(self, low: Array, high: Array) -> Array:
        """Bernegger's exposure curve is log(1 + z) / log(g b). This is its rise from `low`, in one step."""
        log_b, width = jnp.log(self.b), high - low
        area = jnp.exp(self._logsf(low)) * width * expm1_ratio(log_b * width)
        z = (self.g * self.b - 1) * area / expm1_ratio(log_b)
        # Near -1, z has lost the digits that its logarithm needs.
        is_steep = z < -0.5
        log_of_steep = log_b * width + self._logsf(low) - self._logsf(high)
        return area * jnp.where(
            is_steep, log_of_steep / jnp.where(is_steep, z, 1), log1p_ratio(jnp.where(is_steep, 0, z))
        )

    def _mean(self) -> Array:
        return self._layer(jnp.zeros_like(self.b), jnp.ones_like(self.b))

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        return {"b": jnp.ones_like(median), "g": 1 + 1 / jnp.clip(median, 1e-12, 1)}

    def _stepped(self, step: Array, claims: Landmarks) -> dict[str, Array]:
        """In the logarithms of b and of the density at 0. Small losses fix that density well, and g badly."""
        b = self.b * jnp.exp(step[0])
        density = (self.g - 1) / expm1_ratio(-jnp.log(self.b)) * jnp.exp(step[1])
        return {"b": b, "g": 1 + density * expm1_ratio(-jnp.log(b))}
