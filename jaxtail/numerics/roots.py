"""Safeguarded Newton iteration on many one-dimensional equations at once."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.rules import OwnDerivative
from jaxtail.numerics.tracing import TracedFunction, trace

T = TypeVar("T")
_MAX_STEPS = 100


def value_and_slope(function: Callable[[Array], Any], x: Array) -> tuple[Any, Any]:
    """An elementwise function and its derivative, in one forward pass."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def falling_root(function: Callable[[Array], Array], low: Array, high: Array, start: Array) -> tuple[Array, Array]:
    """Where an elementwise function, positive at `low` and not at `high`, crosses zero; and whether it was found.

    A Newton step that leaves the bracket or gains too little gives way to bisection. Elements with
    `low == high` cost nothing. The tolerance suits an unknown of order 1, such as a logarithm.
    """
    return described_root(lambda x: (*value_and_slope(function, x), None), low, high, start, None)[:2]


def described_root(
    function: Callable[[Array], tuple[Array, Array, T]], low: Array, high: Array, start: Array, blank: T
) -> tuple[Array, Array, T]:
    """`falling_root` of a function that gives its value, its slope and arrays shaped like `blank`.

    Those arrays come back as they were one last, tiny step before the root, which spares compiling them again.
    """
    tolerance = float(jnp.finfo(start.dtype).eps) ** 0.7

    def step(state: tuple) -> tuple:
        x, low, high, last_step, older_step, active, count, _ = state
        value, slope, details = function(x)
        low, high = jnp.where(value > 0, x, low), jnp.where(value > 0, high, x)
        newton = x - value / slope
        trusted = (newton >= low) & (newton <= high) & (jnp.abs(newton - x) <= older_step / 2)
        # At the root the value's sign is rounding noise, which the compiler may round differently at each use.
        trusted |= (slope < 0) & (jnp.abs(newton - x) <= tolerance * (1 + jnp.abs(x)))
        following = jnp.where(trusted & jnp.isfinite(slope), newton, (low + high) / 2)
        following = jnp.where(jnp.isnan(value), jnp.nan, jnp.where(value == 0, x, following))
        size = jnp.abs(following - x)
        moving = active & (size > tolerance * (1 + jnp.abs(x)))
        return jnp.where(active, following, x), low, high, size, last_step, moving, count + 1, details

    width = high - low
    state = (start, low, high, 2 * width, 2 * width, width > 0, jnp.int32(0), blank)
    root, *_, active, _, details = loops.while_loop(lambda s: jnp.any(s[5]) & (s[6] < _MAX_STEPS), step, state)
    return root, ~active & jnp.isfinite(root), details


def implicit_root(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """`falling_root` from the middle, with derivatives of any order by the implicit function theorem.

    A root that is not found is NaN.
    """
    traced = trace(function, (low + high) / 2)
    function, low, high = lax.stop_gradient((traced, low, high))
    root, found = falling_root(function, low, high, (low + high) / 2)
    return _moving(traced, jnp.where(found, root, jnp.nan))


@OwnDerivative
def _moving(function: TracedFunction, root: Array) -> Array:
    return root


@_moving.define_tangents
def _root_tangent(root: Array, primals: tuple, tangents: tuple) -> Array:
    function = primals[0]
    push = jax.jvp(lambda function: function(root), (function,), tangents[:1])[1]
    return -push / value_and_slope(function, root)[1]
