"""The TailFit that `fit_tail` returns."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.piecewise_pareto import PiecewisePareto
from jaxtail.numerics.checks import as_count, as_floats, as_key, as_level, as_probability, is_traced, on_host
from jaxtail.numerics.compiling import SHORT, program
from jaxtail.numerics.public import warn
from jaxtail.numerics.records import record
from jaxtail.numerics.special import critical_value, safe_sqrt
from jaxtail.numerics.status import TailWarning, failed, status_notes
from jaxtail.tail.automatic.average import averages
from jaxtail.tail.automatic.bins import Bins
from jaxtail.tail.automatic.concerns import CONCERNS
from jaxtail.tail.automatic.curve import Curve
from jaxtail.tail.automatic.draws import drawn_curves
from jaxtail.tail.automatic.losses_prior import FURTHEST, LossesPrior
from jaxtail.tail.estimate import Estimate, harmless_where
from jaxtail.tail.tail_fit import TailFit


@record
class AveragedFit(TailFit):
    """The result of `jt.fit_tail`: a `TailFit` whose `se` and intervals allow for the choice of k and for bias."""

    _curve: Curve
    # P(X >= the largest uncensored claim).
    _reach: Array
    # Whether each of CONCERNS holds.
    _concerns: Array
    # What gives the posterior again, which is too large to keep. Draws have none.
    _evidence: tuple[Bins, LossesPrior | None] | None

    @property
    def _usable(self) -> Array:
        return ~failed(on_host(self.status)) & (on_host(self.mass) > 0)

    @property
    def message(self) -> str:
        flags = np.asarray(self._concerns)
        if flags.ndim > 1 or int(self.status) not in CONCERNS:
            return super().message
        return "\n".join(status_notes(code) for code, holds in zip(CONCERNS, flags, strict=True) if holds)

    def _above(self) -> PiecewisePareto:
        return PiecewisePareto(self._curve.depth, self._curve.local_xi, harmless_where(~self._usable, self.threshold))

    def sf(self, x: ArrayLike) -> Array:
        return _for_each(_sf, self, as_floats(x, "x"))

    def _in_logs(self, method: str, x: Any) -> Array:
        return _for_each(_logsf if method == "logsf" else _logpdf, self, x)

    def _isf(self, p: Any) -> Array:
        return _for_each(_isf, self, p, 0.5)[0]

    def _between(self, low: Any, high: Any) -> Array:
        return _for_each(_between, self, low, high)

    def isf(self, p: ArrayLike) -> Array:
        return self._isf(self._within_reach(as_probability(p, "p")))

    def quantile(self, q: ArrayLike) -> Array:
        return self._isf(self._within_reach(1 - as_probability(q, "q")))

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The interval for xi, symmetric in log(xi)."""
        return _for_each(_interval, self, as_level(level))

    def quantile_interval(self, q: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        return _for_each(_isf, self, self._within_reach(1 - as_probability(q, "q")), as_level(level))[1:]

    def draws(self, key: Array, n: int = 200) -> "AveragedFit":
        """n plausible tails from the posterior, as one batch.

        Any quantile, price or risk measure of the batch has n values, whose spread is its uncertainty.

        >>> import jax, jaxtail as jt, numpy as np
        >>> fit = jt.fit_tail(jt.datasets.danish())
        >>> costs = jt.layer_cost(fit.draws(jax.random.key(0), 200), 50.0, 50.0)
        >>> low, high = np.quantile(costs, [0.025, 0.975])
        >>> bool(low < jt.layer_cost(fit, 50.0, 50.0) < high)
        True
        """
        if self._evidence is None:
            raise ValueError("these tails are draws already; draw from the fit that they came from")
        if self.xi.ndim:
            raise ValueError(f"the fit is a batch of shape {self.xi.shape}; use jax.vmap over it")
        return _draws(as_key(key), self, as_count(n, "n"))

    def at(self, k: ArrayLike) -> "TailFit":
        if is_traced((k, self.k)) or np.shape(k) != self.k.shape or np.any(k != self.k):
            raise ValueError("fit_tail gives one fit, at its own k; for other k use jt.hill or jt.gpd")
        return self

    def _within_reach(self, p: Any) -> Any:
        reach = self._reach
        if not is_traced((p, reach)) and np.any((p > 0) & (FURTHEST * np.asarray(p) < np.asarray(reach))):
            warn(beyond_the_data(float(np.max(reach))), TailWarning)
        return p


def is_draws(model: Any) -> bool:
    """Whether this is the whole batch that `draws` gave."""
    return isinstance(model, AveragedFit) and model._evidence is None and np.ndim(model.xi) == 1


def beyond_the_data(reach: float) -> str:
    return (
        f"the uncensored claims reach only to about 1 loss in {1 / reach:,.0f}; a quantile more than {FURTHEST} "
        "times rarer lies far beyond the data, and rests on the tail going on as it began"
    )


@program(static=("count",))
def _draws(key: Array, fit: AveragedFit, count: int) -> AveragedFit:
    _, result = averages(*fit._evidence)  # type: ignore[misc]
    curves, mass = drawn_curves(key, result, fit._curve, harmless_where(~fit._usable, fit.mass), count)
    status, cut, reach, flags = jax.tree.map(
        lambda leaf: jnp.broadcast_to(leaf, (count, *leaf.shape)), (fit.status, fit._cut, fit._reach, fit._concerns)
    )
    exact = jnp.zeros_like(mass)
    cut = dataclasses.replace(cut, mass=jnp.where(fit._usable, mass, fit.mass), mass_se=exact)
    estimate = Estimate(curves.local_xi[:, -1], status, exact).masked(status)
    return AveragedFit(estimate, cut, fit.method, curves, reach, flags, None)


@program(static=("function",), quick_up_to=SHORT)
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


def _in_logs(method: str, fit: AveragedFit, x: Array) -> Array:
    usable = fit._usable & (x >= fit.threshold)
    mass, x = harmless_where(~usable, (fit.mass, x))
    return jnp.where(usable, jnp.log(mass) + getattr(fit._above(), method)(x), jnp.nan)


_logsf, _logpdf = functools.partial(_in_logs, "logsf"), functools.partial(_in_logs, "logpdf")


def _between(fit: AveragedFit, low: Array, high: Array) -> Array:
    usable = fit._usable & (low >= fit.threshold) & (low < jnp.inf) & (high >= low)
    mass, low, high = harmless_where(~usable, (fit.mass, low, high))
    area = fit._above()._between(low, high)
    return jnp.where(usable, jnp.where(area < jnp.inf, mass * jnp.where(area < jnp.inf, area, 0), area), jnp.nan)


def _isf(fit: AveragedFit, p: Array, level: Array) -> tuple[Array, Array, Array]:
    """The quantile and the ends of its interval."""
    usable = fit._usable & (p >= 0) & (p <= fit.mass * (1 + 1e-6) + 1e-15)
    mass, xi_se, share = harmless_where(~usable | (p == 0), (fit.mass, fit.se, p))
    curve, depth = fit._curve, jnp.maximum(jnp.log(mass) - jnp.log(share), 0)
    tables = jnp.stack([curve.se, curve.local_xi, curve.mass_error])
    se, local_xi, mass_error = jax.vmap(lambda table: jnp.interp(depth, curve.depth, table))(tables)
    on_curve = se + xi_se * jnp.maximum(depth - curve.depth[-1], 0)
    spread = critical_value(level, p.dtype) * safe_sqrt(on_curve**2 + (local_xi * mass_error) ** 2)
    x = fit._above()._inverse_logsf(-depth)
    ends = (jnp.where(p == 0, jnp.inf, end) for end in (x, x * jnp.exp(-spread), x * jnp.exp(spread)))
    return tuple(jnp.where(usable, end, jnp.nan) for end in ends)  # type: ignore[return-value]


def _interval(fit: AveragedFit, level: Array) -> tuple[Array, Array]:
    xi, se = harmless_where(jnp.isnan(fit.xi), (fit.xi, fit.se))
    factor = jnp.exp(critical_value(level, xi.dtype) * se / xi)
    return jnp.where(jnp.isnan(fit.xi), jnp.nan, xi / factor), jnp.where(jnp.isnan(fit.xi), jnp.nan, xi * factor)
