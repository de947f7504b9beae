"""Columns of words: groups, flags for open and censored claims, and claim numbers."""

import re
from typing import Any, NamedTuple

import numpy as np

from jaxtail.files import limits
from jaxtail.files.cells.spelling import CALCULATE, Uncomputed, folded, is_missing, tidy
from jaxtail.numerics.options import Option
from jaxtail.sample.claims import Claims

_STATES = dict.fromkeys(("open", "reopened", "censored", "capped"), True)
_STATES |= dict.fromkeys(("closed", "settled", "uncensored"), False)
_ANSWERS = dict.fromkeys(("1", "yes", "y", "true", "t", "ja", "wahr", "oui", "vrai"), True)
_ANSWERS |= dict.fromkeys(("0", "no", "n", "false", "f", "nein", "nej", "nee", "falsch", "non", "faux"), False)
# Under such a name a 1 usually means the opposite, as in R's Surv.
_OPPOSITE = re.compile(r"clos|settl|final|paid|complete|observ|event|status|state|delta|exact|uncens|(?<![a-z])not")


class Meaning(NamedTuple):
    """What a column of flags says: its words, its opposite, and the option that names another word."""

    name: str
    opposite: str
    words: dict[str, bool]
    option: Option


CENSORED = Meaning("censored (the real loss is larger)", "uncensored", _STATES, Option("censored_value"))
_OPEN_STATES = dict.fromkeys(("open", "reopened", "re-opened", "o", "pending", "outstanding", "offen", "ouvert"), True)
_OPEN_STATES |= dict.fromkeys(("closed", "settled", "reclosed", "c", "geschlossen", "clos"), False)
OPEN = Meaning("open", "closed", _OPEN_STATES, Option("open_value"))


class Words:
    """Flags or groups, as codes. Spellings that differ in letter case or spaces count as one."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.words: list[str] = []
        self.blocks: list[np.ndarray] = []
        self._by_cell: dict[Any, int] = {}
        self._by_form: dict[str, int] = {}

    def add(self, cells: list[Any]) -> None:
        try:
            new = [cell for cell in dict.fromkeys(cells) if cell not in self._by_cell]
        except TypeError:
            raise ValueError(f"column {self.label} holds lists or records, not single values") from None
        for cell in new:
            if isinstance(cell, Uncomputed):
                raise ValueError(f"column {self.label} has formulas with no results, as {cell[:60]!r}; {CALCULATE}")
            word = tidy(cell) if not isinstance(cell, float) else f"{cell:.15g}" if cell == cell else ""
            self._by_cell[cell] = self._by_form.setdefault(folded(word), len(self.words))
            if self._by_cell[cell] == len(self.words):
                self.words.append(word)
        limits.check(len(self.words), limits.GROUPS, f"different values in column {self.label}")
        self.blocks.append(np.fromiter(map(self._by_cell.__getitem__, cells), np.int32))

    @property
    def codes(self) -> np.ndarray:
        return np.concatenate(self.blocks)


def _form(word: str) -> str:
    return re.sub(r"^([01])[.,]0*$", r"\1", folded(word))


def flags_of(
    column: Words, meaning: Meaning, rows: np.ndarray, first_row: int, stated: list[str] | None, notes: list[str]
) -> np.ndarray:
    """The flags of the given rows. `stated` are the values that the user says have that meaning."""
    codes, forms = column.codes[rows], [_form(word) for word in column.words]
    used = np.flatnonzero(np.bincount(codes)).tolist()

    def listing(codes: list[int]) -> str:
        return ", ".join(repr(column.words[code][:30]) for code in codes[:8]) + ", ..." * (len(codes) > 8)

    if stated:
        wanted = set(map(_form, stated))
        if absent := wanted - {forms[code] for code in used}:
            raise ValueError(f"column {column.label} never holds {min(absent)!r}; it has {listing(used)}")
        if len(others := [code for code in used if forms[code] not in wanted]) > 1:
            notes.append(f"in column {column.label}, {listing(others)} all count as {meaning.opposite}")
        return np.array([form in wanted for form in forms])[codes]
    advice, known = f"say which value means {meaning.name} with {meaning.option}", meaning.words | _ANSWERS
    if unknown := [code for code in used if forms[code] not in known]:
        place = int(np.argmax(np.isin(codes, unknown)))
        cell = repr(column.words[codes[place]][:60]) if forms[codes[place]] else "an empty cell"
        raise ValueError(f"row {first_row + rows[place]}, column {column.label}: {cell} is not a flag; {advice}")
    if _OPPOSITE.search(folded(column.label)) and any(forms[code] in _ANSWERS for code in used):
        raise ValueError(f"in a column called {column.label}, {listing(used)} could be meant either way; {advice}")
    return np.array([known.get(form, False) for form in forms])[codes]


def looks_like_states(heading: str, cells: list[object]) -> bool:
    """Whether a column says open and closed, which should not be ignored without a word."""
    words = _ANSWERS | _STATES if folded(heading) in ("open", "is_open", "is open") else _STATES
    return {words.get(folded(cell)) for cell in cells if folded(cell)} == {True, False}


_NO_NUMBER = re.compile(
    r"#[a-z/0]+[!?]|\W*|t\.?b\.?[acd]\.?|to be \w+|not \w+|unknown|unk|unassigned|pending|missing|nil|\(?blank\)?|x{3,}"
)


class Details:
    """A column that serves only to tell rows apart, as one number for each cell."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.blocks: list[np.ndarray] = []

    def add(self, cells: list[Any]) -> None:
        self.blocks.append(np.fromiter(map(hash, map(str, cells)), np.int64))


class ClaimNumbers:
    """A column of them, as codes. Letter case and spaces do not count. A placeholder has the code -1."""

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
            is_none = is_missing(name) or _NO_NUMBER.fullmatch(name)
            self.codes[name] = -1 if is_none else len(self.names)
            self.names += [] if is_none else [tidy(cell)]
        return self.codes[name]

    def settle(self) -> np.ndarray:
        """A row without a number is a claim of its own."""
        codes = np.concatenate(self.blocks).astype(int)
        return np.where(codes < 0, len(self.names) + np.cumsum(codes < 0) - 1, codes)

    def numbered(self, claims: Claims, places: np.ndarray) -> Claims:
        """The claims, which are those of some of its rows, with their numbers."""
        has_none = np.concatenate(self.blocks) < 0
        numbers = self.settle()[places]
        names = self.names + [f"without a number ({count + 1})" for count in range(has_none.sum())]
        claims = claims._with(
            claim=np.array(names, object)[numbers], _claim_numbers=numbers, _heading_of_numbers=self.label
        )
        if count := np.count_nonzero(has_none[places]):
            return claims._noting(f"{count:,} rows have no claim number, and each counts as a claim of its own")
        return claims
