"""Excel workbooks."""

import contextlib
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, BinaryIO

from jaxtail.app.reading import limits
from jaxtail.app.reading.spelling import CALCULATE, Uncomputed, folded, is_number
from jaxtail.app.reading.table import HEAD_ROWS, Row, Table, from_rows

_DAMAGED = "the file is not an xlsx workbook, or it is damaged; save it again as xlsx or CSV"
_FORMULA = rb"</(\w+:)?f>"
# A cell of the type "str" has been computed, even if its text is empty.
_NO_RESULT = rb'<(\w+:|)c (?![^>]*t="str")[^>]*><\1f[^>]*>[^<]*</\1f>(<\1v ?/>|<\1v></\1v>)?</\1c>'
_LONGEST_CELL = 2**16


def read_workbook(file: BinaryIO, sheet: str | None) -> Table:
    import openpyxl

    def sheets_of(results: bool) -> list[Any]:
        return openpyxl.load_workbook(file, read_only=True, data_only=results).worksheets

    # It warns of styles and extensions, which hold no claims.
    warnings.filterwarnings("ignore", module="openpyxl")
    with _or_damaged():
        archive = zipfile.ZipFile(file)
    limits.check(sum(part.file_size for part in archive.infolist()), limits.BYTES, "bytes when unpacked")
    with _or_damaged():
        sheets, formulas = sheets_of(True), sheets_of(False) if _awaits_calculation(archive) else None
    chosen = _choose(sheets, sheet)
    rows = _rows(chosen)
    if formulas:
        rows = map(_showing_formulas, rows, _rows(formulas[sheets.index(chosen)]))
    table = from_rows(rows, chosen.max_row or 0)
    if sheet is None and len(sheets) > 1:
        table.notes.append(f"read the sheet {chosen.title!r}, the only one with a table of numbers")
    if formulas:
        table.notes.append(f"the workbook has formulas that may have no result yet; {CALCULATE}")
    return table


@contextlib.contextmanager
def _or_damaged() -> Iterator[None]:
    try:
        yield
    except Exception:  # Zip, XML and openpyxl's own checks each fail in their own way.
        raise ValueError(_DAMAGED) from None


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """A program that writes formulas leaves their results empty, or 0 with a request to compute them on opening."""

    def holds(name: str, pattern: bytes) -> bool:
        with archive.open(name) as part:
            text = b""
            while (block := part.read(2**20)) and not re.search(pattern, text := text[-_LONGEST_CELL:] + block):
                pass
            return bool(block)

    names = [name for name in archive.namelist() if name.endswith(".xml")]
    asked = any(holds(name, rb'fullCalcOnLoad="(1|true)"') for name in names if "workbook" in name)
    return any(holds(name, _FORMULA if asked else _NO_RESULT) for name in names if "worksheets/" in name)


def _showing_formulas(results: Row, formulas: Row) -> Row:
    """A formula without a result must not pass for a gap or a zero."""
    return [
        result if result or result == formula else Uncomputed(getattr(formula, "text", formula))
        for result, formula in zip(results, formulas, strict=True)
    ]


def _choose(sheets: list[Any], name: str | None) -> Any:
    def holds_numbers(sheet: Any) -> bool:
        return sum(any(map(is_number, row)) for row in itertools.islice(_rows(sheet), HEAD_ROWS)) >= 2

    if name is None:
        found = sheets if len(sheets) == 1 else [s for s in sheets if s.sheet_state == "visible" and holds_numbers(s)]
    else:
        found = [sheet for sheet in sheets if folded(sheet.title) == folded(name)]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == name]
    if len(found) != 1:
        problem = "choose a sheet with --sheet" if name is None else f"no sheet {name!r}"
        raise ValueError(f"{problem}; the workbook has {', '.join(repr(sheet.title) for sheet in sheets)}")
    return found[0]


def _rows(sheet: Any) -> Iterator[Row]:
    # Some programs state too small a size, and the rows past it would be lost.
    sheet.reset_dimensions()
    with _or_damaged():
        yield from sheet.iter_rows(values_only=True)
