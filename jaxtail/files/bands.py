"""Amounts and bands as a risk profile writes them: "2.5m", "1m - 2.5m", "over 10m"."""

import math
import re

import numpy as np

from jaxtail.files.small_tables import SmallTable
from jaxtail.files.spelling import CURRENCY, MARKS, folded, is_missing, read_number, tidy

_UNITS = {"k": 1e3, "m": 1e6, "mn": 1e6, "mio": 1e6, "million": 1e6, "b": 1e9, "bn": 1e9}
_ABOVE = re.compile(r"(?:>=?|\u2265|over|above|from|more than) ?(.+)|(.+?) ?(?:\+|and (?:over|above|more)|or more|-)")
_BELOW = re.compile(r"(?:<=?|\u2264|under|below|up to|less than) ?(.+)")
_BETWEEN = re.compile(r"[\[(]?(?:from |> ?)?(.+?) ?(?:-|to|;|\.\.) ?(?:<=? ?)?(.+?)[\])]?")


def amounts_in(table: SmallTable, index: int, decimal: str | None) -> np.ndarray:
    """They may be written as 2.5m."""
    cells = list(map(folded, table.cells(index)))
    if not any(re.search(rf"\d ?({'|'.join(_UNITS)})$", cell) for cell in cells):
        return table.numbers(index, is_bound=True)
    found = np.array([amount_of(cell, decimal) for cell in cells])
    for row, cell, value in zip(table.rows, cells, found, strict=True):
        if math.isnan(value) and not is_missing(cell) and cell not in ("inf", "unlimited"):
            raise ValueError(
                f"row {row}, column {table.layout.label(index)}: {cell[:60]!r} cannot be read as an amount"
            )
    return found


def amount_of(text: str, decimal: str | None) -> float:
    """NaN if it is none. In a band, three digits after a mark are thousands, unless a unit follows."""
    number, unit = _split_unit(text)
    readings = [read_number(number, mark)[0] for mark in MARKS if decimal in (None, mark)]
    known = [value for value in readings if value is not None]
    return math.nan if not known else min(known) * unit if unit > 1 else max(known)


def _split_unit(text: str) -> tuple[str, float]:
    found = re.fullmatch(rf"(.*\d) ?({'|'.join(_UNITS)})\.?", CURRENCY.sub("", text).strip())
    return (found[1], _UNITS[found[2]]) if found else (text, 1.0)


def bands_in(table: SmallTable, index: int, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
    ends = []
    for row, cell in zip(table.rows, table.cells(index), strict=True):
        ends.append(_ends_of(folded(cell), decimal))
        if any(map(math.isnan, ends[-1])):
            raise ValueError(f"row {row}: {tidy(cell)[:60]!r} is not a band, such as '1m - 2.5m' or 'over 10m'")
    lower, upper = np.array(ends).T
    return lower, upper


def _ends_of(text: str, decimal: str | None) -> tuple[float, float]:
    if found := _BELOW.fullmatch(text):
        return 0, amount_of(found[1], decimal)
    if (found := _BETWEEN.fullmatch(text)) and not math.isnan(upper := amount_of(found[2], decimal)):
        lower, unit = amount_of(found[1], decimal), _split_unit(found[2])[1]
        # In "1 - 2.5m" the unit holds for both ends.
        return lower * unit if _split_unit(found[1])[1] == 1 and lower * unit < upper else lower, upper
    found = _ABOVE.fullmatch(text)
    return (amount_of(found[1] or found[2], decimal), math.inf) if found else (math.nan, math.nan)
