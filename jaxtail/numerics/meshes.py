"""Calls under `jax.set_mesh`, and on arrays that are spread over a mesh of devices."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import PartitionSpec

from jaxtail.numerics.checks import is_traced

T = TypeVar("T")
# A longer list holds claims, not arrays, and would be slow to look through.
_LONGEST_LIST = 64


def on_any_mesh(function: Callable[..., T], arguments: tuple, keywords: dict) -> T:
    """`function(*arguments, **keywords)`, as it would run without a mesh."""
    leaves, structure = jax.tree.flatten((arguments, keywords), is_leaf=_is_long_list)
    arrays, context = _arrays_among(leaves).values(), jax.sharding.get_abstract_mesh()
    typed = [array for array in arrays if _mesh_of(array).explicit_axes]
    if context.manual_axes or (context.empty and not typed):
        return function(*arguments, **keywords)

    def call(leaves: list[Any]) -> T:
        arguments, keywords = jax.tree.unflatten(structure, leaves)
        return function(*arguments, **keywords)

    with contextlib.ExitStack() as stack:
        if _leave_the_mesh(stack):
            if all(array.is_fully_addressable for array in arrays):
                return call([_off_the_mesh(leaf) for leaf in leaves])
            stack.close()
            if context.empty:
                stack.enter_context(jax.set_mesh(typed[0].sharding.mesh))  # type: ignore[attr-defined]
        elif context.empty:
            stack.enter_context(jax.sharding.use_abstract_mesh(_mesh_of(typed[0])))
        return _with_automatic_axes(call, leaves)


def is_on_a_mesh(tree: Any) -> bool:
    return any(not _mesh_of(array).empty for array in _arrays_among(jax.tree.leaves(tree)).values())


def _leave_the_mesh(stack: contextlib.ExitStack) -> bool:
    """JAX allows it only outside its transformations."""
    try:
        stack.enter_context(jax.set_mesh(None))
    except ValueError:
        return False
    return True


def _off_the_mesh(leaf: Any) -> Any:
    """A finished array that belongs to no mesh, and so goes with any. Anything else stays as it is."""
    if is_traced(leaf) or not isinstance(leaf, jax.Array) or _mesh_of(leaf).empty:
        return leaf
    if jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
        return jax.random.wrap_key_data(_off_the_mesh(jax.random.key_data(leaf)), impl=jax.random.key_impl(leaf))
    return jax.device_put(leaf.item() if leaf.weak_type and not leaf.ndim else np.asarray(leaf))


def _with_automatic_axes(call: Callable[[list[Any]], T], leaves: list[Any]) -> T:
    """Along explicit axes, JAX would have to be told how each sort, search and loop is spread."""
    if not (axes := jax.sharding.get_abstract_mesh().explicit_axes):
        return call(leaves)
    results: list[Any] = []
    layout: Any = None

    def in_callers_mode(leaf: Any) -> Any:
        """The caller's own functions may close over arrays with explicit axes."""
        if not callable(leaf) or isinstance(leaf, type):
            return leaf
        return jax.sharding.explicit_axes(leaf, axes=axes, in_sharding=PartitionSpec())

    def local(moved: dict) -> dict:
        nonlocal results, layout
        results, layout = jax.tree.flatten(
            call([moved.get(at, in_callers_mode(leaf)) for at, leaf in enumerate(leaves)])
        )
        return _arrays_among(results)

    made = jax.sharding.auto_axes(local, axes=axes, out_sharding=PartitionSpec())(_arrays_among(leaves))
    return layout.unflatten(made.get(at, leaf) for at, leaf in enumerate(results))


def _mesh_of(array: jax.Array) -> Any:
    return jax.typeof(array).sharding.mesh


def _arrays_among(leaves: list[Any]) -> dict[int, jax.Array]:
    return {at: leaf for at, leaf in enumerate(leaves) if isinstance(leaf, jax.Array)}


def _is_long_list(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) > _LONGEST_LIST
