"""The columns that the options name, for the rows that are claims."""

import dataclasses
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from jaxtail.files.choosing import Condition, Matches, by_equality, by_order, condition
from jaxtail.files.claim_numbers import ClaimNumbers, likely_claim_numbers, totals_by_claim, warning_of_repeats
from jaxtail.files.columns import Numbers, Words
from jaxtail.files.dates import Dates
from jaxtail.files.flags import censored_flags, looks_like_states
from jaxtail.files.layout import Layout, find_layout
from jaxtail.files.notation import typed_amount
from jaxtail.files.options import AMOUNTS, ReadOptions
from jaxtail.files.progress import progress
from jaxtail.files.spelling import CURRENCY, folded, is_number, tidy
from jaxtail.files.table import Table
from jaxtail.files.totals import find_totals
from jaxtail.numerics.option_names import flag
from jaxtail.sample.timing.times import Times

# The role of a column that seems to number the claims, though no option says so.
_UNNAMED_CLAIM = "unnamed claim"


@dataclasses.dataclass
class Records:
    """One entry for each row that holds a claim or a part of one, in the file's order.

    Attributes:
        rows: Each claim's row in the file, counted from 1.
        amounts: The columns among `AMOUNTS` that were named, with NaN where a cell is empty.
        left_out: How many rows were not claims, by cause.
    """

    losses: np.ndarray
    rows: np.ndarray
    censored: np.ndarray | None = None
    column: str | None = None
    column_number: int | None = None
    amounts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    times: Times | None = None
    claim_numbers: np.ndarray | None = None
    groups: np.ndarray | None = None
    left_out: dict[str, int] = dataclasses.field(
        default_factory=lambda: {"above_table": 0, "blank": 0, "missing": 0, "totals": 0}
    )
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)

    def take(self, positions: np.ndarray) -> "Records":
        taken: dict[str, Any] = {
            name: column[positions] for name, column in vars(self).items() if isinstance(column, np.ndarray | Times)
        }
        amounts = {name: column[positions] for name, column in self.amounts.items()}
        return dataclasses.replace(self, **taken, amounts=amounts)


class _Shapes(NamedTuple):
    """What the rows look like, by their place after the header.

    Attributes:
        labelled: The rows with a word such as "Total", and that word.
        gaps: How many cells of each row are empty.
    """

    blank: list[int]
    labelled: dict[int, str]
    gaps: np.ndarray


def table_records(table: Table, options: ReadOptions) -> Records:
    """Each column that is read has a role: an option's name, or the rule of `where` that it serves."""
    named, conditions = _named_columns(options), _conditions(options.where)
    layout = find_layout(table, [*named.values(), *(rule.column for rule in conditions.values())])
    first_row, notes = layout.start + 1 + table.rows_before_header, table.notes
    indices = _indices(layout, named) | _indices_of_rules(layout, conditions)
    if "claim" not in indices and (index := likely_claim_numbers(layout, list(indices.values()))) is not None:
        indices[_UNNAMED_CLAIM] = index
    columns = {
        role: _empty_column(role, conditions.get(role), layout.label(index), first_row, options, table.epoch)
        for role, index in indices.items()
    }
    shapes = _fill(table, layout, indices, columns, options.fill_down)

    totals = _totals(columns["column"], shapes.labelled, shapes.gaps, options.totals, first_row, notes)
    is_claim = np.ones(columns["column"].count, bool)
    is_claim[shapes.blank + totals] = False
    is_chosen = _chosen(conditions, indices, columns, is_claim, table)
    losses = columns["column"].settle(is_chosen, table.delimiter, notes)
    missing = np.flatnonzero(is_chosen & np.isnan(losses))
    is_kept = is_chosen & ~np.isnan(losses)
    places = np.flatnonzero(is_kept)
    if not places.size:
        no_losses = f"column {columns['column'].label} holds no losses"
        raise ValueError("no claim meets --where" if conditions else no_losses)

    records = Records(
        losses=losses[places],
        rows=places + first_row,
        column=layout.names[indices["column"]] or None,
        column_number=indices["column"] + 1,
        left_out={
            "above_table": layout.skipped,
            "blank": len(shapes.blank),
            "missing": len(missing),
            "totals": len(totals),
        },
        notes=notes,
    )
    if conditions:
        records.left_out["not_chosen"] = int(np.sum(is_claim & ~is_chosen))
    notes += _notes_on_rows(missing, totals, int(places[np.argmax(records.losses)]), shapes.labelled, first_row)

    for role in (role for role in AMOUNTS if role in columns):
        records.amounts[role] = columns[role].settle(is_kept, table.delimiter, notes)[places]
    if "date" in columns:
        records.times = columns["date"].settle(places, notes)
    if "by" in columns:
        records.groups = np.array(columns["by"].words, object)[columns["by"].codes[places]]
    if "censored" in columns:
        records.censored = censored_flags(columns["censored"], places, first_row, options.censored_value, notes)
    if "claim" in columns:
        records.claim_numbers = columns["claim"].settle()[places]
        if count := columns["claim"].count_missing(places):
            notes.append(f"{count:,} rows have no claim number, and each counts as a claim of its own")
    if _UNNAMED_CLAIM in columns:
        records.warnings += warning_of_repeats(columns[_UNNAMED_CLAIM], places)
    notes += _unused_columns(layout, list(indices.values()), "censored" in columns)
    return records


