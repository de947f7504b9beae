"""Distributions that do not broadcast, as one batch."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.checks import as_floats, as_key, as_probability, as_shape, on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import static


def _itself(_: None, member: Any) -> Any:
    return member


class Batch(Distribution):
    """Member i is `build(shared, row i of varying)`. Arguments broadcast against the last axis, as parameters do."""

    varying: Any
    shared: Any = None
    build: Callable[[Any, Any], Any] = static(default=_itself)
    _ranges: ClassVar = {}

    @property
    def _shape(self) -> tuple[int, ...]:
        return jnp.shape(jax.tree.leaves(self.varying)[0])[:1]

    def __repr__(self) -> str:
        return f"Batch of {self._shape[0]} distributions"

    @property
    def _first(self) -> Any:
        return self.build(self.shared, jax.tree.map(lambda leaf: on_host(leaf)[0], self.varying))

    def _map(self, function: Callable[[Any], Any]) -> "Batch":
        """The distribution that `function` makes of each member, one after another."""
        return Batch(jax.lax.map(lambda row: function(self.build(self.shared, row)), self.varying))

    def pdf(self, x: ArrayLike) -> Array:
        return _of_each("pdf", self, as_floats(x, "x"))

    def logpdf(self, x: ArrayLike) -> Array:
        return _of_each("logpdf", self, as_floats(x, "x"))

    def cdf(self, x: ArrayLike) -> Array:
        return _of_each("cdf", self, as_floats(x, "x"))

    def sf(self, x: ArrayLike) -> Array:
        return _of_each("sf", self, as_floats(x, "x"))

    def logsf(self, x: ArrayLike) -> Array:
        return _of_each("logsf", self, as_floats(x, "x"))

    def quantile(self, q: ArrayLike) -> Array:
        return _of_each("quantile", self, as_probability(q, "q"))

    def isf(self, p: ArrayLike) -> Array:
        return _of_each("isf", self, as_probability(p, "p"))

    def mean(self) -> Array:
        return _of_each("mean", self)

    def variance(self) -> Array:
        return _of_each("variance", self)

    def std(self) -> Array:
        return _of_each("std", self)

    def limited_mean(self, limit: ArrayLike) -> Array:
        return _of_each("limited_mean", self, as_floats(limit, "limit"))

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        return _sample(self, as_key(key), as_shape(shape))

    def _between(self, low: Any, high: Any) -> Array:
        return _of_each("_between", self, low, high)


@program(static=("method",))
def _of_each(method: str, batch: Batch, *arguments: Any) -> Array:
    shape = jnp.broadcast_shapes(batch._shape, *map(jnp.shape, arguments))
    columns = [jnp.broadcast_to(argument, shape) for argument in arguments]

    def of_one(row: Any, *own: Array) -> Array:
        return getattr(batch.build(batch.shared, row), method)(*own)

    return jax.vmap(of_one, (0, *[-1] * len(columns)), -1)(batch.varying, *columns)


@program(static=("shape",))
def _sample(batch: Batch, key: Array, shape: tuple[int, ...]) -> Array:
    keys = jax.random.split(key, batch._shape[0])
    return jax.vmap(lambda row, key: batch.build(batch.shared, row).sample(key, shape), 0, -1)(batch.varying, keys)
