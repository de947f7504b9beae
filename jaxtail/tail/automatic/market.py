"""A market's tail as a prior: learned from the segments of a book, and joined with the claims of one.

A segment's local index is the market's times a factor of its own, at the same rank or at the same amount. Or the
segment differs from the rest, and its claims stand alone. docs/appendix/automatic-fit.md states the model.
"""

import dataclasses
import math
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.compiling import program
from jaxtail.numerics.options import Kind
from jaxtail.numerics.records import record
from jaxtail.numerics.tables import Tabular
from jaxtail.tail.automatic.bands import Bands
from jaxtail.tail.automatic.kalman import Filtered, filtered
from jaxtail.tail.automatic.posterior import (
    Posterior,
    in_precision_of,
    observed_at_nodes,
    posterior_of,
    scenarios_at_nodes,
    with_beyond,
)
from jaxtail.tail.automatic.priors import PRIORS, Pooling, Prior
from jaxtail.tail.automatic.scenarios import Scenarios

# A segment's size is its upper quartile, which lies at this depth.
_SIZE_DEPTH = math.log(4)
# The book's own spreads are sought among these multiples of the usual ones. Their prior is lognormal.
_OF_SPREAD, _OF_SIZE_SPREAD = 2.0 ** np.arange(-2, 2), 2.0 ** np.arange(-3, 5)
# The share of its segments that differ from the rest: hardly any, some, or most.
_SHARES_APART = np.array([0.05, 0.25, 0.75])
# Each pass builds the market from the segments that the last one did not let go.
_PASSES = 3


@record
class MarketPrior(Tabular):
    """The tail that the segments of a book share: `jt.fit_tail(groups, pool=True).prior`.

    It serves as `prior=` for new claims, in `jt.fit_tail` and `jt.quote`. It shapes their tail, and leaves their size
    and their frequency their own.

    Attributes:
        spread: The standard deviation of log(a segment's local index / the market's).
        share_apart: The share of the segments that differ from the rest.
        segments: How many segments had enough claims to count.
    """

    spread: Array
    share_apart: Array
    segments: Array
    # At each of the market's nodes: -log P(X > x), log(local index) and its error.
    _depth: Array
    _log_index: Array
    _se: Array
    # The logarithm of a typical segment's upper quartile.
    _log_size: Array
    _base: Prior
    _pooling: Pooling

    @property
    def xi(self) -> Array:
        """The market's index beyond all its claims."""
        return jnp.exp(self._log_index[..., -1])

    def _columns(self) -> dict[str, Any]:
        return {"segments": self.segments, "xi": self.xi, "spread": self.spread, "share_apart": self.share_apart}

    def _depth_at(self, log_amount: Array) -> Array:
        """In a typical segment. Amounts below its size count as that size."""
        depth = jnp.maximum(self._depth, _SIZE_DEPTH)
        rises = jnp.diff(depth) * jnp.exp((self._log_index[1:] + self._log_index[:-1]) / 2)
        return jnp.interp(log_amount - self._log_size, jnp.pad(lax.cumsum(rises), (1, 0)), depth)


AnyPrior = Annotated[str | MarketPrior, Kind(choices=PRIORS, objects=(MarketPrior,))]


class Sharing(NamedTuple):
    """How much of a segment's tail comes from its own claims, and the probability that it differs from the market."""

    credibility: Array
    apart: Array


class Resizing(NamedTuple):
    """What a book does to a segment's size: it adds to the logarithm, and leaves a share of the variance."""

    shift: Array
    variance_left: Array

    def applied_to(self, bands: Bands) -> Bands:
        """The lowest claim stays where it is."""
        height = jnp.maximum(_height_of_size(bands), 1e-6)
        stretched = bands.height * jnp.exp(jnp.tanh(self.shift / height))
        return dataclasses.replace(
            bands,
            height=stretched,
            depth_variance=bands.depth_variance * self.variance_left,
            lowest_variance=bands.lowest_variance * self.variance_left,
        )


def with_market(bands: Bands, own: Posterior, market: MarketPrior) -> tuple[Posterior, Sharing]:
    """The posterior gains two scenarios: the market's tail at the same ranks, and at the same amounts."""
    if_apart, compared, spacings = _compared(bands, market, market.spread[None])
    shares = jnp.stack([market.share_apart, *[(1 - market.share_apart) / 2] * 2])
    log_weight = jax.nn.log_softmax(jnp.append(if_apart, compared.log_likelihood) + jnp.log(shares))
    within = jax.tree.map(lambda alone, shared: jnp.concatenate([alone, shared], -1), own.within, compared)
    posterior = dataclasses.replace(
        own, within=within, log_weight=jnp.concatenate([own.log_weight + log_weight[0], log_weight[1:]])
    )
    apart = jnp.exp(log_weight[0])
    return posterior, Sharing(1 - (1 - apart) / (1 + spacings * market.spread**2), apart)


