"""Argument types, which say what they expect."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from jaxtail.files.cells.notation import plain_number, typed_amount, typed_layer
from jaxtail.files.options import check_encoding
from jaxtail.files.rows.rules import condition
from jaxtail.risk.rating.timeline import as_year_priced
from jaxtail.risk.treaty.layer import Layer
from jaxtail.sample.timing.times import as_year_start
from jaxtail.series.clock import seconds_in


def finite(text: str) -> float:
    if not math.isfinite(typed_amount(text)):
        raise argparse.ArgumentTypeError(f"must be an amount, such as 250000 or 250k; got {text!r}")
    return typed_amount(text)


def probability(text: str) -> float:
    if not 0 < plain_number(text) < 1:
        raise argparse.ArgumentTypeError(f"must lie strictly between 0 and 1, such as 0.995; got {text!r}")
    return float(text)


def positive(text: str) -> float:
    if not 0 < typed_amount(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number; got {text!r}")
    return typed_amount(text)


def not_negative(text: str) -> float:
    if not typed_amount(text) >= 0:
        raise argparse.ArgumentTypeError(f"must be a number that is not negative; got {text!r}")
    return typed_amount(text)


def _share(text: str) -> float:
    return plain_number(text[:-1]) / 100 if text.endswith("%") else plain_number(text)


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
        0.0 if part.strip().lower() == "free" else plain_number(part.strip().removesuffix("%"))
        for part in text.split(",")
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


def _checked(read: Callable[[str], Any], text: str) -> Any:
    try:
        return read(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def layer(text: str) -> Layer:
    return Layer(*_checked(typed_layer, text))


def rule(text: str) -> str:
    _checked(condition, text)
    return text


def encoding(text: str) -> str:
    return _checked(check_encoding, text)


def year(text: str) -> int | None:
    try:
        return as_year_priced(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a year, such as 2027 or 2027/28; got {text!r}") from None


def year_start(text: str) -> str:
    _checked(as_year_start, text)
    return text


def amount_or_file(text: str) -> float | str:
    return text if math.isnan(typed_amount(text)) else positive(text)


def run(text: str) -> int | str:
    if text.isdecimal():
        return int(text)
    if text != "auto":
        _checked(seconds_in, text)
    return text
