"""From the text after a flag to the value that Python would be given."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxtail.distributions.layer import Layer
from jaxtail.files.cells.spelling import plain_number, typed_amount, typed_layer
from jaxtail.files.reading import Epoch, Rules
from jaxtail.files.rows.roles import condition
from jaxtail.jobs.analysis.clustering import Pause
from jaxtail.jobs.quoting.exposure import ExposureError, LossRatio
from jaxtail.jobs.quoting.models import Replicates
from jaxtail.jobs.quoting.quote import AmountOrTable, YearlyRate
from jaxtail.jobs.quoting.treaty import AnnualAmount, Layers, Reinstatements
from jaxtail.numerics.options import (
    Amount,
    Kind,
    NotNegative,
    Positive,
    Probabilities,
    Probability,
    Seed,
    Share,
    Whole,
    kind_of,
)
from jaxtail.series.values import seconds_in


class Reader(NamedTuple):
    """`read` raises a ValueError that says what it expects. `hint` ends the flag's help.

    Attributes:
        if_bare: The value of a flag that stands without one, where that is allowed.
    """

    read: Callable[[str], Any] = str
    hint: str = ""
    if_bare: str | None = None


def _amount(text: str) -> float:
    if math.isnan(typed_amount(text)):
        raise ValueError(f"must be an amount, such as 250000 or 250k; got {text!r}")
    return typed_amount(text)


def _amount_or_file(text: str) -> float | str:
    if math.isnan(typed_amount(text)):
        return text
    if not 0 < typed_amount(text) < math.inf:
        raise ValueError(f"must be a positive number; got {text!r}")
    return typed_amount(text)


def _whole(text: str) -> int:
    if not text.strip().lstrip("+-").isdecimal():
        raise ValueError(f"must be a whole number; got {text!r}")
    return int(text)


def _number_or_percentage(text: str) -> float:
    return plain_number(text[:-1]) / 100 if text.endswith("%") else plain_number(text)


def _rate(text: str) -> float:
    if not abs(_number_or_percentage(text)) < 1:
        raise ValueError(f"must be a share, such as 0.05 or 5%; got {text!r}")
    return _number_or_percentage(text)


def _share(text: str) -> float:
    """A bare 20 is far more likely a slip for 20% than meant."""
    if not 0 <= _number_or_percentage(text) < (math.inf if text.endswith("%") else 3):
        raise ValueError(f"must be a share, such as 0.2 or 20%; got {text!r}")
    return _number_or_percentage(text)


def _reinstatements(text: str) -> list[float] | None:
    """Their prices, as shares of the premium."""
    if text.lower() in ("none", "unlimited"):
        return [] if text.lower() == "none" else None
    prices = [
        0.0 if part.strip().lower() == "free" else plain_number(part.strip().removesuffix("%"))
        for part in text.split(",")
    ]
    # A 1 or a 2 is more likely a count, or a share, than a percentage.
    if not all(price == 0 or 10 <= price <= 1000 for price in prices):
        raise ValueError(f"must give each one's price in percent: 100,50 is two, and 0 is one free; got {text!r}")
    return [price / 100 for price in prices]


def _rule(text: str) -> str:
    condition(text)
    return text


def _pause(text: str) -> int | str:
    if text.isdecimal():
        return int(text)
    if text != "auto":
        seconds_in(text)
    return text


_AS_SHARE = Reader(_share, "Write 0.2 or 20%.")
_READERS = {
    kind_of(annotation): reader
    for annotation, reader in [
        (Probability, Reader(_amount)),
        (Probabilities, Reader(_amount)),
        (Whole, Reader(_whole)),
        (Seed, Reader(_whole)),
        (Replicates, Reader(_whole)),
        (Epoch, Reader(_whole)),
        (Amount, Reader(_amount)),
        (Positive, Reader(_amount)),
        (NotNegative, Reader(_amount)),
        (AnnualAmount, Reader(_amount)),
        (AmountOrTable, Reader(_amount_or_file)),
        (YearlyRate, Reader(_rate, "Write 0.05 or 5%.")),
        (Share, _AS_SHARE),
        (LossRatio, _AS_SHARE),
        (ExposureError, _AS_SHARE),
        (Layers, Reader(lambda text: Layer(*typed_layer(text)), "TO may be inf.")),
        (
            Reinstatements,
            Reader(_reinstatements, "In percent: 100,50 is two, and 0 is one free. Or none, or unlimited."),
        ),
        (Rules, Reader(_rule)),
        (Pause, Reader(_pause, if_bare="auto")),
    ]
}


def reader_of(kind: Kind) -> Reader:
    """A kind that is not listed takes the text as it is."""
    return _READERS.get(kind, Reader())
