"""Finite mixtures."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from jaxtail.distributions import evaluation, odds
from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.numerics.checks import as_positive
from jaxtail.numerics.roots import implicit_root


class Mixture(Distribution):
    """A loss from one of several distributions, picked with probabilities in proportion to `weights`.

    >>> import jaxtail as jt
    >>> float(Mixture([jt.Pareto(2.0, 1.0), jt.Pareto(2.0, 3.0)], [0.5, 0.5]).mean())
    4.0
    """

    components: Any
    weights: Any
    _ranges: ClassVar = {}

    def __post_init__(self) -> None:
        if not len(self.components) or len(self.components) != len(self.weights):
            raise ValueError(f"a Mixture needs one weight for each of its {len(self.components)} components")
        vars(self)["components"] = tuple(as_one_distribution(part, "a component") for part in self.components)
        vars(self)["weights"] = tuple(as_positive(weight, "a weight") for weight in self.weights)

    def _jointly_valid(self) -> Any:
        valid = [evaluation.aligned(part)[1] for part in self.components]
        return jnp.all(jnp.array(valid)) & jnp.all(jnp.array(self.weights) > 0)

    def _support(self) -> tuple[Any, Any]:
        ends = jnp.array([part._support() for part in self.components], self._dtype())
        return ends[:, 0].min(), ends[:, 1].max()

    @property
    def _has_floor(self) -> bool:
        return all(part._has_floor for part in self.components)

    def _inner_point(self, like: Array) -> Any:
        return self.components[0]._inner_point(jnp.zeros((), like.dtype))

    def _mixed(self, values: list[Array]) -> Any:
        return sum(weight * value for weight, value in zip(self.weights, values, strict=True)) / sum(self.weights)

    def _log_mixed(self, logs: list[Array]) -> Array:
        terms = jnp.stack([jnp.log(w / sum(self.weights)) + log for w, log in zip(self.weights, logs, strict=True)])
        possible = ~jnp.all(terms == -jnp.inf, axis=0)
        return jnp.where(possible, logsumexp(jnp.where(possible[None], terms, 0), axis=0), -jnp.inf)

    def _logpdf(self, x: Array) -> Array:
        return self._log_mixed([part.logpdf(x) for part in self.components])

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return self._logpdf(self._support()[0]), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        logs = [part.logsf(x) for part in self.components]
        below = self._mixed([-jnp.expm1(log) for log in logs])
        return jnp.where(below < 0.5, jnp.log1p(-jnp.minimum(below, 0.75)), self._log_mixed(logs))

    def _logsf_at_low(self) -> Any:
        return self._logsf(self._support()[0])

    def _log_odds(self, x: Array) -> Array:
        levels = [evaluation.log_odds(part, x) for part in self.components]
        below, above = (self._log_mixed([odds.log_below(side * level) for level in levels]) for side in (1, -1))
        return below - above

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(odds.of_logsf(log_p))

    def _inverse_log_odds(self, level: Array) -> Array:
        """The components' own quantiles bracket it. The root is sought on a scale that is logarithmic either way."""
        ends = jnp.stack([evaluation.inverse_odds(part, level) for part in self.components])
        unit = jnp.maximum(jnp.abs(ends).min(0), np.finfo(ends.dtype).tiny ** 0.25)
        low, high = jnp.arcsinh(ends.min(0) / unit) - 1e-3, jnp.arcsinh(ends.max(0) / unit) + 1e-3
        high = jnp.minimum(high, 0.69 * jnp.finfo(ends.dtype).maxexp)
        return unit * jnp.sinh(implicit_root(lambda t: level - self._log_odds(unit * jnp.sinh(t)), low, high))

    def _mean(self) -> Array:
        return self._mixed([part.mean() for part in self.components])

    def _variance(self) -> Array:
        means = [jnp.nan_to_num(part.mean(), posinf=0) for part in self.components]
        apart = [(mean - self._mixed(means)) ** 2 for mean in means]
        return self._mixed([part.variance() for part in self.components]) + self._mixed(apart)

    def _limited_mean(self, limit: Array) -> Array:
        return self._mixed([part.limited_mean(limit) for part in self.components])

    def _layer(self, low: Array, high: Array) -> Array:
        return self._mixed([part._between(low, high) for part in self.components])
