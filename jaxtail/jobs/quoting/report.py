"""The page of a quote."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxtail import plot
from jaxtail.jobs.display import pages
from jaxtail.jobs.display.cells import percent
from jaxtail.jobs.quoting import tables
from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.plot.canvas import ACCENT, axes, legend, plain_numbers

if TYPE_CHECKING:
    from jaxtail.jobs.quoting.result import Quotation


def write_report(path: Any, quotation: "Quotation") -> None:
    by_year = []
    if quotation.years is not None:
        years = np.array([row.year for row in quotation.years])
        by_year = [pages.image(functools.partial(_costs_by_year, years, layer)) for layer in quotation.layers]
    pages.write_page(
        path,
        "quote.html",
        quotation,
        seed=str(quotation.seed),
        basis=tables.basis(quotation),
        meanings=tables.meanings(quotation),
        level=percent(quotation.level),
        side_by_side=tables.side_by_side(quotation),
        quotes=[(tables.title(layer), tables.of_layer(quotation, layer)) for layer in quotation.layers],
        years=None if quotation.years is None else tables.years(quotation, quotation.years),
        by_year=by_year,
        triangles={} if quotation.development is None else quotation.development.tables(),
        survival=pages.image(functools.partial(_survival, quotation)),
        check=tables.check(quotation),
        changes=tables.changes(quotation).values(),
    )


def _survival(quotation: "Quotation", ax: Any) -> None:
    plot.survival(quotation._fitted.sample, {"model": quotation.distribution}, ax)
    for layer in quotation.layers:
        top = min(layer.attachment + layer.width, ax.get_xlim()[1])
        ax.axvspan(layer.attachment, top, color="0.5", alpha=0.12)


def _costs_by_year(years: np.ndarray, layer: LayerQuote, ax: Any) -> None:
    from matplotlib import ticker

    ax, costs = axes(ax), np.array(layer.burning_cost_by_year)
    ax.bar(years, costs, color="0.7", label="as if")
    hidden = years[np.isnan(costs)]
    if len(hidden):
        ax.plot(hidden, np.zeros(len(hidden)), "x", color="0.4", clip_on=False, label="threshold too high")
    ax.axhline(layer.annual_cost, color=ACCENT, linewidth=1.2, label="expected cost")
    ax.axhspan(*layer.annual_cost_interval, color=ACCENT, alpha=0.12, linewidth=0)

    ax.set(title=layer.name, ylabel="cost of the year", ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    plain_numbers(ax.yaxis)
    legend(ax, ncols=3, loc="upper center", fontsize="small", columnspacing=1)
