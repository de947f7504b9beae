"""An analysis in words and tables, for the terminal, the report and the workbook alike; and its sweep as CSV."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxtail.files.progress import progress
from jaxtail.jobs.analysis.estimates import AnalysisRecord, GroupEstimate, QuantileEstimate, TailEstimate, TopIndex
from jaxtail.jobs.analysis.portfolio import Portfolio, fit_at
from jaxtail.jobs.bridge import bridge_table
from jaxtail.jobs.display.cells import Cell, Figure, Table, percent, span
from jaxtail.numerics.options import Option, Options
from jaxtail.numerics.public import collected_warnings
from jaxtail.numerics.status import Status
from jaxtail.numerics.tables import amount, printable
from jaxtail.numerics.whole_files import written_whole
from jaxtail.sample.claims import Claims
from jaxtail.tail.tail_fit import TailFit

_ROWS_AT_ONCE = 2**18


def threshold(analysis: AnalysisRecord) -> str:
    prior = f", prior: {analysis.prior}" if analysis.prior else ""
    above = f"with k = {analysis.k:,} claims above it"
    return f"Threshold {amount(analysis.threshold)}, {above} (method: {analysis.method}{prior})"


def _figures(analysis: AnalysisRecord) -> list[tuple[str, Figure]]:
    def of_index(label: str, index: TopIndex | TailEstimate) -> list[tuple[str, Figure]]:
        alpha = Figure(index.alpha, "factor", index.alpha_interval)
        return [(label, Figure(index.xi, "factor", index.xi_interval)), ("alpha = 1/xi", alpha)]

    if analysis.top is None:
        rows = of_index("xi", analysis)
    else:
        rows = of_index(f"xi among the largest {analysis.top.k:,} claims", analysis.top)
        rows += of_index("xi beyond the claims", analysis)
    return rows + [(f"{percent(row.q)} quantile", _quantile(row)) for row in analysis.quantiles]


def answer(analysis: AnalysisRecord) -> Table:
    table: Table = [["", "estimate", f"{percent(analysis.level)} interval"]]
    own_labels = {f"{percent(row.q)} quantile" for row in analysis.quantiles if _is_own(row)}
    for label, figure in _figures(analysis):
        interval = "the claims' own" if label in own_labels else span(figure.interval, figure.kind)
        table.append([label, Figure(figure.value, figure.kind), interval])
    return table


def _is_own(row: QuantileEstimate) -> bool:
    return math.isnan(row.value) and not math.isnan(row.observed)


def _quantile(row: QuantileEstimate) -> Figure:
    return Figure(row.observed if _is_own(row) else row.value, interval=row.interval)


def meanings(analysis: AnalysisRecord) -> list[str]:
    """How to read the answer."""
    unit = "loss" if analysis.clusters is None else "cluster"
    lines = [f"The figures describe {analysis.describes}.", f"Quantiles are per {unit}, not per year."]
    if any(_is_own(row) for part in (analysis, *(analysis.groups or ())) for row in part.quantiles):
        lines.append("A quantile below the threshold is the claims' own.")
    if analysis.top is not None:
        lines.append("The first xi is measured, and compares with a Hill plot. The second is where the fit settles.")
    if analysis._request.pool:
        lines.append(
            "The groups are pooled. A group's tail rests on its claims by its own weight, and else on all groups'."
        )
    if not analysis.infinite_mean and analysis.xi < 1 <= analysis.xi_interval.high:
        lines.append("The interval for xi reaches 1, so an infinite mean is not ruled out.")
    return lines


def by_group(analysis: AnalysisRecord, groups: list[GroupEstimate]) -> Table:
    header: list[Cell] = ["group", "claims", "censored", "k", "xi", f"{percent(analysis.level)} interval", "alpha"]
    if analysis.top is not None:
        header.append("xi among the largest")
    is_pooled = analysis._request.pool
    table = [header + [percent(row.q) for row in analysis.quantiles] + ["own weight"] * is_pooled]

    for group in groups:
        counts = (
            Figure(math.nan if count is None else count, "count") for count in (group.n, group.n_censored, group.k)
        )
        row: list[Cell] = [printable(group.group), *counts, Figure(group.xi, "factor")]
        row += [span(group.xi_interval, "factor"), Figure(group.alpha, "factor")]
        if analysis.top is not None:
            row.append(Figure(math.nan if group.top is None else group.top.xi, "factor"))
        row += [Figure(_quantile(quantile).value) for quantile in group.quantiles]
        table.append(row if group.credibility is None else [*row, Figure(group.credibility, "share")])
    return table


def sheets(analysis: AnalysisRecord) -> dict[str, Table]:
    figures: Table = [["", "estimate", f"{percent(analysis.level)} from", "to"]]
    for label, figure in _figures(analysis):
        figures.append([label, *(Figure(value, figure.kind) for value in (figure.value, *figure.interval))])
    found = {"Analysis": figures, "Check": analysis.check.as_sheet()}
    if analysis.groups is not None:
        found["Groups"] = by_group(analysis, analysis.groups)
    return found | {"Bridge": bridge_table(analysis.bridge)}


def check_sweep(claims: Claims) -> None:
    if claims.at_most is not None:
        raise ValueError(f"{Option('sweep')} cannot honour {Option('at_most')}, which is fitted at one threshold")


def write_sweep(path: Any, whole: Portfolio, request: Options) -> None:
    """All claims first, under an empty group, and then each group. `auto` has no k to vary, so it gives Hill's."""
    from pyarrow import csv

    check_sweep(whole.claims)
    method = "hill" if request.method == "auto" else request.method
    has_groups = whole.claims.groups is not None
    fits = [("", whole.fit(method, None), whole.n - 1)]
    if has_groups:
        batch: Any = whole.batch
        with collected_warnings():
            of_groups = fit_at(method, batch, None, whole.claims.expert_xi)
        fits += zip(map(_as_text, batch.labels), of_groups, (batch.n - 1).tolist(), strict=True)
    total = sum(rows for *_, rows in fits)

    writer = None
    with written_whole(path) as file, contextlib.ExitStack() as stack, progress("Writing", total, "rows") as advance:
        for group, fit, rows in fits:
            labels = {"group": group, "method": method} if has_groups else {"method": method}
            for block in _blocks(labels, _columns(fit, request), rows):
                writer = writer or stack.enter_context(csv.CSVWriter(file, block.schema))
                writer.write(block)
                advance(len(block))


def _columns(fit: TailFit, request: Options) -> dict[str, Any]:
    columns = {name: getattr(fit, name) for name in ("k", "threshold", "mass", "xi", "se")}
    columns["xi_low"], columns["xi_high"] = fit.interval(request.level)
    for q in request.quantile:
        columns[f"quantile_{q}"] = fit.quantile(q)
    return columns | {"status": fit.status}


def _blocks(labels: dict[str, str], columns: dict[str, Any], length: int) -> Iterator[Any]:
    """Arrow's tables of the first rows, with empty cells for NaN and with each status by its name."""
    import pyarrow

    status_names = pyarrow.array([status.name for status in Status])
    for start in range(0, length, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, length)
        block = {name: pyarrow.repeat(label, stop - start) for name, label in labels.items()}
        for name, column in columns.items():
            block[name] = pyarrow.array(np.asarray(column)[start:stop], from_pandas=True)
        block["status"] = status_names.take(block["status"])
        yield pyarrow.table(block)


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    prefix = "'" if name.startswith(("=", "+", "-", "@")) else ""
    return prefix + printable(name)
