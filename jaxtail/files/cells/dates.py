"""A column of years or dates."""

import re
from typing import Any

import numpy as np

from jaxtail.files.cells.spelling import CALCULATE, Uncomputed, folded, tidy
from jaxtail.numerics.options import Option, Options
from jaxtail.sample.timing.moment import ORDERS, Convention, moment_of
from jaxtail.sample.timing.reader import Cells, read_cells, years_behind_dates
from jaxtail.sample.timing.times import Times

AGE = re.compile(
    r"\b(age|lag|delay|maturity|months?|quarters|dev\w* (year|period|month)s?)\b|^\W*dev(elopment)?\b[\W\d]*$"
)


def ages_in(cells: list[Any], heading: str) -> np.ndarray | None:
    """The cells as ages in years, quarters or months, unless they are dates or more likely years of two digits."""
    if not all(re.fullmatch(r"\d{1,3}(\.0*)?", tidy(cell)) for cell in cells):
        return None
    ages = np.array([float(tidy(cell)) for cell in cells])
    is_named = AGE.search(folded(heading).replace("_", " "))
    return ages if is_named or np.min(ages) <= 1 or (len(ages) > 1 and np.all((ages - ages[0]) % 4 == 0)) else None


class Dates:
    """It fills a block at a time, and is read once the whole file is known. `file_epoch` is a workbook's own."""

    def __init__(self, label: str, first_row: int, options: Options, file_epoch: int) -> None:
        self.label, self.first_row = label, first_row
        self.convention = Convention(options.date_order, options.date_epoch, file_epoch)
        self.codes: dict[Any, int] = {}
        self.blocks: list[np.ndarray] = []

    def add(self, cells: list[Any]) -> None:
        if any(isinstance(cell, list) for cell in cells[:1]):
            raise ValueError(f"column {self.label} holds lists or records, not single values")
        self.blocks.append(np.fromiter((self.codes.setdefault(cell, len(self.codes)) for cell in cells), np.int32))

    def as_ages(self, rows: np.ndarray) -> np.ndarray | None:
        used, codes = np.unique(np.concatenate(self.blocks)[rows], return_inverse=True)
        cells = list(self.codes)
        ages = ages_in([cells[code] for code in used], self.label)
        return None if ages is None else ages[codes]

    def settle(self, rows: np.ndarray, notes: list[str]) -> Times:
        """The times of the given rows."""

        def place(position: int) -> str:
            return f"row {self.first_row + rows[position]}, column {self.label}"

        cells = Cells(list(self.codes), np.concatenate(self.blocks)[rows], place)
        if any(isinstance(cells.distinct[code], Uncomputed) for code in np.unique(cells.codes)):
            raise ValueError(f"column {self.label} has formulas with no results; {CALCULATE}")

        remarks: list[str] = []
        times = read_cells(cells, self.convention, remarks)
        years = years_behind_dates(times)
        if years is not None:
            remarks = [f"{cells.shown(0)} was read as the year {years.years()[0]:.0f} under a date format"]
        notes += [f"in column {self.label}, {remark}" for remark in remarks]
        return times if years is None else years


def valuations_in_headings(headings: list[str], options: Options) -> Any:
    """The dates or the ages in headings such as "Incurred 31.12.2021" or "Dev 12"."""
    cells = [_time_within(heading) for heading in headings]
    ages = ages_in(cells, headings[0])
    if ages is not None:
        return ages
    convention = Convention(options.date_order, options.date_epoch, may_lie_ahead=True)
    return read_cells(Cells(cells, np.arange(len(cells)), lambda _: f"a heading of {Option('valued')}"), convention, [])


def _time_within(heading: str) -> str:
    """The longest run of its words that can be read as one."""
    words = heading.replace("_", " ").replace("(", " ").replace(")", " ").split()
    runs = [" ".join(words[start:end]) for start in range(len(words)) for end in range(start + 1, len(words) + 1)]
    for text in sorted(runs, key=len, reverse=True):
        if any(moment_of(text, Convention(order)) for order in ORDERS):
            return text
    found = re.search(r"\d.*\d|\d", heading)
    return found[0] if found else heading
