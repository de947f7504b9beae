"""All padding: concrete columns are filled up to a few sizes, so that one program serves many lengths.

Other modules say what a row that does not count may harmlessly hold. The sizes are chosen here alone.
"""

import contextlib
import contextvars
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import is_traced, on_device, on_host
from jaxtail.numerics.status import Status
from jaxtail.sample.sample import Sample

T = TypeVar("T")
_SIZES = (2**8, 2**10, 2**12, 2**13, 2**14, 2**15, 2**16)
# A batch is padded to one size, which takes one program, if it then has no more claims than this.
_MOST_OF_ONE_SIZE = 2**19
_SHORTEST_TOP = 128
# To share a program, claims are padded to at most so many times their own size.
_MOST_WASTE = 16
_shared_size = contextvars.ContextVar("shared_size", default=0)
# As a `fill`, it repeats the last row.
LAST = object()
# What a row that is left out holds: it sorts last and is never at risk.
ABSENT = {
    "values": -np.inf,
    "censored": False,
    "truncated_below": -np.inf,
    "truncated_above": -np.inf,
    "at_most": np.inf,
}


def _standard_size(length: int, columns: Any = None) -> int:
    """Traced columns are part of the caller's program, and stay as they are.

    So do very long ones, for which the time that padding would waste begins to count beside a compilation.
    """
    if is_traced(columns):
        return max(length, 1)
    return next((size for size in _SIZES if size >= length), length)


@contextlib.contextmanager
def sharing_programs_with(count: int) -> Iterator[None]:
    """Fewer claims are padded as far as so many would be, unless they are far fewer."""
    token = _shared_size.set(_standard_size(count))
    try:
        yield
    finally:
        _shared_size.reset(token)


def _size_of_claims(count: int, columns: Any = None) -> int:
    own, shared = _standard_size(count, columns), _shared_size.get()
    return shared if own <= shared <= _MOST_WASTE * own and not is_traced(columns) else own


def sizes_in_a_batch(lengths: np.ndarray) -> np.ndarray:
    """Very long samples are padded too, as a batch may have hundreds of lengths."""

    def size_for(length: int) -> int:
        size = _size_of_claims(length)
        return size if size in (*_SIZES, _shared_size.get()) else _power_of_two(length)

    distinct, place = np.unique(lengths, return_inverse=True)
    sizes = np.array([size_for(length) for length in distinct.tolist()])[place]
    largest = np.max(sizes)
    return np.full_like(sizes, largest) if len(sizes) * largest <= _MOST_OF_ONE_SIZE else sizes


def size_of_tops(lengths: np.ndarray) -> int:
    """For a batch of the largest claims alone."""
    return max(_power_of_two(int(lengths.max())), _SHORTEST_TOP)


def top_alone(sample: Sample, count: int) -> Sample:
    """At least its `count` largest claims, at a standard size."""
    whole, size = padded(sample), size_of_tops(np.array(count))
    if count > sample.size or size >= whole.size:
        return sample
    return dataclasses.replace(padded_to(whole, size), top_only=True)


def _power_of_two(length: int) -> int:
    return 1 << (length - 1).bit_length()


