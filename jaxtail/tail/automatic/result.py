"""The TailFit that `fit_tail` returns."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.batch import Batch
from jaxtail.distributions.piecewise_pareto import PiecewisePareto
from jaxtail.distributions.tail import share_of_tail
from jaxtail.numerics.checks import as_count, as_key, as_level, as_probability, is_traced, on_device, on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import warn
from jaxtail.numerics.records import record
from jaxtail.numerics.special import critical_value
from jaxtail.numerics.stacking import labelled
from jaxtail.numerics.status import TailWarning, failed, status_notes
from jaxtail.tail.automatic.concerns import CONCERNS, FURTHEST
from jaxtail.tail.automatic.curve import Curve
from jaxtail.tail.automatic.draws import drawn_curves, predictive_curve
from jaxtail.tail.automatic.market import MarketPrior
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
    # Draws have neither, and the predictive fit no posterior.
    # The settings are the prior and the least k, with which other claims can be fitted alike.
    _posterior: Posterior | None
    _settings: Any = None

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

    @property
    def _leaves_the_claims_smoothly(self) -> bool:
        return self._settings is not None

    def _above_claims(self) -> "AveragedFit":
        """The same fit with the anchor for its threshold. Unlike k, the anchor moves smoothly."""
        anchor = self._curve.anchor
        mass = jnp.where(self._usable, jnp.exp(-anchor.depth), jnp.nan)
        return dataclasses.replace(self, _source=dataclasses.replace(self._cut, threshold=anchor.amount, mass=mass))

    def _shares_in_body(self, values: Array, ranks: Array) -> Array:
        """The anchor's rank is a real number, so one claim is split."""
        return jnp.clip(ranks - self._curve.anchor.rank, 0, 1)

    def _notes(self) -> list[str]:
        if self.xi.ndim or np.isnan(float(self.top.xi)):
            return super()._notes()
        low, high = map(float, self.top.interval())
        among = f"Among the largest {int(self.top.k):,} claims it is {float(self.top.xi):.3f}"
        return [
            f"xi is the index beyond the claims. {among} (95% interval {low:.3f} to {high:.3f}).",
            *super()._notes(),
        ]

    @property
    def _members(self) -> Batch:
        """A curve does not broadcast, so fits that were drawn or came out of vmap answer one by one."""
        return Batch(self, axes=len(self._shape))

    def _evaluate(self, function: str, *arguments: Any) -> Array:
        if function == "inverse":
            self._warn_beyond_reach(arguments[1])
        if self._shape:
            return self._members._evaluate(function, *arguments)
        return super()._evaluate(function, *arguments)

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self._members._draw(key, shape) if self._shape else super()._draw(key, shape)

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The interval for xi, symmetric in log(xi)."""
        return _interval(self.xi, self.se, as_level(level))

    def quantile_interval(self, q: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The interval for `quantile(q)`. It allows for bias, and reaches further up than down."""
        p = 1 - as_probability(q, "q")
        self._warn_beyond_reach(p)
        return _quantile_intervals(self._members, p, as_level(level))

    def draws(self, key: Array, n: int = 200) -> "AveragedFit":
        """n plausible tails from the posterior, as one batch.

        Any quantile, price or risk measure of the batch has n values, whose spread is its uncertainty. From 64 on they
        are spread evenly and not independent, so that their mean hardly depends on the key. For more precision raise n.
        The fit of a batch gives a row of n for each sample, each drawn by itself.

        >>> import jax, jaxtail as jt, numpy as np
        >>> fit = jt.fit_tail(jt.datasets.danish())
        >>> costs = jt.layer_cost(fit.draws(jax.random.key(0), 200), 50.0, 50.0)
        >>> low, high = np.quantile(costs, [0.025, 0.975])
        >>> bool(low < jt.layer_cost(fit, 50.0, 50.0) < high)
        True
        """
        self._refuse_without_posterior()
        return labelled(_draws(as_key(key), self, as_count(n, "n")), self.labels)

    def predictive(self) -> "AveragedFit":
        """The distribution of the next loss, with the fit's error in it. It goes wherever the fit goes.

        Its P(X > x) is the mean over the plausible tails. A layer's cost is convex in the index, so a high layer costs
        more by it than by the fit. `xi` and `top` remain the fit's; its own tail goes on getting heavier than that.

        >>> import jaxtail as jt
        >>> fit = jt.fit_tail(jt.datasets.danish()[:200])
        >>> bool(jt.layer_cost(fit.predictive(), 300.0, 300.0) > jt.layer_cost(fit, 300.0, 300.0))
        True
        """
        self._refuse_without_posterior()
        return labelled(_predictive(self), self.labels)

    def _refuse_without_posterior(self) -> None:
        if self._posterior is None:
            raise ValueError("these tails are draws already, or their mean; start from the fit that they came from")

    def at(self, k: ArrayLike) -> "TailFit":
        if is_traced((k, self.k)) or np.shape(k) != self.k.shape or np.any(k != self.k):
            raise ValueError("fit_tail gives one fit, at its own k; for other k use jt.hill or jt.gpd")
        return self

    def _warn_beyond_reach(self, p: Any) -> None:
        if is_traced((p, self._reach)):
            return
        p, reach = np.asarray(p), np.asarray(self._reach)
        if np.any((p > 0) & (FURTHEST * p < reach)):
            warn(beyond_the_data(float(reach.max())), TailWarning)


