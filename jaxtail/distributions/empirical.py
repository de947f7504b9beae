"""A discrete distribution on given values."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.logs import log_or_minus_inf
from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.sorting import count_above, count_below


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

    def _share_above(self, x: Array) -> Array:
        return self._survival[jnp.minimum(count_above(self._values, x), len(self._values) - 1)]

    def _logsf(self, x: Array) -> Array:
        return jnp.where(x > self._values[0], jnp.nan, log_or_minus_inf(self._share_above(x)))

    def _logsf_at_low(self) -> Any:
        return log_or_minus_inf(self._survival[-1])

    def _exceeded_by(self, share: Array) -> Array:
        """The smallest value above which at most this share lies."""
        index = count_below(self._survival, share, inclusive=True) - 1
        return jnp.where(index < 0, jnp.nan, self._values[index])

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._exceeded_by(jnp.exp(log_p) * (1 + rounding(log_p)) + 1e-15)

    def _variance(self) -> Array:
        return jnp.sum(jnp.diff(self._survival, append=1) * (self._values - self._mean()) ** 2)

    def _layer(self, low: Array, high: Array) -> Array:
        areas = jnp.pad(prefix_sum(self._survival[1:] * -jnp.diff(self._values)), (1, 0))

        ends = jnp.stack([low, high])
        ends = jnp.where(ends > self._values[0], self._values[0], ends)
        index = jnp.clip(count_above(self._values, ends), 1, len(areas) - 1)
        above_low, above_high = areas[index - 1] + (self._values[index - 1] - ends) * self._survival[index]
        return jnp.where((high > self._values[0]) & (self._survival[0] > 0), jnp.nan, above_low - above_high)


def rounding(like: Array) -> float:
    """The relative slack that lets p = k/n meet the step which equals k/n up to rounding."""
    return 64 * float(jnp.finfo(like.dtype).eps)
