"""Sums of (Z_i / u)^-beta over the k largest claims, where beta changes with k, in near-linear time.

For one beta every k comes from a prefix sum, and the sum is analytic in log(beta) within pi/2 of the real axis.
So a round takes the last open k, and interpolates between a few beta around its own for every k nearby.
Hill's estimate, which sets beta, moves slowly, so a few rounds close every k.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics import chebyshev, loops
from jaxtail.numerics.batching import most_in_batch
from jaxtail.numerics.logs import log_ratio
from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.rules import OwnDerivative
from jaxtail.numerics.special import divide

# On this window the interpolation error is about 4.4^-nodes.
_HALF_WINDOW = 0.75
_MOST_ROUNDS = 32
_SPLIT_FROM = 2**14
_BLOCK, _MOST_BLOCKS = 2**15, 64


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


@OwnDerivative
def _in_rounds(
    values: Array, weights: tuple[Array, ...], beta: Array, wanted: Array
) -> tuple[tuple[Array, ...], Array]:
    def go_on(state: tuple) -> Array:
        return jnp.any(state[1][1]) & (state[0] < _MOST_ROUNDS)

    first = (jnp.int32(0), (tuple(jnp.zeros_like(beta) for _ in weights), wanted))
    return loops.while_loop(go_on, lambda state: (state[0] + 1, _round(values, weights, beta, state[1])), first)[1]


@_in_rounds.define_tangents
def _sums_tangents(_: tuple, primals: tuple, tangents: tuple) -> tuple:
    """Reverse mode needs a loop of fixed length."""

    def fixed(values: Array, weights: tuple[Array, ...], beta: Array, wanted: Array) -> tuple:
        @jax.checkpoint
        def step(state: tuple, _: None) -> tuple:
            any_open = most_in_batch(state[1])
            return loops.cond(any_open, lambda: _round(values, weights, beta, state), lambda: state), None

        return loops.scan(step, (tuple(jnp.zeros_like(beta) for _ in weights), wanted), length=_MOST_ROUNDS)[0]

    return jax.jvp(fixed, primals, tangents)[1]


def _round(values: Array, weights: tuple[Array, ...], beta: Array, state: tuple) -> tuple:
    sums, is_open = state
    last = jnp.max(jnp.where(is_open, positions(len(is_open)), 0))
    base, centre = jnp.where(values[last + 1] > 0, values[last + 1], 1), beta[last]
    depth = centre * log_ratio(jnp.where(values >= base, values, base), base)
    place = log_ratio(beta, centre) / _HALF_WINDOW
    deepest = 0.25 * jnp.finfo(beta.dtype).maxexp
    closing = is_open & (jnp.abs(place) <= 1) & (depth[1:] <= deepest)
    place = jnp.where(closing, place, 0)
    totals = _interpolated_sums(depth, weights, place, closing)
    return tuple(jnp.where(closing, new, old) for new, old in zip(totals, sums, strict=True)), is_open & ~closing


def _interpolated_sums(depth: Array, weights: tuple[Array, ...], place: Array, closing: Array) -> tuple[Array, ...]:
    """Lagrange's formula, a block of claims at a time, so that the passes of all nodes find it in a CPU's cache."""
    nodes = chebyshev.nodes(20 if place.dtype == jnp.float64 else 11)
    others = np.array([np.delete(nodes, index) for index in range(len(nodes))])
    exact = (np.exp(_HALF_WINDOW * nodes), others, 1 / np.prod(nodes[:, None] - others, axis=1))
    tables = tuple(table.astype(place.dtype) for table in exact)

    def add_block(earlier: tuple[Array, ...], block: tuple) -> tuple:
        upper, lower, weights, place, closing = block
        depth = jnp.append(upper[:1], lower)

        @jax.checkpoint
        def add_node(totals: tuple[Array, ...], node: tuple) -> tuple:
            rate, zeros, basis, starts = node
            for zero in zeros:
                basis = basis * (place - zero)
            terms = jnp.exp(-rate * depth)
            factor = divide(basis, jnp.where(closing, terms[1:], 1))
            running = jax.tree.map(lambda start, weight: start + prefix_sum(weight * terms[:-1]), starts, weights)
            return jax.tree.map(lambda a, b: a + factor * b, totals, running), tuple(sums[-1] for sums in running)

        return loops.scan(add_node, jax.tree.map(jnp.zeros_like, weights), (*tables, earlier))[::-1]

    length = len(place)
    count = min(-(-length // _BLOCK), _MOST_BLOCKS)
    # Running sums are fastest on a multiple of four.
    columns = depth[:-1], depth[1:], weights, place, closing
    blocks = jax.tree.map(lambda column: jnp.pad(column, (0, -length % (4 * count))).reshape(count, -1), columns)
    totals: tuple[Array, ...] = loops.scan(add_block, tuple(jnp.zeros_like(tables[0]) for _ in weights), blocks)[1]
    return tuple(total.ravel()[:length] for total in totals)
