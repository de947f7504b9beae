"""Numbers however they are spelt: in a cell, or as people type amounts and layers."""

import math
import re
import unicodedata
from typing import Any

DECIMAL_MARKS = {"point": ".", "comma": ","}
MARKS = tuple(DECIMAL_MARKS.values())
CALCULATE = "open it in a spreadsheet and save it, which computes them"
_LONGEST_NUMBER = 400
_MISSING = {"", "-", "--", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
# A list, since any three capitals would make numbers of claim references such as CLM 1001.
_CODES = (
    "AED AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF ILS INR JPY KRW MXN NOK NZD PLN RMB RON RUB SEK SGD TRY USD ZAR "
    "BGN EGP IDR ISK KES KWD MYR NGN PKR QAR THB TWD UAH VND"
)
_SIGNS = "".join(chr(code) for code in (*range(0x20, 0x100), 0xE3F, *range(0x20A0, 0x20C1)))
_SIGNS = re.escape("".join(sign for sign in _SIGNS if unicodedata.category(sign) == "Sc"))
CURRENCY = re.compile(
    rf"(?:US|AU?|CA?|HK|NZ|R|S)?[{_SIGNS}]|(?:{_CODES.replace(' ', '|')}|kr|Fr|z\u0142|K\u010d|Ft|Rs)\.?", re.IGNORECASE
)
_PLAINER = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"} | dict.fromkeys("\0\u200b\ufeff"))

_POWERS = {"k": 3, "m": 6, "mn": 6, "b": 9, "bn": 9}


class Uncomputed(str):
    """The text of a workbook's formula that has no result."""


class Money(float):
    """A workbook's number whose format shows a currency."""

    __slots__ = ("currency",)
    currency: str

    def __new__(cls, value: float, currency: str) -> "Money":
        self = super().__new__(cls, value)
        self.currency = currency
        return self


def _digits(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return re.compile(rf"(?:(?:\d+|{grouped}{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}
_PLAIN_DIGITS = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def tidy(cell: Any) -> str:
    """A cell as text, without the differences that nobody sees."""
    text = "" if cell is None else str(cell)
    return (
        text if text.isascii() and "\0" not in text else unicodedata.normalize("NFKC", text).translate(_PLAINER)
    ).strip()


def folded(cell: Any) -> str:
    """A name or a word, in the form in which it is compared."""
    return " ".join(tidy(cell).casefold().split())


def read_number(cell: Any, mark: str) -> tuple[float | None, str]:
    """The value with this decimal mark, NaN if it is missing or None if it is unreadable; and the currency."""
    if type(cell) in (int, float, Money):
        return None if math.isinf(cell) else float(cell), getattr(cell, "currency", "")
    text, currency, negative = tidy(cell), "", False
    if len(text) > _LONGEST_NUMBER:
        return None, ""
    if not _DIGITS[mark].fullmatch(text):
        if (found := CURRENCY.search(text)) and not (
            text[: found.start()].strip("(-+ ") and text[found.end() :].strip(")- ")
        ):
            text, currency = (text[: found.start()] + text[found.end() :]).strip(), found[0].upper().rstrip(".")
        if text.casefold() in _MISSING:
            # An accountant's "$ -" is nil.
            return 0.0 if currency and text == "-" else math.nan, ""
        if text[0] == "(" and text[-1] == ")":
            text, negative = text[1:-1], True
        elif text[0] in "+-":
            text, negative = text[1:], text[0] == "-"
        elif text[-1] == "-":
            # "1.200,-" is a whole amount, and "1200-" a negative one.
            text, negative = text[:-1], not text.endswith((",-", ".-"))
        if not _DIGITS[mark].fullmatch(text := text.strip()):
            return None, ""
    value = float(text.translate(_PLAIN_DIGITS[mark]))
    return None if math.isinf(value) else -value if negative else value, currency


def possible_marks(decimal: str | None) -> tuple[str, ...]:
    """The decimal mark that the user has named, or else both."""
    return MARKS if decimal is None else (DECIMAL_MARKS[decimal],)


def is_missing(cell: Any) -> bool:
    return folded(cell) in _MISSING


def is_number(cell: Any) -> bool:
    """Whether either decimal mark reads it."""
    return any(value is not None and value == value for value, _ in (read_number(cell, mark) for mark in MARKS))


def plain_number(text: str) -> float:
    """NaN if it is none."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def typed_amount(text: str) -> float:
    """An amount, which may be written 50k, 2.5m or 1bn; NaN if it is none."""
    found = re.fullmatch(r"\s*([-+]?[\d.]+)\s*([a-z]+)\s*", text.lower())
    if found and found[2] in _POWERS:
        return plain_number(f"{found[1]}e{_POWERS[found[2]]}")
    return plain_number(text)


def typed_layer(text: str) -> tuple[float, float]:
    """The attachment and the width, from FROM:TO or WIDTHxsFROM."""
    is_excess = "xs" in text.lower()
    ends = [typed_amount(end) for end in text.lower().split("xs" if is_excess else ":")]
    if len(ends) != 2 or any(map(math.isnan, ends)):
        raise ValueError(f"must be FROM:TO, such as 5m:20m, or WIDTHxsFROM; got {text!r}")
    first, second = ends
    attachment, width = (second, first) if is_excess else (first, second - first)
    if not (0 <= attachment < math.inf and width > 0):
        raise ValueError(f"FROM must not be negative, and TO must exceed FROM; got {text!r}")
    return attachment, width
