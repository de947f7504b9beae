"""Choosing a workbook's sheet, and the formats that python-calamine reads: xls, xlsb and ods."""

import contextlib
import itertools
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, BinaryIO, NamedTuple

from jaxtail.files import limits
from jaxtail.files.cells.spelling import CALCULATE, Uncomputed, folded, is_number
from jaxtail.files.formats.faulty_cells import Faults, Scan, scan_ods, scan_xls, scan_xlsb
from jaxtail.files.formats.table import HEAD_ROWS, Merge, Row, Table, from_rows
from jaxtail.numerics.options import Option


class Sheet(NamedTuple):
    """`rows` takes a list, to which it adds its notes."""

    title: str
    visible: bool
    rows: Callable[[list[str]], Iterator[Row]]
    merges: Callable[[], list[Merge]]


def as_table(sheets: list[Sheet], name: str | None, epoch: int) -> Table:
    def holds_numbers(sheet: Sheet) -> bool:
        return sum(any(map(is_number, row)) for row in itertools.islice(sheet.rows([]), HEAD_ROWS)) >= 2

    if name is None:
        found = sheets if len(sheets) == 1 else [sheet for sheet in sheets if sheet.visible and holds_numbers(sheet)]
    else:
        found = [sheet for sheet in sheets if folded(sheet.title) == folded(name)]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == name]
    if len(found) != 1:
        problem = f"choose a sheet with {Option('sheet')}" if name is None else f"no sheet {name!r}"
        raise ValueError(f"{problem}; the workbook has {', '.join(repr(sheet.title) for sheet in sheets) or 'none'}")
    notes = [f"read the sheet {found[0].title!r}, the only one with a table of numbers"] * (
        name is None and len(sheets) > 1
    )
    table = from_rows(found[0].rows(notes), 0, merges=found[0].merges())
    table.notes, table.epoch = notes, epoch
    return table


def read_other_workbook(file: BinaryIO, name: str | None) -> Table:
    import python_calamine as calamine

    @cache
    def sheet(place: int) -> calamine.CalamineSheet:
        with _or_damaged():
            return book.get_sheet_by_index(place, load_merged_cells=scan.shows_merges)

    def rows(place: int, notes: list[str]) -> Iterator[Row]:
        notes.append("in this format, hidden rows and currency formats cannot be seen; in xlsx they can")
        end = sheet(place).end
        limits.check(0 if end is None else end[1] + 1, limits.COLUMNS, "columns")
        with _or_damaged():
            cells, faults = [] if end is None else sheet(place).to_python(skip_empty_area=False), scan.faults(place)
        if any(isinstance(fault, Uncomputed) for fault in faults.values()):
            notes.append(f"the workbook has formulas that may have no result yet; {CALCULATE}")
        for row in _with_faults(cells, faults):
            yield [
                int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e15 else cell for cell in row
            ]

    def merges(place: int) -> list[Merge]:
        ranges = sheet(place).merged_cell_ranges if scan.shows_merges else []
        return [Merge(a[0], b[0] + 1, a[1], b[1] + 1) for a, b in ranges]

    with _or_damaged():
        scan = _scan(file)
        file.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(file)
    sheets = [
        Sheet(
            item.name, item.visible == calamine.SheetVisibleEnum.Visible, partial(rows, place), partial(merges, place)
        )
        for place, item in enumerate(book.sheets_metadata)
        if item.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    return as_table(sheets, name, scan.epoch)


def _scan(file: BinaryIO) -> Scan:
    is_zip = file.read(2) == b"PK"
    file.seek(0)
    if not is_zip:
        return scan_xls(file)
    archive = zipfile.ZipFile(file)
    return scan_ods(archive) if "content.xml" in archive.namelist() else scan_xlsb(archive)


def _with_faults(rows: list[list[Any]], faults: Faults) -> list[list[Any]]:
    for (row, column), fault in faults.items():
        limits.check(column + 1, limits.COLUMNS, "columns")
        limits.check(row + 1, limits.ROWS, "rows")
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = fault
    return rows


@contextlib.contextmanager
def _or_damaged() -> Iterator[None]:
    try:
        yield
    except (limits.TooLarge, Warning, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException:  # Each parser fails in its own way, and a panic in Rust is no Exception.
        raise ValueError("the workbook is damaged or has a password; save it as plain xlsx or CSV") from None
