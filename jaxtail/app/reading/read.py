"""The columns that the options name, for the rows that are claims."""

import argparse
import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from jaxtail.app import options
from jaxtail.app.progress import progress
from jaxtail.app.reading.choosing import Condition, Matches, by_equality, by_order
from jaxtail.app.reading.columns import Numbers, Words
from jaxtail.app.reading.dates import Dates
from jaxtail.app.reading.flags import censored_flags, looks_like_states
from jaxtail.app.reading.layout import Layout, find_layout
from jaxtail.app.reading.source import open_table
from jaxtail.app.reading.spelling import CURRENCY, folded, is_number, tidy
from jaxtail.app.reading.table import Table
from jaxtail.app.reading.totals import find_totals

# Options that take a number or a column.
AMOUNTS = ("limit", "truncated_below", "truncated_above", "expert_xi", "at_most")
MARKS = {None: None, "point": ".", "comma": ","}


@dataclasses.dataclass
class Records:
    """One entry for each claim, in the file's order.

    Attributes:
        rows: Each claim's row in the file, counted from 1.
        amounts: The columns among `AMOUNTS` that were named, with NaN where a cell is empty.
        groups: An index into `group_names`.
        left_out: How many rows were not claims, by cause.
    """

    losses: np.ndarray
    rows: np.ndarray
    censored: np.ndarray | None = None
    column: str | None = None
    column_number: int = 1
    amounts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    times: np.ndarray | None = None
    groups: np.ndarray | None = None
    group_names: list[str] = dataclasses.field(default_factory=list)
    left_out: dict[str, int] = dataclasses.field(
        default_factory=lambda: {"above_table": 0, "blank": 0, "missing": 0, "totals": 0}
    )
    notes: list[str] = dataclasses.field(default_factory=list)


def read(arguments: argparse.Namespace) -> Records:
    named = {role: getattr(arguments, role) for role in ("column", "censored", "by", "date", *AMOUNTS)}
    conditions = {f"where {number}": rule for number, rule in enumerate(arguments.where or ())}
    named = {role: name for role, name in named.items() if name is not None}
    with open_table(arguments.file, arguments.sheet, arguments.encoding, arguments.delimiter) as table:
        layout = find_layout(table, [*named.values(), *(rule.column for rule in conditions.values())])
        indices, first_row, notes = _indices(layout, named), layout.start + 1, table.notes
        indices |= {role: layout.index(rule.column) for role, rule in conditions.items()}
        bounds = {
            role: rule.value
            for role, rule in conditions.items()
            if rule.is_order and math.isnan(options.number(rule.value))
        }
        indices |= {f"{role} bound": layout.index(name.removeprefix("#")) for role, name in bounds.items()}
        columns = {role: _column(role, conditions.get(role), layout, at, arguments) for role, at in indices.items()}
        blank, labelled, gaps = _fill(table, layout, indices, columns, arguments.fill_down)
    kept = np.ones(columns["column"].count, bool)
    totals = _totals(columns["column"], labelled, gaps, arguments.totals, first_row, notes)
    kept[blank + totals] = False
    chosen = _chosen(conditions, indices, columns, kept, table)
    left_out = {"above_table": layout.skipped, "blank": len(blank), "missing": 0, "totals": len(totals)}
    left_out |= {"not_chosen": int(np.sum(kept & ~chosen))} if conditions else {}
    losses = columns["column"].settle(kept := kept & chosen, table.delimiter, notes)
    missing = np.flatnonzero(kept & np.isnan(losses))
    kept[missing] = False
    if not (rows := np.flatnonzero(kept)).size:
        raise ValueError(
            "no claim meets --where" if conditions else f"column {columns['column'].label} holds no losses"
        )
    records = Records(losses[rows], rows + first_row, column=layout.names[indices["column"]] or None, notes=notes)
    records.left_out, records.column_number = left_out | {"missing": len(missing)}, indices["column"] + 1
    for places, text in ((missing, "left out, with no loss"), (totals, "left out, as a total or summary")):
        if len(places):
            notes.append(f"{text}: {row_list(np.array(places) + first_row)}")
    largest = int(rows[np.argmax(losses[rows])])
    if largest in labelled and list(labelled.values()).count(labelled[largest]) == 1:
        notes.append(
            f"row {first_row + largest} says {labelled[largest]!r} but is no sum, so it stays: the largest claim"
        )
    records.amounts = {r: columns[r].settle(kept, table.delimiter, notes)[rows] for r in AMOUNTS if r in columns}
    if "date" in columns:
        records.times = columns["date"].settle(rows, notes)
    if "by" in columns:
        records.groups, records.group_names = columns["by"].codes[rows], columns["by"].words
    if "censored" in columns:
        records.censored = censored_flags(columns["censored"], rows, first_row, arguments.censored_value, notes)
    notes += _unused_columns(layout, list(indices.values()), "censored" in columns)
    return records


def _column(role: str, rule: Condition | None, layout: Layout, index: int, arguments: argparse.Namespace) -> Any:
    if rule and not rule.is_order:
        return Matches(layout.label(index), rule.value)
    if role == "date":
        return Dates(layout.label(index), layout.start + 1, arguments.date_order)
    if role in ("censored", "by"):
        return Words(layout.label(index))
    return Numbers(
        layout.label(index), layout.start + 1, MARKS[arguments.decimal], bound=role in AMOUNTS or role.endswith("bound")
    )


