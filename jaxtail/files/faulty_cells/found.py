"""What a scan of a workbook finds."""

from collections.abc import Callable
from typing import NamedTuple

# By row and column, counted from 0: the text of an error, or an uncomputed formula.
Faults = dict[tuple[int, int], str]
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


class Scan(NamedTuple):
    """`faults` takes a sheet's place in the workbook. `epoch` is the year from which it counts its days."""

    faults: Callable[[int], Faults]
    epoch: int


def error_text(code: int) -> str:
    """Of Excel's binary formats."""
    return _ERRORS.get(code, "#ERROR!")
