"""The one padding policy: concrete columns are filled up to a few sizes, so that one program serves many lengths."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import is_traced, on_host
from jaxtail.sample.sample import Sample

_SIZES = (2**8, 2**10, 2**12, 2**13, 2**14, 2**15, 2**16)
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


def padded(sample: Sample) -> Sample:
    """The same claims at their standard size."""
    return sample if sample.top_only else padded_to(sample, standard_size(sample.size, sample))


def padded_to(sample: Sample, size: int) -> Sample:
    """With rows that are left out at the end."""
    if size == sample.size:
        return sample
    columns = {name: lengthened(getattr(sample, name), size, fill) for name, fill in (ABSENT | {"rows": 0}).items()}
    return dataclasses.replace(sample, **columns)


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
