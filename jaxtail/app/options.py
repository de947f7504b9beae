"""Argument types, which say what they expect."""

import argparse
import math
import re

_POWERS = {"k": 3, "m": 6, "mn": 6, "b": 9, "bn": 9}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def number(text: str) -> float:
    """An amount, which may be written 50k, 2.5m or 1bn; NaN if it is none."""
    found = re.fullmatch(r"\s*([-+]?[\d.]+)\s*([a-z]+)\s*", text.lower())
    return _number(f"{found[1]}e{_POWERS[found[2]]}" if found and found[2] in _POWERS else text)


def finite(text: str) -> float:
    if not math.isfinite(number(text)):
        raise argparse.ArgumentTypeError(f"must be an amount, such as 250000 or 250k; got {text!r}")
    return number(text)


def probability(text: str) -> float:
    if not 0 < _number(text) < 1:
        raise argparse.ArgumentTypeError(f"must lie strictly between 0 and 1, such as 0.995; got {text!r}")
    return float(text)


def positive(text: str) -> float:
    if not 0 < number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number; got {text!r}")
    return number(text)


def not_negative(text: str) -> float:
    if not number(text) >= 0:
        raise argparse.ArgumentTypeError(f"must be a number that is not negative; got {text!r}")
    return number(text)


def _share(text: str) -> float:
    return _number(text[:-1]) / 100 if text.endswith("%") else _number(text)


def share(text: str) -> float:
    if not abs(_share(text)) < 1:
        raise argparse.ArgumentTypeError(f"must be a share, such as 0.05 or 5%; got {text!r}")
    return _share(text)


def loading(text: str) -> float:
    """A bare 20 is far more likely a slip for 20% than meant."""
    if not 0 <= _share(text) < (math.inf if text.endswith("%") else 3):
        raise argparse.ArgumentTypeError(f"must be a share, such as 0.2 or 20%; got {text!r}")
    return _share(text)


def reinstatements(text: str) -> list[float] | None:
    """Their prices, as shares of the premium."""
    if text.lower() in ("none", "unlimited"):
        return [] if text.lower() == "none" else None
    prices = [
        0.0 if part.strip().lower() == "free" else _number(part.strip().removesuffix("%")) for part in text.split(",")
    ]
    # A 1 or a 2 is more likely a count, or a share, than a percentage.
    if not all(price == 0 or 10 <= price <= 1000 for price in prices):
        raise argparse.ArgumentTypeError(
            f"must give each one's price in percent: 100,50 is two, and 0 is one free; got {text!r}"
        )
    return [price / 100 for price in prices]


def seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**32):
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 to {2**32 - 1}; got {text!r}")
    return int(text)


def layer(text: str) -> tuple[float, float]:
    """The attachment and the width."""
    ends = list(map(number, text.lower().split("xs" if "xs" in text.lower() else ":")))
    if len(ends) != 2 or any(map(math.isnan, ends)):
        raise argparse.ArgumentTypeError(f"must be FROM:TO, such as 5m:20m, or WIDTHxsFROM; got {text!r}")
    first, second = ends
    attachment, width = (second, first) if "xs" in text.lower() else (first, second - first)
    if not (0 <= attachment < math.inf and width > 0):
        raise argparse.ArgumentTypeError(f"FROM must not be negative, and TO must exceed FROM; got {text!r}")
    return attachment, width


def mark(text: str) -> str:
    """A punctuation mark by its name."""
    names = {".": "point", ",": "comma", ";": "semicolon", "\t": "tab", "\\t": "tab", "|": "pipe", " ": "space"}
    return names.get(text, text.lower())


def encoding(text: str) -> str:
    try:
        "a".encode(text)
    except LookupError:
        raise argparse.ArgumentTypeError(f"must be a text encoding, such as cp1250; got {text!r}") from None
    return text


def amount(option: str, text: str) -> float:
    if not math.isfinite(number(text)):
        raise ValueError(f"{option} {text!r} is neither a column nor a plain number, such as 250000 or 250k")
    return number(text)
