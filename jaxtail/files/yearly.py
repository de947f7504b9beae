"""Small tables with a row for each year: exposure, premium, a price index, thresholds, development factors."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxtail.files.cells.dates import AGE
from jaxtail.files.cells.spelling import folded, tidy
from jaxtail.files.formats.source import is_path
from jaxtail.files.rows.layout import Layout
from jaxtail.files.small_tables import SmallTable, opened
from jaxtail.numerics.options import Option, Options
from jaxtail.risk.rating.yearly_tables import ByYear, years_of_keys
from jaxtail.sample.claims import Claims
from jaxtail.sample.timing.reader import Cells
from jaxtail.sample.timing.times import as_year_start

# For each keyword that takes a table: its columns, and the keyword of `jt.experience` that each gives.
_COLUMNS = {
    "exposure": {"exposure": "exposure"},
    "premium": {"premium": "premium", "rate_change": "rate_change"},
    "index": {"index": "index"},
    "year_weights": {"weight": "year_weights"},
    "reporting_threshold": {"threshold": "reporting_threshold"},
    "development": {"amount": "development", "count": "count_development"},
}
_KEYS = ("year", "age", "lag", "months", "date")
# These may be written as percentages.
_SHARES = ("rate_change",)


def is_table(value: Any) -> bool:
    """A file or a data frame, and not a mapping from years to numbers."""
    if isinstance(value, Mapping):
        return any(np.ndim(column) for column in value.values())
    return is_path(value) or hasattr(value, "columns")


def with_yearly_tables(claims: Claims, terms: Mapping[str, Any]) -> tuple[Claims, dict[str, Any]]:
    """The keywords of `jt.experience`, with its figures in the place of each file or data frame.

    The tables are read as the claims were, and those get the notes.
    """
    read, reading = dict(terms), claims._origin.options
    notes: list[str] = []
    for keyword, columns in _COLUMNS.items():
        if not is_table(terms[keyword]):
            continue
        read[keyword] = None
        with opened(keyword, terms[keyword], [*_KEYS, *columns], reading.decimal, notes) as cells:
            tables = _read(cells, keyword, tuple(columns), reading)
        for column, table in tables.items():
            term = columns[column]
            if term != keyword and terms[term] is not None:
                raise ValueError(f"the table of {Option(keyword)} has a column {column} already; drop {Option(term)}")
            read[term] = table
    return claims._noting(*notes), read


def _read(table: SmallTable, keyword: str, names: tuple[str, ...], options: Options) -> dict[str, ByYear]:
    layout, option = table.layout, Option(keyword).name
    of_keys = next((index for name in _KEYS if (index := layout.find(name)) is not None), 0)
    indices = _indices(layout, of_keys, keyword, names)
    table.read([of_keys, *indices.values()])

    are_ages = keyword == "development" and AGE.search(folded(layout.names[of_keys]).replace("_", " ")) is not None
    keys = _ages(table, of_keys) if are_ages else _years(table, of_keys, options)
    for place, key in enumerate(keys):
        if key in keys[:place]:
            raise ValueError(f"the {'age' if are_ages else 'year'} {key} has two rows")

    found = {}
    for name, index in indices.items():
        values = table.numbers(index, may_be_percent=name in _SHARES).tolist()
        given = {key: value for key, value in zip(keys, values, strict=True) if not math.isnan(value)}
        called = option if name == names[0] else f"the column {name} of {option}"
        found[name] = ByYear(called, given, layout.names[index] + table.currency(index), are_ages)
    if not any(column.values for column in found.values()):
        raise ValueError(f"there are no numbers under {layout.listing(list(indices.values()))}")
    return found


def _indices(layout: Layout, of_keys: int, keyword: str, names: tuple[str, ...]) -> dict[str, int]:
    """If the keyword is named after the first column, the second of any two will do."""
    found = {name: index for name in names if (index := _find(layout, name)) is not None}
    others = sorted(set(range(len(layout.names))) - {of_keys, *found.values()})
    is_needed = names[0] in keyword
    if is_needed and names[0] not in found and len(others) == 1:
        found = {names[0]: others[0]} | found
    if not found or (is_needed and names[0] not in found):
        needed = " or ".join(map(repr, names[:1] if is_needed else names))
        raise ValueError(f"it needs the columns 'year' and {needed}; it has {layout.listing()}")
    return found


def _find(layout: Layout, name: str) -> int | None:
    index = layout.find(name)
    return layout.find(name.replace("_", " ")) if index is None else index


def _years(table: SmallTable, index: int, options: Options) -> list[int]:
    cells = Cells(table.cells(index), np.arange(len(table.rows)), lambda place: f"row {table.rows[place]}")
    return years_of_keys(cells, as_year_start(options.year_starts), options.date_order, table.epoch)


def _ages(table: SmallTable, index: int) -> list[int]:
    ages = []
    for row, cell in zip(table.rows, table.cells(index), strict=True):
        found = re.fullmatch(r"(\d{1,3})(?:[.,]0*)?(?: ?(?:-|to) ?ult\w*)? ?(?:m|y|months?|years?)?", folded(cell))
        if not found:
            raise ValueError(f"row {row}: {tidy(cell)[:60]!r} is not an age in whole years or months")
        ages.append(int(found[1]))
    return ages
