"""A table that comes beside the claims. It is read whole, by the parts that read them, and says what it leaves out."""

import contextlib
import dataclasses
import difflib
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from jaxtail.files.cells.amounts import Numbers
from jaxtail.files.cells.labels import labels
from jaxtail.files.cells.spelling import CURRENCY, MARKS, folded, is_number, read_number, tidy
from jaxtail.files.formats.arrow import frame_table
from jaxtail.files.formats.source import file_and_sheet, is_path, open_table
from jaxtail.files.formats.table import Table
from jaxtail.files.rows.layout import find_layout
from jaxtail.files.rows.totals import find_totals
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import row_list
from jaxtail.sample.timing.reader import or_leave_out

# How alike a word of a heading must be to one that was sought, by `difflib`.
_NEAR = 0.75


@dataclasses.dataclass
class Remarks:
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)


@contextlib.contextmanager
def opened(
    keyword: str, source: Any, names: list[str], decimal: str | None, remarks: Remarks
) -> Iterator["SmallTable"]:
    """From a path or a data frame. `names` are those that its header may have. Errors and notes name the option."""
    name, (path, sheet) = Option(keyword).name, file_and_sheet(source) if is_path(source) else ("", None)
    try:
        with open_table(path, sheet, None, None) if path else contextlib.nullcontext(frame_table(source, names)) as own:
            table = SmallTable(own, names, decimal)
            yield table
    except ValueError as error:
        text = str(error).removesuffix(or_leave_out()).replace(f"with {Option('sheet')}", f"as in {path}#SHEET")
        raise ValueError(f"{f'{name} {path}'.strip()}: {text}") from None
    remarks.notes += [f"in {name}, {note}" for note in table.notes]
    remarks.warnings += [f"in {name}, {warning}" for warning in table.warnings]


def plain_heading(heading: str) -> str:
    """Without brackets, signs and currencies."""
    words = re.sub(r"[_.#%]", " ", re.sub(r"[(\[].*?[)\]]", "", folded(heading))).split()
    return " ".join(word for word in words if not CURRENCY.fullmatch(word))


class SmallTable:
    """Choose columns by the `layout`, and `read` them once. `rows` then numbers the rows that are no totals."""

    def __init__(self, table: Table, names: list[str], decimal: str | None) -> None:
        self.layout, self.epoch = find_layout(table, names), table.epoch
        self.rows = np.zeros(0, int)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._table, self._decimal = table, decimal
        self._first_row = self.layout.start + 1 + table.rows_before_header
        self._columns: dict[int, list[Any]] = {}

    def read(self, indices: list[int], summed: int, absent: Iterable[str] = ()) -> None:
        """`summed` is the column in which a total adds up. `absent` are the names of columns that were not found."""
        self._columns = {index: [] for index in indices}
        labelled: dict[int, str] = {}
        blank, gaps, count = [], [], 0
        for block in self.layout.blocks(self._table, list(self._columns)):
            blank += [count + place for place in block.blank]
            labelled |= {count + place: label for place, label in block.labels.items()}
            for cells, more in zip(self._columns.values(), block.columns, strict=True):
                cells += more
            gaps.append(block.gaps)
            count += len(block.gaps)
        totals = self._totals(summed, labelled, np.concatenate(gaps))
        self.rows = np.setdiff1d(np.arange(count), blank + totals).astype(int) + self._first_row

        if totals:
            self.notes.append(f"left out, as a total or summary: {row_list(np.array(totals) + self._first_row)}")
        if unused := [index for index, name in enumerate(self.layout.names) if name and index not in indices]:
            self.notes.append(f"not used: the column{'s' * (len(unused) > 1)} {self.layout.listing(unused)}")
        for name, index in itertools.product(absent, unused):
            if _is_near(self.layout.names[index], name):
                self.warnings.append(f"column {self.layout.label(index)} is not used; if it should be, call it {name}")

    def _totals(self, summed: int, labelled: dict[int, str], gaps: np.ndarray) -> list[int]:
        """A labelled row is one if it adds up, or could not be read as any other row."""
        amounts = Numbers(self.layout.label(summed), self._first_row, self._decimal)
        amounts.add(["" if not is_number(cell) else cell for cell in self._columns[summed]])
        found = find_totals(*amounts.so_far(), labelled, gaps)
        if unlabelled := [place for place in found.certain if place not in labelled]:
            rows = row_list(np.array(unlabelled) + self._first_row)
            self.warnings.append(f"{rows} may be a total of other rows, and counts like them; if it is, call it Total")

        def is_total(place: int) -> bool:
            cells = [column[place] for column in self._columns.values()]
            return place in found.certain + found.doubtful or gaps[place] > np.median(gaps) or bool(labels([cells]))

        return sorted(filter(is_total, labelled))

    def cells(self, index: int) -> list[Any]:
        return [self._columns[index][place] for place in self.rows - self._first_row]

    def numbers(self, index: int, *, most_share: float | None = None, is_bound: bool = False) -> np.ndarray:
        """NaN where a cell is empty.

        Shares may be written as percentages. Under a heading with a %, they are if any reaches the `most_share`.
        """
        cells = self._columns[index]
        is_percent = np.array([most_share is not None and tidy(cell).endswith("%") for cell in cells])
        column = Numbers(self.layout.label(index), self._first_row, self._decimal, bound=is_bound)
        column.add([tidy(cell)[:-1] if percent else cell for cell, percent in zip(cells, is_percent, strict=True)])

        is_kept = np.isin(np.arange(len(cells)), self.rows - self._first_row)
        values = column.settle(is_kept, self._table.delimiter, self.notes)
        if most_share is not None and "%" in self.layout.names[index] and not is_percent.any():
            is_percent[:] = np.any(np.abs(values[is_kept]) >= most_share)
            if not is_percent.any():
                self.notes.append(f"in column {self.layout.label(index)}, a number such as 0.05 was read as 5%")
        return np.where(is_percent, values / 100, values)[is_kept]

    def currency(self, index: int) -> str:
        """Such as " (EUR)", if the column's cells show one."""
        signs = {read_number(cell, mark)[1] for cell in self.cells(index) for mark in MARKS} - {""}
        return f" ({min(signs)})" if signs else ""


def _is_near(heading: str, name: str) -> bool:
    """Whether a word of the heading is like one of the name's, or begins it."""
    words, sought = plain_heading(heading).split(), name.removeprefix("loss_").split("_")
    is_short = any(own.startswith(word) for own in sought for word in words if len(word) > 2)
    return is_short or any(difflib.get_close_matches(own, words, cutoff=_NEAR) for own in sought)
