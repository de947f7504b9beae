"""The TailFit that `fit_tail` returns."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.piecewise_pareto import PiecewisePareto
from jaxtail.numerics.checks import as_floats, as_level, as_probability, is_traced
from jaxtail.numerics.records import record
from jaxtail.numerics.special import critical_value
from jaxtail.numerics.status import TailWarning, failed, status_notes
from jaxtail.tail.automatic.concerns import CONCERNS, FURTHEST
from jaxtail.tail.estimate import harmless_where
from jaxtail.tail.tail_fit import TailFit


@record
class Curve:
    """The tail above the threshold. It holds harmless numbers even where the fit failed.

    Attributes:
        depth: -log P(X > x | X > threshold) where each piece starts.
        local_xi: The local index of each piece.
        se: The standard error of log(x / threshold) there.
        reach: P(X >= the largest uncensored claim).
        concerns: Whether each of `CONCERNS` holds.
    """

    depth: Array
    local_xi: Array
    se: Array
    reach: Array
    concerns: Array


@record
class AveragedFit(TailFit):
    """A tail whose local index moves towards xi. Its `se` and intervals allow for the bias that remains."""

    _curve: Curve

    @property
    def _usable(self) -> Array:
        return ~failed(self.status) & (self.mass > 0)

    @property
    def message(self) -> str:
        flags = np.asarray(self._curve.concerns)
        if flags.ndim > 1 or int(self.status) not in CONCERNS:
            return super().message
        return "\n".join(status_notes(code) for code, holds in zip(CONCERNS, flags, strict=True) if holds)

    def _above(self) -> PiecewisePareto:
        return PiecewisePareto(self._curve.depth, self._curve.local_xi, harmless_where(~self._usable, self.threshold))

    def sf(self, x: ArrayLike) -> Array:
        return _for_each(_sf, self, as_floats(x, "x"))

    def _between(self, low: Any, high: Any) -> Array:
        return _for_each(_between, self, low, high)

    def isf(self, p: ArrayLike) -> Array:
        return _for_each(_isf, self, self._within_reach(as_probability(p, "p")), 0.5)[0]

    def quantile(self, q: ArrayLike) -> Array:
        return _for_each(_isf, self, self._within_reach(1 - as_probability(q, "q")), 0.5)[0]

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The interval for xi, symmetric in log(xi)."""
        return _for_each(_interval, self, as_level(level))

    def quantile_interval(self, q: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        return _for_each(_isf, self, self._within_reach(1 - as_probability(q, "q")), as_level(level))[1:]

    def at(self, k: ArrayLike) -> "TailFit":
        if is_traced((k, self.k)) or np.shape(k) != self.k.shape or np.any(k != self.k):
            raise ValueError("fit_tail gives one fit, at its own k; for other k use jt.hill or jt.gpd")
        return self

    def _within_reach(self, p: Any) -> Any:
        reach = self._curve.reach
        if not is_traced((p, reach)) and np.any((p > 0) & (FURTHEST * np.asarray(p) < np.asarray(reach))):
            warnings.warn(beyond_the_data(float(np.max(reach))), TailWarning, stacklevel=3)
        return p


def beyond_the_data(reach: float) -> str:
    return (
        f"the uncensored claims reach only to about 1 loss in {1 / reach:,.0f}; a quantile more than {FURTHEST} "
        "times rarer lies far beyond the data, and rests on the tail going on as it began"
    )


@jax.jit(static_argnums=0)
def _for_each(function: Callable[..., Any], fit: AveragedFit, *arguments: Any) -> Any:
    """`function` of each fit of a batch that came out of vmap. The arguments broadcast against the batch."""
    *arrays, _ = jnp.broadcast_arrays(*(jnp.asarray(item, fit.xi.dtype) for item in arguments), fit.xi)
    for axis in range(-1, -fit.xi.ndim - 1, -1):
        function = jax.vmap(function, (0, *[axis] * len(arrays)), axis)
    return function(fit, *arrays)


def _sf(fit: AveragedFit, x: Array) -> Array:
    usable = fit._usable & (x >= fit.threshold)
    mass, x = harmless_where(~usable, (fit.mass, x))
    return jnp.where(usable, mass * fit._above().sf(x), jnp.nan)


def _between(fit: AveragedFit, low: Array, high: Array) -> Array:
    usable = fit._usable & (low >= fit.threshold) & (low < jnp.inf) & (high >= low)
    mass, low, high = harmless_where(~usable, (fit.mass, low, high))
    area = fit._above()._between(low, high)
    return jnp.where(usable, jnp.where(area < jnp.inf, mass * jnp.where(area < jnp.inf, area, 0), area), jnp.nan)


def _isf(fit: AveragedFit, p: Array, level: Array) -> tuple[Array, Array, Array]:
    """The quantile and the ends of its interval."""
    usable = fit._usable & (p >= 0) & (p <= fit.mass * (1 + 1e-6) + 1e-15)
    mass, mass_se, xi_se, share = harmless_where(~usable | (p == 0), (fit.mass, fit._cut.mass_se, fit.se, p))
    curve, depth = fit._curve, jnp.maximum(jnp.log(mass) - jnp.log(share), 0)
    on_curve = jnp.interp(depth, curve.depth, curve.se) + xi_se * jnp.maximum(depth - curve.depth[-1], 0)
    of_mass = jnp.interp(depth, curve.depth, curve.local_xi) * mass_se / mass
    spread = critical_value(level, p.dtype) * jnp.sqrt(on_curve**2 + of_mass**2)
    x = fit._above()._inverse_logsf(-depth)
    ends = (jnp.where(p == 0, jnp.inf, end) for end in (x, x * jnp.exp(-spread), x * jnp.exp(spread)))
    return tuple(jnp.where(usable, end, jnp.nan) for end in ends)  # type: ignore[return-value]


def _interval(fit: AveragedFit, level: Array) -> tuple[Array, Array]:
    xi, se = harmless_where(jnp.isnan(fit.xi), (fit.xi, fit.se))
    factor = jnp.exp(critical_value(level, xi.dtype) * se / xi)
    return jnp.where(jnp.isnan(fit.xi), jnp.nan, xi / factor), jnp.where(jnp.isnan(fit.xi), jnp.nan, xi * factor)
