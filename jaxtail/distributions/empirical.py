"""A discrete distribution on given values."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.logs import log_or_minus_inf
from jaxtail.numerics.prefix import count_above, prefix_sum


class Empirical(Distribution):
    """Descending values, with P(X > value) at each. It has no density, so `pdf` is NaN between its ends.

    If the first probability is not 0, as under censoring, whatever depends on losses past the first value is NaN.
    """

    _values: Any
    _survival: Any
    _valid: Any
    _ranges: ClassVar = {}
    _unknown: ClassVar = (
        "claims alone give no density, and say nothing past a censored largest one; see jt.kmce and jt.splice"
    )

    def _jointly_valid(self) -> Any:
        return self._valid

    def _support(self) -> tuple[Any, Any]:
        return self._values[-1], jnp.where(self._survival[0] > 0, jnp.inf, self._values[0])

    def _inner_point(self, like: Array) -> Any:
        return (self._values[0] + self._values[-1]) / 2

    def _logpdf(self, x: Array) -> Array:
        return jnp.full_like(x, jnp.nan)

    def _logsf(self, x: Array) -> Array:
        above = jnp.minimum(count_above(self._values, x), len(self._values) - 1)
        return jnp.where(x > self._values[0], jnp.nan, log_or_minus_inf(self._survival[above]))

    def _logsf_at_low(self) -> Any:
        return self._logsf(self._values[-1])

    def _inverse_logsf(self, log_p: Array) -> Array:
        # The slack lets p = k/n meet the step that equals k/n up to rounding.
        p = jnp.exp(log_p) * (1 + 64 * jnp.finfo(log_p.dtype).eps) + 1e-15
        index = jnp.searchsorted(self._survival, p, side="right") - 1
        return jnp.where(index < 0, jnp.nan, self._values[index])

    def _variance(self) -> Array:
        return jnp.sum(jnp.diff(self._survival, append=1) * (self._values - self._mean()) ** 2)

    def _layer(self, low: Array, high: Array) -> Array:
        areas = jnp.pad(prefix_sum(self._survival[1:] * -jnp.diff(self._values)), (1, 0))

        def area_above(x: Array) -> Array:
            x = jnp.where(x > self._values[0], self._values[0], x)
            index = jnp.clip(count_above(self._values, x), 1, len(areas) - 1)
            return areas[index - 1] + (self._values[index - 1] - x) * self._survival[index]

        return jnp.where(
            (high > self._values[0]) & (self._survival[0] > 0), jnp.nan, area_above(low) - area_above(high)
        )
