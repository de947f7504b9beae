"""What amounts are counted in: thousands or millions that a heading names, and currencies."""

import re
from collections.abc import Iterable

from jaxtail.files.cells.spelling import CURRENCY, folded, tidy

UNIT_NAMES = {0.01: "cents", 1e3: "thousands", 1e5: "lakhs", 1e6: "millions", 1e7: "crores", 1e9: "billions"}
_SIGN = rf"(?:{CURRENCY.pattern})"
# For each unit: words that say so anywhere, and letters that do only beside a currency, in brackets or at the end.
_SPELLINGS = {
    1e9: (r"billions?|bn|mrd|milliarde?[ns]?", "b"),
    1e6: (r"millions?|millionen|millones|mio|mln|mn|'?000[,.' ]?000s?", "m|mm"),
    1e3: (r"thousands?|tausend|milliers|miles de|tsd|'?000'?s?|(?:x|\u00d7|in |(?<=\())\s?1[,.' ]?000s?", "k|t"),
    1e7: ("crores?|(?:inr|rs\\.?) cr", ""),
    1e5: ("lakhs?|lacs", ""),
    0.01: ("cents|pence", ""),
}


def unit_named(text: str) -> float | None:
    """Of a heading or a title. An amount in it, as in "claims over 1 million", names no unit."""
    # In small letters it is millimetres.
    text = folded(tidy(text).replace("(MM)", "(m)")).replace("_", " ")
    for unit, (words, letters) in _SPELLINGS.items():
        pattern = rf"{_SIGN}?(?:{words})"
        if letters:
            pattern += rf"|{_SIGN} ?'?(?:{letters})|(?:{letters}) ?{_SIGN}|[(\[]{letters[0]}[)\]]| {letters[0]}$"
        for found in re.finditer(rf"(?:(?<![a-z])|(?=[ (\[]))(?:{pattern})(?![a-z\d])", text, re.IGNORECASE):
            follows_a_number = re.search(
                r"(?<!\d)(?!(19|20)\d\d $)\d+[,.' ]?$|\w-$|\b(a|one|half) $", text[: found.start()]
            )
            if not follows_a_number or found[0][0] in "([":
                return unit
    return None


def is_unit(cell: str) -> bool:
    """Whether it is a currency or a unit and nothing else, as in a row under the header."""
    rest = CURRENCY.sub("", cell)
    return not rest or (unit_named(cell) is not None and len(re.findall(r"[^\W\d]", rest)) < 3)


_CODES_OF_SIGNS = {"\u20ac": "EUR", "\u00a3": "GBP", "US$": "USD", "\u20b9": "INR", "\u0e3f": "THB", "RMB": "CNY"}
_CODES_OF_NAMES = {"EURO": "EUR", "DOLLAR": "$", "US DOLLAR": "USD", "POUND": "GBP", "STERLING": "GBP", "YEN": "JPY"}
_CODES_OF_NAMES |= {"FRANC": "FR", "SWISS FRANC": "CHF", "KRONE": "KR", "KRONA": "KR", "YUAN": "CNY", "RUPEE": "INR"}
# The rest of ISO 4217, but for words such as ALL and TOP. Only a whole cell is taken for one of these.
_RARER_CODES = (
    "AFN AMD AOA ARS AWG AZN BBD BDT BHD BIF BMD BND BSD BTN BWP BYN BZD CDF CLP COP CRC CVE DJF DOP DZD ERN ETB FJD "
    "FKP GHS GIP GMD GNF GTQ GYD HNL HTG IQD IRR JMD JOD KGS KHR KMF KPW KYD KZT LAK LBP LKR LRD LSL LYD MDL MGA MKD "
    "MMK MNT MRU MUR MVR MWK MZN NAD NIO NPR OMR PAB PGK PHP PYG RSD RWF SAR SBD SCR SDG SHP SLE SRD SSP STN SYP SZL "
    "TJS TMT TND TTD TZS UGX UYU UZS VES VUV WST XAF XCD XCG XOF XPF YER ZMW ZWG "
)
# A sign that several currencies share goes with any one of them.
_SHARED_SIGNS = {"$": "USD AUD CAD NZD HKD SGD MXN", "KR": "DKK NOK SEK ISK", "\u00a5": "JPY CNY", "FR": "CHF"}


def _code_of(sign: str) -> str:
    plain = sign.upper().rstrip(".")
    return _CODES_OF_NAMES.get(plain.removesuffix("S")) or _CODES_OF_SIGNS.get(plain, plain)


def is_currency(cell: str) -> bool:
    """Whether it is a sign, a code or a name of one. FR and KR are countries too."""
    if re.fullmatch("[A-Za-z]{2}", cell):
        return False
    return cell in _RARER_CODES.split() or CURRENCY.fullmatch(_code_of(cell)) is not None


def different_currencies(signs: Iterable[str]) -> list[str]:
    """One of the given signs or codes for each currency among them."""
    found: dict[str, str] = {}
    for sign in signs:
        found.setdefault(_code_of(sign), sign)
    return [sign for code, sign in found.items() if not found.keys() & _SHARED_SIGNS.get(code, "").split()]


def names_a_currency(heading: str) -> bool:
    return re.search(rf"(?<![a-z])[kmt]?{_SIGN}(?![a-z]{{2}})", folded(heading), re.IGNORECASE) is not None
