"""Which column of a table serves which option, and the rules of `where` that choose its rows."""

import collections
import dataclasses
import fnmatch
import math
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxtail.files.cells.spelling import Uncomputed, folded, is_number, read_number, tidy, typed_amount
from jaxtail.files.cells.units import is_currency
from jaxtail.files.formats.table import Table
from jaxtail.files.rows.layout import Layout, find_layout
from jaxtail.numerics.options import Option, Options

# The options that take an amount or a column, each with the column of `Claims` that it fills.
AMOUNTS = {"limit": "limits"} | {
    name: name for name in ("truncated_below", "truncated_above", "expert_xi", "at_most", "paid", "sum_insured")
}
# The role of a column that seems to number the claims, though no option says so.
UNNAMED_CLAIM = "unnamed claim"
# Columns that no option names, and which are read for the sake of the checks.
CURRENCIES, DETAIL, UNNAMED_VALUED = "currencies", "detail", "detail of valuations"
_VALUATION_HEADING = re.compile(r"valu(ed|ation)|\beval|\bas[ _]?(at|of)|snapshot|extract|stichtag")
_MOST_DETAILS = 12
_CURRENCY_HEADING = re.compile(
    r"(claim |loss |policy )?(currency|ccy|cur|curr|w\u00e4hrung|devise|valuta|moneda)( code)?"
)
_NAMING_COLUMNS = ("column", "censored", "open", "by", "date", "claim", "valued")
_WORD = r"(claim|clm|loss|event|occurrence|accident|schaden|schade|sinistre|siniestro|sinistro|skade)"
_NUMBER = r"(n[or]\.?|n\u00b0|num|number|nummer|id|ref\.?|reference|key|code|#)"
_CLAIM_HEADING = re.compile(rf"claim|clm|id|ref|reference|{_WORD}s?[ _-]?{_NUMBER}|{_NUMBER}[ _-]?(de |of )?{_WORD}")

_ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
}
_VALUES_SHOWN = 8


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    @property
    def is_order(self) -> bool:
        return self.sign in _ORDERS

    def __str__(self) -> str:
        return "".join(self)


@dataclasses.dataclass(frozen=True)
class Roles:
    """A role is an option's name, a numbered part of one, or the rule of `where` that a column serves.

    Attributes:
        indices: Each role's column, the losses first.
        losses: The roles of the losses: one, the terms of a sum, or one for each valuation.
        signs: Of each of those in the sum.
        states: The roles that say whether a claim is open: none, one, or one for each valuation.
        on_losses: The roles of the rules that judge the size of the loss, which have no column of their own.
        is_wide: Whether each valuation has a column.
    """

    layout: Layout
    indices: dict[str, int]
    losses: list[str]
    signs: list[int]
    states: list[str]
    conditions: dict[str, Condition]
    on_losses: list[str]
    is_wide: bool

    def heading(self, role: str) -> str:
        return self.layout.names[self.indices[role]]

    @property
    def name_of_losses(self) -> str:
        if self.is_wide:
            return self.heading(self.losses[-1])
        terms = ("+-"[sign < 0] + self.heading(role) for sign, role in zip(self.signs, self.losses, strict=True))
        return "".join(terms)[1:]


