"""Which claims a column marks as censored."""

import re

import numpy as np

from jaxtail.files.columns import Words
from jaxtail.files.spelling import folded

_STATES = dict.fromkeys(("open", "reopened", "censored", "capped"), True)
_STATES |= dict.fromkeys(("closed", "settled", "uncensored"), False)
_ANSWERS = dict.fromkeys(("1", "yes", "y", "true", "t", "ja", "wahr", "oui", "vrai"), True)
_ANSWERS |= dict.fromkeys(("0", "no", "n", "false", "f", "nein", "nej", "nee", "falsch", "non", "faux"), False)
# Under such a name a 1 usually means the opposite, as in R's Surv.
_OPPOSITE = re.compile(r"clos|settl|final|paid|complete|observ|event|status|state|delta|exact|uncens|(?<![a-z])not")


def _form(word: str) -> str:
    return re.sub(r"^([01])[.,]0*$", r"\1", folded(word))


def censored_flags(
    column: Words, rows: np.ndarray, first_row: int, stated: list[str] | None, notes: list[str]
) -> np.ndarray:
    """The flags of the given rows. `stated` are the values that the user says mean censored."""
    codes, forms = column.codes[rows], [_form(word) for word in column.words]
    used = np.flatnonzero(np.bincount(codes)).tolist()

    def listing(codes: list[int]) -> str:
        return ", ".join(repr(column.words[code][:30]) for code in codes[:8]) + ", ..." * (len(codes) > 8)

    if stated:
        wanted = set(map(_form, stated))
        if absent := wanted - {forms[code] for code in used}:
            raise ValueError(f"column {column.label} never holds {min(absent)!r}; it has {listing(used)}")
        if len(others := [code for code in used if forms[code] not in wanted]) > 1:
            notes.append(f"in column {column.label}, {listing(others)} all count as uncensored")
        return np.array([form in wanted for form in forms])[codes]
    advice = "say which value means censored (still open, or capped) with --censored-value"
    if unknown := [code for code in used if forms[code] not in _STATES | _ANSWERS]:
        place = int(np.argmax(np.isin(codes, unknown)))
        cell = repr(column.words[codes[place]][:60]) if forms[codes[place]] else "an empty cell"
        raise ValueError(f"row {first_row + rows[place]}, column {column.label}: {cell} is not a flag; {advice}")
    if _OPPOSITE.search(folded(column.label)) and any(forms[code] in _ANSWERS for code in used):
        raise ValueError(f"in a column called {column.label}, {listing(used)} could be meant either way; {advice}")
    return np.array([(_STATES | _ANSWERS).get(form, False) for form in forms])[codes]


def looks_like_states(cells: list[object]) -> bool:
    """Whether a column says open and closed, which should not be ignored without a word."""
    return {_STATES.get(folded(cell)) for cell in cells if folded(cell)} == {True, False}
