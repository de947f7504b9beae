"""What both jobs say of a fit: the result of `jt.check_fit` as they show it, and their warnings."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxtail.files.rows.bounds import reach_limit
from jaxtail.inference.fit_check.result import FitCheck, layer_name
from jaxtail.inference.fit_check.rows import CheckRows
from jaxtail.jobs.display.cells import Figure, FigureKind, Interval, Table, percent, span
from jaxtail.jobs.display.plain_data import NOT_IN_JSON, ONLY_IF_GIVEN, Columns, as_columns
from jaxtail.numerics.options import Option
from jaxtail.numerics.status import Status
from jaxtail.numerics.tables import amount
from jaxtail.sample.claims import Claims
from jaxtail.sample.sample import Sample

INFINITE_MEAN = "the fitted tail has an infinite mean, as xi is at least 1: only a layer with a limit has a price"

# Both figures are shown if censoring raises one by more than this factor.
_MUCH_MORE = 1.25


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


def alpha_of(xi: float) -> float:
    """A light tail has every moment."""
    return math.inf if xi <= 0 else 1 / xi


def described_losses(sample: Sample) -> str:
    """Which losses the figures are about."""
    low = -np.inf if sample.truncated_below is None else float(np.min(sample.truncated_below))
    high = np.inf if sample.truncated_above is None else float(np.max(sample.truncated_above))
    share_not_positive = np.mean(np.asarray(sample.values) <= 0)

    if share_not_positive:
        words = f"rows like those on file, {100 * share_not_positive:.3g}% of which are zero or negative"
    elif high < np.inf:
        words = f"losses from {amount(low)} up to {amount(high)}" if low > 0 else f"losses up to {amount(high)}"
    else:
        words = f"losses from {amount(low)} up" if low > 0 else "losses like those on file"
    if sample.censored is not None:
        words += ", at their full size: as if no claim were open or cut off at a limit"
    return words


def contradictions(check: FitCheck, next_step: str) -> list[str]:
    findings = check.findings
    return [f"the claims contradict the fit: {'; '.join(findings)}. {next_step}"] if findings else []


def without_the_flags(claims: Claims) -> Claims | None:
    """The same claims, censored only at their limits. None unless `censored` is all that bounds them."""
    if claims._origin.options.censored is None or claims.censored is None or claims.at_most is not None:
        return None
    at_limit = np.zeros(len(claims), bool) if claims.limits is None else reach_limit(claims.losses, claims.limits)
    return claims._with(censored=at_limit) if np.any(claims.censored & ~at_limit) else None


def raised_by_censoring(what: str, censored: float, as_they_stand: float) -> list[str]:
    if not censored > _MUCH_MORE * as_they_stand:
        return []
    return [
        f"{Option('censored')} raises {what} from {amount(as_they_stand)} to {amount(censored)}. That is right only if "
        f"those claims are sure to end above their amounts. If the amounts include reserves, use {Option('open')} "
        "instead"
    ]


def has_own_cut(k: int | None, threshold: float | None) -> bool:
    """These are the two ways to say where the tail starts."""
    if k is not None and threshold is not None:
        raise ValueError(f"give {Option('k')} or {Option('threshold')}, not both")
    return k is not None or threshold is not None


def remedy_for(status: Status, keyword: str) -> str:
    """What to add to the message of a tail that could not be fitted. `keyword` is the option that chose it."""
    if status != Status.NO_MAXIMUM:
        return ""
    return (
        f", as is common among few claims with a light tail. Take more claims by {Option('k')} or "
        f"{Option('threshold')}, or drop {Option(keyword)} for the default fit"
    )
