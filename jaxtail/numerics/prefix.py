"""Running sums, products and maxima of a vector, fast on a CPU and parallel on a GPU."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxtail.numerics import loops
from jaxtail.numerics.rules import OwnDerivative

# A serial float32 sum of more terms than this loses digits that the tree-shaped one keeps.
_SERIAL_FLOAT32_TERMS = 4096


def _running(
    combine: Callable[[Array, Array], Array], identity: int, parallel: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """`parallel`, replaced on a CPU by a loop, which is several times faster there."""

    # XLA compiles a loop over a few scalars into one kernel, but interprets a wider loop step by step.
    @sequential_vmap
    def loop(terms: Array) -> Array:
        def step(total: Array, term: Array) -> tuple[Array, Array]:
            return (total := combine(total, term)), total

        # A remainder would cost a copy of the result.
        unroll = next((count for count in (4, 3, 5, 7) if len(terms) % count == 0), 4)
        return loops.scan(step, jnp.asarray(identity, terms.dtype), terms, unroll=unroll)[1]

    # Reverse mode cannot transpose a sequential_vmap.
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
