"""Control flow that keeps its cost and its memory bound under vmap."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxtail.numerics import loops
from jaxtail.numerics.checks import on_host, under_trace
from jaxtail.numerics.program_size import largest_array_of

T = TypeVar("T")
# Array elements in one chunk: what suits a CPU's cache, and what keeps a GPU busy.
_CPU_ELEMENTS, _GPU_ELEMENTS = 2**17, 2**22


@custom_vmap
def most_in_batch(counts: Array) -> Array:
    """The largest count or flag, over the members of a vmap too. A branch that differs between them skips nothing."""
    return jnp.max(counts, initial=np.zeros((), counts.dtype))


most_in_batch.def_vmap(lambda _size, _batched, counts: (most_in_batch(counts), False))


def map_in_chunks(function: Callable[[Any], Any], items: Any, chunk: int) -> Any:
    """`vmap(function)(items)`, a chunk at a time."""
    return in_pieces(jax.vmap(function), items, chunk)


def elements_at_once() -> int:
    """The most elements in any array of a chunk."""
    return _CPU_ELEMENTS if jax.default_backend() == "cpu" else _GPU_ELEMENTS


def _members_at_once(function: Callable[[Any], Any], items: Any) -> int:
    """A CPU takes one, which keeps it in the cache and lets it skip the branches that it does not need."""
    if jax.default_backend() == "cpu":
        return 1
    largest = largest_array_of(jax.make_jaxpr(function)(jax.tree.map(lambda leaf: leaf[0], items)).jaxpr)
    return max(elements_at_once() // largest, 1)


def map_members(function: Callable[[Any], Any], items: Any) -> Any:
    """`vmap(function)(items)` for draws, bands or futures: as many at once as the memory of the device allows."""
    chunk = _members_at_once(function, items)
    return lax.map(function, items) if chunk == 1 else map_in_chunks(function, items, chunk)


def sum_members(function: Callable[[Any], Any], items: Any, counts: Array) -> Any:
    """The sum of what `map_members` would give, over the members that count. It keeps only a running total."""
    length = len(counts)
    chunks = -(-length // _members_at_once(function, items))
    places = np.arange(chunks * -(-length // chunks)).reshape(chunks, -1)

    def of_one(member: tuple[Array, Any]) -> Any:
        return jax.tree.map(lambda own: jnp.where(member[0], own, 0), function(member[1]))

    def of_chunk(chunk: tuple[Array, Any]) -> Any:
        if places.shape[1] == 1:
            return of_one(jax.tree.map(lambda leaf: leaf[0], chunk))
        return jax.tree.map(lambda own: own.sum(0, own.dtype), jax.vmap(of_one)(chunk))

    counts, items = jax.tree.map(lambda leaf: _in_chunks(leaf, *places.shape), (counts, items))
    members = counts & (places < length), items
    shapes = jax.eval_shape(of_chunk, jax.tree.map(lambda leaf: leaf[0], members))
    start = jax.tree.map(lambda own: jnp.zeros(own.shape, own.dtype), shapes)
    return loops.scan(lambda total, chunk: (jax.tree.map(jnp.add, total, of_chunk(chunk)), None), start, members)[0]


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
    results = lax.map(function, jax.tree.map(lambda leaf: _in_chunks(leaf, chunks, chunk), items))
    return jax.tree.map(lambda leaf: leaf.reshape(chunks * chunk, *leaf.shape[2:])[:length], results)


def _in_chunks(rows: Array, chunks: int, chunk: int) -> Array:
    """Copies of the last row fill up the last chunk."""
    padding = [(0, chunks * chunk - len(rows))] + [(0, 0)] * (rows.ndim - 1)
    return jnp.pad(rows, padding, mode="edge").reshape(chunks, chunk, *rows.shape[1:])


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