def in_blocks(count: int, block: int) -> np.ndarray:
    """The places along a short axis, such as the ages of a triangle, with its padding."""
    return np.arange(max(-(-count // block), 1) * block)


def padded_columns(columns: T, fill: Any = 0, *, of_claims: bool = False) -> T:
    """A pytree of columns of one length, at its standard size. `fill` is one value, or a tuple with one for each."""
    length = len(jax.tree.leaves(columns)[0])
    return _at_length(columns, (_size_of_claims if of_claims else _standard_size)(length, columns), fill)


def padded_like(columns: T, other: Any, fill: Any = 0) -> T:
    """At least as long as another column, which is padded already."""
    return _at_length(columns, max(map(len, [other, *jax.tree.leaves(columns)])), fill)


def shortened(columns: T, length: int, axis: int = 0) -> T:
    """Each column of a pytree without its padding."""
    return _at_length(columns, length, None, axis)


def _at_length(columns: Any, length: int, fill: Any, axis: int = 0) -> Any:
    """A column in a CPU's memory stays there, which compiles nothing."""

    def of_one(column: Any, fill: Any) -> Any:
        column = on_host(column)
        missing = length - column.shape[axis]
        if missing <= 0:
            return column[:length] if axis == 0 else column[..., :length]
        if fill is LAST:
            return column.take(np.minimum(np.arange(length), column.shape[axis] - 1), axis)
        shape = list(column.shape)
        shape[axis] = missing
        return (np if isinstance(column, np.ndarray) else jnp).concatenate(
            [column, np.full(shape, fill, column.dtype)], axis
        )

    leaves, structure = jax.tree.flatten(columns)
    fills = fill if isinstance(fill, tuple) else (fill,) * len(leaves)
    return jax.tree.unflatten(structure, [of_one(*pair) for pair in zip(leaves, fills, strict=True)])


def padded(sample: Sample) -> Sample:
    """The same claims at their standard size."""
    if "_padded" in vars(sample):
        return vars(sample)["_padded"]
    return sample if sample.top_only else padded_to(sample, _size_of_claims(sample.size, sample))


def padded_to(sample: Sample, size: int) -> Sample:
    """With more or fewer rows left out at the end. It may be a stack of samples."""
    if size == sample.size:
        return sample
    fills = ABSENT | {"rows": 0}
    columns = {name: _at_length(getattr(sample, name), size, fill, -1) for name, fill in fills.items()}
    return dataclasses.replace(sample, **columns, _timeline=None)


def unpadded(sample: Sample, size: int) -> Sample:
    """Its first rows alone. `padded` gives the whole back, so a traced estimator needs no program for this size."""
    if size == sample.size:
        return sample
    cut = jax.tree.map(lambda column: on_host(column)[..., :size] if np.ndim(column) else column, sample)
    cut = dataclasses.replace(cut, _input_size=sample._input_size)
    if is_traced(sample):
        # It is no field, so a changed copy does not keep it.
        vars(cut)["_padded"] = sample
    return cut


def without_rows_left_out(sample: Sample, where: Any = None) -> Sample:
    """For a user's function. If they cannot be counted, as the sample and `where` are traced, they stay."""
    if is_traced(sample.n) and (where is None or is_traced(where)):
        return sample
    count = int(np.count_nonzero(np.asarray(where)) if is_traced(sample.n) else sample.n)
    return dataclasses.replace(unpadded(sample, min(count, sample.size)), _input_size=sample._input_size or sample.size)


def at_every_k_of(sample: Sample, figures: T) -> T:
    """Figures at every k, cut or filled up to the k of this sample. A status among them fills up as invalid."""
    fills = (np.nan if leaf.dtype.kind == "f" else Status.INVALID_K.value for leaf in jax.tree.leaves(figures))
    return _at_length(figures, sample.size - 1, tuple(fills), -1)


def at_standard_size(function: Callable[..., Any], length: int, *arguments: Any) -> Any:
    """`function(*arguments)`, which must treat each place along a last axis of this length alone."""
    size = _standard_size(length, arguments)
    if length in (1, size):
        return function(*arguments)

    def lengthened(leaf: Any) -> Any:
        return _at_length(leaf, size, LAST, -1) if np.shape(leaf)[-1:] == (length,) else leaf

    return on_device(shortened(function(*jax.tree.map(lengthened, arguments)), length, -1))


def padded_batch(figures: Any, counts: Any) -> tuple[Any, Any]:
    """Figures of each sample, and which samples count. Copies of the last that do not count fill up the batch."""
    length = len(counts)
    size = length if is_traced(figures) else 4 ** max(math.ceil(math.log(length, 4) - 1e-9), 2)
    return _at_length(figures, size, LAST), _at_length(counts, size, False)
