"""Where the table starts, and what its columns are called."""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from typing import Any

from jaxtail.files import limits
from jaxtail.files.cells.spelling import folded, is_missing, is_number, tidy
from jaxtail.files.cells.units import is_unit, unit_named
from jaxtail.files.formats.table import Block, Row, Table, is_blank
from jaxtail.numerics.options import Option

_NAMES_SHOWN = 12


class NoSuchColumn(ValueError):
    column = ""


@dataclasses.dataclass(frozen=True)
class Layout:
    """`start` is the first row of claims, and `skipped` counts the titles, notes and units before it.

    Under a header of two rows, `aliases` holds each column's two names together. `above` are the rows before `start`.
    """

    names: list[str]
    start: int
    skipped: int
    numeric: list[int]
    rows: list[Row]
    aliases: list[str]
    above: list[Row]

    def blocks(self, table: Table, indices: list[int]) -> Iterator[Block]:
        """These columns of the table's rows. A header that comes again, as on each page, counts as a blank row."""
        headers = {tuple(folded(row[index]) if index < len(row) else "" for index in indices) for row in self.above}
        starts = {row[indices[0]] for row in self.above if indices[0] < len(row) and tidy(row[indices[0]])}
        words = [cell for cell in starts if isinstance(cell, str) and not is_number(cell)]
        starts = {spelt for word in words for spelt in (word, word.upper(), word.lower(), word.title())}
        for block in table.blocks(self.start, len(self.names), indices):
            places = (place for place, cell in enumerate(block.columns[0]) if type(cell) is str and cell in starts)
            again = [place for place in places if tuple(folded(own[place]) for own in block.columns) in headers]
            for place, column in itertools.product(again, block.columns):
                column[place] = ""
            labels = {place: label for place, label in block.labels.items() if place not in again}
            yield dataclasses.replace(block, blank=sorted(block.blank + again), labels=labels)

    def unit_of(self, index: int) -> float | None:
        """The thousands or millions that its heading names, or else a title, a footnote or a column of units."""
        own = [self.names[index], *self.aliases[index : index + 1]]
        own += [row[index] for row in self.above if index < len(row) and _width(row) > 1]
        titles = [cell for row in self.above if _width(row) < min(3, len(self.names)) for cell in row]
        titles += [cell for row in self.rows[-3:] if _width(row) == 1 < len(self.names) for cell in row]
        titles += [cell for name, cell in zip(self.names, self.rows[0], strict=False) if "unit" in folded(name).split()]
        return next(filter(None, map(unit_named, own + titles)), None)

    def label(self, index: int) -> str:
        return repr(self.names[index]) if self.names[index] else str(index + 1)

    def listing(self, indices: Any = None) -> str:
        labels = [self.label(index) for index in (range(len(self.names)) if indices is None else indices)]
        return ", ".join(labels[:_NAMES_SHOWN]) + ", ..." * (len(labels) > _NAMES_SHOWN)

    def find(self, name: str, *, by_number: bool = True) -> int | None:
        """By its name, in any letter case, or else by its number from 1."""
        for names, compare in itertools.product((self.names, self.aliases), (tidy, folded)):
            found = [index for index, own in enumerate(names) if own and compare(own) == compare(name)]
            if len(found) > 1:
                raise ValueError(f"columns {found[0] + 1} and {found[1] + 1} are both {name!r}; give the number")
            if found:
                return found[0]
        return int(name) - 1 if by_number and name.isdecimal() and 1 <= int(name) <= len(self.names) else None

    def index(self, name: str) -> int:
        if (index := self.find(name)) is None:
            header = "" if any(self.names) else "no header, and the columns "
            error = NoSuchColumn(f"no column {name!r}; the file has {header}{self.listing()}")
            error.column = name
            raise error
        return index

    def only_numbers(self, taken: list[int]) -> int:
        """The one column that can hold the losses."""
        free = [index for index in self.numeric if index not in taken]
        free = [index for index in free if not self._counts_rows(index)] or free
        if len(free) > 1:
            raise ValueError(
                f"several columns hold numbers ({self.listing(free)}); choose the losses with {Option('column')}"
            )
        if not free and len(self.names) > 1:
            raise ValueError(
                f"no column holds mostly numbers; choose the losses with {Option('column')} from {self.listing()}"
            )
        return free[0] if free else 0

    def _counts_rows(self, index: int) -> bool:
        """pandas and R write row numbers under an empty name."""
        cells = [tidy(row[index]) for row in self.rows if len(row) > index]
        return any(self.names) and not self.names[index] and all(map(str.isdecimal, cells))


