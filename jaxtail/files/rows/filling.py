"""One pass over a table, which hands each block of rows to the columns."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxtail.files.cells.amounts import Numbers
from jaxtail.files.cells.dates import Dates
from jaxtail.files.cells.spelling import tidy
from jaxtail.files.cells.words import ClaimNumbers, Words
from jaxtail.files.formats.table import Table
from jaxtail.files.progress import progress
from jaxtail.files.rows.roles import AMOUNTS, UNNAMED_CLAIM, Roles
from jaxtail.files.rows.rules import Matches
from jaxtail.numerics.options import Option, Options


class Filled(NamedTuple):
    """The columns by role, and what the rows look like by their place after the header.

    Attributes:
        labelled: The rows with a word such as "Total", and that word.
        gaps: How many cells of each row are empty.
    """

    columns: dict[str, Any]
    blank: list[int]
    labelled: dict[int, str]
    gaps: np.ndarray


def filled(table: Table, roles: Roles, options: Options, first_row: int) -> Filled:
    columns = {role: _empty_column(role, roles, first_row, options, table.epoch) for role in roles.indices}
    of_losses = {roles.indices[role] for role in roles.losses}
    never_repeat = ("censored", "paid", UNNAMED_CLAIM, *roles.states)
    above: dict[str, Any] = {
        role: "" for role, index in roles.indices.items() if index not in of_losses and role not in never_repeat
    }

    labelled: dict[int, str] = {}
    blank, gaps, count = [], [], 0
    with progress("Reading", table.size, "rows") as advance:
        for block in table.blocks(roles.layout.start, len(roles.layout.names), list(roles.indices.values())):
            for (role, column), cells in zip(columns.items(), block.columns, strict=True):
                if role in above and options.fill_down == "yes":
                    cells = _filled_down(cells, above[role])
                    above[role] = cells[-1]
                elif role in above and options.fill_down is None and not count and _is_named_once(cells, block.labels):
                    raise ValueError(
                        f"the empty cells of column {column.label} may mean 'as above' or 'none'; "
                        f"pass {Option('fill_down', 'yes')} or {Option('fill_down', 'no')}"
                    )
                column.add(cells)
            blank += [count + place for place in block.blank]
            labelled |= {count + place: label for place, label in block.labels.items()}
            gaps.append(block.gaps)
            count += len(block.gaps)
            advance(len(block.gaps))
    return Filled(columns, blank, labelled, np.concatenate(gaps))


def _empty_column(role: str, roles: Roles, first_row: int, options: Options, epoch: int) -> Any:
    label, rule = roles.layout.label(roles.indices[role]), roles.conditions.get(role)
    if rule and not rule.is_order:
        return Matches(label, rule.value)
    if role in ("date", "valued"):
        return Dates(label, first_row, options, epoch)
    if role in ("claim", UNNAMED_CLAIM):
        return ClaimNumbers(label)
    if role in ("censored", "by", *roles.states):
        return Words(label)
    return Numbers(label, first_row, options.decimal, bound=role in AMOUNTS or role.endswith("bound"))


def _filled_down(cells: list[Any], above: Any) -> list[Any]:
    return list(itertools.accumulate(cells, lambda last, cell: cell if tidy(cell) else last, initial=above))[1:]


def _is_named_once(cells: list[Any], labelled: dict[int, str]) -> bool:
    """As in a pivot table, or in merged cells saved as text: a value in the first row of each group, and then gaps."""
    words = [tidy(cell) for place, cell in enumerate(cells) if place not in labelled]
    given = [word for word in words if word]
    has_gaps = bool(given and words[0]) and 4 * len(given) < len(words)
    return has_gaps and all(a != b for a, b in itertools.pairwise(given))
