"""A table that comes beside the claims. It is read whole, as forgivingly as they are, and says what it leaves out."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxtail.files.cells.amounts import Numbers
from jaxtail.files.cells.spelling import MARKS, read_number, tidy
from jaxtail.files.formats.arrow import frame_table
from jaxtail.files.formats.source import is_path, open_table
from jaxtail.files.formats.table import Table
from jaxtail.files.rows.layout import find_layout
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import row_list
from jaxtail.sample.timing.reader import or_leave_out


@contextlib.contextmanager
def opened(
    keyword: str, source: Any, names: list[str], decimal: str | None, notes: list[str]
) -> Iterator["SmallTable"]:
    """From a path or a data frame. `names` are those that its header may have. Errors and notes name the option."""
    name, path = Option(keyword).name, os.fspath(source) if is_path(source) else ""
    try:
        with open_table(path, None, None, None) if path else contextlib.nullcontext(frame_table(source)) as cells:
            table = SmallTable(cells, names, decimal)
            yield table
    except ValueError as error:
        raise ValueError(f"{f'{name} {path}'.strip()}: {str(error).removesuffix(or_leave_out())}") from None
    notes += [f"in {name}, {note}" for note in table.notes]


class SmallTable:
    """Choose columns by the `layout`, and `read` them once. `rows` then numbers the rows that are no totals."""

    def __init__(self, table: Table, names: list[str], decimal: str | None) -> None:
        self.layout, self.epoch = find_layout(table, names), table.epoch
        self.rows = np.zeros(0, int)
        self.notes: list[str] = []
        self._table, self._decimal = table, decimal
        self._first_row = self.layout.start + 1 + table.rows_before_header
        self._columns: dict[int, list[Any]] = {}

    def read(self, indices: list[int]) -> None:
        self._columns = {index: [] for index in indices}
        blank, totals, count = [], [], 0
        for block in self._table.blocks(self.layout.start, len(self.layout.names), list(self._columns)):
            blank += [count + place for place in block.blank]
            totals += [count + place for place in block.labels]
            for cells, more in zip(self._columns.values(), block.columns, strict=True):
                cells += more
            count += len(block.gaps)
        self.rows = np.setdiff1d(np.arange(count), blank + totals).astype(int) + self._first_row

        if totals:
            self.notes.append(f"left out, as a total or summary: {row_list(np.array(totals) + self._first_row)}")
        if unused := [index for index, name in enumerate(self.layout.names) if name and index not in indices]:
            self.notes.append(f"not used: the column{'s' * (len(unused) > 1)} {self.layout.listing(unused)}")

    def cells(self, index: int) -> list[Any]:
        return [self._columns[index][place] for place in self.rows - self._first_row]

    def numbers(self, index: int, *, may_be_percent: bool = False, is_bound: bool = False) -> np.ndarray:
        """NaN where a cell is empty."""
        cells = self._columns[index]
        is_percent = np.array([may_be_percent and tidy(cell).endswith("%") for cell in cells])
        column = Numbers(self.layout.label(index), self._first_row, self._decimal, bound=is_bound)
        column.add([tidy(cell)[:-1] if percent else cell for cell, percent in zip(cells, is_percent, strict=True)])

        is_kept = np.isin(np.arange(len(cells)), self.rows - self._first_row)
        values = column.settle(is_kept, self._table.delimiter, self.notes)
        return np.where(is_percent, values / 100, values)[is_kept]

    def currency(self, index: int) -> str:
        """Such as " (EUR)", if the column's cells show one."""
        signs = {read_number(cell, mark)[1] for cell in self.cells(index) for mark in MARKS} - {""}
        return f" ({min(signs)})" if signs else ""
