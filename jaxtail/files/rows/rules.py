"""The rules of `where`: the rows that the user asks for."""

import collections
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxtail.files.cells.notation import typed_amount
from jaxtail.files.cells.spelling import folded, read_number, tidy
from jaxtail.numerics.options import Option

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
