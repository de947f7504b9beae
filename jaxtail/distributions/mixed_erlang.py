"""Mixtures of Erlang distributions with one scale."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxtail.distributions import odds
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.gamma import bracket, standardised
from jaxtail.distributions.parameters import POSITIVE
from jaxtail.numerics.checks import as_floats
from jaxtail.numerics.incomplete_gamma import log_density_of_log, log_shares_at_given_shape
from jaxtail.numerics.logs import log
from jaxtail.numerics.roots import implicit_root


class MixedErlang(Distribution):
    """A gamma variable whose whole-number shape is one of `shapes`, picked in proportion to `weights`.

    Such mixtures can come near any distribution of positive losses. Their tail is light. See `jt.fit_mixed_erlang`.

    >>> float(MixedErlang(shapes=[1, 6], weights=[0.75, 0.25], scale=2.0).mean())
    4.5
    """

    shapes: Any
    weights: Any
    scale: Any = 1.0
    _ranges: ClassVar = {"scale": POSITIVE}
    _joint_rule: ClassVar = "shapes must be whole numbers from 1, and its weights finite, not negative and not all 0"

    def __post_init__(self) -> None:
        vars(self).update({name: as_floats(getattr(self, name), name) for name in ("shapes", "weights")})
        if np.ndim(self.shapes) != 1 or np.shape(self.shapes) != np.shape(self.weights):
            raise ValueError("a MixedErlang needs a list of shapes, and one weight for each")
        super().__post_init__()

    def _jointly_valid(self) -> Any:
        usable = (self.shapes >= 1) & (self.shapes % 1 == 0) & (self.weights >= 0) & (self.weights < np.inf)
        return usable.all() & (self.weights > 0).any()

    def _parts(self, like: Any) -> tuple[Array, Array]:
        """The shapes and their probabilities, along a new first axis. Harmless ones if they are not valid."""
        shapes, weights = (jnp.where(self._jointly_valid(), column, 1) for column in (self.shapes, self.weights))
        first = (-1, *[1] * jnp.ndim(like))
        return lax.stop_gradient(shapes).reshape(first), (weights / weights.sum()).reshape(first)

    def _mixed(self, logs: Array) -> Array:
        weights = self._parts(logs[0])[1]
        return logsumexp(logs + jnp.log(jnp.where(weights > 0, weights, 1)), 0, where=weights > 0)

    def _shares(self, t: Array) -> tuple[Array, Array]:
        below, above = log_shares_at_given_shape(self._parts(t)[0], t[None])
        return self._mixed(below), self._mixed(above)

    def _inner_point(self, like: Array) -> Any:
        return self.scale

    def _logpdf(self, x: Array) -> Array:
        return self._mixed(log_density_of_log(self._parts(x)[0], standardised(x, self.scale)[None])) - log(x)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        shapes, weights = self._parts(0)
        return jnp.log(lax.stop_gradient(jnp.sum(weights * (shapes == 1)))) - log(self.scale), -jnp.inf

    def _logsf(self, x: Array) -> Array:
        return odds.log_above(self._log_odds(x))

    def _log_odds(self, x: Array) -> Array:
        return jnp.subtract(*self._shares(standardised(x, self.scale)))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return self._inverse_log_odds(odds.of_logsf(log_p))

    def _inverse_log_odds(self, level: Array) -> Array:
        shapes = self._parts(0)[0]
        ends = bracket(shapes.min(), shapes.max(), level)
        t = implicit_root(lambda t: jnp.arcsinh(level) - jnp.arcsinh(jnp.subtract(*self._shares(t))), *ends)
        return self.scale * jnp.exp(t)

    def _mean(self) -> Array:
        return self.scale * jnp.sum(jnp.multiply(*self._parts(0)))

    def _variance(self) -> Array:
        shapes, weights = self._parts(0)
        return self.scale**2 * jnp.sum(weights * (shapes + (shapes - jnp.sum(weights * shapes)) ** 2))

    def _layer(self, low: Array, high: Array) -> Array:
        """From partial means on the side where the layer starts, so that no two near numbers are subtracted."""
        (shapes, weights), unlimited = self._parts(low), high == jnp.inf
        ends = jnp.stack([low, jnp.where(unlimited, low, high)])
        t = standardised(jnp.where(ends > 0, ends, 1e-30 * self.scale[None]), self.scale[None])[:, None]
        above = jnp.exp(log_shares_at_given_shape(shapes[None], t)[1])
        means = [shapes[None] * jnp.exp(share) for share in log_shares_at_given_shape(shapes[None] + 1, t)]
        limited, excess = means[0] + jnp.exp(t) * above, means[1] - jnp.exp(t) * above
        far = excess[0] - jnp.where(unlimited[None], 0, excess[1])
        return self.scale * jnp.sum(
            weights * jnp.where(unlimited[None] | (above[0] < 0.5), far, limited[1] - limited[0]), 0
        )