def roles_of(table: Table, options: Options) -> Roles:
    named, conditions = _named_columns(options), _conditions(options.where)
    names = [*named.values(), *(rule.column for rule in conditions.values())]
    layout = find_layout(
        table, [*names, *(part for name in names for marks in ("[+,]", "[-+]") for part in re.split(marks, name))]
    )

    valuations = _several(layout, named["valued"]) if "valued" in named else []
    is_wide = len(valuations) > 1
    if is_wide and "column" in named:
        raise ValueError(f"{Option('valued')} names a column of losses for each valuation, so drop {Option('column')}")
    states = _several(layout, named["open"]) if "open" in named else []
    if len(states) > 1 and len(states) != len(valuations):
        raise ValueError(
            f"{Option('open').name} must name one column, or one for each of the columns of {Option('valued')}"
        )

    others = _single_columns(layout, named) | ({"valued": valuations[0]} if len(valuations) == 1 else {})
    others |= _numbered("open", states)
    if is_wide:
        terms = [(1, index) for index in valuations]
    else:
        terms = _terms(layout, named["column"]) if "column" in named else [(1, layout.only_numbers([*others.values()]))]
    signs, losses = [sign for sign, _ in terms], [index for _, index in terms]
    if len(set(losses)) < len(losses):
        raise ValueError("a column is named twice among the losses")
    # The amount paid may be a term of the sum.
    shared = {index for role, index in others.items() if role != "paid" or len(losses) == 1} & set(losses)
    if shared:
        raise ValueError(f"column {layout.label(min(shared))} cannot hold the losses and serve another option too")

    indices = _numbered("column", losses) | others
    on_losses = [role for role, rule in conditions.items() if _is_on_losses(rule, layout, losses, is_wide)]
    indices |= _columns_of_rules(layout, conditions, on_losses)
    if "claim" not in indices and (index := _likely_claim_numbers(layout, list(indices.values()))) is not None:
        indices[UNNAMED_CLAIM] = index
    if (index := _column_of_currencies(layout, indices.get("by"))) is not None:
        indices[CURRENCIES] = index
    if "claim" in indices and not valuations:
        found = [index for index, name in enumerate(layout.names) if _VALUATION_HEADING.search(folded(name))]
        if found and found[0] not in indices.values():
            indices[UNNAMED_VALUED] = found[0]
    if indices.keys() & {"claim", UNNAMED_CLAIM}:
        unused = [index for index in range(len(layout.names)) if index not in indices.values()]
        indices |= _numbered(DETAIL, unused[:_MOST_DETAILS])
    of_losses, of_states = [*_numbered("column", losses)], [*_numbered("open", states)]
    return Roles(layout, indices, of_losses, signs, of_states, conditions, on_losses, is_wide)


def _numbered(role: str, indices: list[int]) -> dict[str, int]:
    return {f"{role} {number}": index for number, index in enumerate(indices)}


def _named_columns(options: Options) -> dict[str, str]:
    """What may be the name of a column. For an amount, a number is that amount."""
    named = {}
    for role in (*_NAMING_COLUMNS, *AMOUNTS):
        value = getattr(options, role)
        if (
            role in ("valued", "open")
            and isinstance(value, list | tuple)
            and all(isinstance(name, str) for name in value)
        ):
            value = ",".join(value)
        if np.ndim(value):
            raise ValueError(f"with a file or a data frame, {Option(role)} takes the name of a column, not its values")
        if isinstance(value, str) or (value is not None and role not in AMOUNTS):
            named[role] = str(value)
    return named


def _several(layout: Layout, name: str) -> list[int]:
    """One column, or several that are parted by commas. A * stands for any text."""
    if (index := layout.find(name)) is not None:
        return [index]
    if "*" in name:
        found = [index for index, own in enumerate(layout.names) if fnmatch.fnmatchcase(folded(own), folded(name))]
        return found or [layout.index(name)]
    return [layout.index(part.strip()) for part in name.split(",")]


def _terms(layout: Layout, text: str, sign: int = 1) -> list[tuple[int, int]]:
    """The signs and columns of "Paid+Reserve-Recovery". A heading may hold such signs, so the longest goes first."""
    for end in [len(text), *reversed([mark.start() for mark in re.finditer("[-+]", text)])]:
        if (index := layout.find(text[:end].strip())) is not None:
            rest = _terms(layout, text[end + 1 :], -1 if text[end] == "-" else 1) if end < len(text) else []
            return [(sign, index), *rest]
    return [(sign, layout.index(text.partition("+")[0].strip()))]


def _column_of_currencies(layout: Layout, of_groups: int | None) -> int | None:
    for index, name in enumerate(layout.names):
        cells = {tidy(row[index]) for row in layout.rows if len(row) > index} - {"", name}
        holds_them = 2 * sum(map(is_currency, cells)) > len(cells)
        if index != of_groups and (holds_them or _CURRENCY_HEADING.fullmatch(folded(name).replace("_", " "))):
            return index
    return None


def _single_columns(layout: Layout, named: dict[str, str]) -> dict[str, int]:
    indices = {}
    for role, name in named.items():
        is_an_amount = role in AMOUNTS and (is_number(name) or math.isfinite(typed_amount(name)))
        if role in ("column", "valued", "open"):
            continue
        if role in AMOUNTS and name.startswith("#") and layout.find(name) is None:
            indices[role] = layout.index(name[1:])
        elif not is_an_amount or layout.find(name, by_number=False) is not None:
            indices[role] = layout.index(name)
    return indices


