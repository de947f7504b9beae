"""Words that hint at a row of totals. They do not prove one: "total loss" also describes real claims."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from jaxtail.files.cells.spelling import folded

_SUMS = "total|totals|totaal|totale|totalt|sum|suma|summa|summe|somme|gesamt|gesamtsumme|zwischensumme|i alt"
_SUMS += "|gesamtergebnis"
_SUMS += "|\u5408\u8a08|\u5408\u8ba1|\u0438\u0442\u043e\u0433\u043e"
_OTHERS = "average|mean|median|count|max|maximum|min|minimum"
STEMS = [word for word in f"{_SUMS}|{_OTHERS}".split("|") if not word.startswith(("total", "sum", "max", "min"))]
STEMS += ["total", "sum", "max", "min", "ergebnis"]
_BARE = re.compile(rf"\W*(grand |sub-? ?)?({_SUMS}|{_OTHERS})\W*")
_LABEL = re.compile(rf"{_BARE.pattern}|\W*(grand |sub-? ?)?({_SUMS})\b.*|.*\b((sub)?total|ergebnis)")


def labels(rows: Sequence[Sequence[Any]]) -> dict[int, str]:
    """The rows with a cell such as "Total" or "North total", and that cell."""
    try:
        cells = set(itertools.chain.from_iterable(rows)) if _hints("\n".join(map("\n".join, rows))) else ()
    except TypeError:
        cells = {cell for row in rows for cell in row if isinstance(cell, str)}
    found = {
        cell
        for cell in cells
        if not cell[-1:].isdigit() or _hints(cell)
        if len(cell) < 200 and _LABEL.fullmatch(folded(cell))
    }
    hits = ((place, found.intersection(row)) for place, row in enumerate(rows if found else ()))
    return {place: folded(min(cells)) for place, cells in hits if cells}


def _hints(text: str) -> bool:
    text = text.lower()
    return any(stem in text for stem in STEMS)


def is_bare(label: str) -> bool:
    """Whether it is a word such as "Total" and nothing else."""
    return _BARE.fullmatch(label) is not None
