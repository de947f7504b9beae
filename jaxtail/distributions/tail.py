"""A model of the losses above a threshold alone."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.model import LossModel
from jaxtail.numerics.random_bits import fine_uniforms
from jaxtail.numerics.records import record


@record
class Tail(LossModel):
    """P(X > x) = mass * above.sf(x), from the threshold on. Whatever depends on smaller losses is NaN.

    Where it is not `usable` every answer is NaN, with a gradient of zero, and the fields hold harmless numbers.
    It is evaluated inside a program.
    """

    above: Distribution
    threshold: Array
    mass: Array
    usable: Array
    _is_whole: ClassVar[bool] = False

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.mass.shape

    def _evaluate(self, function: str, *arguments: Any) -> Array:
        given = [jnp.asarray(argument, self.mass.dtype) for argument in arguments]
        *arrays, _ = jnp.broadcast_arrays(*given, self.mass)
        return getattr(self, f"_tail_{function}")(*arrays)

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.isf(fine_uniforms(key, (*shape, *self._shape), self.mass.dtype))

    def _like(self, x: Array) -> tuple[Array, Array, Array]:
        """`usable`, `threshold` and `mass` in the shape of an argument."""
        usable, threshold, mass = (jnp.broadcast_to(part, x.shape) for part in (self.usable, self.threshold, self.mass))
        return usable, threshold, mass

    def _within(self, x: Array) -> tuple[Array, Array, Array]:
        """Where x lies in the tail, x with a harmless point elsewhere, and the mass."""
        usable, threshold, mass = self._like(x)
        is_known = usable & (x >= threshold)
        return is_known, jnp.where(is_known, x, threshold), mass

    def _tail_sf(self, x: Array) -> Array:
        is_known, x, mass = self._within(x)
        return jnp.where(is_known, mass * self.above.sf(x), jnp.nan)

    def _tail_cdf(self, x: Array) -> Array:
        return 1 - self._tail_sf(x)

    def _tail_logsf(self, x: Array) -> Array:
        is_known, x, mass = self._within(x)
        return jnp.where(is_known, jnp.log(mass) + self.above.logsf(x), jnp.nan)

    def _tail_logpdf(self, x: Array) -> Array:
        is_known, x, mass = self._within(x)
        return jnp.where(is_known, jnp.log(mass) + self.above.logpdf(x), jnp.nan)

    def _tail_pdf(self, x: Array) -> Array:
        is_known, x, mass = self._within(x)
        return jnp.where(is_known, mass * self.above.pdf(x), jnp.nan)

    def _tail_inverse(self, _: Array, p: Array) -> Array:
        usable, _, mass = self._like(p)
        is_known, share = share_of_tail(p, mass)
        return jnp.where(usable & is_known, self.above.isf(share), jnp.nan)

    def _tail_between(self, low: Array, high: Array) -> Array:
        is_known, low, mass = self._within(jnp.where((low < jnp.inf) & (high >= low), low, jnp.nan))
        area = self.above._between(low, jnp.where(is_known, high, low))
        is_finite = area < jnp.inf
        return jnp.where(is_known, jnp.where(is_finite, mass * jnp.where(is_finite, area, 0), area), jnp.nan)

    def _tail_limited_mean(self, limit: Array) -> Array:
        return _if_infinite(self._tail_between(self._like(limit)[1], limit))

    def _tail_mean(self) -> Array:
        return self._tail_limited_mean(jnp.full_like(self.mass, jnp.inf))


def _if_infinite(value: Array) -> Array:
    """Small losses cannot change an infinite moment."""
    return jnp.where(value == jnp.inf, jnp.inf, jnp.full_like(value, jnp.nan))


def share_of_tail(p: Array, mass: Array) -> tuple[Array, Array]:
    """Where a probability lies in the tail; and p / mass, which is harmless elsewhere."""
    # The slack admits q = 1 - k/n, whose complement differs from k/n by rounding.
    is_known = (p >= 0) & (p <= mass * (1 + 1e-6) + 1e-15)
    share = jnp.where(is_known, p, mass) / mass
    return is_known, jnp.minimum(share, 1 - jnp.finfo(p.dtype).epsneg)