def _conditions(where: Any) -> dict[str, Condition]:
    rules = [] if where is None else [where] if isinstance(where, str) else list(where)
    if not all(isinstance(rule, str) for rule in rules):
        raise ValueError(f"with a file or a data frame, {Option('where')} takes rules such as 'Line=Fire'")
    return {f"where {number}": condition(rule) for number, rule in enumerate(rules)}


def _is_on_losses(rule: Condition, layout: Layout, losses: list[int], is_wide: bool) -> bool:
    columns = {index for _, index in _terms(layout, rule.column)} if rule.is_order else None
    return columns == set(losses[-1:] if is_wide else losses)


def _columns_of_rules(layout: Layout, conditions: dict[str, Condition], on_losses: list[str]) -> dict[str, int]:
    """Each rule's column, and the second one of a rule that compares two."""
    indices = {role: layout.index(rule.column) for role, rule in conditions.items() if role not in on_losses}
    for role, rule in conditions.items():
        if rule.is_order and math.isnan(typed_amount(rule.value)):
            indices[f"{role} bound"] = layout.index(rule.value.removeprefix("#"))
    return indices


def _likely_claim_numbers(layout: Layout, used: list[int]) -> int | None:
    """A column that no option names, but whose heading says that it numbers the claims."""
    for index, name in enumerate(layout.names):
        cells = [row[index] for row in layout.rows if len(row) > index]
        is_plain = not any(isinstance(cell, Uncomputed | list) for cell in cells)
        if index not in used and is_plain and _CLAIM_HEADING.fullmatch(folded(name)):
            return index
    return None


def condition(text: str) -> Condition:
    if not (found := re.fullmatch(r"\s*(\S.*?)\s*(>=|<=|!=|<>|==|=|>|<)\s*(.*?)\s*", text)):
        raise ValueError(f"a rule must be like 'Line=Fire' or 'Loss>500k', in quotes; got {text!r}")
    value = found[3][1:-1] if re.fullmatch(r"(['\"]).*\1", found[3]) else found[3]
    return Condition(found[1], {"==": "=", "<>": "!="}.get(found[2], found[2]), value)


class Matches:
    """Whether each cell of a column equals a value, as a word in any letter case or as a number."""

    def __init__(self, label: str, value: str) -> None:
        self.label, self.word, self.number = label, folded(value), typed_amount(value)
        self.blocks: list[np.ndarray] = []
        self.seen: dict[str, None] = {}

    def add(self, cells: list[Any]) -> None:
        try:
            equal = {cell: self._equals(cell) for cell in dict.fromkeys(cells)}
        except TypeError:
            raise ValueError(f"column {self.label} holds lists or records, not single values") from None
        if len(self.seen) <= _VALUES_SHOWN:
            self.seen |= dict.fromkeys(repr(tidy(cell)[:30]) for cell in equal)
        self.blocks.append(np.fromiter(map(equal.__getitem__, cells), bool))

    def _equals(self, cell: Any) -> bool:
        if folded(cell) == self.word:
            return True
        if self.number != self.number:
            return False
        point, comma = (read_number(cell, mark)[0] for mark in ".,")
        return (comma if point is None else point) == self.number or (comma == self.number != 0 and comma % 1000 == 0)

    def result(self) -> np.ndarray:
        if not np.any(found := np.concatenate(self.blocks)):
            shown = ", ".join(list(self.seen)[:_VALUES_SHOWN]) + ", ..." * (len(self.seen) > _VALUES_SHOWN)
            raise ValueError(f"{Option('where')}: column {self.label} never holds {self.word!r}; it has {shown}")
        return found


def by_equality(conditions: list[tuple[Condition, int, np.ndarray]]) -> Any:
    """From each condition, its column and its matches. Several values for one column mean any of them."""
    chosen: Any = True
    either: dict[int, Any] = collections.defaultdict(bool)
    for rule, index, matches in conditions:
        if rule.sign == "=":
            either[index] |= matches
        else:
            chosen &= ~matches
    return np.logical_and.reduce(np.broadcast_arrays(chosen, *either.values()))


def by_order(rule: Condition, values: np.ndarray, bound: Any) -> np.ndarray:
    """The bound is a number, or a column in which an empty cell means none."""
    return _ORDERS[rule.sign](values, bound) | (np.isnan(bound) & ~np.isnan(values))
