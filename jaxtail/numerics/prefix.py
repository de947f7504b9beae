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
from jaxtail.numerics.compiling import pays_for_longer_code
from jaxtail.numerics.rules import OwnDerivative

# A serial float32 sum of more terms than this loses digits that the tree-shaped one keeps.
_SERIAL_FLOAT32_TERMS = 4096
# XLA compiles a loop over so few scalars into one kernel. From nine it interprets each step, a hundred times slower.
_TERMS_IN_A_STEP = 6


def _along_rows(combine: Callable[[Array, Array], Array], identity: int, table: Array) -> Array:
    """The running results along a vector, or along each row of a table, written straight to their places.

    Writing them over the terms would give wrong sums: XLA may read a term again after its place has been written.
    """
    if not table.size:
        return table
    length, one_row = table.shape[-1], (1,) * (table.ndim - 1)
    is_long = pays_for_longer_code(table.size)
    width = min(_TERMS_IN_A_STEP, length) if is_long else 1
    # Odd terms outside the loop would cost kernels and a copy of the results. So the first step is a short one:
    # it skips its last `overlap` terms, and the second step starts with them.
    overlap = -length % width

    def along(row: tuple, results: Array) -> Array:
        def step(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            before, results = state
            start = (*row, jnp.maximum(index * width - overlap, 0))
            terms = lax.dynamic_slice(table, start, (*one_row, width), allow_negative_indices=False)
            if overlap:
                is_due = lax.broadcasted_iota(jnp.int32, terms.shape, terms.ndim - 1) < (index + 1) * width - overlap
                terms = jnp.where(is_due, terms, identity)
            _, *totals = itertools.accumulate(jnp.split(terms, width, -1), combine, initial=before)
            results = lax.dynamic_update_slice(results, jnp.hstack(totals), start, allow_negative_indices=False)
            return totals[-1], results

        nothing = jnp.full((*one_row, 1), identity, table.dtype)
        return loops.fori_loop(0, (length + overlap) // width, step, (nothing, results))[1]

    # XLA would make every sum's zeros at the start of the program, and keep them. A term ties these to their sum.
    blank = jnp.full_like(table, table[(0,) * table.ndim] if is_long else 0)
    if table.ndim == 1:
        return along((), blank)
    return loops.fori_loop(0, len(table), lambda row, results: along((row,), results), blank)


def _running(
    combine: Callable[[Array, Array], Array], identity: int, parallel: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """`parallel`, replaced on a CPU by a loop, which is several times faster there."""

    @custom_vmap
    def loop(terms: Array) -> Array:
        rows, length = math.prod(terms.shape[:-1]), terms.shape[-1]
        table = terms.reshape(length if rows == 1 else (rows, length))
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
