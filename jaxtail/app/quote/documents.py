"""`--report` and `--xlsx`: a quote to hand on."""

import argparse
import functools
import math
from typing import Any

import numpy as np

from jaxtail import plot
from jaxtail.app import beside, pages, summary
from jaxtail.app.outputs import written_whole
from jaxtail.app.quote import tables
from jaxtail.app.quote.models import Fitted
from jaxtail.app.quote.tables import Figure, Table
from jaxtail.app.terminal import printable
from jaxtail.inference.check.words import layer_name
from jaxtail.plot.canvas import ACCENT, axes, legend, plain_numbers

_FORMATS = {"share": "0.00%", "count": "#,##0.0", "factor": "0.000"}


def write_report(
    arguments: argparse.Namespace, result: dict[str, Any], fitted: Fitted, changes: dict[str, Table]
) -> None:
    def survival(ax: Any) -> None:
        plot.survival(fitted.sample, {"model": fitted.model}, ax)
        for layer in result["layers"]:
            ax.axvspan(
                layer["attachment"],
                min(layer["attachment"] + layer["width"], ax.get_xlim()[1]),
                color="0.5",
                alpha=0.12,
            )

    pictures = {"The model should run through the largest claims. The layers are shaded.": pages.image(survival)}
    layers = result["layers"] if "years" in result else []
    by_year = [pages.image(functools.partial(_years, result=result, layer=layer)) for layer in layers]
    pages.write_page(
        arguments.report,
        "quote.html",
        result=result,
        heading=summary.heading(result),
        basis=tables.basis(result),
        meanings=tables.meanings(result),
        warnings=result["warnings"],
        notes=summary.reading_notes(result),
        tower=tables.shown(tables.tower(result)),
        quotes=[(tables.title(layer), tables.shown(tables.quote(result, layer))) for layer in result["layers"]],
        years=tables.shown(tables.years(result)) if "years" in result else None,
        by_year=by_year,
        pictures=pictures,
        check=tables.check(result),
        changes=list(map(tables.shown, changes.values())),
        provenance=pages.provenance(arguments, result, ("exposure", "index", "development"))
        | {"Seed": str(result["seed"])},
    )


def _years(ax: Any, result: dict[str, Any], layer: dict[str, Any]) -> None:
    from matplotlib import ticker

    ax, years, costs = (
        axes(ax),
        np.array([year["year"] for year in result["years"]]),
        np.array(layer["burning_cost_by_year"]),
    )
    ax.bar(years, costs, color="0.7", label="as if")
    if np.any(hidden := np.isnan(costs)):
        ax.plot(years[hidden], 0 * years[hidden], "x", color="0.4", clip_on=False, label="threshold too high")
    ax.axhline(layer["annual_cost"], color=ACCENT, linewidth=1.2, label="expected cost")
    ax.axhspan(*layer["annual_cost_interval"], color=ACCENT, alpha=0.12, linewidth=0)
    ax.set(
        title=layer_name(layer["attachment"], layer["width"]),
        ylabel="cost of the year",
        ylim=(0, 1.25 * ax.get_ylim()[1]),
    )
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    plain_numbers(ax.yaxis)
    legend(ax, ncols=3, loc="upper center", fontsize="small", columnspacing=1)


def write_workbook(arguments: argparse.Namespace, result: dict[str, Any], changes: dict[str, Table]) -> None:
    import openpyxl

    quotes = [row for layer in result["layers"] for row in ([tables.title(layer)], *tables.quote(result, layer), [])]
    words = [summary.heading(result), *tables.basis(result), *tables.meanings(result)]
    words += summary.remarks(result, result["warnings"]).splitlines()[1:]
    sheets = {"Quote": [*quotes, *tables.tower(result)]} | (
        {"Years": tables.years(result)} if "years" in result else {}
    )
    sheets |= {"Check": _check(result)} | changes
    sheets["Notes"] = [
        *([line] for line in words),
        [],
        *map(list, pages.provenance(arguments, result, ("exposure", "index", "development")).items()),
    ]
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for place, row in enumerate(rows, 1):
            for index, item in enumerate(row, 1):
                _fill(sheet.cell(place, index), item)
                sheet.column_dimensions[openpyxl.utils.get_column_letter(index)].width = 20 if index > 1 else 36
    with written_whole(arguments.xlsx) as file:
        book.save(file)


def _check(result: dict[str, Any]) -> Table:
    labels = [row[0] for row in beside.table(result["check"], result["level"])[1:]]
    kinds = (("exceedances", "count"), ("quantiles", "amount"), ("layers", "amount"))
    rows = [(row, kind) for key, kind in kinds for row in result["check"][key] if not math.isnan(row["fitted"])]
    return [
        ["Beside the claims", "the claims", "the fit", "chance allows from", "to", ""],
        *(
            [
                label,
                *(Figure(value, kind) for value in (row["observed"], row["fitted"], *row["chance"])),
                "contradicted" * row["contradicted"],
            ]
            for label, (row, kind) in zip(labels, rows, strict=True)
        ),
    ]


def _fill(cell: Any, item: Any) -> None:
    if isinstance(item, Figure) and math.isfinite(item.value):
        cell.value, cell.number_format = (
            item.value,
            _FORMATS.get(item.kind, "#,##0" if abs(item.value) >= 1000 else "0.000"),
        )
    elif isinstance(item, int):
        cell.value = item
    elif item != "":
        # Users' text must never run as a formula.
        cell.value = printable(str(item))
        cell.data_type = "s"