def _totals(
    losses: Numbers, labelled: dict[int, str], gaps: np.ndarray, choice: str | None, first_row: int, notes: list[str]
) -> list[int]:
    if choice == "none":
        return []
    found = find_totals(*losses.so_far(), labelled, gaps)
    if not found.doubtful or choice == "drop":
        return sorted(found.certain + found.doubtful)
    rows = row_list(np.array(found.doubtful) + first_row)
    if choice is None:
        raise ValueError(f"{rows} may hold a total of other rows, or a claim; pass --totals drop or --totals keep")
    notes.append(f"kept, though perhaps a total: {rows}")
    return found.certain


def _chosen(
    conditions: dict[str, Condition], indices: dict[str, int], columns: dict, kept: np.ndarray, table: Table
) -> np.ndarray:
    """Words go first, so that a fault in a row that they leave out does not count."""
    words = [(rule, indices[role], columns[role].result()) for role, rule in conditions.items() if not rule.is_order]
    chosen = kept & by_equality(words)
    for role, rule in conditions.items():
        if rule.is_order:
            values = columns[role].settle(chosen, table.delimiter, table.notes)
            if count := np.count_nonzero(chosen & np.isnan(values)):
                table.notes.append(f"{count:,} rows have no {rule.column}, and so do not meet {str(rule)!r}")
            other = columns.get(f"{role} bound")
            bound = other.settle(chosen, table.delimiter, table.notes) if other else options.number(rule.value)
            chosen = chosen & by_order(rule, values, bound)
            if indices[role] == indices["column"]:
                advice = "; a cut from above makes the tail look lighter, unless --truncated-above names it" * (
                    "<" in rule.sign
                )
                table.notes.append(f"the figures describe only the rows with {rule}{advice}")
    return chosen


def row_list(rows: np.ndarray) -> str:
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"


def _indices(layout: Layout, named: dict[str, str]) -> dict[str, int]:
    """The column of each role, the losses first. A number given for an amount is that amount."""
    indices = {}
    for role, name in named.items():
        if role in AMOUNTS and name.startswith("#") and layout.find(name) is None:
            indices[role] = layout.index(name[1:])
        elif (
            role not in AMOUNTS
            or not (is_number(name) or math.isfinite(options.number(name)))
            or layout.find(name, by_number=False) is not None
        ):
            indices[role] = layout.index(name)
    losses = indices.pop("column") if "column" in indices else layout.only_numbers(list(indices.values()))
    if losses in indices.values():
        raise ValueError(f"column {layout.label(losses)} cannot hold the losses and serve another option too")
    return {"column": losses} | indices


def _fill(
    table: Table, layout: Layout, indices: dict[str, int], columns: dict, fill_down: str | None
) -> tuple[list[int], dict[int, str], np.ndarray]:
    """The blank rows, the labelled ones, and each row's empty cells."""
    labelled: dict[int, str] = {}
    blank, gaps, count = [], [], 0
    may_repeat = {role for role, index in indices.items() if index != indices["column"] and role != "censored"}
    above: dict[str, Any] = dict.fromkeys(may_repeat, "")
    with progress("Reading", table.size, "rows") as advance:
        for block in table.blocks(layout.start, len(layout.names), list(indices.values())):
            for (role, column), cells in zip(columns.items(), block.columns, strict=True):
                if role in may_repeat and fill_down == "yes":
                    cells = list(
                        itertools.accumulate(
                            cells, lambda last, cell: cell if tidy(cell) else last, initial=above[role]
                        )
                    )[1:]
                    above[role] = cells[-1]
                elif role in may_repeat and fill_down is None and not count and _is_named_once(cells, block.labels):
                    raise ValueError(
                        f"the empty cells of column {column.label} may mean 'as above' or 'none'; "
                        "pass --fill-down yes or --fill-down no"
                    )
                column.add(cells)
            blank += [count + place for place in block.blank]
            labelled |= {count + place: label for place, label in block.labels.items()}
            gaps.append(block.gaps)
            count += len(block.gaps)
            advance(len(block.gaps))
    return blank, labelled, np.concatenate(gaps)


def _is_named_once(cells: list[Any], labelled: dict[int, str]) -> bool:
    """As in a pivot table, or in merged cells saved as text: a value in the first row of each group, and then gaps."""
    words = [tidy(cell) for place, cell in enumerate(cells) if place not in labelled]
    given = [word for word in words if word]
    return (
        bool(given and words[0]) and 4 * len(given) < len(words) and all(a != b for a, b in itertools.pairwise(given))
    )


def _unused_columns(layout: Layout, used: list[int], has_flags: bool) -> list[str]:
    """Those that should not be ignored without a word."""
    notes = []
    for index in sorted(set(range(len(layout.names))) - set(used)):
        cells = [row[index] for row in layout.rows if len(row) > index and tidy(row[index])]
        if not has_flags and looks_like_states(cells):
            notes.append(
                f"column {layout.label(index)} marks claims as open, but all count as closed; pass it to --censored"
            )
        if all(CURRENCY.fullmatch(tidy(cell)) for cell in cells) and len(set(map(folded, cells))) > 1:
            notes.append(
                f"column {layout.label(index)} names several currencies, but they are pooled; --where picks one"
            )
    return notes
