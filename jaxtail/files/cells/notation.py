"""Amounts and layers as people type them."""

import math
import re

_POWERS = {"k": 3, "m": 6, "mn": 6, "b": 9, "bn": 9}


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
