"""How claims are to be read: the keywords of `jt.read_claims`."""

import dataclasses
from typing import Any

from jaxtail.files.formats.text import DELIMITERS
from jaxtail.numerics.checks import one_of
from jaxtail.numerics.option_names import flag
from jaxtail.sample.timing.moment import EPOCHS, ORDERS
from jaxtail.sample.timing.times import as_year_start

# The options that take an amount or a column.
AMOUNTS = ("limit", "truncated_below", "truncated_above", "expert_xi", "at_most", "paid", "sum_insured")
# Those that say how a file is written.
OF_A_FILE = ("sheet", "decimal", "delimiter", "encoding", "totals", "fill_down")
CHOICES = {
    "example": ("danish", "lossalae"),
    "decimal": ("point", "comma"),
    "delimiter": tuple(DELIMITERS),
    "date_order": ORDERS,
    "date_epoch": tuple(EPOCHS),
    "totals": ("drop", "keep", "none"),
    "fill_down": ("yes", "no"),
}
_MARK_NAMES = {".": "point", ",": "comma", ";": "semicolon", "\t": "tab", "\\t": "tab", "|": "pipe", " ": "space"}


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """`jt.read_claims` says what each means."""

    example: Any = None
    column: Any = None
    censored: Any = None
    censored_value: Any = None
    date: Any = None
    by: Any = None
    limit: Any = None
    at_most: Any = None
    truncated_below: Any = None
    truncated_above: Any = None
    expert_xi: Any = None
    where: Any = None
    sheet: Any = None
    decimal: Any = None
    delimiter: Any = None
    encoding: Any = None
    date_order: Any = None
    totals: Any = None
    fill_down: Any = None
    date_epoch: Any = None
    year_starts: Any = None
    claim: Any = None
    open: Any = None
    open_value: Any = None
    valued: Any = None
    paid: Any = None
    sum_insured: Any = None

    @property
    def decimal_mark(self) -> str | None:
        return {None: None, "point": ".", "comma": ","}[self.decimal]

    def given(self, *names: str) -> list[str]:
        """The flags of those among the named options that have a value."""
        return [flag(name) for name in names if getattr(self, name) is not None]


def read_options(**keywords: Any) -> ReadOptions:
    """Checked, and each in one form."""
    if unknown := keywords.keys() - {field.name for field in dataclasses.fields(ReadOptions)}:
        raise TypeError(f"unexpected keyword {min(unknown)!r}")
    given = {name: value for name, value in keywords.items() if value is not None}

    for name in given.keys() & {"decimal", "delimiter"}:
        given[name] = mark_name(str(given[name]))
    if isinstance(given.get("fill_down"), bool):
        given["fill_down"] = "yes" if given["fill_down"] else "no"
    for name in given.keys() & CHOICES.keys():
        one_of(given[name], name, CHOICES[name])

    as_year_start(given.get("year_starts"))
    if "sheet" in given:
        given["sheet"] = str(given["sheet"])
    if "encoding" in given:
        check_encoding(given["encoding"])
    for name in given.keys() & {"censored_value", "open_value"}:
        if name.removesuffix("_value") not in given:
            raise ValueError(f"{flag(name)} needs {flag(name.removesuffix('_value'))}, which names the column")
        given[name] = list(map(str, given[name] if isinstance(given[name], list | tuple) else [given[name]]))
    return ReadOptions(**given)


def mark_name(text: str) -> str:
    """A punctuation mark by its name."""
    return _MARK_NAMES.get(text, text.lower())


def check_encoding(text: str) -> str:
    try:
        "a".encode(text)
    except LookupError:
        raise ValueError(f"{text!r} is no text encoding, such as cp1250") from None
    return text
