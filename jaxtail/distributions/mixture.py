"""Finite mixtures."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxtail.distributions import evaluation, odds
from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.distributions.batch import Batch
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.checks import as_floats, as_positive, negate, reject
from jaxtail.numerics.roots import implicit_root

# The components that are evaluated at once, which bounds the memory.
_AT_ONCE = 128
# From the values of some components, along the first axis, and their shares of the losses, to one value.
Reduction = Callable[[Array, Array], Array]


class Mixture(Distribution):
    """A loss from one of several distributions, picked with probabilities in proportion to `weights`, by default equal.

    The components are a list, or one distribution whose parameters have an entry for each, such as a network gives.

    >>> import jaxtail as jt
    >>> float(Mixture([jt.Pareto(2.0, 1.0), jt.Pareto(2.0, 3.0)], [0.5, 0.5]).mean())
    4.0
    >>> float(Mixture(jt.Pareto(2.0, np.array([1.0, 3.0]))).mean())
    4.0
    """

    components: Any
    weights: Any = None
    _ranges: ClassVar = {}

    def __post_init__(self) -> None:
        is_batch = isinstance(self.components, LossModel)
        if is_batch and (len(self.components._shape) != 1 or not self.components._is_whole):
            raise ValueError("components must be a list of distributions, or one whose parameters are vectors")
        count = self.components._shape[0] if is_batch else len(self.components)
        weights = np.ones(count) if self.weights is None else self.weights
        if not count or np.shape(weights[:1])[1:] or len(weights) != count:
            raise ValueError(f"a Mixture needs one weight for each of its {count} components")

        if is_batch:
            weights = as_floats(weights, "weights")
            reject(negate((weights >= 0) & (weights < np.inf)), "weights must be finite and not negative", weights)
            reject(weights.sum() == 0, "the weights must not all be 0")
            vars(self).update(components=as_model(self.components), weights=weights)
        else:
            vars(self)["components"] = tuple(as_one_distribution(part, "a component") for part in self.components)
            vars(self)["weights"] = tuple(as_positive(weight, "a weight") for weight in weights)

    @property
    def xi(self) -> Array:
        """The extreme value index of the heaviest component. One that has none counts as 0."""
        return self._reduced(lambda part: jnp.asarray(getattr(part, "xi", 0.0)), _greatest)

    def _kinds(self) -> list[tuple[Batch, Array]]:
        """Components of one kind as a batch, so that one piece of program serves them all; and their shares."""
        weights = jnp.asarray(self.weights, self._dtype())
        shares = weights / weights.sum()
        if isinstance(self.components, Batch):
            return [(self.components, shares)]
        if isinstance(family := self.components, Distribution):
            parameters = {name: jnp.broadcast_to(getattr(family, name), family._shape) for name in family._ranges}
            return [(Batch(parameters, family, _with_parameters), shares)]

        places: dict[Any, list[int]] = {}
        for place, part in enumerate(self.components):
            leaves, structure = jax.tree.flatten(part)
            places.setdefault((structure, *map(np.shape, leaves)), []).append(place)

        def stacked(own: list[int]) -> Batch:
            return Batch(jax.tree.map(lambda *leaves: jnp.stack(leaves), *(self.components[place] for place in own)))

        return [(stacked(own), shares[np.array(own)]) for own in places.values()]

    def _reduced(self, function: Callable[[Distribution], Array], reduce: Reduction) -> Array:
        """Over all components. Each chunk of them is reduced first, and then counts with the share 1."""

        def of_chunk(batch: Batch, chunk: tuple[Any, Array]) -> Array:
            return reduce(jax.vmap(lambda row: function(batch.build(batch.shared, row)))(chunk[0]), chunk[1])

        parts = []
        for batch, shares in self._kinds():
            if len(shares) <= _AT_ONCE:
                parts.append(of_chunk(batch, (batch.varying, shares))[None])
                continue
            # The last chunk is filled up with components that have no share.
            places = np.arange(-(-len(shares) // _AT_ONCE) * _AT_ONCE).reshape(-1, _AT_ONCE)
            rows, shares = jax.tree.map(
                lambda leaf, places=places: jnp.asarray(leaf)[places % len(leaf)], (batch.varying, shares)
            )
            chunks = rows, jnp.where(places < batch._shape[0], shares, 0)
            parts.append(lax.map(jax.checkpoint(functools.partial(of_chunk, batch)), chunks))
        values = jnp.concatenate(parts)
        return reduce(values, jnp.ones(len(values), values.dtype))

    def _jointly_valid(self) -> Any:
        has_invalid = self._reduced(lambda part: (~evaluation.aligned(part)[1]).astype(self._dtype()), _greatest)
        weights = jnp.asarray(self.weights)
        return (has_invalid == 0) & jnp.all(weights >= 0) & (weights.sum() > 0)

    def _support(self) -> tuple[Any, Any]:
        def outwards(part: Distribution) -> Array:
            low, high = part._support()
            return jnp.array([-low, high], self._dtype())

        low, high = self._reduced(outwards, _greatest)
        return -low, high

    @property
    def _has_floor(self) -> bool:
        parts = self.components if isinstance(self.components, tuple) else [self.components]
        return all(part._has_floor and not isinstance(part, Batch) for part in parts)

    def _inner_point(self, like: Array) -> Any:
        return self._reduced(lambda part: jnp.asarray(part._inner_point(jnp.zeros((), like.dtype))), _greatest)

    def _logpdf(self, x: Array) -> Array:
        return self._reduced(lambda part: part.logpdf(x), _log_of_mean)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return self._logpdf(self._support()[0]), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        def reduce(values: Array, shares: Array) -> Array:
            return jnp.stack([_mean(values[:, 0], shares), _log_of_mean(values[:, 1], shares)])

        def both(part: Distribution) -> Array:
            log_above = part.logsf(x)
            return jnp.stack([-jnp.expm1(log_above), log_above])

        below, log_above = self._reduced(both, reduce)
        return jnp.where(below < 0.5, jnp.log1p(-jnp.minimum(below, 0.75)), log_above)

    def _logsf_at_low(self) -> Any:
        return self._logsf(self._support()[0])

    def _log_odds(self, x: Array) -> Array:
        def both_sides(part: Distribution) -> Array:
            level = evaluation.log_odds(part, x)
            return odds.log_below(jnp.stack([level, -level]))

        below, above = self._reduced(both_sides, _log_of_mean)
        return below - above

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(odds.of_logsf(log_p))

    def _inverse_log_odds(self, level: Array) -> Array:
        """The components' own quantiles bracket it. The root is sought on a scale that is logarithmic either way."""

        def extremes(part: Distribution) -> Array:
            end = evaluation.inverse_odds(part, level)
            return jnp.stack([end, -end, -jnp.abs(end)])

        greatest, least, nearest = self._reduced(extremes, _greatest)
        unit = jnp.maximum(-nearest, np.finfo(nearest.dtype).tiny ** 0.25)
        low, high = jnp.arcsinh(-least / unit) - 1e-3, jnp.arcsinh(greatest / unit) + 1e-3
        high = jnp.minimum(high, 0.69 * jnp.finfo(nearest.dtype).maxexp)
        return unit * jnp.sinh(implicit_root(lambda t: level - self._log_odds(unit * jnp.sinh(t)), low, high))

    def _mean(self) -> Array:
        return self._reduced(lambda part: part.mean(), _mean)

    def _variance(self) -> Array:
        mean = jnp.nan_to_num(self._mean(), posinf=0)
        return self._reduced(lambda part: part.variance() + (jnp.nan_to_num(part.mean(), posinf=0) - mean) ** 2, _mean)

    def _limited_mean(self, limit: Array) -> Array:
        return self._reduced(lambda part: part.limited_mean(limit), _mean)

    def _layer(self, low: Array, high: Array) -> Array:
        return self._reduced(lambda part: part._between(low, high), _mean)


def _with_parameters(family: Distribution, parameters: dict[str, Array]) -> Distribution:
    return family._replaced(**parameters)


def _beside(shares: Array, values: Array) -> Array:
    return shares.reshape(-1, *[1] * (values.ndim - 1))


def _mean(values: Array, shares: Array) -> Array:
    shares = _beside(shares, values)
    return jnp.sum(shares * jnp.where((shares == 0) & jnp.isinf(values), 0, values), 0)


def _log_of_mean(logs: Array, shares: Array) -> Array:
    shares = _beside(shares, logs)
    terms = jnp.where(shares > 0, jnp.log(jnp.where(shares > 0, shares, 1)) + logs, -jnp.inf)
    possible = ~jnp.all(terms == -jnp.inf, axis=0)
    return jnp.where(possible, logsumexp(jnp.where(possible[None], terms, 0), axis=0), -jnp.inf)


def _greatest(values: Array, shares: Array) -> Array:
    return jnp.where(_beside(shares, values) > 0, values, -jnp.inf).max(0)
