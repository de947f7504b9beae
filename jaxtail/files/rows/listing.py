"""From a table to the rows that are claims, with the columns that the options name. It takes one pass."""

import functools
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxtail.files.cells.amounts import LossColumns, Numbers, agree_on_decimal_mark
from jaxtail.files.cells.dates import Dates, valuations_in_headings
from jaxtail.files.cells.spelling import folded, is_missing, tidy, typed_amount
from jaxtail.files.cells.units import UNIT_NAMES, different_currencies, names_a_currency
from jaxtail.files.cells.words import CENSORED, OPEN, ClaimNumbers, Details, Words, flags_of, looks_like_states
from jaxtail.files.formats.table import Table
from jaxtail.files.progress import progress
from jaxtail.files.rows.by_claim import one_row_for_each_valuation, sizes_of_claims
from jaxtail.files.rows.roles import (
    AMOUNTS,
    CURRENCIES,
    DETAIL,
    UNNAMED_CLAIM,
    UNNAMED_VALUED,
    Matches,
    Roles,
    by_equality,
    by_order,
    roles_of,
)
from jaxtail.files.rows.totals import find_totals
from jaxtail.numerics.options import Option, Options
from jaxtail.numerics.tables import row_list
from jaxtail.sample.claims import Claims, Step

_RECOVERY = re.compile(r"^\W*(recover|salvage|subrog)", re.IGNORECASE)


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


class Chosen(NamedTuple):
    """The rows that meet the rules of `where`, and the least and the most that these allow each row's loss to be."""

    rows: np.ndarray
    least: np.ndarray | None
    most: np.ndarray | None


def _filled(table: Table, roles: Roles, options: Options, first_row: int) -> Filled:
    columns = {role: _empty_column(role, roles, first_row, options, table.epoch) for role in roles.indices}
    of_losses = {roles.indices[role] for role in roles.losses}
    never_repeat = ("censored", "paid", UNNAMED_CLAIM, CURRENCIES, *roles.states, *_details(roles))
    above: dict[str, Any] = {
        role: "" for role, index in roles.indices.items() if index not in of_losses and role not in never_repeat
    }

    labelled: dict[int, str] = {}
    blank, gaps, count = [], [], 0
    with progress("Reading", table.size, "rows") as advance:
        for block in roles.layout.blocks(table, list(roles.indices.values())):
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
    agree_on_decimal_mark([column for column in columns.values() if isinstance(column, Numbers)])
    return Filled(columns, blank, labelled, np.concatenate(gaps))


def _empty_column(role: str, roles: Roles, first_row: int, options: Options, epoch: int) -> Any:
    label, rule = roles.layout.label(roles.indices[role]), roles.conditions.get(role)
    if rule and not rule.is_order:
        return Matches(label, rule.value)
    if role in ("date", "valued"):
        return Dates(label, first_row, options, epoch)
    if role in ("claim", UNNAMED_CLAIM):
        return ClaimNumbers(label)
    if role in _details(roles):
        return Details(label)
    if role in ("censored", "by", CURRENCIES, *roles.states):
        return Words(label)
    return Numbers(label, first_row, options.decimal, bound=role in AMOUNTS or role.endswith("bound"))


def _details(roles: Roles) -> list[str]:
    return [role for role in roles.indices if role.startswith(DETAIL)]


def _filled_down(cells: list[Any], above: Any) -> list[Any]:
    return list(itertools.accumulate(cells, lambda last, cell: cell if tidy(cell) else last, initial=above))[1:]


def _is_named_once(cells: list[Any], labelled: dict[int, str]) -> bool:
    """As in a pivot table, or in merged cells saved as text: a value in the first row of each group, and then gaps."""
    words = [tidy(cell) for place, cell in enumerate(cells) if place not in labelled]
    given = [word for word in words if word]
    has_gaps = bool(given and words[0]) and 4 * len(given) < len(words)
    return has_gaps and all(a != b for a, b in itertools.pairwise(given))


