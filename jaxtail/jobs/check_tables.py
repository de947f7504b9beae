"""The result of `jt.check_fit` as the jobs show it."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.inference.fit_check.rows import CheckRows
from jaxtail.inference.fit_check.words import layer_name
from jaxtail.jobs.display.cells import Figure, FigureKind, Interval, Table, percent, span
from jaxtail.jobs.display.plain_data import NOT_IN_JSON, ONLY_IF_GIVEN, Columns, as_columns
from jaxtail.numerics.tables import amount


@dataclasses.dataclass(frozen=True, kw_only=True)
class CheckRow:
    """One figure, by the claims and by the fit. It has an amount, a level q, or the ends of a layer.

    Attributes:
        chance: Where the claims' figure would lie if the fit were right.
    """

    amount: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    q: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    attachment: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    width: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    observed: float
    fitted: float
    chance: Interval
    contradicted: bool
    label: str = dataclasses.field(metadata=NOT_IN_JSON, repr=False)

    @property
    def kind(self) -> FigureKind:
        return "amount" if self.amount is None else "count"


@dataclasses.dataclass(frozen=True)
class CheckTables:
    """Amounts and layers that the model says nothing of are left out."""

    exceedances: list[CheckRow]
    quantiles: list[CheckRow]
    layers: list[CheckRow]

    @property
    def rows(self) -> list[CheckRow]:
        return [row for row in (*self.exceedances, *self.quantiles, *self.layers) if not math.isnan(row.fitted)]

    def columns(self) -> Columns:
        return as_columns(self.rows, "label", "observed", "fitted", "chance", "contradicted")

    def to_read(self, level: float) -> Table:
        table: Table = [["Beside the claims", "the claims", "the fit", f"chance allows ({percent(level)})", ""]]
        for row in self.rows:
            fitted = Figure(row.fitted, row.kind)
            if math.isnan(row.observed):
                table.append([row.label, "cannot tell", fitted, "", ""])
                continue
            chance = "" if any(map(math.isnan, row.chance)) else span(row.chance, row.kind)
            table.append([row.label, Figure(row.observed, row.kind), fitted, chance, _verdict(row)])
        return table

    def as_sheet(self) -> Table:
        table: Table = [["Beside the claims", "the claims", "the fit", "chance allows from", "to", ""]]
        for row in self.rows:
            figures = (Figure(value, row.kind) for value in (row.observed, row.fitted, *row.chance))
            table.append([row.label, *figures, _verdict(row)])
        return table


def _verdict(row: CheckRow) -> str:
    return "contradicted" if row.contradicted else ""


def check_tables(checks: Sequence[FitCheck], levels: Sequence[float], layers: Any = None) -> CheckTables:
    """Of checks on the host that differ only in their layers.

    `levels` and any `layers`, as pairs of an attachment and a width, are as the user gave them: in full precision.
    """
    if not checks:
        return CheckTables([], [], [])
    exceedances = [
        CheckRow(amount=at, label=f"Claims of {amount(at)} or more", **figures)
        for at, figures in _rows(checks[0].exceedances)
    ]
    quantiles = [
        CheckRow(q=q, label=f"{percent(q)} quantile", **figures)
        for q, (_, figures) in zip(levels, _rows(checks[0].quantiles), strict=True)
    ]
    of_layers = [row for check in checks for row in _rows(check.layers)]
    if layers is None:
        layers = zip(
            [at for at, _ in of_layers], np.concatenate([check.widths for check in checks]).tolist(), strict=True
        )
    costs = [
        CheckRow(attachment=at, width=width, label=f"Cost per loss of {layer_name(at, width)}", **figures)
        for (at, width), (_, figures) in zip(layers, of_layers, strict=True)
    ]
    return CheckTables(_with_a_fit(exceedances), quantiles, _with_a_fit(costs))


def _with_a_fit(rows: list[CheckRow]) -> list[CheckRow]:
    return [row for row in rows if not math.isnan(row.fitted)]


def _rows(rows: CheckRows) -> Iterator[tuple[float, dict[str, Any]]]:
    columns = (np.asarray(column).tolist() for column in vars(rows).values())
    for at, observed, fitted, low, high, contradicted in zip(*columns, strict=True):
        yield at, {"observed": observed, "fitted": fitted, "chance": Interval(low, high), "contradicted": contradicted}
