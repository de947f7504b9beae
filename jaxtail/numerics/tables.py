"""The short tables that results print as."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.status import Status

_ROWS_AT_EACH_END = 4


def table(title: str, columns: Mapping[str, Any], *, whole: bool = False) -> str:
    """A title over aligned columns, without the middle rows when there are many."""
    if is_traced(dict(columns)):
        return f"{title} (traced)"
    arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
    size, shape = arrays[0].size, arrays[0].shape
    shown: list[int | None] = list(range(size if whole else min(size, 2 * _ROWS_AT_EACH_END + 1)))
    if len(shown) < size:
        shown[_ROWS_AT_EACH_END:] = [None, *range(size - _ROWS_AT_EACH_END, size)]
    cells = [
        [name, *("..." if row is None else _cell(name, array.flat[row]) for row in shown)]
        for name, array in zip(columns, arrays, strict=True)
    ]
    aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    heading = f"{title}, shape {shape}" if shape else title
    return "\n".join([heading, *("  ".join(row) for row in zip(*aligned, strict=True))])


def tables_by_leaf(name: str, count: int, columns: Mapping[str, Any]) -> str:
    """A table for each array of a statistic that may be a dict or a tuple. Each column is shaped like it."""
    paths = [jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(next(iter(columns.values())))]
    return "\n".join(
        table(f"{name}{path} of {count} replicates", dict(zip(columns, leaves, strict=True)))
        for path, *leaves in zip(paths, *map(jax.tree.leaves, columns.values()), strict=True)
    )


def amount(value: float | None) -> str:
    """A loss to four significant digits, or to the unit if it is larger."""
    if value is None or math.isnan(value):
        return "n/a"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.4g}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def _cell(name: str, value: Any) -> str:
    if name == "status":
        return Status(int(value)).name
    return f"{value:.6g}" if isinstance(value, np.floating) else str(value)