def _compared(bands: Bands, market: MarketPrior, spreads: Array) -> tuple[Array, Filtered, Array]:
    """The log-likelihood of a segment apart, the posterior of one that belongs, and the spacings that it is worth.

    The posterior has a column for each spread at the same ranks, and then for each at the same amounts.
    """
    pooling, depth = market._pooling, with_beyond(bands.depth_on_file)
    own = jax.tree.map(lambda table: table[:, 0], scenarios_at_nodes(bands, market._base))
    log_index, count = observed_at_nodes(bands)
    precision = count / (1 + count * own.scatter) * jnp.clip((depth - pooling.body_depth) / math.log(2), 0, 1)

    depths = jnp.stack([depth, depth + market._depth_at(_log_size(bands)) - _SIZE_DEPTH], 1)
    trends, errors = (jnp.interp(depths, market._depth, column) for column in (market._log_index, market._se))
    own_trend = own.trend + jnp.sum(precision * (trends[:, 0] - own.trend)) / jnp.maximum(precision.sum(), 1e-6)
    walk = jnp.minimum(own.walk, jnp.interp(pooling.walk_depth, depth, own.walk))

    def columns(of_own_shape: Array, shared: Array) -> Array:
        return jnp.hstack([of_own_shape[:, None], shared[:, :1], jnp.repeat(shared, len(spreads), 1)])

    # A segment may differ in its shape, or lie far off in its level. The first two columns stand for these.
    trend = columns(own_trend, trends)
    scenarios = Scenarios(trend, columns(0 * depth, errors), walk[:, None] + 0 * trend, jnp.zeros_like(trend))
    spreads = jnp.concatenate([pooling.spread_apart[None], 2 * pooling.spread_apart[None], spreads, spreads])
    found = filtered(log_index, precision, scenarios, spreads**-2)
    apart = jax.nn.logsumexp(found.log_likelihood[:2]) - math.log(2)
    return apart, jax.tree.map(lambda table: table[..., 2:], found), precision.sum()


def _height_of_size(bands: Bands) -> Array:
    return jnp.interp(_SIZE_DEPTH, bands.depth_on_file, bands.height)


def _log_size(bands: Bands) -> Array:
    return jnp.log(bands.lowest) + _height_of_size(bands)


@program
def market_of(segments: Bands, counts: Array, base: Prior, pooling: Pooling) -> tuple[MarketPrior, Resizing]:
    """The bands have a first axis for the segments. `counts` is False for those that have no say."""
    base, pooling = in_precision_of(segments, (base, pooling))
    weights = counts.astype(segments.count.dtype)
    log_size, resizing = _sizes(segments, weights, pooling)
    spreads = pooling.spread * _OF_SPREAD.astype(weights.dtype)
    typical = _typical(segments, weights, pooling)

    def one_pass(belongs: Array, _: None) -> tuple[Array, MarketPrior]:
        curve = posterior_of(_merged(segments, belongs), base)
        unknown = jnp.zeros((), weights.dtype)
        market = MarketPrior(
            unknown, unknown, weights.sum(), curve.depth, curve.mean, curve.se / curve.widening, log_size, base, pooling
        )
        apart, compared = jax.vmap(lambda bands: _compared(bands, market, spreads)[:2])(segments)
        shared = jax.nn.logsumexp(compared.log_likelihood.reshape(len(weights), 2, -1), 1) - math.log(2)

        of_book = _over_the_book(shared, apart[:, None], weights, _OF_SPREAD, pooling)
        spread, share_apart = jnp.sqrt(jnp.sum(of_book.by_spread * spreads**2)), of_book.share_apart
        return typical * of_book.belongs.sum(1), dataclasses.replace(market, spread=spread, share_apart=share_apart)

    markets = loops.scan(one_pass, typical, length=_PASSES)[1]
    return jax.tree.map(lambda leaf: leaf[-1], markets), resizing


