"""Pads concrete samples to a few sizes, so that one compiled program serves portfolios of many sizes."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import is_traced, on_host
from jaxtail.sample.sample import Sample

# Past this, the time that padding would waste begins to count beside a compilation.
_MOST_PADDED = 2**16
# What a row that is left out holds: it sorts last and is never at risk.
ABSENT = {
    "values": -np.inf,
    "censored": False,
    "truncated_below": -np.inf,
    "truncated_above": -np.inf,
    "at_most": np.inf,
}


def standard_size(n: int) -> int:
    """256, 1,024, 4,096 and then powers of two; for large n, multiples of an eighth of one, which waste less."""
    size = next((size for size in (256, 1024, 4096) if size >= n), 1 << (n - 1).bit_length())
    return size if size <= _MOST_PADDED else -(-n // (size // 8)) * (size // 8)


def padded(sample: Sample) -> Sample:
    """The same claims at a standard size. A traced sample is part of the caller's program, and stays as it is."""
    if is_traced(sample) or sample.top_only or sample.size > _MOST_PADDED:
        return sample
    return padded_to(sample, standard_size(sample.size))


def padded_to(sample: Sample, size: int) -> Sample:
    """With rows that are left out at the end."""
    if size == sample.size:
        return sample
    columns = {name: lengthened(getattr(sample, name), size, fill) for name, fill in (ABSENT | {"rows": 0}).items()}
    return dataclasses.replace(sample, **columns)


def lengthened(column: Any, size: int, fill: Any) -> Any:
    """Along the first axis, by NumPy where it can, which compiles nothing."""
    if column is None:
        return None
    column = on_host(column)
    xp = np if isinstance(column, np.ndarray) else jnp
    return xp.concatenate([column, xp.full((size - len(column), *column.shape[1:]), fill, column.dtype)])
