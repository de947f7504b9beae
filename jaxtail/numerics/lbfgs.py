"""Maximisation of many parameters, by optax's L-BFGS."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics.newton import Objective, Optimum, maximise
from jaxtail.numerics.tracing import trace

_MOST_STEPS = 500


def maximise_many(objective: Objective, start: Array, reach: float) -> Optimum:
    """A local maximum within `reach` of 0, with implicit derivatives.

    L-BFGS finds it. Newton's method then takes the last digits, and checks that it is a summit.
    """
    # optax takes a third of a second to load, which most users need not wait for.
    import optax

    objective = trace(objective, start)
    plain, solver = lax.stop_gradient(objective), optax.lbfgs()

    def loss(point: Array) -> Array:
        value = -plain(point)
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    def advance(state: tuple) -> tuple:
        point, memory, _, count = state
        value, gradient = optax.value_and_grad_from_state(loss)(point, state=memory)
        move, memory = solver.update(gradient, memory, point, value=value, grad=gradient, value_fn=loss)
        return point + move, memory, jnp.abs(gradient).max(), count + 1

    start, tolerance = lax.stop_gradient(start), jnp.finfo(start.dtype).eps ** 0.4
    first = (start, solver.init(start), jnp.ones((), start.dtype), 0)
    # optax's line search compares in JAX's default precision, so its state must settle on one type.
    first = jax.tree.map(lambda leaf, like: jnp.asarray(leaf, like.dtype), first, jax.eval_shape(advance, first))
    point = lax.while_loop(lambda state: (state[2] > tolerance) & (state[3] < _MOST_STEPS), advance, first)[0]
    point = jnp.where(jnp.isfinite(loss(point)), point, start)
    return maximise(objective, point, jnp.full_like(start, -reach), jnp.full_like(start, reach))
