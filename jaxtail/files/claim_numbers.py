"""Listings with several rows for one claim: one for each claimant, cover or payment."""

import dataclasses
import re
from typing import Any

import numpy as np

from jaxtail.files.layout import Layout
from jaxtail.files.records import Records
from jaxtail.files.spelling import CALCULATE, Uncomputed, folded, is_missing, tidy

_WORD = r"(claim|clm|loss|event|occurrence|accident|schaden|schade|sinistre|siniestro|sinistro|skade)"
_NUMBER = r"(n[or]\.?|n\u00b0|num|number|nummer|id|ref\.?|reference|key|code|#)"
_HEADING = re.compile(rf"claim|clm|id|ref|reference|{_WORD}s?[ _-]?{_NUMBER}|{_NUMBER}[ _-]?(de |of )?{_WORD}")
_ERROR = re.compile(r"#[a-z/0]+[!?]")
# A column with fewer different values names kinds of claims, and not claims.
_FEWEST_NUMBERS, _MOST_ROWS_OF_A_CLAIM = 10, 30


class ClaimNumbers:
    """A column of them, as codes. Letter case and spaces do not count. An empty or error cell has the code -1."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.codes: dict[str, int] = {}
        self.names: list[str] = []
        self.blocks: list[np.ndarray] = []

    def add(self, cells: list[Any]) -> None:
        self.blocks.append(np.fromiter(map(self._code, cells), np.int32))

    def _code(self, cell: Any) -> int:
        if isinstance(cell, Uncomputed):
            raise ValueError(f"column {self.label} has formulas with no results, as {cell[:60]!r}; {CALCULATE}")
        if isinstance(cell, float) and cell.is_integer():
            cell = int(cell)
        name = folded(cell)
        if name not in self.codes:
            is_none = is_missing(name) or _ERROR.fullmatch(name)
            self.codes[name] = -1 if is_none else len(self.names)
            self.names += [] if is_none else [tidy(cell)]
        return self.codes[name]

    def settle(self) -> np.ndarray:
        """A row without a number is a claim of its own."""
        codes = np.concatenate(self.blocks).astype(int)
        return np.where(codes < 0, len(self.names) + np.cumsum(codes < 0) - 1, codes)

    def number(self, records: Records, places: np.ndarray) -> None:
        """Gives the records, which are those of some of its rows, their claims."""
        has_none = np.concatenate(self.blocks) < 0
        records.claim_numbers = self.settle()[places]
        records.claim_names = self.names + [f"without a number ({count + 1})" for count in range(has_none.sum())]
        if count := np.count_nonzero(has_none[places]):
            records.notes.append(f"{count:,} rows have no claim number, and each counts as a claim of its own")


def likely_claim_numbers(layout: Layout, used: list[int]) -> int | None:
    """A column that no option names, but whose heading says that it numbers the claims."""
    for index, name in enumerate(layout.names):
        cells = [row[index] for row in layout.rows if len(row) > index]
        is_plain = not any(isinstance(cell, Uncomputed | list) for cell in cells)
        if index not in used and is_plain and _HEADING.fullmatch(folded(name)):
            return index
    return None


def warning_of_repeats(column: ClaimNumbers, rows: np.ndarray) -> list[str]:
    counts = np.bincount(column.settle()[rows])
    claims, repeated = np.count_nonzero(counts), np.count_nonzero(counts > 1)
    if not repeated or claims < _FEWEST_NUMBERS or len(rows) > _MOST_ROWS_OF_A_CLAIM * claims:
        return []
    return [
        f"in column {column.label}, {repeated:,} claim number{'s are' if repeated > 1 else ' is'} repeated, and each "
        f"of the {len(rows):,} rows counts as a claim. If the rows of one number are parts of one claim, "
        f"--claim {column.label} adds them up. If they are its valuations, give --valued too"
    ]


def sizes_of_claims(numbers: np.ndarray, valuations: Any, amounts: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """For each row, the sum over the chosen rows of its claim, at the valuation at which that is highest."""
    counts = is_chosen & ~np.isnan(amounts)
    parts = Grouping.by(numbers * (np.max(valuations) + 1) + valuations)
    highest = np.full(numbers.max() + 1, -np.inf)
    np.maximum.at(highest, numbers[parts.first], parts.sums(np.where(counts, amounts, 0)))
    return np.where(np.isnan(amounts), np.nan, highest[numbers])


@dataclasses.dataclass(frozen=True)
class Grouping:
    """Rows that belong together. The groups are in the order of their first rows.

    Attributes:
        first: The position of each group's first row.
        of_rows: Each row's group.
    """

    first: np.ndarray
    of_rows: np.ndarray

    @classmethod
    def by(cls, keys: np.ndarray) -> "Grouping":
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        return cls(np.sort(first), np.argsort(np.argsort(first))[places])

    def sums(self, column: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_rows, column)

    def least(self, column: np.ndarray) -> np.ndarray:
        """The position of each group's least value."""
        order = np.lexsort([column, self.of_rows])
        return order[np.searchsorted(self.of_rows[order], np.arange(len(self.first)))]

    def differs(self, column: np.ndarray) -> np.ndarray:
        """For each row, whether it differs from its group's first."""
        first = column[self.first][self.of_rows]
        return (column != first) & ((column == column) | (first == first))
