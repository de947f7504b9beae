"""Maximisation of many parameters, by optax's L-BFGS."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.newton import Objective, Optimum, maximise
from jaxtail.numerics.tracing import trace

_MOST_STEPS, _SHORTEST = 500, 1e-9


def maximise_many(objective: Objective, start: Array, reach: float) -> Optimum:
    """A local maximum within `reach` of 0, with implicit derivatives.

    L-BFGS finds it. Newton's method then takes the last digits, and checks that it is a local maximum.
    """
    # optax takes a third of a second to load, which most users need not wait for.
    import optax

    objective = trace(objective, start)
    plain, solver = lax.stop_gradient(objective), optax.scale_by_lbfgs()

    def loss(point: Array) -> Array:
        value = -plain(point)
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    def advance(state: tuple) -> tuple:
        point, memory, _, count = state
        value, gradient = jax.value_and_grad(loss)(point)
        move, memory = solver.update(gradient, memory, point)
        move = jnp.where(jnp.sum(move * gradient) > 0, move, gradient)

        # optax's own line searches do not run under shard_map.
        def is_too_long(length: Array) -> Array:
            return (length > _SHORTEST) & ~(
                loss(point - length * move) <= value - length * jnp.sum(move * gradient) / 100
            )

        length = loops.while_loop(is_too_long, lambda length: length / 2, jnp.ones((), point.dtype))
        return point - length * move, memory, jnp.where(length > _SHORTEST, jnp.abs(gradient).max(), 0), count + 1

    start, tolerance = loops.varying_like(lax.stop_gradient(start), plain.shapes), jnp.finfo(start.dtype).eps ** 0.4
    first = (start, solver.init(start), jnp.ones((), start.dtype), 0)
    # optax keeps part of its state in JAX's default precision, so the state must settle on one type.
    first = jax.tree.map(lambda leaf, like: jnp.asarray(leaf, like.dtype), first, jax.eval_shape(advance, first))
    point = loops.while_loop(lambda state: (state[2] > tolerance) & (state[3] < _MOST_STEPS), advance, first)[0]
    point = jnp.where(jnp.isfinite(loss(point)), point, start)
    return maximise(objective, point, jnp.full_like(start, -reach), jnp.full_like(start, reach))
