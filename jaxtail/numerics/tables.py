"""Results that are a table: they print as a short one, and give its columns in full."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.public import public_methods
from jaxtail.numerics.status import Status

_ROWS_AT_EACH_END = 4
_NUMBERS = (int, float, str, np.ndarray, np.generic, jax.Array)
_STATUS_NAMES = np.array([Status(code).name for code in range(len(Status))], object)


@public_methods
class Tabular:
    """A result with `_columns`, which broadcast against each other."""

    @property
    def _prints_every_row(self) -> bool:
        return False

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _table(self) -> dict[str, Any]:
        """The columns, with any that name the rows."""
        return self._columns()

    def _printed(self) -> dict[str, Any]:
        return self._table()

    def _title(self) -> str:
        return type(self).__name__

    def _notes(self) -> list[str]:
        """The lines below the table. Empty ones are left out."""
        return []

    def to_dict(self) -> dict[str, np.ndarray]:
        """The table's columns in full, ready for `pandas.DataFrame` or `polars.DataFrame`. A status is its name."""
        if is_traced(self):
            raise ValueError("to_dict needs finished numbers; call it outside jit, vmap and grad")
        return flat_columns(self._table())

    def __repr__(self) -> str:
        if is_traced(self) or _holds_placeholders(self):
            return f"{type(self).__name__} (traced)"
        columns = self._printed()
        if is_traced(columns):
            return f"{type(self).__name__} (traced)"
        lines = [table(self._title(), columns, whole=self._prints_every_row), *self._notes()]
        return "\n".join(filter(None, lines))


def _holds_placeholders(result: Any) -> bool:
    """While JAX transforms a function, it may fill a result with shapes or with other objects in place of arrays."""
    return any(leaf is not result and not isinstance(leaf, _NUMBERS) for leaf in jax.tree.leaves(result))


def attributes(result: Any, *names: str) -> dict[str, Any]:
    """Columns that are named as the result's attributes are."""
    return {name: getattr(result, name) for name in names}


def flat_columns(columns: Mapping[str, Any]) -> dict[str, np.ndarray]:
    arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
    flat = {name: array.flatten() for name, array in zip(columns, arrays, strict=True)}
    if "status" in flat:
        flat["status"] = _STATUS_NAMES[flat["status"]]
    return flat


def columns_by_leaf(columns: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """One table for a statistic that may be a dict or a tuple. Each column is shaped like the statistic."""
    paths = [path for path, _ in jax.tree.leaves_with_path(next(iter(columns.values())))]
    if paths == [()]:
        return dict(columns)
    parts = []
    for path, *leaves in zip(paths, *map(jax.tree.leaves, columns.values()), strict=True):
        name = jax.tree_util.keystr(path, simple=True, separator=".")
        parts.append(flat_columns({"statistic": name, **dict(zip(columns, leaves, strict=True))}))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def table(title: str, columns: Mapping[str, Any], *, whole: bool = False) -> str:
    """A title over aligned columns, without the middle rows when there are many."""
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
    return label_text(value)


def label_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(label_text, value))
    return f"{value:.6g}" if isinstance(value, np.floating) else printable(str(value))


def printable(text: str) -> str:
    """Users' text on one line, with control characters spelt out so that they cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def row_list(rows: np.ndarray) -> str:
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"
