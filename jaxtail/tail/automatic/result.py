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
from jaxtail.numerics.special import critical_value
from jaxtail.numerics.status import TailWarning, failed, status_notes
from jaxtail.tail.automatic.concerns import CONCERNS, FURTHEST
from jaxtail.tail.automatic.curve import Curve
from jaxtail.tail.automatic.draws import drawn_curves
from jaxtail.tail.automatic.posterior import Posterior
from jaxtail.tail.cut import Cut
from jaxtail.tail.estimate import Estimate, harmless_where
from jaxtail.tail.tail_fit import TailFit


@record
class AveragedFit(TailFit):
    """The result of `jt.fit_tail`: a `TailFit` whose `se` and intervals allow for bias.

    Its `mass` is read off the fitted curve, and so is near the product-limit estimate but not equal to it.

    Attributes:
        top: The index among the largest claims, with its own interval: `top.xi` and `top.interval()`. It is
            `jt.hill` with the biweight kernel on the largest `top.k`, which are 50 and a tenth of the claims.
    """

    top: TailFit
    _curve: Curve
    # P(X >= the largest uncensored claim).
    _reach: Array
    # Whether each of CONCERNS holds.
    _concerns: Array
    # Draws have none.
    _posterior: Posterior | None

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
        threshold, mass = harmless_where(~self._usable, (self.threshold, self.mass))
        return self._curve.above(threshold, -jnp.log(mass))

    def _from_anchor(self) -> "AveragedFit":
        """The same fit with the anchor for its threshold. Unlike k, the anchor moves smoothly."""
        anchor = self._curve.anchor
        mass = jnp.where(self._usable, jnp.exp(-anchor.depth), jnp.nan)
        return dataclasses.replace(self, _source=dataclasses.replace(self._cut, threshold=anchor.amount, mass=mass))

    def _remarks(self) -> list[str]:
        if self.xi.ndim or np.isnan(self.top.xi):
            return []
        low, high = map(float, self.top.interval())
        among = f"Among the largest {int(self.top.k):,} claims it is {float(self.top.xi):.3f}"
        return [f"xi is the index beyond the claims. {among} (95% interval {low:.3f} to {high:.3f})."]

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
        if self._posterior is None:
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
    return isinstance(model, AveragedFit) and model._posterior is None and np.ndim(model.xi) == 1


def beyond_the_data(reach: float) -> str:
    return (
        f"the uncensored claims reach only to about 1 loss in {1 / reach:,.0f}; a quantile more than {FURTHEST} "
        "times rarer lies far beyond the data, and rests on the tail going on as it began"
    )


def on_the_curve(cut: Cut, curve: Curve) -> Cut:
    """The cut with the curve's probability of exceeding its threshold, so that no figure depends on the cut."""
    is_known = (cut.threshold > 0) & ~jnp.isnan(cut.mass)
    height = jnp.log(jnp.where(is_known, cut.threshold, curve.lowest) / curve.lowest)
    return dataclasses.replace(cut, mass=jnp.where(is_known, jnp.exp(-curve.depth_at(height)), jnp.nan))


@program(static=("count",))
def _draws(key: Array, fit: AveragedFit, count: int) -> AveragedFit:
    def with_curve(curve: Curve) -> AveragedFit:
        exact = jnp.zeros_like(fit.mass)
        estimate = Estimate(curve.local_xi[-1], fit.status, exact).masked(fit.status)
        cut = on_the_curve(dataclasses.replace(fit._cut, mass_se=exact), curve)
        return dataclasses.replace(fit, _estimate=estimate, _source=cut, _curve=curve, _posterior=None)

    assert fit._posterior is not None
    return jax.vmap(with_curve)(drawn_curves(key, fit._posterior, fit._curve, count))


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
    curve, depth = fit._curve, -jnp.log(harmless_where(~usable | (p == 0), p))
    # The floor keeps rounding from putting the quantile at `mass` below the threshold.
    x = jnp.maximum(curve.lowest * jnp.exp(curve.height_at(depth)), jnp.where(usable, fit.threshold, 0))
    below, above = curve.log_margins(depth, critical_value(level, p.dtype))
    ends = (jnp.where(p == 0, jnp.inf, end) for end in (x, x * jnp.exp(-below), x * jnp.exp(above)))
    return tuple(jnp.where(usable, end, jnp.nan) for end in ends)  # type: ignore[return-value]


def _interval(fit: AveragedFit, level: Array) -> tuple[Array, Array]:
    xi, se = harmless_where(jnp.isnan(fit.xi), (fit.xi, fit.se))
    factor = jnp.exp(critical_value(level, xi.dtype) * se / xi)
    return jnp.where(jnp.isnan(fit.xi), jnp.nan, xi / factor), jnp.where(jnp.isnan(fit.xi), jnp.nan, xi * factor)