@record
class PooledFit(AveragedFit):
    """The result of `jt.fit_tail` with `pool=True`, or with a market's tail as its prior.

    Attributes:
        credibility: How much its index rests on its own claims, from 0 to 1. The rest is the market's.
        apart: The probability that it differs from the market. To that extent the market has no say.
    """

    credibility: Array = dataclasses.field(kw_only=True)
    apart: Array = dataclasses.field(kw_only=True)

    @property
    def prior(self) -> MarketPrior:
        """The market's tail, for the `prior=` of new claims."""
        if self._settings is None:
            raise ValueError("these tails are draws; take the prior from the fit that they came from")
        return on_device(jax.tree.map(lambda leaf: on_host(leaf)[(0,) * len(self._shape)], self._settings[0]))

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        status = columns.pop("status")
        return columns | {"credibility": self.credibility, "apart": self.apart, "status": status}


def beyond_the_data(reach: float) -> str:
    return (
        f"the uncensored claims reach only to about 1 loss in {1 / reach:,.0f}; a quantile more than {FURTHEST} "
        "times rarer lies far beyond the data, and rests on the tail going on as it began"
    )


def on_the_curve(cut: Cut, curve: Curve) -> Cut:
    """The cut with the curve's probability of exceeding its threshold, so that no figure depends on the cut."""
    is_known = (cut.threshold > 0) & ~jnp.isnan(cut.mass)
    height = jnp.log(jnp.where(is_known, cut.threshold, curve.lowest) / curve.lowest)
    return dataclasses.replace(cut, mass=jnp.where(is_known, jnp.exp(-curve.pieces._depth_at(height)), jnp.nan))


@program(static=("count",))
def _draws(key: Array, fit: AveragedFit, count: int) -> AveragedFit:
    if fit._shape:
        return jax.vmap(lambda own_key, own: _draws(own_key, own, count))(jax.random.split(key, fit._shape[0]), fit)

    def with_curve(curve: Curve) -> AveragedFit:
        exact = jnp.zeros_like(fit.mass)
        estimate = Estimate(curve.local_xi[-1], fit.status, exact).masked(fit.status)
        cut = on_the_curve(dataclasses.replace(fit._cut, mass_se=exact), curve)
        return dataclasses.replace(fit, _estimate=estimate, _source=cut, _curve=curve, _posterior=None, _settings=None)

    assert fit._posterior is not None
    return jax.vmap(with_curve)(drawn_curves(key, fit._posterior, fit._curve, count))


@program
def _predictive(fit: AveragedFit) -> AveragedFit:
    if fit._shape:
        return jax.vmap(_predictive)(fit)
    assert fit._posterior is not None
    curve = predictive_curve(fit._posterior, fit._curve)
    return dataclasses.replace(fit, _source=on_the_curve(fit._cut, curve), _curve=curve, _posterior=None)


@program
def _quantile_intervals(fits: Batch, p: Any, level: Any) -> tuple[Array, Array]:
    dtype = fits.varying.xi.dtype
    return fits._at_once(_quantile_interval, jnp.asarray(p, dtype), jnp.asarray(level, dtype))


def _quantile_interval(fit: AveragedFit, p: Array, level: Array) -> tuple[Array, Array]:
    usable = fit._usable & share_of_tail(p, fit.mass)[0]
    curve = fit._curve
    depth = -jnp.log(harmless_where(~usable | (p == 0), p))
    quantile = curve.lowest * jnp.exp(curve.pieces._height_at(depth))
    below, above = curve.log_margins(depth, critical_value(level, p.dtype))

    def end(log_factor: Array) -> Array:
        return jnp.where(usable, jnp.where(p == 0, jnp.inf, quantile * jnp.exp(log_factor)), jnp.nan)

    return end(-below), end(above)


@program
def _interval(xi: Array, se: Array, level: Any) -> tuple[Array, Array]:
    xi, se, z = jnp.broadcast_arrays(xi, se, critical_value(level, xi.dtype))
    is_missing = jnp.isnan(xi)
    xi, se = harmless_where(is_missing, (xi, se))
    factor = jnp.exp(z * se / xi)
    return jnp.where(is_missing, jnp.nan, xi / factor), jnp.where(is_missing, jnp.nan, xi * factor)
