"""What amounts are counted in: thousands or millions that a heading names, and currencies."""

import re
from collections.abc import Iterable

from jaxtail.files.cells.spelling import CURRENCY, folded

UNIT_NAMES = {1e3: "thousands", 1e6: "millions", 1e9: "billions"}
_SIGN = rf"(?:{CURRENCY.pattern})"
# For each unit: words that say so anywhere, and letters that do only beside a currency, in brackets or at the end.
_SPELLINGS = {
    1e9: (r"billions?|bn|mrd|milliarde?[ns]?", "b"),
    1e6: (r"millions?|millionen|millones|mio|mln|mn|'?000[,.' ]?000s?", "m|mm"),
    1e3: (r"thousands?|tausend|milliers|miles de|tsd|'?000'?s?|(?:x|\u00d7|in |(?<=\())\s?1[,.' ]?000s?", "k|t"),
}


def unit_named(text: str) -> float | None:
    """Of a heading or a title. An amount in it, as in "claims over 1 million", names no unit."""
    text = folded(text).replace("_", " ")
    for unit, (words, letters) in _SPELLINGS.items():
        alone = letters[0]
        pattern = rf"{_SIGN}?(?:{words})|{_SIGN} ?'?(?:{letters})|(?:{letters}) ?{_SIGN}|[(\[]{alone}[)\]]| {alone}$"
        for found in re.finditer(rf"(?:(?<![a-z])|(?=[ (\[]))(?:{pattern})(?![a-z\d])", text, re.IGNORECASE):
            follows_a_number = re.search(
                r"(?<!\d)(?!(19|20)\d\d $)\d+[,.' ]?$|\w-$|\b(a|one|half) $", text[: found.start()]
            )
            if not follows_a_number or found[0][0] in "([":
                return unit
    return None


_CODES_OF_SIGNS = {"\u20ac": "EUR", "\u00a3": "GBP", "US$": "USD", "\u20b9": "INR", "\u0e3f": "THB", "RMB": "CNY"}
# A sign that several currencies share goes with any one of them.
_SHARED_SIGNS = {"$": "USD AUD CAD NZD HKD SGD MXN", "KR": "DKK NOK SEK ISK", "\u00a5": "JPY CNY", "FR": "CHF"}


def different_currencies(signs: Iterable[str]) -> list[str]:
    """One of the given signs or codes for each currency among them."""
    found: dict[str, str] = {}
    for sign in signs:
        plain = sign.upper().rstrip(".")
        found.setdefault(_CODES_OF_SIGNS.get(plain, plain), sign)
    return [sign for code, sign in found.items() if not found.keys() & _SHARED_SIGNS.get(code, "").split()]


def names_a_currency(heading: str) -> bool:
    return re.search(rf"(?<![a-z])[kmt]?{_SIGN}(?![a-z]{{2}})", folded(heading), re.IGNORECASE) is not None
