"""A base distribution times a density on the scale of its own survival probability v."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions import evaluation
from jaxtail.distributions.base import Distribution
from jaxtail.numerics.logs import log_or_minus_inf
from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.quadrature import gauss_mean
from jaxtail.numerics.records import exportable
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.sorting import piece_of
from jaxtail.numerics.status import HasStatus, Status

_LAYER_PANELS = 160


@exportable
class _Landmarks(NamedTuple):
    low: Array
    inner: Array
    high: Array
    logpdf_at_low: Array


class Warped(Distribution, HasStatus):
    """pdf(x) is proportional to base.pdf(x) * `_factor`(base.sf(x)), where the factor is smooth between edges.

    Masses are summed from v = 0, so the far tail keeps its digits. They and the landmarks, which every method needs,
    are computed once.
    """

    base: Any
    status: Any
    _edges: Any
    _masses: Any
    _landmarks: Any
    _ranges: ClassVar = {}

    def _factor(self, piece: Array, v: Array) -> Array:
        raise NotImplementedError

    def _tabulated(self) -> Any:
        """This with the mass up to each edge and the landmarks filled in."""
        masses = self._mass_within(jnp.arange(len(self._edges) - 1), jnp.diff(self._edges))
        masses = jnp.pad(prefix_sum(masses), (1, 0))
        levels = jnp.maximum(np.array([1, 0.5, 0], masses.dtype) * masses[-1], jnp.finfo(masses.dtype).tiny)
        last, middle, first = piece_of(masses[:-1], levels, inclusive=False)
        start, end = self._edges[first], self._edges[last + 1]
        low, inner, high = self.base.isf(jnp.stack([end, (self._edges[middle] + self._edges[middle + 1]) / 2, start]))
        at_low = self.base.logpdf(low) + log_or_minus_inf(self._factor(last, end) / masses[-1])
        return self._replaced(_masses=masses, _landmarks=_Landmarks(low, inner, high, lax.stop_gradient(at_low)))

    def _mass_within(self, piece: Array, width: Array) -> Array:
        start = self._edges[piece]
        return width * gauss_mean(lambda t: self._factor(piece[None], start[None] + t * width[None]), width)

    def _jointly_valid(self) -> Any:
        return (self.status == 0) | (self.status == Status.AT_BOUND.value)

    def _support(self) -> tuple[Any, Any]:
        return self._landmarks.low, self._landmarks.high

    def _inner_point(self, like: Array) -> Any:
        return self._landmarks.inner

    def _logpdf(self, x: Array) -> Array:
        v = self.base.sf(x)
        return self.base.logpdf(x) + log_or_minus_inf(self._factor(piece_of(self._edges[:-1], v), v) / self._masses[-1])

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        return self._landmarks.logpdf_at_low, -jnp.inf

    def _logsf(self, x: Array) -> Array:
        # Where v would underflow, the mass is proportional to it.
        log_v = self.base.logsf(x)
        floor = jnp.maximum(log_v, 0.5 * jnp.finfo(x.dtype).minexp)
        piece = piece_of(self._edges[:-1], jnp.exp(floor))
        mass = self._masses[piece] + self._mass_within(piece, jnp.exp(floor) - self._edges[piece])
        return jnp.minimum(log_or_minus_inf(mass / self._masses[-1]), 0) + log_v - floor

    def _inverse_logsf(self, log_p: Array) -> Array:
        floor = jnp.maximum(log_p, 0.5 * jnp.finfo(log_p.dtype).minexp)
        target = jnp.exp(floor) * self._masses[-1]
        piece = piece_of(self._masses[:-1], target, inclusive=False)
        start, rest = self._edges[piece], target - self._masses[piece]
        width = lax.stop_gradient(self._edges[piece + 1] - start)
        guess = jnp.log(rest / (self._masses[piece + 1] - self._masses[piece]))

        def gap(t: Array) -> Array:
            mass = self._mass_within(piece, width * jnp.exp(t))
            return jnp.log(rest) - jnp.log(jnp.maximum(mass, 1e-6 * rest))

        v = start + width * jnp.exp(implicit_root(gap, guess - 8, jnp.zeros_like(guess)))
        return evaluation.inverse_log(self.base, jnp.minimum(jnp.log(v), -jnp.finfo(v.dtype).tiny) + log_p - floor)

    def _layer(self, low: Array, high: Array) -> Array:
        """Gauss's rule on panels that follow the base's quantiles. Far out, the factor is constant."""
        start, end = -self.base.logsf(jnp.stack([low, high]))
        start = jnp.minimum(start, 0.69 * jnp.finfo(low.dtype).maxexp)
        far = 25.0 if low.dtype == jnp.float64 else 14.0
        cut = end - start > far
        steps = (np.linspace(0, 1, _LAYER_PANELS + 1, dtype=low.dtype)[1:] ** 3).reshape(-1, *[1] * low.ndim)
        depths = lax.stop_gradient(start[None] + jnp.where(cut, far, end - start)[None] * steps)
        inner = lax.stop_gradient(evaluation.inverse_log(self.base, -jnp.maximum(depths, 1e-30)))
        top = jnp.where(cut, inner[-1], high)
        points = jnp.concatenate([low[None], lax.stop_gradient(jnp.clip(inner[:-1], low[None], top[None])), top[None]])
        left, right = points[:-1], points[1:]
        # A panel that spans a large ratio is integrated over log x.
        wide = (left > 0) & (right > 1.2 * left)
        span = jnp.log(jnp.where(wide, right, 1) / jnp.where(wide, left, 1))

        def integrand(t: Array) -> Array:
            geometric = left[None] * jnp.exp(t * span[None])
            x = jnp.where(wide[None], geometric, left[None] + t * (right - left)[None])
            return jnp.exp(self._logsf(x)) * jnp.where(wide[None], geometric * span[None], (right - left)[None])

        rest = self.base._between(top, jnp.where(cut, high, top))
        factor = self._factor(piece_of(self._edges[:-1], 0 * top), 0 * top) / self._masses[-1]
        beyond = jnp.where(
            rest < jnp.inf, jnp.where(rest < jnp.inf, rest, 0) * factor, jnp.where(factor > 0, jnp.inf, 0)
        )
        return gauss_mean(integrand, left, 4).sum(0) + beyond
