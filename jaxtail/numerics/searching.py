"""Places in a sorted table. `jnp.searchsorted` orders NaN and signed zeros too, and takes far longer to compile."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.batching import map_in_chunks

# So short a table is compared entry by entry, which needs no loop.
_LONGEST_COMPARED = 48
# Each step of a binary search passes over all its queries, so these should fit a CPU's cache.
_SEARCHES_AT_ONCE = 2**14


def count_above(descending: Array, x: Array, *, inclusive: bool = False) -> Array:
    """How many entries of a descending array exceed each x, or are at least x."""
    return _count_leading(descending, x, jnp.greater_equal if inclusive else jnp.greater)


def count_below(ascending: Array, x: Array, *, inclusive: bool = False) -> Array:
    """How many entries of an ascending array lie below each x, or are at most x."""
    return _count_leading(ascending, x, jnp.less_equal if inclusive else jnp.less)


def _count_leading(table: Array, x: Array, counts: Callable[[Array, Array], Array]) -> Array:
    """The entries for which `counts(entry, x)` holds come first."""
    table, x = lax.stop_gradient((jnp.asarray(table), jnp.asarray(x)))
    length = len(table)

    def by_comparing(x: Array) -> Array:
        return jnp.sum(counts(table.reshape((1,) * x.ndim + (length,)), x[..., None]), -1, jnp.int32)

    def by_halving(x: Array) -> Array:
        def try_step(power: Array, count: Array) -> Array:
            further = jnp.minimum(count + (jnp.int32(first_step) >> power.astype(jnp.int32)), length)
            entry = table.at[further - 1].get(mode="promise_in_bounds", wrap_negative_indices=False)
            return lax.select(counts(entry, x), further, count)

        first_step = 1 << (length.bit_length() - 1)
        return loops.fori_loop(0, length.bit_length(), try_step, jnp.zeros(x.shape, jnp.int32))

    search = by_comparing if length <= _LONGEST_COMPARED else by_halving
    if x.size <= 4 * _SEARCHES_AT_ONCE:
        return search(x)
    found = lax.platform_dependent(x.ravel(), cpu=lambda x: map_in_chunks(search, x, _SEARCHES_AT_ONCE), default=search)
    return found.reshape(x.shape)
