"""Choosing a workbook's sheet, and the formats that python-calamine reads: xls, xlsb and ods."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import BinaryIO, NamedTuple

from jaxtail.files import limits
from jaxtail.files.spelling import folded, is_number
from jaxtail.files.table import HEAD_ROWS, Merge, Row, Table, from_rows


class Sheet(NamedTuple):
    """`rows` takes a list, to which it adds its notes."""

    title: str
    visible: bool
    rows: Callable[[list[str]], Iterator[Row]]
    merges: Callable[[], list[Merge]]


def as_table(sheets: list[Sheet], name: str | None) -> Table:
    def holds_numbers(sheet: Sheet) -> bool:
        return sum(any(map(is_number, row)) for row in itertools.islice(sheet.rows([]), HEAD_ROWS)) >= 2

    if name is None:
        found = sheets if len(sheets) == 1 else [sheet for sheet in sheets if sheet.visible and holds_numbers(sheet)]
    else:
        found = [sheet for sheet in sheets if folded(sheet.title) == folded(name)]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == name]
    if len(found) != 1:
        problem = "choose a sheet with --sheet" if name is None else f"no sheet {name!r}"
        raise ValueError(f"{problem}; the workbook has {', '.join(repr(sheet.title) for sheet in sheets) or 'none'}")
    notes = [f"read the sheet {found[0].title!r}, the only one with a table of numbers"] * (
        name is None and len(sheets) > 1
    )
    table = from_rows(found[0].rows(notes), 0, merges=found[0].merges())
    table.notes = notes
    return table


def read_other_workbook(file: BinaryIO, name: str | None) -> Table:
    import python_calamine as calamine

    @cache
    def sheet(title: str) -> calamine.CalamineSheet:
        return book.get_sheet_by_name(title)

    def rows(title: str, notes: list[str]) -> Iterator[Row]:
        notes.append("in this format, hidden rows and currency formats cannot be seen; in xlsx they can")
        if (end := sheet(title).end) is not None:
            limits.check(end[1] + 1, limits.COLUMNS, "columns")
            for row in sheet(title).to_python(skip_empty_area=False):
                yield [
                    int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e15 else cell
                    for cell in row
                ]

    def merges(title: str) -> list[Merge]:
        return [Merge(a[0], b[0] + 1, a[1], b[1] + 1) for a, b in sheet(title).merged_cell_ranges or ()]

    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = [
            Sheet(
                item.name,
                item.visible == calamine.SheetVisibleEnum.Visible,
                partial(rows, item.name),
                partial(merges, item.name),
            )
            for item in book.sheets_metadata
        ]
        return as_table(sheets, name)
    except calamine.CalamineError:
        raise ValueError("the workbook is damaged or has a password; save it as plain xlsx or CSV") from None
