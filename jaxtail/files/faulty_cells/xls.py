"""Excel 97 to 2003: the records of [MS-XLS]."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from jaxtail.files.faulty_cells.found import Faults, Scan, error_text
from jaxtail.files.spelling import Uncomputed

_FORMULA, _END, _DATE_MODE, _SHEET, _BOOL_OR_ERROR, _BEGIN = 0x06, 0x0A, 0x22, 0x85, 0x205, 0x809
# A formula's result is a number unless it ends so. Its first byte then says what it is.
_NO_NUMBER, _IS_ERROR, _IS_EMPTY = b"\xff\xff", 2, 3
_CALCULATE_ON_LOAD = 2


def scan_xls(file: BinaryIO) -> Scan:
    import olefile

    container = olefile.OleFileIO(file)
    content = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    of_book = list(_records(content, 0))
    starts = [struct.unpack_from("<I", data)[0] for kind, data in of_book if kind == _SHEET]
    is_1904 = any(kind == _DATE_MODE and data[0] for kind, data in of_book)
    return Scan(lambda place: _faults(content, starts[place]), 1904 if is_1904 else 1900)


def _records(content: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins here, without those of any chart within it."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", content, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, content[at + 4 : at + 4 + length]
        at += 4 + length


def _faults(content: bytes, start: int) -> Faults:
    errors: Faults = {}
    without_result, has_results = [], False
    for kind, data in _records(content, start):
        if kind == _BOOL_OR_ERROR and data[7]:
            errors[struct.unpack_from("<HH", data)] = error_text(data[6])
        if kind != _FORMULA:
            continue
        cell, result = struct.unpack_from("<HH", data), data[6:14]
        is_number = not result.endswith(_NO_NUMBER)
        if not is_number and result[0] == _IS_ERROR:
            errors[cell] = error_text(result[2])
        elif (not any(result) and data[14] & _CALCULATE_ON_LOAD) if is_number else result[0] == _IS_EMPTY:
            without_result.append(cell)
        else:
            has_results = True
    # A program that writes formulas leaves them all empty. Beside others with results, an empty one is a result too.
    return errors if has_results else errors | dict.fromkeys(without_result, Uncomputed("=..."))