def _typical(segments: Bands, weights: Array, pooling: Pooling) -> Array:
    """Near 1 for a segment with many like it. By its claims alone, one large and odd segment would be the market."""
    count = segments.count * (segments.depth_on_file > pooling.body_depth)
    log_index = jnp.sum(count * jax.vmap(lambda bands: bands.log_index)(segments), 1) / (count.sum(1) + 1e-6)
    nearness = jnp.exp(-2 * ((log_index[:, None] - log_index[None]) / pooling.spread_apart) ** 2)
    neighbours = weights * jnp.sum(nearness * weights[None], 1)
    return (neighbours / jnp.maximum(neighbours.max(), 1e-6)) ** 2


class _OfBook(NamedTuple):
    """`belongs` has a row for each segment: the probability of each spread, and that the segment is not apart."""

    by_spread: Array
    share_apart: Array
    belongs: Array


def _over_the_book(shared: Array, apart: Array, weights: Array, multiples: np.ndarray, pooling: Pooling) -> _OfBook:
    """Bayes's rule for the spread and the share apart. The log-likelihoods have a row for each segment."""
    shares = _SHARES_APART.astype(weights.dtype)[:, None, None]
    if_shared = jnp.log1p(-shares) + shared[None]
    either = jnp.logaddexp(if_shared, jnp.log(shares) + apart[None])

    of_shares = jnp.log(jnp.stack([pooling.alike, *[(1 - pooling.alike) / 2] * 2]))
    log_prior = of_shares[:, None] - (np.log(multiples) ** 2 / 2).astype(weights.dtype)[None]
    posterior = jax.nn.softmax(log_prior + jnp.sum(weights[None, :, None] * either, 1), axis=None)
    belongs = jnp.sum(posterior[:, None] * jnp.exp(if_shared - either), 0)
    return _OfBook(posterior.sum(0), jnp.sum(posterior * shares[:, 0]), belongs)


def _merged(segments: Bands, weights: Array) -> Bands:
    """The segments' spacings as one book's. Each band is shared between the book's two nearest in depth."""
    like = jax.tree.map(lambda leaf: leaf[0], segments)
    claims = jnp.maximum(jnp.sum(weights * segments.claims), like.centre[-1])
    own_depth = jnp.log(claims / like.centre)
    nearness = 1 - jnp.abs(
        jnp.minimum(segments.depth_on_file, own_depth[-1])[..., None] - own_depth[None, None]
    ) / math.log(2)
    shares = weights[:, None, None] * jnp.maximum(nearness, 0)
    count, total, depths = (
        jnp.sum(shares * column[..., None], (0, 1))
        for column in (segments.count, segments.total, segments.count * segments.depth_on_file)
    )
    # A band with next to no spacings keeps its own depth.
    depth = (depths + 0.01 * jnp.maximum(own_depth, 0)) / (count + 0.01)
    return dataclasses.replace(like, count=count, total=total, depth=depth, depth_on_file=depth, claims=claims)


def _sizes(segments: Bands, weights: Array, pooling: Pooling) -> tuple[Array, Resizing]:
    """The typical log size, and Bühlmann's credibility for each segment's. One that lies far off keeps its own."""
    sizes = jax.vmap(_log_size)(segments)[:, None]
    log_index = jax.vmap(lambda bands: jnp.interp(_SIZE_DEPTH, bands.depth_on_file, bands.log_index))(segments)
    # Near the upper quartile the depth has the variance 3 / n.
    within = (jnp.exp(2 * log_index) * 3 / segments.claims)[:, None]
    between = (pooling.size_spread * _OF_SIZE_SPREAD.astype(sizes.dtype))[None] ** 2

    def one_pass(belongs: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
        precisions = belongs[:, None] / (within + between) + 1e-12
        means = jnp.sum(precisions * sizes, 0, keepdims=True) / precisions.sum(0, keepdims=True)

        def log_density(variance: Array) -> Array:
            return -((sizes - means) ** 2 / variance + jnp.log(variance)) / 2

        of_book = _over_the_book(
            log_density(within + between), log_density(1 + within + 4 * between), weights, _OF_SIZE_SPREAD, pooling
        )
        pulls = of_book.belongs * within / (within + between)
        mean = jnp.sum(of_book.by_spread * means[0])
        return weights * of_book.belongs.sum(1), (mean, jnp.sum(pulls * (means - sizes), 1), pulls.sum(1))

    mean, shift, pull = jax.tree.map(lambda leaf: leaf[-1], loops.scan(one_pass, weights, length=_PASSES)[1])
    return mean, Resizing(shift, 1 - pull * (1 - 1 / jnp.maximum(weights.sum(), 1)))
