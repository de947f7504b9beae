"""Tables as the sheets of a workbook."""

import math
from typing import Any

from jaxtail.jobs.display.cells import Cell, Figure, Table
from jaxtail.numerics.tables import printable
from jaxtail.numerics.whole_files import written_whole

_FORMATS = {"share": "0.00%", "count": "#,##0.0", "factor": "0.000"}
_FIRST_WIDTH, _OTHER_WIDTHS = 36, 20


def write_workbook(path: Any, sheets: dict[str, Table]) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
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
