"""The cells of the tables that people read. A workbook keeps their numbers, and the others show their text."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from jaxtail.inference.fit_check.result import count
from jaxtail.numerics.tables import amount

FigureKind = Literal["amount", "share", "count", "factor"]


class Interval(NamedTuple):
    """The two ends of an interval. They are NaN if there is none."""

    low: float
    high: float


NO_INTERVAL = Interval(math.nan, math.nan)


@dataclasses.dataclass(frozen=True)
class Figure:
    """A number of a kind. A page shows any `interval` below it."""

    value: float
    kind: FigureKind = "amount"
    interval: Interval = NO_INTERVAL

    def __str__(self) -> str:
        if math.isnan(self.value) or self.kind == "amount":
            return amount(self.value)
        if self.kind == "share":
            return f"{100 * self.value:.3g}%" if self.value < 9 else f"{self.value:,.0%}"
        return count(self.value) if self.kind == "count" else f"{self.value:.3f}"

    @property
    def interval_text(self) -> str:
        return "" if math.isnan(self.interval.low) else span(self.interval, self.kind)


Cell = str | int | Figure
# The first row is the header.
Table = list[list[Cell]]


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def span(ends: Sequence[float], kind: FigureKind = "amount") -> str:
    return "n/a" if math.isnan(ends[0]) else " to ".join(str(Figure(end, kind)) for end in ends)


def aligned(table: Table) -> str:
    """The first column to the left, and the others to the right."""
    rows = [list(map(str, row)) for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
    return "\n".join(line.rstrip() for line in lines)
