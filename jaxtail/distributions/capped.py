"""Losses cut off at their policies' limits."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import evaluation, numerical
from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.numerics.checks import as_floats, is_traced, negate, reject
from jaxtail.numerics.logs import log_or_minus_inf
from jaxtail.numerics.prefix import prefix_sum, suffix_sum
from jaxtail.numerics.sorting import count_above, count_below


class Capped(Distribution):
    """min(X, limit), where the limit is drawn from a book's `limits` independently of the loss. inf means none.

    `weights` are the limits' shares of the losses, by default equal. Each limit is an atom, which `pdf` leaves out.

    >>> import jaxtail as jt
    >>> float(Capped(jt.Pareto(2.0), [2.0, 4.0]).mean().round(3))
    1.625
    """

    base: Any
    limits: Any
    weights: Any = None
    _ranges: ClassVar = {}

    def __post_init__(self) -> None:
        limits: Any = as_floats(self.limits, "limits")
        weights = np.ones(np.shape(limits)) if self.weights is None else as_floats(self.weights, "weights")
        if np.ndim(limits) > 1 or np.shape(weights) != np.shape(limits) or not np.size(limits):
            raise ValueError("limits must be one amount or a column of them, with one weight for each")
        reject(negate(limits > 0), "limits must be positive, or inf for none", limits)
        reject(negate((weights >= 0) & (weights < np.inf)), "weights must be finite and not negative", weights)
        reject(np.sum(weights) == 0, "the weights must not all be 0")
        # A Python number has no methods, and these serve NumPy's arrays and JAX's alike.
        limits, weights = (
            np.atleast_1d(column) if isinstance(column, float) else column.ravel() for column in (limits, weights)
        )
        order = limits.argsort()
        weights = jnp.asarray(weights) if is_traced(order) else weights
        vars(self).update(
            base=as_one_distribution(self.base, "base"), limits=limits[order], weights=weights[order] / weights.sum()
        )

    def _jointly_valid(self) -> Any:
        return evaluation.aligned(self.base)[1] & jnp.all((self.limits > 0) & (self.weights >= 0))

    def _support(self) -> tuple[Any, Any]:
        low, high = self.base._support()
        return jnp.minimum(low, self.limits[0]), jnp.minimum(high, jnp.max(jnp.where(self.weights > 0, self.limits, 0)))

    def _inner_point(self, like: Array) -> Any:
        low, high = self._support()
        return jnp.minimum(self.base._inner_point(jnp.zeros((), like.dtype)), (low + high) / 2)

    def _share_above(self, x: Array) -> Array:
        return jnp.pad(suffix_sum(self.weights), (0, 1))[count_below(self.limits, x, inclusive=True)]

    def _logsf(self, x: Array) -> Array:
        return self.base.logsf(x) + jnp.minimum(log_or_minus_inf(self._share_above(x)), 0)

    def _logsf_at_low(self) -> Any:
        return self._logsf(self._support()[0])

    def _logpdf(self, x: Array) -> Array:
        return self.base.logpdf(x) + log_or_minus_inf(self._share_above(x))

    def _inverse_logsf(self, log_p: Array) -> Array:
        """The first limit past which so few losses remain, or a loss below it."""
        place = jnp.minimum(count_above(self._logsf(self.limits), log_p), len(self.limits) - 1)
        within = log_p - jnp.log(jnp.maximum(suffix_sum(self.weights)[place], jnp.finfo(log_p.dtype).tiny))
        free = evaluation.inverse_log(self.base, jnp.minimum(within, -jnp.finfo(log_p.dtype).tiny))
        return jnp.minimum(free, self.limits[place])

    def _layer(self, low: Array, high: Array) -> Array:
        """Policies with a limit above the layer pay all of it, and those with one inside pay up to there."""
        finite = self.limits < jnp.inf
        top = jnp.max(jnp.where(finite, self.limits, 0))
        to_top = self.base._between(jnp.where(finite, self.limits, top), top)
        shares, areas = (jnp.pad(prefix_sum(jnp.where(finite, self.weights * part, 0)), (1, 0)) for part in (1, to_top))
        first, last = (count_below(self.limits, jnp.minimum(end, top), inclusive=True) for end in (low, high))
        inside = (shares[last] - shares[first]) * self.base._between(jnp.minimum(low, top), top) - (
            areas[last] - areas[first]
        )
        above = self._share_above(jnp.minimum(high, top))
        return inside + numerical.times(above, self.base._between(low, jnp.where(above > 0, high, low)))
