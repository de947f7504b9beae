"""Which claims a column marks as censored, or as open."""

import re
from typing import NamedTuple

import numpy as np

from jaxtail.files.columns import Words
from jaxtail.files.spelling import folded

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
    option: str


CENSORED = Meaning("censored (the real loss is larger)", "uncensored", _STATES, "--censored-value")
_OPEN_STATES = dict.fromkeys(("open", "reopened", "re-opened", "o", "pending", "outstanding", "offen", "ouvert"), True)
_OPEN_STATES |= dict.fromkeys(("closed", "settled", "reclosed", "c", "geschlossen", "clos"), False)
OPEN = Meaning("open", "closed", _OPEN_STATES, "--open-value")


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
