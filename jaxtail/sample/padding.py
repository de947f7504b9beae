"""The one padding policy: concrete columns are filled up to a few sizes, so that one program serves many lengths."""

import contextlib
import contextvars
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import is_traced, on_device, on_host
from jaxtail.sample.sample import Sample

_SIZES = (2**8, 2**10, 2**12, 2**13, 2**14, 2**15, 2**16)
_USUAL_LISTING = 2**12
_fewest_claims = contextvars.ContextVar("fewest_claims", default=0)
# What a row that is left out holds: it sorts last and is never at risk.
ABSENT = {
    "values": -np.inf,
    "censored": False,
    "truncated_below": -np.inf,
    "truncated_above": -np.inf,
    "at_most": np.inf,
}


def standard_size(length: int, *columns: Any) -> int:
    """The size to which columns of this length are padded.

    Traced ones are part of the caller's program, and stay as they are. So do very long ones, for which the time that
    padding would waste begins to count beside a compilation.
    """
    if is_traced(columns):
        return length
    return next((size for size in _SIZES if size >= length), length)


@contextlib.contextmanager
def one_size_for_listings() -> Iterator[None]:
    """For a job with many programs, each of which runs in a moment. All listings of usual length then share them."""
    token = _fewest_claims.set(_USUAL_LISTING)
    try:
        yield
    finally:
        _fewest_claims.reset(token)


def size_of_claims(count: int, *columns: Any) -> int:
    """`standard_size` for columns with an entry for each claim."""
    return count if is_traced(columns) else standard_size(max(count, _fewest_claims.get()))


def size_in_a_batch(length: int) -> int:
    """Very long samples are padded too, as a batch may have hundreds of lengths."""
    return standard_size(length) if length <= _SIZES[-1] else 1 << (length - 1).bit_length()


def size_beside(length: int, size_of_whole: int) -> int:
    """A part of the claims shares the programs of the whole, unless that takes far more padding than it needs."""
    own = standard_size(length)
    return size_of_whole if size_of_whole <= 16 * own else own


def padded(sample: Sample) -> Sample:
    """The same claims at their standard size."""
    if "_padded" in vars(sample):
        return vars(sample)["_padded"]
    return sample if sample.top_only else padded_to(sample, size_of_claims(sample.size, sample))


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


def padded_to(sample: Sample, size: int) -> Sample:
    """With rows that are left out at the end."""
    if size == sample.size:
        return sample
    columns = {name: lengthened(getattr(sample, name), size, fill) for name, fill in (ABSENT | {"rows": 0}).items()}
    return dataclasses.replace(sample, **columns, _timeline=None)


def lengthened(column: Any, size: int, fill: Any) -> Any:
    """Along the first axis. A column in a CPU's memory stays there, which compiles nothing."""
    if column is None:
        return None
    column = on_host(column)
    filling = np.full((size - len(column), *column.shape[1:]), fill, column.dtype)
    return np.concatenate([column, filling]) if isinstance(column, np.ndarray) else jnp.concatenate([column, filling])


def shortened(columns: Any, length: int) -> Any:
    """Each column of a pytree without its padding."""
    return jax.tree.map(lambda column: on_host(column)[:length], columns)


def at_standard_size(function: Callable[..., Any], length: int, *arguments: Any) -> Any:
    """`function(*arguments)`, which must treat each place along a last axis of this length alone."""
    size = standard_size(length, arguments)
    if length in (1, size):
        return function(*arguments)

    def repeating_the_last(leaf: Any) -> Any:
        is_along_it = np.shape(leaf)[-1:] == (length,)
        return on_host(leaf)[..., np.minimum(np.arange(size), length - 1)] if is_along_it else leaf

    longer = jax.tree.map(repeating_the_last, arguments)
    return on_device(jax.tree.map(lambda leaf: on_host(leaf)[..., :length], function(*longer)))


def padded_batch(figures: Any, counts: Any) -> tuple[Any, Any]:
    """Figures of each sample, and which samples count. Copies of the last that do not count fill up the batch."""
    length = len(counts)
    size = length if is_traced(figures) else 4 ** max(math.ceil(math.log(length, 4) - 1e-9), 2)
    places = np.minimum(np.arange(size), length - 1)
    return jax.tree.map(lambda column: on_host(column)[places], figures), lengthened(counts, size, False)