def _named_columns(options: ReadOptions) -> dict[str, str]:
    """What may be the name of a column. For an amount, a number is that amount."""
    named = {}
    for role in ("column", "censored", "by", "date", "claim", *AMOUNTS):
        value = getattr(options, role)
        if np.ndim(value):
            raise ValueError(f"with a file or a data frame, {flag(role)} takes the name of a column, not its values")
        if isinstance(value, str) or (value is not None and role not in AMOUNTS):
            named[role] = str(value)
    return named


def _conditions(where: Any) -> dict[str, Condition]:
    rules = [] if where is None else [where] if isinstance(where, str) else list(where)
    if not all(isinstance(rule, str) for rule in rules):
        raise ValueError("with a file or a data frame, --where takes rules such as 'Line=Fire'")
    return {f"where {number}": condition(rule) for number, rule in enumerate(rules)}


def _indices_of_rules(layout: Layout, conditions: dict[str, Condition]) -> dict[str, int]:
    """Each rule's column, and the second one of a rule that compares two."""
    indices = {role: layout.index(rule.column) for role, rule in conditions.items()}
    for role, rule in conditions.items():
        if rule.is_order and math.isnan(typed_amount(rule.value)):
            indices[f"{role} bound"] = layout.index(rule.value.removeprefix("#"))
    return indices


def _empty_column(
    role: str, rule: Condition | None, label: str, first_row: int, options: ReadOptions, epoch: int
) -> Any:
    if rule and not rule.is_order:
        return Matches(label, rule.value)
    if role == "date":
        return Dates(label, first_row, options, epoch)
    if role in ("claim", _UNNAMED_CLAIM):
        return ClaimNumbers(label)
    if role in ("censored", "by"):
        return Words(label)
    return Numbers(label, first_row, options.decimal_mark, bound=role in AMOUNTS or role.endswith("bound"))


def _notes_on_rows(
    missing: np.ndarray, totals: list[int], largest: int, labelled: dict[int, str], first_row: int
) -> list[str]:
    notes = []
    if len(missing):
        notes.append(f"left out, with no loss: {row_list(missing + first_row)}")
    if totals:
        notes.append(f"left out, as a total or summary: {row_list(np.array(totals) + first_row)}")
    if largest in labelled and list(labelled.values()).count(labelled[largest]) == 1:
        label = labelled[largest]
        notes.append(f"row {first_row + largest} says {label!r} but is no sum, so it stays: the largest claim")
    return notes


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
    orders = [role for role, rule in conditions.items() if rule.is_order]
    # Rules on the losses go last, since they judge whole claims.
    for role in sorted(orders, key=lambda role: indices[role] == indices["column"]):
        rule, is_on_losses = conditions[role], indices[role] == indices["column"]
        values = columns[role].settle(chosen, table.delimiter, table.notes)
        if count := np.count_nonzero(chosen & np.isnan(values)):
            table.notes.append(f"{count:,} rows have no {rule.column}, and so do not meet {str(rule)!r}")
        if is_on_losses and "claim" in columns:
            values = totals_by_claim(columns["claim"].settle(), values, chosen)
        other = columns.get(f"{role} bound")
        bound = other.settle(chosen, table.delimiter, table.notes) if other else typed_amount(rule.value)
        chosen = chosen & by_order(rule, values, bound)
        if is_on_losses:
            advice = "; a cut from above makes the tail look lighter, unless --truncated-above names it"
            table.notes.append(f"the figures describe only the rows with {rule}{advice if '<' in rule.sign else ''}")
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
            or not (is_number(name) or math.isfinite(typed_amount(name)))
            or layout.find(name, by_number=False) is not None
        ):
            indices[role] = layout.index(name)
    losses = indices.pop("column") if "column" in indices else layout.only_numbers(list(indices.values()))
    if losses in indices.values():
        raise ValueError(f"column {layout.label(losses)} cannot hold the losses and serve another option too")
    return {"column": losses} | indices


def _fill(table: Table, layout: Layout, indices: dict[str, int], columns: dict, fill_down: str | None) -> _Shapes:
    """Passes each block of the table to the columns."""
    labelled: dict[int, str] = {}
    blank, gaps, count = [], [], 0
    may_repeat = {
        role
        for role, index in indices.items()
        if index != indices["column"] and role not in ("censored", _UNNAMED_CLAIM)
    }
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
    return _Shapes(blank, labelled, np.concatenate(gaps))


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
