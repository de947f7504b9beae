"""Pads concrete samples to a few sizes, so that one compiled program serves portfolios of many sizes."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import is_traced, on_host
from jaxtail.sample.sample import Sample

# Past the last, the time that padding would waste begins to count beside a compilation.
SIZES = (256, 1024, 4096, 8192, 16384, 32768, 65536)
# What a row that is left out holds: it sorts last and is never at risk.
ABSENT = {"values": -np.inf, "censored": False, "truncated_below": -np.inf, "truncated_above": -np.inf}


def padded(sample: Sample) -> Sample:
    """The same claims at the next of `SIZES`. A traced sample is part of the caller's program, and stays as it is."""
    if is_traced(sample) or sample.top_only:
        return sample
    return padded_to(sample, next((size for size in SIZES if size >= sample.size), sample.size))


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
