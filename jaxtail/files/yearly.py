"""Small tables with a row for each year: exposure, a price index, development factors."""

import math

import numpy as np

from jaxtail.files.columns import Numbers
from jaxtail.files.dates import read_time
from jaxtail.files.layout import find_layout
from jaxtail.files.source import open_table
from jaxtail.files.spelling import tidy


def read_yearly(option: str, path: str, names: tuple[str, ...], decimal: str | None) -> dict[str, dict[int, float]]:
    """Those of the named columns that the file has, by year. With one name, the second of two columns will do."""
    try:
        return _read(path, names, decimal)
    except ValueError as error:
        raise ValueError(f"{option} {path}: {error}") from None


def _read(path: str, names: tuple[str, ...], decimal: str | None) -> dict[str, dict[int, float]]:
    with open_table(path, None, None, None) as table:
        layout = find_layout(table, ["year", *names])
        of_year, found = layout.find("year") or 0, {name: at for name in names if (at := layout.find(name)) is not None}
        if not found and len(names) == 1 and len(layout.names) == 2:
            found = {names[0]: 1 - of_year}
        if not found:
            raise ValueError(
                f"it needs the columns 'year' and {' or '.join(map(repr, names))}; it has {layout.listing()}"
            )
        columns = {name: Numbers(layout.label(at), layout.start + 1, decimal) for name, at in found.items()}
        cells, skipped = [], set()  # type: ignore[var-annotated]
        for block in table.blocks(layout.start, len(layout.names), [of_year, *found.values()]):
            skipped |= {len(cells) + place for place in (*block.blank, *block.labels)}
            cells += block.columns[0]
            for column, own in zip(columns.values(), block.columns[1:], strict=True):
                column.add(own)
    rows: dict[int, int] = {}
    for place in sorted(set(range(len(cells))) - skipped):
        if (year := read_time(cells[place], "dmy")) is None:
            raise ValueError(f"row {layout.start + place + 1}: {tidy(cells[place])[:60]!r} is not a year")
        if rows.setdefault(int(year), place) != place:
            raise ValueError(f"the year {int(year)} has two rows")
    kept = np.isin(np.arange(len(cells)), list(rows.values()))
    values = {name: column.settle(kept, table.delimiter, []).tolist() for name, column in columns.items()}
    return {
        name: {year: own[at] for year, at in rows.items() if not math.isnan(own[at])} for name, own in values.items()
    }
