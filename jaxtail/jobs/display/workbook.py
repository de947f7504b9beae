"""Tables as the sheets of a workbook."""

import math
from typing import Any

from jaxtail.files.claims import printable
from jaxtail.jobs.display.cells import Cell, Figure, Table
from jaxtail.jobs.display.result import JobResult
from jaxtail.numerics.whole_files import written_whole

_FORMATS = {"share": "0.00%", "count": "#,##0.0", "factor": "0.000"}
_FIRST_WIDTH, _OTHER_WIDTHS = 36, 20


def write_workbook(path: Any, result: JobResult, sheets: dict[str, Table], explanations: list[str]) -> None:
    """The last sheet has the explanations, the warnings and how to repeat the result."""
    import openpyxl

    notes: Table = [[line] for line in (result._heading, *explanations, *result._remarks)]
    notes.append([])
    notes += [[name, fact] for name, fact in (result._provenance.facts | {"Device": result.device}).items()]

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (sheets | {"Notes": notes}).items():
        sheet = book.create_sheet(name)
        for place, row in enumerate(rows, 1):
            for index, item in enumerate(row, 1):
                _fill(sheet.cell(place, index), item)
        for index in range(1, sheet.max_column + 1):
            letter = openpyxl.utils.get_column_letter(index)
            sheet.column_dimensions[letter].width = _FIRST_WIDTH if index == 1 else _OTHER_WIDTHS
    with written_whole(path) as file:
        book.save(file)


def _fill(cell: Any, item: Cell) -> None:
    if isinstance(item, Figure) and math.isfinite(item.value):
        cell.value = item.value
        cell.number_format = _FORMATS.get(item.kind, "#,##0" if abs(item.value) >= 1000 else "0.000")
    elif isinstance(item, int):
        cell.value = item
    elif item != "":
        # Users' text must never run as a formula.
        cell.value = printable(str(item))
        cell.data_type = "s"
