"""Small tables with a row for each year: exposure, premium, a price index, thresholds, development factors."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxtail.files.cells.dates import AGE
from jaxtail.files.cells.spelling import folded, tidy
from jaxtail.files.cells.units import UNIT_NAMES
from jaxtail.files.formats.arrow import is_frame
from jaxtail.files.formats.source import is_path
from jaxtail.files.rows.layout import Layout
from jaxtail.files.small_tables import Remarks, SmallTable, opened, plain_heading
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
_MOST_SHARE = {"rate_change": 1.0}
# These must count in the same unit as the losses.
_AMOUNTS = ("premium", "threshold")


def is_table(value: Any) -> bool:
    """A file or a data frame, and not a mapping from years to numbers."""
    if isinstance(value, Mapping):
        return any(np.ndim(column) for column in value.values())
    return is_path(value) or is_frame(value)


def with_yearly_tables(claims: Claims, terms: Mapping[str, Any]) -> tuple[Claims, dict[str, Any]]:
    """The keywords of `jt.experience`, with its figures in the place of each file or data frame.

    The tables are read as the claims were, and those get the notes.
    """
    read, reading = dict(terms), claims._origin.options
    remarks = Remarks()
    for keyword, columns in _COLUMNS.items():
        if not is_table(terms[keyword]):
            continue
        read[keyword] = None
        with opened(keyword, terms[keyword], [*_KEYS, *columns], reading.decimal, remarks) as cells:
            given = [column for column, term in columns.items() if term != keyword and terms[term] is not None]
            tables = _read(cells, keyword, given, claims)
        for column, table in tables.items():
            term = columns[column]
            if term != keyword and terms[term] is not None:
                raise ValueError(f"the table of {Option(keyword)} has a column {column} already; drop {Option(term)}")
            read[term] = table
    return claims._noting(*remarks.notes)._warning(*remarks.warnings), read


def _read(table: SmallTable, keyword: str, given_apart: list[str], claims: Claims) -> dict[str, ByYear]:
    layout, option, options = table.layout, Option(keyword).name, claims._origin.options
    names = tuple(_COLUMNS[keyword])
    of_keys = next((index for name in _KEYS if (index := layout.find(name)) is not None), 0)
    indices = _indices(layout, of_keys, keyword, names, given_apart)
    absent = [name for name in names if name not in (*indices, *given_apart)]
    table.read([of_keys, *indices.values()], next(iter(indices.values())), absent)

    are_ages = keyword == "development" and AGE.search(folded(layout.names[of_keys]).replace("_", " ")) is not None
    keys = _ages(table, of_keys) if are_ages else _years(table, of_keys, options)
    for place, key in enumerate(keys):
        if key in keys[:place]:
            raise ValueError(f"the {'age' if are_ages else 'year'} {key} has two rows")

    found = {}
    for name, index in indices.items():
        values = table.numbers(index, most_share=_MOST_SHARE.get(name)).tolist()
        if name in _AMOUNTS and (unit := layout.unit_of(index)) and unit != claims._unit_named:
            table.warnings.append(f"column {layout.label(index)} seems to count in {UNIT_NAMES[unit]}; give it in full")
        given = {key: value for key, value in zip(keys, values, strict=True) if not math.isnan(value)}
        called = option if name == names[0] else f"the column {name} of {option}"
        found[name] = ByYear(called, given, layout.names[index] + table.currency(index), are_ages)
    if not any(column.values for column in found.values()):
        raise ValueError(f"there are no numbers under {layout.listing(list(indices.values()))}")
    return found


def _indices(
    layout: Layout, of_keys: int, keyword: str, names: tuple[str, ...], given_apart: list[str]
) -> dict[str, int]:
    """If the keyword is named after the first column, the second of any two will do."""
    found = {name: index for name in names if (index := _find(layout, name, name not in given_apart)) is not None}
    others = sorted(set(range(len(layout.names))) - {of_keys, *found.values()})
    is_needed = names[0] in keyword
    if is_needed and names[0] not in found and len(others) == 1:
        found = {names[0]: others[0]} | found
    if not found or (is_needed and names[0] not in found):
        needed = " or ".join(map(repr, names[:1] if is_needed else names))
        raise ValueError(f"it needs the columns 'year' and {needed}; it has {layout.listing()}")
    return found


def _find(layout: Layout, name: str, loosely: bool) -> int | None:
    """`loosely` passes over brackets, signs and currencies, as in "Rate change (%)"."""
    spaced = name.replace("_", " ")
    for index in (layout.find(name), layout.find(spaced)):
        if index is not None:
            return index
    found = [index for index, heading in enumerate(layout.names) if plain_heading(heading) == spaced]
    return found[0] if loosely and len(found) == 1 else None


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
