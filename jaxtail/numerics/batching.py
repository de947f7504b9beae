"""Control flow that keeps its cost and its memory bound under vmap."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxtail.numerics.checks import on_host, under_trace

T = TypeVar("T")


@custom_vmap
def anywhere(mask: Array) -> Array:
    """`any`, over the members of a vmap too, so that a `lax.cond` on it can still skip its work."""
    return jnp.any(mask)


anywhere.def_vmap(lambda _size, _batched, mask: (anywhere(mask), False))


def map_in_chunks(function: Callable[[Any], Any], items: Any, chunk: int) -> Any:
    """`vmap(function)(items)`, a chunk at a time."""
    return in_pieces(jax.vmap(function), items, chunk)


def in_pieces(function: Callable[[Any], Any], items: Any, chunk: int) -> Any:
    """A function that treats each row of its arrays apart, on at most `chunk` rows at a time.

    The last chunk is padded: `lax.map(batch_size=)` would compile `function` again for the remainder.
    """
    length = len(jax.tree.leaves(items)[0])
    if length <= chunk:
        return function(items)
    fewest = -(-length // chunk)
    # Chunks that divide the length evenly save a copy of the result.
    chunks = next((count for count in range(fewest, 2 * fewest) if length % count == 0), fewest)
    chunk = -(-length // chunks)

    def split(leaf: Array) -> Array:
        padding = [(0, chunks * chunk - length)] + [(0, 0)] * (leaf.ndim - 1)
        return jnp.pad(leaf, padding, mode="edge").reshape(chunks, chunk, *leaf.shape[1:])

    results = lax.map(function, jax.tree.map(split, items))
    return jax.tree.map(lambda leaf: leaf.reshape(chunks * chunk, *leaf.shape[2:])[:length], results)


def broadcast_tree(tree: T) -> T:
    """Broadcast every leaf to the leaves' common shape."""
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, jnp.broadcast_arrays(*leaves))


def map_programs(function: Callable[[Any], Any], items: Any) -> Any:
    """`lax.map` of a function that calls programs. Outside a trace it is a plain loop, which reuses them."""
    if under_trace(items):
        return lax.map(function, items)
    items, count = jax.tree.map(on_host, items), len(jax.tree.leaves(items)[0])
    results = [function(jax.tree.map(operator.itemgetter(place), items)) for place in range(count)]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *results)
