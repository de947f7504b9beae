"""Descending sorts. XLA's general sort is 20 times slower than NumPy's on a CPU, so it is the last resort.

Also places in a sorted table.
"""

import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import zero_from_primal

from jaxtail.numerics import loops
from jaxtail.numerics.batching import most_in_batch
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.rules import OwnDerivative

_XLA_ALIGNMENT = 64


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array that JAX will adopt without copying it."""
    size = math.prod(shape) * dtype.itemsize
    buffer = np.empty(size + _XLA_ALIGNMENT, np.uint8)
    offset = -buffer.ctypes.data % _XLA_ALIGNMENT
    return buffer[offset : offset + size].view(dtype).reshape(shape)


def sort_on_host(values: np.ndarray) -> np.ndarray:
    """A descending copy."""
    result = np.negative(values, out=aligned_empty(values.shape, values.dtype))
    result.sort()
    return np.negative(result, out=result)


def order_on_host(values: np.ndarray, tie_breaks: Sequence[np.ndarray]) -> np.ndarray:
    """The permutation that sorts by `values`, then by each tie-break, all descending, then by row."""
    order = np.argsort(-values)
    ranked = values[order]
    equals_next = np.append(ranked[1:] == ranked[:-1], False)
    if not tie_breaks and equals_next.any():
        # One integer holds the group of equal values and the row, and so needs no lexical sort of two keys.
        return np.sort(np.cumsum(~np.roll(equals_next, 1), dtype=np.int64) << 32 | order).astype(np.int32)
    tied = equals_next | np.roll(equals_next, 1)
    rows = order[tied]
    keys = [-key[rows].astype(values.dtype) for key in (values, *tie_breaks)]
    order[tied] = rows[np.lexsort([rows, *reversed(keys)])]
    return order.astype(np.int32)


def order_on_device(values: Array, tie_breaks: Sequence[Array]) -> Array:
    """`order_on_host` for traced arrays."""
    keys = [-lax.stop_gradient(key.astype(values.dtype)) for key in (values, *tie_breaks)]

    def at_once(*keys: Array) -> Array:
        return lax.sort((*keys, positions(len(values))), num_keys=len(keys) + 1, is_stable=False)[-1]

    def key_by_key(*keys: Array) -> Array:
        """XLA hands a sort to CUB only if it has one key, and at most one array beside it."""
        order = positions(len(values))
        for key in reversed(keys):
            # -0 and 0 are a tie.
            order = lax.sort((_as_keys(jnp.where(key == 0, 0, key))[order], order), num_keys=1, is_stable=True)[1]
        return order

    return lax.platform_dependent(*keys, cpu=at_once, default=key_by_key)


@OwnDerivative
def sort_on_device(values: Array, flags: Array | None = None) -> tuple[Array, Array | None]:
    """Values in descending order with their flags, flagged ones first among equals. No NaN."""
    if flags is None:
        return _sort_bits(values), None

    def by_permutation() -> tuple[Array, Array]:
        order = order_on_device(values, [flags])
        return values[order], flags[order]

    sign_bit_in_use = jnp.any((values < 0) & (values > -jnp.inf))
    return loops.cond(most_in_batch(sign_bit_in_use), by_permutation, lambda: _sort_packed(values, flags))


@sort_on_device.define_tangents
def _sorted_tangents(_: tuple, primals: tuple, tangents: tuple) -> tuple:
    values, flags = primals
    order = order_on_device(values, [] if flags is None else [flags])
    return tangents[0][order], None if flags is None else zero_from_primal(flags)


def _descending(keys: Array) -> Array:
    return ~lax.sort(~keys, is_stable=False)


def _as_keys(values: Array) -> Array:
    """Unsigned integers in the order of the floats."""
    unsigned = np.dtype(f"u{values.dtype.itemsize}")
    sign, bits = unsigned.type(1 << 8 * unsigned.itemsize - 1), lax.bitcast_convert_type(values, unsigned)
    return jnp.where(bits >= sign, ~bits, bits | sign)


def _sort_bits(values: Array) -> Array:
    keys = _descending(_as_keys(values))
    sign = keys.dtype.type(1 << 8 * keys.dtype.itemsize - 1)
    return lax.bitcast_convert_type(jnp.where(keys >= sign, keys ^ sign, ~keys), values.dtype)


def _sort_packed(values: Array, flags: Array) -> tuple[Array, Array]:
    """Shift the sign bit out and the flag in. Key 0 stands for -inf, the only negative value allowed."""
    unsigned = np.dtype(f"u{values.dtype.itemsize}")
    packed = (lax.bitcast_convert_type(values, unsigned) << 1) | flags.astype(unsigned)
    keys = _descending(jnp.where(values < 0, 0, packed + 1))
    unpacked = lax.bitcast_convert_type((keys - 1) >> 1, values.dtype)
    return jnp.where(keys == 0, -jnp.inf, unpacked), (keys != 0) & ((keys - 1) & 1 == 1)


def count_above(descending: Array, x: Array, *, inclusive: bool = False) -> Array:
    """How many entries of a descending array exceed each x, or are at least x."""
    return count_below(jnp.negative(descending), jnp.negative(x), inclusive=inclusive)


def count_below(ascending: Array, x: Array, *, inclusive: bool = False) -> Array:
    """How many entries of an ascending array lie below each x, or are at most x. None lie below NaN."""
    return _bisected(*lax.stop_gradient((ascending, x)), inclusive)


def piece_of(starts: Array, x: Array, *, inclusive: bool = True) -> Array:
    """The last piece that starts before each x, or at it; else the first. So no x lies in an empty piece."""
    return jnp.maximum(count_below(starts, x, inclusive=inclusive) - 1, 0)


@functools.partial(jax.jit, static_argnums=2)
def _bisected(ascending: Array, x: Array, inclusive: bool) -> Array:
    """`jnp.searchsorted` spends most of each step on giving NaN and -0 a place in the order."""
    length, steps = len(ascending), len(ascending).bit_length()

    def step(done: Array, count: Array) -> Array:
        further = lax.min(count + (1 << (steps - 1 - done)), np.int32(length))
        entry = ascending.at[further - 1].get(mode="promise_in_bounds", wrap_negative_indices=False)
        return lax.select(entry <= x if inclusive else entry < x, further, count)

    none = jnp.zeros(jnp.shape(x), jnp.int32)
    return loops.fori_loop(np.int32(0), np.int32(steps), step, none) if length else none
