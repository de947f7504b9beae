"""JAX's loops and branches, for programs that may run under `jax.shard_map`.

There a loop's state must differ between devices from the start if it comes to differ later. These mark it so.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax


def varying_axes(array: Any) -> frozenset:
    """The axes of a `shard_map` along which devices hold different values."""
    return (getattr(array, "manual_axis_type", None) or jax.typeof(array).manual_axis_type).varying


def varying_like(leaf: Any, *others: Any) -> Any:
    """The same value, marked as varying along each axis that one of the others does."""
    missing = frozenset().union(*map(varying_axes, others)) - varying_axes(leaf)
    return lax.pcast(leaf, tuple(missing), to="varying") if missing else leaf


def under_shard_map() -> bool:
    return bool(jax.sharding.get_abstract_mesh().manual_axes)


def _settled(step: Callable[[Any], Any], state: Any) -> Any:
    """The state, varying along every axis that it does after any number of steps."""
    if not under_shard_map():
        return state
    while True:
        later = jax.tree.map(varying_like, state, jax.eval_shape(step, state))
        if jax.tree.map(varying_axes, later) == jax.tree.map(varying_axes, state):
            return state
        state = later


def scan(step: Callable[[Any, Any], tuple], state: Any, items: Any = None, **settings: Any) -> tuple:
    def first(state: Any) -> Any:
        return step(state, jax.tree.map(lambda leaf: leaf[0], items))[0]

    return lax.scan(step, _settled(first, state), items, **settings)


def while_loop(go_on: Callable[[Any], Any], step: Callable[[Any], Any], state: Any) -> Any:
    def step_if_due(state: Any) -> Any:
        # Where devices stop after different numbers of steps, all of the state differs.
        due = go_on(state)
        return jax.tree.map(lambda leaf: varying_like(leaf, due), step(state))

    return lax.while_loop(go_on, step, _settled(step_if_due, state))


def fori_loop(start: Any, end: Any, step: Callable[[Any, Any], Any], state: Any) -> Any:
    if isinstance(start, jax.Array) or isinstance(end, jax.Array):
        start = jax.numpy.asarray(start, jax.numpy.result_type(start, end))
        return while_loop(lambda loop: loop[0] < end, lambda loop: (loop[0] + 1, step(*loop)), (start, state))[1]
    return lax.fori_loop(start, end, step, _settled(lambda state: step(jax.numpy.asarray(start), state), state))


def cond(condition: Any, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
    if not under_shard_map():
        return lax.cond(condition, if_true, if_false)
    shapes = jax.eval_shape(if_true), jax.eval_shape(if_false)

    def marked(branch: Callable[[], Any]) -> Callable[[], Any]:
        return lambda: jax.tree.map(lambda *leaves: varying_like(*leaves, condition), branch(), *shapes)

    return lax.cond(condition, marked(if_true), marked(if_false))