def find_layout(table: Table, named: list[str]) -> Layout:
    """`named` are the names that the user gave, which settle the header where there is a doubt."""
    head = table.head
    filled = [place for place, row in enumerate(head) if not is_blank(row)]
    if not filled:
        raise ValueError("the file is empty")
    limits.check(max(len(head[place]) for place in filled), limits.COLUMNS, "columns")
    numbers = [{index for index, cell in enumerate(row) if is_number(cell)} for row in head]
    with_numbers = [place for place in filled if numbers[place]]
    numeric = [index for index in sorted(set().union(*numbers)) if _mostly_numbers(head, with_numbers, numbers, index)]
    claims = [place for place in with_numbers if numbers[place] & set(numeric)]
    header = 0 if table.named else _named_header(head, named)
    if header is None:
        header = _likely_header(head, filled, claims, numeric)
    upper = None
    if header is not None and not table.named:
        upper, header = _two_rows(table, header, numeric)
    start = claims[0] if header is None else header + 1
    if header is not None and not table.named and start < len(head) and _holds_units(head[start], numeric):
        start += 1
    rows = [head[place] for place in filled if place >= start]
    if not rows:
        raise ValueError("the file has a header but no rows")
    names = [""] * _usual_length(rows) if header is None else [tidy(cell) for cell in head[header]]
    # A workbook leaves out empty cells at the end of a row, the header's too.
    names += [""] * (max(map(len, rows)) - len(names)) * (table.delimiter is None)
    own, aliases = names, []  # type: ignore[var-annotated]
    if upper is not None:
        names, aliases = _joined(head[upper], names)
    skipped = sum(place < start for place in filled) - (header is not None) - (names != own)
    numeric = [index for index in numeric if index < len(names)]
    return Layout(names, start, skipped, numeric, rows, aliases, head[:start])


def _two_rows(table: Table, header: int, numeric: list[int]) -> tuple[int | None, int]:
    """The upper and the lower row of a header, of which one is known. The upper has gaps under its wider cells."""
    for top in (header, header - 1):
        if top < 0 or top + 1 >= len(table.head):
            continue
        if any(merge.top == top and merge.bottom == top + 2 for merge in table.merges):
            return top, top + 1
        upper, lower = ([tidy(cell) for cell in table.head[place]] for place in (top, top + 1))
        has_gap = any(below and not above for above, below in itertools.zip_longest(upper, lower))
        worded = [not re.search(r"\d", lower[index]) for index in numeric if index < len(lower) and lower[index]]
        is_names = top < header or (worded and all(worded) and not any(map(is_missing, filter(None, lower))))
        is_title = _width(upper) == 1 and upper[0]
        if has_gap and is_names and _width(upper) and not is_title and not any(map(is_number, upper)):
            return top, top + 1
    return None, header


def _joined(upper: Row, lower: list[str]) -> tuple[list[str], list[str]]:
    """Each column's lower name where that tells it apart, and otherwise its upper one or both; and always both."""
    own = [tidy(cell) for cell in upper] + [""] * (len(lower) - len(upper))
    lower = lower + [""] * (len(own) - len(lower))
    spread = [next(filter(None, reversed(own[: index + 1])), "") for index in range(len(own))]
    both = [
        f"{above} {below}".strip() if below else name for above, below, name in zip(spread, lower, own, strict=True)
    ]
    return [name if name and lower.count(name) == 1 else full for name, full in zip(lower, both, strict=True)], both


def _usual_length(rows: list[Row]) -> int:
    return sorted(map(len, rows))[len(rows) // 2]


def _mostly_numbers(head: list[Row], places: list[int], numbers: list[set[int]], index: int) -> bool:
    given = [place for place in places if len(head[place]) > index and not is_missing(head[place][index])]
    return 2 * sum(index in numbers[place] for place in given) > len(given) and 10 * len(given) > len(places)


def _named_header(head: list[Row], named: list[str]) -> int | None:
    wanted = {folded(name) for name in named if not is_number(name)}
    matches = [len(wanted & set(map(folded, row))) for row in head]
    if not max(matches):
        return None
    # A title may repeat a column's name, but the header is the fuller row.
    best = [place for place, count in enumerate(matches) if count == max(matches)]
    return max(best, key=lambda place: sum(map(bool, map(tidy, head[place]))))


def _likely_header(head: list[Row], filled: list[int], claims: list[int], numeric: list[int]) -> int | None:
    """The last row of words before the claims begin in earnest."""
    if not claims:
        return filled[0]
    runs = zip(filled, filled[1:], filled[2:], strict=False)
    bulk = next((run[0] for run in runs if set(run) <= set(claims)), claims[0])

    def names_columns(place: int) -> bool:
        cells = [head[place][index] for index in numeric if index < len(head[place])]
        return place not in claims and any(not is_missing(cell) and not tidy(cell).startswith("#") for cell in cells)

    def holds_digits(place: int) -> bool:
        return any(re.search(r"\d|^-?inf(inity)?$", folded(cell)) for cell in head[place])

    candidates = list(filter(names_columns, itertools.takewhile(lambda place: place < bulk, filled)))
    # A first claim with an unreadable loss must not pass for the header, nor a later one for a header below titles.
    before_any = [place for place in candidates if place < claims[0]]
    if before_any and _width(head[before_any[-1]]) >= _width(head[bulk]) == _width(head[claims[0]]):
        candidates = before_any
    while len(candidates) > 1 and candidates[-2] == candidates[-1] - 1:
        last, earlier = candidates[-1], candidates[-2]
        doubtful = _holds_units(head[last], numeric) or (holds_digits(last) and not holds_digits(earlier))
        if not doubtful or _width(head[earlier]) < _width(head[last]):
            break
        candidates.pop()
    return candidates[-1] if candidates else None


def _width(row: Row) -> int:
    return sum(map(bool, map(tidy, row)))


def _holds_units(row: Row, numeric: list[int]) -> bool:
    cells = [tidy(row[index]) for index in numeric if index < len(row) and tidy(row[index])]
    marked = (is_unit(cell) or (cell[0] in "[(" and cell[-1] in "])") for cell in cells)
    # "USD 000" reads as a number too.
    amounts = (cell for cell in map(tidy, row) if not is_unit(cell) or re.search("[1-9]", cell))
    return any(marked) and not any(map(is_number, amounts))
