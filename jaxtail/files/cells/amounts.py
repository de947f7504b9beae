"""Columns of amounts. They fill a block at a time, and are judged once the whole file is known."""

import array
import collections
import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxtail.files.cells.spelling import CALCULATE, Uncomputed, folded, possible_marks, read_number, tidy
from jaxtail.files.cells.units import different_currencies
from jaxtail.numerics.options import Option

# A decimal mark that fails on more cells than this is not the file's.
_MOST_FAILURES = 1000
_NO_BOUND = {"inf", "unlimited", "no limit"}


class _Reading:
    """A column as one decimal mark reads it."""

    def __init__(self, mark: str, bound: bool) -> None:
        self.mark, self.bound = mark, bound
        self.blocks: list[np.ndarray] = []
        self.failures: dict[int, Any] = {}
        self.currencies: dict[str, array.array] = collections.defaultdict(lambda: array.array("i"))

    def add(self, cells: list[Any], start: int) -> None:
        values = self._plain(cells)
        self.blocks.append(np.fromiter(self._one_by_one(cells, start), float) if values is None else values)

    def _plain(self, cells: list[Any]) -> np.ndarray | None:
        """The fast way, for a block without separators, signs of currency or gaps."""
        kinds = set(map(type, cells))
        if kinds == {str}:
            text = "\n".join(cells)
            if ("," if self.mark == "." else ".") in text or "_" in text or text.count("\n") >= len(cells):
                return None
            cells = cells if self.mark == "." else text.replace(",", ".").split("\n")
        elif not kinds <= {int, float}:
            return None
        with contextlib.suppress(ValueError):
            if np.all(np.isfinite(values := np.array(cells, float))):
                return values
        return None

    def _one_by_one(self, cells: list[Any], start: int) -> Iterator[float]:
        for place, cell in enumerate(cells, start):
            value, currency = read_number(cell, self.mark)
            if currency:
                self.currencies[currency].append(place)
            if value is None and not (self.bound and folded(cell) in _NO_BOUND):
                self.failures[place] = cell
            # A dash among limits says that there is none.
            yield np.nan if value is None or (self.bound and value == 0 and "0" not in str(cell)) else value


class Numbers:
    """Amounts. Both decimal marks are tried on every cell, since the one that settles it may be the last."""

    def __init__(self, label: str, first_row: int, decimal: str | None, *, bound: bool = False) -> None:
        self.label, self.first_row, self.count = label, first_row, 0
        self.readings = [_Reading(mark, bound) for mark in possible_marks(decimal)]
        self.example: Any = None

    def add(self, cells: list[Any]) -> None:
        for reading in self.readings:
            reading.add(cells, self.count)
        self.count += len(cells)
        self.readings.sort(key=lambda reading: len(reading.failures))
        if len(self.readings[0].failures) > _MOST_FAILURES:
            self._refuse(self.readings[0].failures)
        self.readings = [reading for reading in self.readings if len(reading.failures) <= _MOST_FAILURES]
        if self.example is None and len(self.readings) == 2:
            differ = np.flatnonzero(np.abs(self.readings[0].blocks[-1] - self.readings[1].blocks[-1]) > 0)
            self.example = tidy(cells[differ[0]]) if differ.size else None

    def so_far(self) -> tuple[np.ndarray, np.ndarray]:
        """The values by the likelier mark, and where it fails."""
        unreadable = np.zeros(self.count, bool)
        unreadable[list(self.readings[0].failures)] = True
        return np.concatenate(self.readings[0].blocks), unreadable

    def settle(self, kept: np.ndarray, delimiter: str | None, notes: list[str]) -> np.ndarray:
        """The values, with NaN where they are missing. Faults in rows that are not `kept` do not count."""
        faults = [{place: cell for place, cell in r.failures.items() if kept[place]} for r in self.readings]
        if all(faults):
            self._refuse(min(faults, key=len))
        first, *other = (reading for reading, own in zip(self.readings, faults, strict=True) if not own)
        used = {sign: np.array(places)[kept[places]] for sign, places in first.currencies.items()}
        if len(signs := different_currencies(sign for sign, at in used.items() if len(at))) > 1:
            found = ", ".join(f"{sign} (row {self.first_row + used[sign][0]})" for sign in signs)
            raise ValueError(f"column {self.label} mixes currencies: {found}; convert them to one")
        values = np.concatenate(first.blocks)
        if not other or self.example is None:
            return values
        point, comma = (np.concatenate(r.blocks) for r in sorted([first, *other], key=lambda r: r.mark != "."))
        # Three decimals throughout is how programs write, and only the unit could be wrong.
        if "." in self.example and delimiter != ";" and not np.any((point == comma) & (point != 0) & kept):
            if delimiter != ",":
                notes.append(
                    f"{self.example} was read with a decimal point; if it marks thousands, pass "
                    f"{Option('decimal', 'comma')}"
                )
            return point
        raise ValueError(
            f"in column {self.label}, {self.example!r} may have decimals or thousands, and no other cell settles it; "
            f"pass {Option('decimal', 'point')} or {Option('decimal', 'comma')}"
        )

    def _refuse(self, failures: dict[int, Any]) -> None:
        place, cell = next(iter(failures.items()))
        more = f"; nor can {len(failures) - 1:,} more" if len(failures) > 1 else ""
        shown = tidy(cell)[:60]
        more += f"; the file's formulas have no results, so {CALCULATE}" * isinstance(cell, Uncomputed)
        raise ValueError(
            f"row {self.first_row + place}, column {self.label}: {shown!r} cannot be read as a number{more}"
        )


def agree_on_decimal_mark(columns: list[Numbers]) -> None:
    """A column that both marks can read follows those of its file that only one can."""

    def is_open(column: Numbers) -> bool:
        return len({len(reading.failures) for reading in column.readings}) < len(column.readings)

    settled = {column.readings[0].mark for column in columns if not is_open(column)}
    for column in filter(is_open, columns) if len(settled) == 1 else ():
        column.readings = [reading for reading in column.readings if reading.mark in settled]


class LossColumns:
    """The terms of a sum, each with its sign; or, if `is_wide`, the valuations."""

    def __init__(self, parts: list[Numbers], signs: list[int], is_wide: bool, delimiter: str | None) -> None:
        self.parts, self.signs, self.is_wide, self.delimiter = parts, np.array(signs), is_wide, delimiter

    def so_far(self) -> tuple[np.ndarray, np.ndarray]:
        """The values by the likelier decimal mark, and where it fails."""
        values, is_unreadable = zip(*(part.so_far() for part in self.parts), strict=True)
        return self.combined(np.array(values)), np.any(is_unreadable, 0)

    def of_parts(self, kept: np.ndarray, notes: list[str]) -> np.ndarray:
        """A row for each part, with NaN where a cell is empty. Faults in rows that are not `kept` do not count."""
        return np.array([part.settle(kept, self.delimiter, notes) for part in self.parts])

    def combined(self, parts: np.ndarray) -> np.ndarray:
        """NaN where every part is empty."""
        is_given = ~np.isnan(parts)
        if self.is_wide:
            return parts[len(parts) - 1 - np.argmax(is_given[::-1], 0), np.arange(parts.shape[1])]
        return np.where(is_given.any(0), np.nansum(parts * self.signs[:, None], 0), np.nan)
