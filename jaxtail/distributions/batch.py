"""Models that do not broadcast, as one batch."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.model import LossModel
from jaxtail.numerics.batching import map_members, sum_members
from jaxtail.numerics.checks import on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import static


def _itself(_: None, member: Any) -> Any:
    return member


class Batch(Distribution):
    """Member i is `build(shared, row i of varying)`. Arguments broadcast against the last axes, as parameters do.

    Attributes:
        axes: How many leading axes of `varying` count the members.
    """

    varying: Any
    shared: Any = None
    build: Callable[[Any, Any], Any] = static(default=_itself)
    axes: int = static(default=1)
    _ranges: ClassVar = {}

    @property
    def _shape(self) -> tuple[int, ...]:
        return jnp.shape(jax.tree.leaves(self.varying)[0])[: self.axes]

    def __repr__(self) -> str:
        return f"Batch of {self._shape[0]} distributions"

    @property
    def _first(self) -> Any:
        return self.build(self.shared, jax.tree.map(lambda leaf: on_host(leaf)[0], self.varying))

    def _in_turn(self, function: Callable[..., Any], *columns: Any) -> Any:
        """`function(member, its entry of each column)`, for each member, within bounded memory."""

        def of_one(item: tuple) -> Any:
            return function(self.build(self.shared, item[0]), *item[1:])

        return map_members(of_one, (self.varying, *columns))

    def _mean_over_members(self, function: Callable[..., Any], counts: Array, *columns: Any) -> Any:
        """The mean of what `_in_turn` would give, over the members that count."""

        def of_one(item: tuple) -> Any:
            return function(self.build(self.shared, item[0]), *item[1:])

        totals = sum_members(of_one, (self.varying, *columns), counts)
        return jax.tree.map(lambda total: total / counts.sum(dtype=total.dtype), totals)

    def _at_once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(member, its part of each argument)`, with the members along the last axes of the result."""
        shape = jnp.broadcast_shapes(self._shape, *map(jnp.shape, arguments))

        def of_each(row: Any, *own: Array) -> Any:
            return function(self.build(self.shared, row), *own)

        for axis in range(-1, -self.axes - 1, -1):
            of_each = jax.vmap(of_each, (0, *[axis] * len(arguments)), axis)
        return of_each(self.varying, *(jnp.broadcast_to(argument, shape) for argument in arguments))

    def _evaluate(self, function: str, *arguments: Any) -> Array:
        return _evaluate_each(function, self, *arguments)

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return _draw_from_each(self, key, shape)


def batch_of(model: LossModel) -> Batch | None:
    """The members one by one, if they are plausible models of the same losses."""
    members = model._members
    return members if isinstance(members, Batch) and members.axes == 1 else None


@program(static=("function",))
def _evaluate_each(function: str, batch: Batch, *arguments: Any) -> Array:
    return batch._at_once(lambda member, *own: member._evaluate(function, *own), *arguments)


@program(static=("shape",))
def _draw_from_each(batch: Batch, key: Array, shape: tuple[int, ...]) -> Array:
    return batch._at_once(lambda member, own: member._draw(own, shape), jax.random.split(key, batch._shape))
