"""Sums of (Z_i / u)^-beta over the k largest claims, where beta changes with k, in near-linear time.

For one beta every k comes from a prefix sum, and the sum is analytic in log(beta) within pi/2 of the real axis.
So a round takes the last open k, and interpolates between a few beta around its own for every k nearby.
Hill's estimate, which sets beta, moves slowly, so a few rounds close every k.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import chebyshev
from jaxtail.numerics.batching import anywhere
from jaxtail.numerics.logs import log_ratio
from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.special import divide

# On this window the interpolation error is about 4.4^-nodes.
_HALF_WINDOW = 0.75
_MOST_ROUNDS = 32
_SPLIT_FROM = 2**14


def power_sums(
    values: Array, weights: tuple[Array, ...], beta: Array, wanted: Array
) -> tuple[tuple[Array, ...], Array]:
    """For each weight, its sums at the wanted k, whose thresholds must be positive; and the k left open."""
    if len(beta) < _SPLIT_FROM:
        return _in_rounds(values, weights, beta, wanted)
    # beta moves most at small k, and the rounds for those need only the largest claims.
    head = len(beta) // 16
    early = _in_rounds(values[: head + 1], *jax.tree.map(lambda column: column[:head], (weights, beta, wanted)))
    late = _in_rounds(values, weights, beta, wanted.at[:head].set(False))
    return jax.tree.map(lambda part, whole: whole.at[:head].set(part), early, late)


@jax.custom_jvp
def _in_rounds(
    values: Array, weights: tuple[Array, ...], beta: Array, wanted: Array
) -> tuple[tuple[Array, ...], Array]:
    def go_on(state: tuple) -> Array:
        return jnp.any(state[1][1]) & (state[0] < _MOST_ROUNDS)

    first = (jnp.int32(0), (tuple(jnp.zeros_like(beta) for _ in weights), wanted))
    return lax.while_loop(go_on, lambda state: (state[0] + 1, _round(values, weights, beta, state[1])), first)[1]


@_in_rounds.defjvp
def _in_rounds_jvp(primals: tuple, tangents: tuple) -> tuple:
    """Reverse mode needs a loop of fixed length."""

    def fixed(values: Array, weights: tuple[Array, ...], beta: Array, wanted: Array) -> tuple:
        @jax.checkpoint
        def step(state: tuple, _: None) -> tuple:
            return lax.cond(anywhere(state[1]), lambda: _round(values, weights, beta, state), lambda: state), None

        return lax.scan(step, (tuple(jnp.zeros_like(beta) for _ in weights), wanted), length=_MOST_ROUNDS)[0]

    return jax.jvp(fixed, primals, tangents)


def _round(values: Array, weights: tuple[Array, ...], beta: Array, state: tuple) -> tuple:
    sums, is_open = state
    last = jnp.max(jnp.where(is_open, positions(len(is_open)), 0))
    base, centre = jnp.where(values[last + 1] > 0, values[last + 1], 1), beta[last]
    depth = centre * log_ratio(jnp.where(values >= base, values, base), base)
    place = log_ratio(beta, centre) / _HALF_WINDOW
    deepest = 0.25 * jnp.finfo(beta.dtype).maxexp
    closing = is_open & (jnp.abs(place) <= 1) & (depth[1:] <= deepest)
    place = jnp.where(closing, place, 0)
    nodes = chebyshev.nodes(20 if beta.dtype == jnp.float64 else 11)
    others = np.array([np.delete(nodes, index) for index in range(len(nodes))])
    tables = (np.exp(_HALF_WINDOW * nodes), others, 1 / np.prod(nodes[:, None] - others, axis=1))

    @jax.checkpoint
    def add_node(totals: tuple[Array, ...], node: tuple) -> tuple:
        rate, zeros, basis = node
        for zero in zeros:
            basis = basis * (place - zero)
        terms = jnp.exp(-rate * depth)
        factor = divide(basis, jnp.where(closing, terms[1:], 1))
        return tuple(t + factor * prefix_sum(w * terms[:-1]) for t, w in zip(totals, weights, strict=True)), None

    blank = tuple(jnp.zeros_like(beta) for _ in weights)
    totals, _ = lax.scan(add_node, blank, tuple(table.astype(beta.dtype) for table in tables))
    return tuple(jnp.where(closing, new, old) for new, old in zip(totals, sums, strict=True)), is_open & ~closing
