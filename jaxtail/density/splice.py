"""A body for ordinary losses joined to a fitted tail."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import evaluation, odds
from jaxtail.distributions.base import Distribution, single
from jaxtail.distributions.batch import Batch
from jaxtail.distributions.empirical import Empirical
from jaxtail.numerics.checks import is_traced, on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.sample.padding import padded
from jaxtail.sample.prepare import as_sample
from jaxtail.sample.product_limit import ProductLimit, as_distribution, product_limit
from jaxtail.tail.automatic.result import AveragedFit, is_draws
from jaxtail.tail.estimate import harmless_where
from jaxtail.tail.tail_fit import TailFit


class Spliced(Distribution):
    """The result of `jt.splice`: `body`, scaled to a probability of 1 - mass, up to the threshold; then `tail`."""

    body: Any
    tail: Any
    threshold: Any
    mass: Any
    _valid: Any
    _ranges: ClassVar = {}
    _unknown: ClassVar = "a body of claims has no density; splice a fitted body, such as that of jt.fit or jt.kmce"

    def _jointly_valid(self) -> Any:
        return self._valid

    @property
    def _stretch(self) -> Array:
        return (1 - self.mass) / jnp.where(self._valid & (self.mass < 1), self.body.cdf(self.threshold), 1)

    def _support(self) -> tuple[Any, Any]:
        return jnp.minimum(self.body._support()[0], self.threshold), self.tail._support()[1]

    @property
    def _has_floor(self) -> bool:
        return self.body._has_floor

    def _anchor(self, limit: Array) -> tuple[Array, Any]:
        return self._anchor_in(self.body, self._stretch, jnp.minimum(limit, self.threshold))

    def _inner_point(self, like: Array) -> Any:
        return self.tail._inner_point(jnp.zeros((), like.dtype))

    def _logpdf(self, x: Array) -> Array:
        below = jnp.log(self._stretch) + self.body.logpdf(x)
        return jnp.where(x > self.threshold, jnp.log(self.mass) + self.tail.logpdf(x), below)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return jnp.log(self._stretch) + self.body._logpdf_at_ends()[0], -jnp.inf

    def _logsf(self, x: Array) -> Array:
        below = jnp.log1p(-self._stretch * self.body.cdf(jnp.where(x > self.threshold, self.threshold, x)))
        return jnp.where(x > self.threshold, jnp.log(self.mass) + self.tail.logsf(x), below)

    def _logsf_at_low(self) -> Any:
        return jnp.log1p(self._stretch * jnp.expm1(self.body._logsf_at_low()))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(odds.of_logsf(log_p))

    def _log_odds(self, x: Array) -> Array:
        below = jnp.log(self._stretch) + odds.log_below(evaluation.log_odds(self.body, x))
        logsf = self._logsf(x)
        return jnp.where(x > self.threshold, odds.of_logsf(logsf), below - logsf)

    def _inverse_log_odds(self, level: Array) -> Array:
        log_p = odds.log_above(level)
        in_tail = log_p < jnp.log(self.mass)
        log_q = jnp.where(in_tail, -1, odds.log_below(level) - jnp.log(self._stretch))
        below = evaluation.inverse_odds(self.body, -odds.of_logsf(log_q))
        above = evaluation.inverse_log(self.tail, jnp.where(in_tail, log_p - jnp.log(self.mass), -1))
        return jnp.where(in_tail, above, below)

    def _layer(self, low: Array, high: Array) -> Array:
        start, end = (jnp.where(x > self.threshold, self.threshold, x) for x in (low, high))
        below = (1 - self._stretch) * (end - start) + self._stretch * self.body._between(start, end)
        above = self.tail._between(*(jnp.where(x > self.threshold, x, self.threshold) for x in (low, high)))
        return jnp.where(above < jnp.inf, below + self.mass * jnp.where(above < jnp.inf, above, 0), jnp.inf)


@public
def splice(body: Any, tail_fit: TailFit) -> Distribution:
    """One distribution from a body up to a tail fit's threshold, and that fit above it.

    The tail keeps its own `mass`, and the body is scaled to the rest. A body of claims joins `jt.fit_tail` higher
    up, where its curve leaves the claims, so that no figure depends on its k.

    Args:
        body: A fit or a distribution. Or claims, a Sample or a product-limit estimate, for an empirical body,
            which has no density.
        tail_fit: Any tail fit at one k, for a `Spliced`. Or the result of `fit.draws`, for a batch of them.

    >>> import jaxtail as jt
    >>> losses = jt.datasets.danish()
    >>> float(jt.splice(losses, jt.hill(losses, k=100)).quantile(0.5).round(3))
    1.778
    """
    if not isinstance(tail_fit, TailFit) or (np.ndim(tail_fit.xi) and not is_draws(tail_fit)):
        raise ValueError("tail_fit must be a tail fit at one k; pick one with fit.at(k)")
    if not is_traced(tail_fit) and not np.all(tail_fit._usable):
        raise ValueError(f"the tail fit cannot be used: {tail_fit.message}")
    if not isinstance(getattr(body, "distribution", body), Distribution):
        curve = body if isinstance(body, ProductLimit) else product_limit(padded(as_sample(body, {}, bounds=True)))
        body = as_distribution(curve)
        if isinstance(tail_fit, AveragedFit) and tail_fit._posterior is not None:
            return _checked(_joined_at_anchor(body, tail_fit), tail_fit)
    first = jax.tree.map(lambda leaf: on_host(leaf)[0], tail_fit) if is_draws(tail_fit) else tail_fit
    result = _checked(joined(body := single(body, "body"), first), first)
    return Batch(tail_fit, body, joined) if is_draws(tail_fit) else result


def _checked(result: Spliced, fit: TailFit) -> Spliced:
    if not is_traced(result) and not result._valid:
        raise ValueError(f"the body has no probability below the threshold, {fit.threshold:g}")
    return result


@program
def _joined_at_anchor(claims: Empirical, fit: AveragedFit) -> Spliced:
    """The curve replaces the top `mass` of the claims. To scale the rest would jump when a claim passes the anchor."""
    fit = fit._from_anchor()
    amount, mass = harmless_where(~fit._usable, (fit.threshold, fit.mass))
    rest = jnp.maximum(claims._survival - mass, 0) / jnp.where(mass < 1, 1 - mass, 1)
    is_below = claims._values < amount
    # Only the first value has no larger one, so it closes the body even if it is censored.
    body = Empirical(
        jnp.where(is_below, claims._values, amount), jnp.where(is_below, rest, 0).at[0].set(0), claims._valid
    )
    return joined(body, fit)


@program
def joined(body: Distribution, fit: TailFit, mass: Any = None) -> Spliced:
    """`mass` takes the place of the fit's own."""
    mass = fit.mass if mass is None else mass
    threshold = harmless_where(~fit._usable, fit.threshold)
    valid = fit._usable & (mass <= 1) & ((body.cdf(threshold) > 0) | (mass == 1))
    return Spliced(body, fit._above(), threshold, jnp.where(valid, mass, 0.5), valid)
