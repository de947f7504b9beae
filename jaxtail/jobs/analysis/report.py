"""The page of an analysis, and its pictures."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail import plot
from jaxtail.files.progress import progress
from jaxtail.jobs.analysis import tables
from jaxtail.jobs.analysis.estimates import AnalysisRecord, estimate
from jaxtail.jobs.analysis.portfolio import Portfolio, fit_at, objection
from jaxtail.jobs.bridge import bridge_table
from jaxtail.jobs.display.cells import Cell, Figure, Interval, Table, percent
from jaxtail.jobs.display.result import Painter, image, paint
from jaxtail.numerics.compiling import program
from jaxtail.numerics.options import Options
from jaxtail.numerics.tables import amount
from jaxtail.numerics.threads import in_background
from jaxtail.numerics.whole_files import written_whole
from jaxtail.plot.canvas import ACCENT, legend
from jaxtail.sample.padding import padded, sharing_programs_with
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.tail_fit import TailFit

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
# A sweep of the GPD over millions of k takes gigabytes, and shows nothing of the tail.
_MOST_SWEPT = 2**18
_MOST_SWEPT_QUICKLY = 2**16

_LARGEST = 10
_CAPTIONS = {
    "qq": "A Pareto tail is a straight line whose slope is xi.",
    "mean_excess": "A heavy tail rises with the threshold; a light one is level or falls.",
    "survival": "The fitted tail should run through the largest claims.",
}


def image_format(path: Any) -> str:
    if (suffix := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise ValueError(f"the picture {path} must end in one of .{', .'.join(_FORMATS)}")
    return suffix


def alternatives(portfolio: Portfolio, method: str) -> list[str]:
    """The estimators to set beside the chosen one."""
    names = ["hill", "gpd", "epd" if portfolio.sample.censored is None else "censored_epd", "moment"]
    names += ["truncated_hill", "gardes_stupfler", *[method] * (method != "auto")]
    return [name for name in dict.fromkeys(names) if not objection(name, portfolio.sample)]


def has_quick_paths(portfolio: Portfolio) -> bool:
    """Whether a fit at every k takes less time to run than to compile."""
    return portfolio.n <= _MOST_SWEPT_QUICKLY and portfolio.sample.at_most is None


def _path(portfolio: Portfolio, method: str) -> Any:
    """xi at every k, which needs only the largest claims unless they are truncated above."""
    if portfolio.n > _MOST_SWEPT and portfolio.sample.truncated_above is None:
        portfolio = portfolio.part(np.arange(_MOST_SWEPT))
    return portfolio.fit(method, None)


@contextlib.contextmanager
def getting_ready(portfolio: Portfolio, method: str) -> Iterator[None]:
    """While the answer's program is compiled, another thread compiles the longest of the pictures'."""

    def compile_them() -> None:
        if has_quick_paths(portfolio):
            for name in {"gpd", "epd", "censored_epd"} & set(alternatives(portfolio, method)):
                fit_at(name, portfolio.with_opinions()[0], None)

    # An error there is met again when the picture is drawn.
    with in_background(compile_them):
        yield


def painters(portfolio: Portfolio, request: Options, fit: TailFit) -> dict[str, Painter]:
    """For each picture, a function that draws it on an Axes."""
    k, sample = int(fit.k), padded(portfolio.sample)
    # The automatic xi lies beyond the claims, where no path reaches.
    marked, label = (fit.top, "xi among the largest claims") if isinstance(fit, AveragedFit) else (fit, "the answer")

    def against_k(method: str, ax: Any) -> None:
        path = _path(portfolio, method)
        plot.path(path, ax, level=request.level, k=int(marked.k) if marked.k <= len(path.xi) else None)
        ax.axhline(float(marked.xi), color=ACCENT, linewidth=1, label=label)
        ax.set_title(f"{method} against k, {100 * request.level:g}% band")
        ax.set_xlim(min(10, portfolio.n / 10), None)
        legend(ax)

    # Claims within bounds have no fit at every k.
    paths = alternatives(portfolio, request.method) if sample.at_most is None else []
    drawable = fit if fit._usable else None
    return {method: functools.partial(against_k, method) for method in paths} | {
        "qq": lambda ax: plot.pareto_qq(sample, ax, fit=drawable),
        "mean_excess": lambda ax: plot.mean_excess(sample, ax, k=k),
        "survival": lambda ax: plot.survival(sample, {} if drawable is None else {"fitted tail": fit}, ax),
    }


def write_plot(path: Any, portfolio: Portfolio, request: Options, fit: TailFit) -> None:
    from matplotlib.figure import Figure

    pictures, figure = painters(portfolio, request, fit), Figure(figsize=(11, 8), layout="constrained")
    first = list(pictures)[:2] if portfolio.sample.at_most is None else ["survival"]
    for place, name in enumerate([*first, "mean_excess", "qq"], 1):
        paint(pictures[name], figure.add_subplot(2, 2, place))
    with written_whole(path) as file:
        figure.savefig(file, format=image_format(path), dpi=120)


def write_report(path: Any, analysis: AnalysisRecord) -> None:
    drawings, images = painters(analysis._portfolio, analysis._request, analysis.fit), {}
    with progress("Drawing", len(drawings), "plots") as advance:
        for name, painter in drawings.items():
            images[name] = image(painter)
            advance(1)
    analysis._write_page(
        path,
        "analysis.html",
        seed="none is needed: nothing here is random",
        threshold=tables.threshold(analysis),
        answer=tables.answer(analysis),
        bridge=bridge_table(analysis.bridge),
        meanings=tables.meanings(analysis),
        check=analysis.check.to_read(analysis.level),
        groups=None if analysis.groups is None else tables.by_group(analysis, analysis.groups),
        paths={name: drawn for name, drawn in images.items() if name not in _CAPTIONS},
        checks={caption: images[name] for name, caption in _CAPTIONS.items()},
        by_method=_by_method(analysis),
        influence=_influence(analysis),
    )


def _by_method(analysis: AnalysisRecord) -> Table:
    portfolio, request = analysis._portfolio, analysis._request
    own = [Figure(row.value, interval=row.interval) for row in analysis.quantiles]
    table: Table = [["method", "xi", *map(percent, request.quantile)]]
    table.append([request.method, Figure(analysis.xi, "factor", analysis.xi_interval), *own])

    # The program that drew a method's path serves again, where one for a single k would have to be compiled.
    is_on_path = request.threshold is None and has_quick_paths(portfolio)
    for method in alternatives(portfolio, request.method):
        if method == request.method:
            continue
        fit = portfolio.fit(method, None if is_on_path else analysis.k, request.threshold)
        k = analysis.fit.k if is_on_path else None
        (xi, *ends), *quantiles = jax.device_get(_figures(fit, k, np.array(request.quantile), request.level)).tolist()
        row: list[Cell] = [method, Figure(xi, "factor", Interval(*ends))]
        table.append(row + [Figure(value, interval=Interval(*ends)) for value, *ends in quantiles])
    return table


@program
def _figures(fit: TailFit, k: Any, q: Array, level: Any) -> Array:
    """A row for xi and one for each quantile, with the estimate and the ends of its interval."""
    fit = fit if k is None else fit.at(k)
    of_xi = jnp.stack([fit.xi, *fit.interval(level)])
    return jnp.vstack([of_xi, jnp.stack([fit.quantile(q), *fit.quantile_interval(q, level)], 1)])


def _influence(analysis: AnalysisRecord) -> Table:
    """The answer without each of the largest claims in turn."""
    portfolio, request = analysis._portfolio, analysis._request
    rarest = int(np.argmax(request.quantile))
    table: Table = [
        ["row", "loss", "xi without it", "change", f"{percent(request.quantile[rarest])} without it", "change"]
    ]
    if request.k is not None:
        # A k of the user's own keeps its threshold.
        request = request.replaced(k=max(request.k - 1, 1))

    for rank in range(min(_LARGEST, portfolio.n - 2)):
        with sharing_programs_with(portfolio.n):
            without, _ = estimate(portfolio.part(np.arange(portfolio.n) != rank), request)
        quantile = without.quantiles[rarest].value
        is_open = portfolio.claims.censored is not None and portfolio.claims.censored[rank]
        loss = ("at least " if is_open else "") + amount(float(portfolio.claims.losses[rank]))
        of_xi = Figure(without.xi, "factor"), _signed(without.xi - analysis.xi, ".3f")
        of_quantile = Figure(quantile), _signed(quantile / analysis.quantiles[rarest].value - 1, ".1%")
        table.append([int(portfolio.claims.rows[rank]), loss, *of_xi, *of_quantile])
    return table


def _signed(change: float, form: str) -> str:
    return "n/a" if math.isnan(change) else format(change, f"+z{form}")