def rows_of_table(table: Table, options: Options) -> Claims:
    roles = roles_of(table, options)
    first_row, notes = roles.layout.start + 1 + table.rows_before_header, table.notes
    rows = _filled(table, roles, options, first_row)
    column = LossColumns([rows.columns[role] for role in roles.losses], roles.signs, roles.is_wide, table.delimiter)

    totals = _totals(column, rows, options.totals, first_row, notes)
    is_claim = np.ones(len(rows.gaps), bool)
    is_claim[rows.blank + totals] = False
    is_chosen, least, most = _chosen(roles, rows.columns, column, is_claim, options, notes)
    parts = column.of_parts(is_chosen, notes)
    losses = column.combined(parts)
    missing, places = np.flatnonzero(is_chosen & np.isnan(losses)), np.flatnonzero(is_chosen & ~np.isnan(losses))
    if not places.size:
        raise ValueError(
            f"no claim meets {Option('where')}"
            if roles.conditions
            else f"column {column.parts[0].label} holds no losses"
        )

    left_out = {
        "above_table": roles.layout.skipped,
        "blank": len(rows.blank),
        "missing": len(missing),
        "totals": len(totals),
    }
    if roles.conditions:
        left_out["not_chosen"] = int(np.sum(is_claim & ~is_chosen))
    notes += _notes_on_rows(missing, totals, int(places[np.argmax(losses[places])]), rows.labelled, first_row)
    if not roles.is_wide and (count := np.count_nonzero(np.isnan(parts[:, places]))):
        notes.append(f"{count:,} empty cells count as 0 in the sum {roles.name_of_losses}")
    others = _other_columns(rows.columns, places, first_row, column.delimiter, options, notes)
    if "censored" not in rows.columns and not roles.states:
        notes += _unused_states(roles)
    if CURRENCIES in rows.columns:
        notes += _of_currencies(rows.columns[CURRENCIES], roles, places, first_row)

    def states(role: str, among: np.ndarray) -> np.ndarray:
        return flags_of(rows.columns[role], OPEN, among, first_row, options.open_value, notes)

    steps = [Step("rows on file", np.delete(losses, rows.blank))]
    if totals:
        steps.append(Step("totals left out", losses[is_claim]))
    if roles.conditions:
        steps.append(Step("rules", losses[is_chosen]))
    if len(missing):
        steps.append(Step("rows without a loss", losses[places]))

    claims = Claims(
        losses=losses[places],
        rows=places + first_row,
        is_open=states(roles.states[0], places) if len(roles.states) == 1 else None,
        **others,
        column=roles.name_of_losses or None,
        rows_left_out=left_out,
        notes=notes,
        warnings=[*_of_signs(roles, parts[:, places]), *_of_units(roles, options.unit)],
        _unit_named=None if options.unit else roles.layout.unit_of(roles.indices[roles.losses[0]]),
        _column_number=roles.indices[roles.losses[0]] + 1,
        _least_chosen=None if least is None else least[places],
        _most_chosen=None if most is None else most[places],
        _steps=tuple(steps),
    )
    is_open = np.zeros(parts.shape, bool)
    for place, role in enumerate(roles.states if len(roles.states) > 1 else []):
        valued = places[~np.isnan(parts[place, places])]
        is_open[place, valued] = states(role, valued)
    if "claim" in rows.columns:
        claims = rows.columns["claim"].numbered(claims, places)
    if UNNAMED_CLAIM in rows.columns:
        numbers = rows.columns[UNNAMED_CLAIM].settle()[places]
        claims = claims._with(_likely_numbers=numbers, _heading_of_numbers=roles.heading(UNNAMED_CLAIM))
    if UNNAMED_VALUED in rows.columns:
        valued = np.concatenate(rows.columns[UNNAMED_VALUED].blocks)[places]
        claims = claims._with(_likely_valued=valued, _heading_of_valued=roles.heading(UNNAMED_VALUED))
    if details := [np.concatenate(rows.columns[role].blocks)[places] for role in _details(roles)]:
        claims = claims._with(_details=functools.reduce(lambda so_far, column: 31 * so_far + column, details))
    if not roles.is_wide:
        return claims
    valuations = valuations_in_headings([roles.heading(role) for role in roles.losses], options)
    return one_row_for_each_valuation(
        claims, valuations, parts[:, places], is_open[:, places] if len(roles.states) > 1 else None
    )


def _other_columns(
    filled: dict[str, Any],
    places: np.ndarray,
    first_row: int,
    delimiter: str | None,
    options: Options,
    notes: list[str],
) -> dict[str, Any]:
    """Of the rows at these places, by their names in `Claims`."""
    columns: dict[str, Any] = {}
    for role in (role for role in AMOUNTS if role in filled):
        is_kept = np.isin(np.arange(filled[role].count), places)
        columns[AMOUNTS[role]] = filled[role].settle(is_kept, delimiter, notes)[places]
    if "date" in filled:
        columns["_times"] = filled["date"].settle(places, notes)
    if "valued" in filled:
        ages = filled["valued"].as_ages(places)
        columns["_valued"] = filled["valued"].settle(places, notes) if ages is None else ages
    if "by" in filled:
        columns["groups"] = np.array(filled["by"].words, object)[filled["by"].codes[places]]
    if "censored" in filled:
        columns["censored"] = flags_of(filled["censored"], CENSORED, places, first_row, options.censored_value, notes)
    return columns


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


def _totals(losses: LossColumns, rows: Filled, choice: str | None, first_row: int, notes: list[str]) -> list[int]:
    if choice == "none":
        return []
    found = find_totals(*losses.so_far(), rows.labelled, rows.gaps)
    if not found.doubtful or choice == "drop":
        return sorted(found.certain + found.doubtful)
    doubtful = row_list(np.array(found.doubtful) + first_row)
    if choice is None:
        raise ValueError(
            f"{doubtful} may hold a total of other rows, or a claim; pass {Option('totals', 'drop')} or "
            f"{Option('totals', 'keep')}"
        )
    notes.append(f"kept, though perhaps a total: {doubtful}")
    return found.certain


