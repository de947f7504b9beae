"""Running sums, products and maxima of a vector, fast on a CPU and parallel on a GPU."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxtail.numerics import loops
from jaxtail.numerics.rules import OwnDerivative

# A serial float32 sum of more terms than this loses digits that the tree-shaped one keeps.
_SERIAL_FLOAT32_TERMS = 4096
# XLA compiles a loop over so few scalars into one kernel. From a dozen it interprets each step, a hundred times slower.
_TERMS_IN_A_STEP = 4


def _along_rows(combine: Callable[[Array, Array], Array], identity: int, table: Array) -> Array:
    """The running results along each row of a table, written straight to their places.

    Writing them over the terms would give wrong sums: XLA may read a term again after its place has been written.
    """
    if not table.size:
        return table
    rows, length = table.shape
    steps, rest = divmod(length, _TERMS_IN_A_STEP)

    def advance(row: Any, start: Any, width: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        total, results = state
        terms = lax.dynamic_slice(table, (row, start), (1, width), allow_negative_indices=False)
        _, *totals = itertools.accumulate(lax.split(terms, [1] * width, 1), combine, initial=total)
        done = lax.concatenate(totals, 1)
        return totals[-1], lax.dynamic_update_slice(results, done, (row, start), allow_negative_indices=False)

    def along(row: Any, results: Array) -> Array:
        def step(index: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
            return advance(row, index * _TERMS_IN_A_STEP, _TERMS_IN_A_STEP, state)

        state = jnp.full((1, 1), identity, table.dtype), results
        if steps:
            state = loops.fori_loop(0, steps, step, state)
        return (advance(row, length - rest, rest, state) if rest else state)[1]

    blank = jnp.zeros_like(table)
    return along(0, blank) if rows == 1 else loops.fori_loop(0, rows, along, blank)


def _running(
    combine: Callable[[Array, Array], Array], identity: int, parallel: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """`parallel`, replaced on a CPU by a loop, which is several times faster there."""

    @custom_vmap
    def loop(terms: Array) -> Array:
        table = terms.reshape(math.prod(terms.shape[:-1]), terms.shape[-1])
        return _along_rows(combine, identity, table).reshape(terms.shape)

    loop.def_vmap(lambda _size, _batched, terms: (loop(terms), True))

    # Reverse mode cannot transpose a custom_vmap.
    serial = OwnDerivative(loop)
    serial.define_tangents(lambda _, terms, tangents: jax.jvp(parallel, terms, tangents)[1])

    return jax.jit(lambda terms: lax.platform_dependent(terms, cpu=serial, default=parallel))


_running_sum = _running(jnp.add, 0, lax.cumsum)
prefix_product = _running(jnp.multiply, 1, lax.cumprod)
# For terms that are not negative.
prefix_max = _running(jnp.maximum, 0, lax.cummax)


def prefix_sum(terms: Array) -> Array:
    """The cumulative sum."""
    if terms.dtype == jnp.float32 and len(terms) > _SERIAL_FLOAT32_TERMS:
        return lax.cumsum(terms)
    return _running_sum(terms)


def suffix_sum(terms: Array) -> Array:
    """For each position, the sum of the terms from there to the end."""
    return prefix_sum(terms[::-1])[::-1]


def positions(length: int) -> Array:
    """0, 1, ..., length - 1 as int32, whatever the precision."""
    return jnp.arange(length, dtype=jnp.int32)


def tie_starts(values: Array) -> Array:
    """For each entry of a descending array, how many entries are strictly larger."""
    is_first = jnp.pad(values[1:] < values[:-1], (1, 0))
    return prefix_max(jnp.where(is_first, positions(len(values)), 0))


def window_sums(running_total: Any) -> Any:
    """For the claim of each rank j, how much a running total grows from sqrt(j) ranks above it to as many below.

    That is about the sampling error of a rank, so an average over the window blurs nothing that the claims can tell.
    """
    place = np.arange(len(running_total))
    reach = np.ceil(np.sqrt(place + 1)).astype(int)
    first = np.maximum(place - reach, 0).astype(np.int32)
    last = np.minimum(place + reach, len(place) - 1).astype(np.int32)
    return running_total[last] - running_total[first]
