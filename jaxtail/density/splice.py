"""A body for ordinary losses joined to a fitted tail."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.claims_body import ClaimsBody
from jaxtail.distributions import evaluation, odds
from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.distributions.batch import Batch, batch_of
from jaxtail.distributions.empirical import rounding
from jaxtail.distributions.model import LossModel
from jaxtail.distributions.numerical import times
from jaxtail.distributions.tail import Tail
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.public import public
from jaxtail.sample.claims import Losses
from jaxtail.sample.product_limit import ProductLimit, product_limit
from jaxtail.tail.automatic.result import AveragedFit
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

    @property
    def xi(self) -> Any:
        """The tail's extreme value index."""
        return self.tail.xi

    def _jointly_valid(self) -> Any:
        return self._valid

    @property
    def _stretch(self) -> Array:
        """The factor on the body's probabilities."""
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


class SplicedClaims(Spliced):
    """A body of claims that ends at the threshold needs no scaling and no care at its ends."""

    @property
    def _stretch(self) -> Array:
        return 1 - self.mass

    def _logsf(self, x: Array) -> Array:
        in_tail = x > self.threshold
        of_tail = self.tail._logsf(jnp.where(in_tail, x, self._inner_point(x)))
        return jnp.log(self.mass + self._stretch * self.body._share_above(x)) + jnp.where(in_tail, of_tail, 0)

    def _logsf_at_low(self) -> Any:
        return jnp.log(self.mass + self._stretch * self.body._survival[-1])

    def _inverse_logsf(self, log_p: Array) -> Array:
        log_share = log_p - jnp.log(self.mass)
        in_tail = log_share < 0
        above = self.tail._inverse_logsf(jnp.where(in_tail, log_share, -1))
        below = self.body._exceeded_by(
            jnp.maximum(jnp.exp(log_p) * (1 + rounding(log_p)) - self.mass, 0) / self._stretch
        )
        return jnp.where(in_tail, above, below)

    def _layer(self, low: Array, high: Array) -> Array:
        start, end = (jnp.where(x > self.threshold, self.threshold, x) for x in (low, high))
        below = self.mass * (end - start) + self._stretch * self.body._layer(start, end)
        above = self.tail._layer(*(jnp.where(x > self.threshold, x, self.threshold) for x in (low, high)))
        return below + times(self.mass, above)


@public
def splice(body: LossModel | Losses, tail_fit: TailFit) -> Distribution:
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
    if not isinstance(tail_fit, TailFit) or (tail_fit._shape and batch_of(tail_fit) is None):
        raise ValueError("tail_fit must be a tail fit at one k; pick one with fit.at(k)")
    if not is_traced(tail_fit) and not np.all(tail_fit._usable):
        raise ValueError(f"the tail fit cannot be used: {tail_fit.message}")
    if not isinstance(body, LossModel):
        body = product_limit(body)

    draws = batch_of(tail_fit)
    if draws is not None:
        body = as_one_distribution(body, "body")
        _checked(joined(body, draws._first), draws._first)
        return Batch(tail_fit, body, joined)
    if isinstance(body, ProductLimit) and tail_fit._leaves_the_claims_smoothly:
        return _checked(_joined_smoothly(body._padded, tail_fit), tail_fit)
    return _checked(joined(as_one_distribution(body, "body"), tail_fit), tail_fit)


def _checked(result: Spliced, fit: TailFit) -> Spliced:
    if not is_traced(result) and not result._valid:
        raise ValueError(f"the body has no probability below the threshold, {fit.threshold:g}")
    return result


@program
def _joined_smoothly(claims: ProductLimit, fit: TailFit) -> Spliced:
    tail = fit._above_claims()._tail()
    return on_claims(ClaimsBody.of_product_limit(claims, tail), tail)


def on_claims(body: ClaimsBody, tail: Tail) -> Spliced:
    """The body gets whatever probability the tail leaves."""
    valid = tail.usable & (tail.mass <= 1) & ((body.weights.sum() > 0) | (tail.mass == 1))
    mass = jnp.where(valid, tail.mass, 0.5)
    return SplicedClaims(body.distribution(), tail.above, tail.threshold, mass, valid)


def redrawn_on_claims(shared: tuple[ClaimsBody, Array], draw: tuple[Array, Tail]) -> Spliced:
    """A member of a batch of plausible models, from the batch's body and key, and its own number and tail."""
    (body, key), (number, tail) = shared, draw
    return on_claims(body.redrawn(key, number), tail)


@program(static=("count",))
def drawn_splices(key: Array, claims: ProductLimit, fit: AveragedFit, count: int) -> Batch:
    """Plausible results of `splice(claims, fit)`, which allow for chance in the body too."""
    of_tails, of_claims = jax.random.split(key)
    tails = jax.vmap(lambda tail: tail._above_claims()._tail())(fit.draws(of_tails, count))
    body = ClaimsBody.of_product_limit(claims, fit._above_claims()._tail())
    return Batch((positions(count), tails), (body, of_claims), redrawn_on_claims)


@program
def joined(body: Distribution, fit: TailFit) -> Spliced:
    tail = fit._tail()
    valid = tail.usable & (tail.mass <= 1) & ((body.cdf(tail.threshold) > 0) | (tail.mass == 1))
    return Spliced(body, tail.above, tail.threshold, jnp.where(valid, tail.mass, 0.5), valid)