def _chosen(
    roles: Roles, columns: dict[str, Any], losses: LossColumns, kept: np.ndarray, options: Options, notes: list[str]
) -> Chosen:
    """Words go first, so that a fault in a row that they leave out does not count."""
    rules = roles.conditions
    words = [(rule, roles.indices[role], columns[role].result()) for role, rule in rules.items() if not rule.is_order]
    chosen = kept & by_equality(words)
    least = most = None
    # Rules on the losses go last, since they judge whole claims.
    for role in sorted((role for role in rules if rules[role].is_order), key=lambda role: role in roles.on_losses):
        rule, other = rules[role], columns.get(f"{role} bound")
        if role in roles.on_losses:
            values = _sizes(losses, columns, chosen, options.movements, notes)
            advice = f"; a cut from above makes the tail look lighter, unless {Option('truncated_above')} names it"
            notes.append(f"the figures describe only the rows with {rule}{advice if '<' in rule.sign else ''}")
        else:
            values = columns[role].settle(chosen, losses.delimiter, notes)
        if count := np.count_nonzero(chosen & np.isnan(values)):
            notes.append(f"{count:,} rows have no {rule.column}, and so do not meet {str(rule)!r}")
        unit = (options.unit or 1) if role in roles.on_losses else 1
        bound = other.settle(chosen, losses.delimiter, notes) if other else typed_amount(rule.value) / unit
        chosen = chosen & by_order(rule, values, bound)

        # An empty cell is no bound, and `fmax` and `fmin` pass it by.
        if role in roles.on_losses and ">" in rule.sign:
            least = np.fmax(np.full(len(kept), -np.inf) if least is None else least, bound)
        elif role in roles.on_losses:
            allowed = np.nextafter(bound, -np.inf) if rule.sign == "<" else bound
            most = np.fmin(np.full(len(kept), np.inf) if most is None else most, allowed)
    return Chosen(chosen, least, most)


def _sizes(
    losses: LossColumns, columns: dict[str, Any], chosen: np.ndarray, are_movements: bool, notes: list[str]
) -> np.ndarray:
    """What a rule judges: the whole claim, at the highest that it has been. Of movements, their sum."""
    parts = losses.of_parts(chosen, notes)
    if losses.is_wide:
        values = np.fmax.reduce(np.nancumsum(parts, 0) if are_movements else parts)
    else:
        values = losses.combined(parts)
    if "claim" not in columns:
        return values
    valuations = np.concatenate(columns["valued"].blocks) if "valued" in columns and not are_movements else 0
    return sizes_of_claims(columns["claim"].settle(), valuations, values, chosen)


def _unused_states(roles: Roles) -> Iterator[str]:
    layout = roles.layout
    used = {index for role, index in roles.indices.items() if role not in _details(roles)}
    for index in sorted(set(range(len(layout.names))) - used):
        if looks_like_states(layout.names[index], [row[index] for row in layout.rows if len(row) > index]):
            yield (
                f"column {layout.label(index)} marks claims as open, but all count as closed; pass it to "
                f"{Option('open')}"
            )


def _of_currencies(column: Words, roles: Roles, places: np.ndarray, first_row: int) -> list[str]:
    """Several are an error, unless a heading says that the losses were converted. Then they are a note."""
    codes, first = np.unique(column.codes[places], return_index=True)
    rows = {column.words[code]: first_row + places[place] for code, place in zip(codes, first, strict=True)}
    signs = different_currencies(word for word in rows if not is_missing(word))
    if len(signs) < 2:
        return []
    if names_a_currency(roles.name_of_losses) or re.search("orig|local", folded(column.label)):
        return [f"column {column.label} names several currencies, and the losses are taken to be converted to one"]
    found = ", ".join(f"{sign[:30]} (row {rows[sign]})" for sign in signs[:8])
    raise ValueError(
        f"column {column.label} mixes currencies: {found}; convert them to one, and name it in the losses' heading, "
        f"or choose one with {Option('where')}"
    )


def _of_signs(roles: Roles, parts: np.ndarray) -> Iterator[str]:
    for role, sign, amounts in zip(roles.losses, roles.signs, parts, strict=True):
        if sign < 0 and np.nansum(amounts) < 0:
            yield f"column {roles.heading(role)!r} is negative already, so taking it off raises the losses; add it"
        elif sign > 0 and role != roles.losses[0] and np.nansum(amounts) > 0 and _RECOVERY.search(roles.heading(role)):
            yield f"column {roles.heading(role)!r} raises the losses; to take it off, write - in place of +"


def _of_units(roles: Roles, unit: float | None) -> Iterator[str]:
    """All amounts of a file count in one unit."""
    of_amounts = [role for role in (*roles.losses, *AMOUNTS) if role in roles.indices and role != "expert_xi"]
    units = {role: roles.layout.unit_of(roles.indices[role]) for role in of_amounts}
    named = [role for role in of_amounts if units[role]]
    if named and (len(set(units.values())) > 1 or unit not in (None, 1, units[named[0]])):
        yield (
            f"column {roles.heading(named[0])!r} seems to count in {UNIT_NAMES[units[named[0]] or 0]}, but "
            + (f"{Option('unit')} says otherwise" if len(set(units.values())) == 1 else "not all other amounts do")
        )
