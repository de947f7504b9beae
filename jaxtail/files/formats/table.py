"""What every file format gives: its first rows, to find the header by, and then its columns in blocks."""

import dataclasses
import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxtail.files import limits
from jaxtail.files.cells.labels import labels
from jaxtail.files.cells.spelling import tidy
from jaxtail.numerics.options import Option

HEAD_ROWS = 300
BLOCK_ROWS = 20_000
_BLOCK_CELLS = 2_000_000
Row = Sequence[Any]


class Merge(NamedTuple):
    """Merged cells, as half-open ranges from 0."""

    top: int
    bottom: int
    left: int
    right: int


@dataclasses.dataclass(frozen=True)
class Block:
    """Consecutive rows.

    Attributes:
        columns: The cells of each column that was asked for.
        blank: The positions in the block of rows that hold nothing at all.
        labels: For the positions of rows that look like a total, the cell that says so.
        gaps: How many cells of each row are empty.
    """

    columns: list[Any]
    blank: list[int]
    labels: dict[int, str]
    gaps: np.ndarray


@dataclasses.dataclass
class Table:
    """`blocks(start, width, wanted)` goes through the rows from `start` on, once. The losses are the first wanted.

    Attributes:
        size: About how many rows there are, or 0.
        named: Whether the first row is known to be the header.
        delimiter: Of a text file.
        rows_before_header: -1 where the header does not count as a row, as in a data frame.
        epoch: The year from which a workbook counts its days.
    """

    head: list[Row]
    blocks: Callable[[int, int, list[int]], Iterator[Block]]
    size: int
    notes: list[str] = dataclasses.field(default_factory=list)
    named: bool = False
    delimiter: str | None = None
    merges: Sequence[Merge] = ()
    rows_before_header: int = 0
    epoch: int = 1900


def is_blank(row: Row) -> bool:
    return not any(map(tidy, row))


def from_rows(rows: Iterator[Row], size: int, merges: list[Merge] | None = None, longest: int = 0) -> Table:
    """A table from rows of any lengths. A sheet has `merges`, and its cells beside the table are only notes.

    `longest` bounds the cells in a row of text.
    """
    head = list(itertools.islice(rows, HEAD_ROWS))

    def blocks(start: int, width: int, wanted: list[int]) -> Iterator[Block]:
        rest: Iterator[Row] = itertools.chain(head[start:], rows)
        rest = rest if merges is None else (row[:width] for row in rest)
        spread = _Spread([merge for merge in merges or () if merge.top >= start], wanted)
        while block := list(itertools.islice(rest, min(BLOCK_ROWS, max(1, _BLOCK_CELLS // max(width, longest))))):
            limits.check(start, limits.ROWS, "rows")
            for place in np.flatnonzero(np.fromiter(map(len, block), int) != width):
                if not is_blank(block[place][width:]):
                    raise ValueError(
                        f"row {start + place + 1} has more cells than the {width} columns of the table; quote any "
                        f"cell that holds the delimiter, or name the right one with {Option('delimiter')}"
                    )
                block[place] = [*block[place][:width], *[""] * (width - len(block[place]))]
            columns = [list(map(operator.itemgetter(index), block)) for index in wanted]
            empty = (place for place, cell in enumerate(columns[0]) if not cell or str(cell).isspace())
            gaps = sum(
                np.fromiter(map(operator.methodcaller("count", gap), block), np.int16)
                for gap in ("", None)[: 1 + (merges is not None)]
            )
            spread.fill(columns, block, start)
            yield Block(columns, [place for place in empty if is_blank(block[place])], labels(block), np.asarray(gaps))
            start += len(block)

    return Table(head, blocks, size, merges=merges or ())


class _Spread:
    """Gives a merged cell's value to each of its rows. A merged loss is still one claim, so it is not repeated."""

    def __init__(self, merges: list[Merge], wanted: list[int]) -> None:
        self.waiting, self.wanted = sorted(merges, reverse=True), wanted
        self.open: list[tuple[Merge, Any]] = []

    def fill(self, columns: list[list[Any]], block: list[Row], start: int) -> None:
        end = start + len(block)
        while self.waiting and self.waiting[-1].top < end:
            if (merge := self.waiting.pop()).left < len(block[0]):
                self.open.append((merge, block[merge.top - start][merge.left]))
        for merge, value in self.open:
            first, last = max(merge.top, start) - start, min(merge.bottom, end) - start
            for column, index in zip(columns[1:], self.wanted[1:], strict=True):
                if merge.left <= index < merge.right:
                    column[first:last] = [value] * (last - first)
        self.open = [item for item in self.open if item[0].bottom > end]
