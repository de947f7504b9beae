"""The page of an analysis."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.files.progress import progress
from jaxtail.jobs.analysis import pictures, tables
from jaxtail.jobs.analysis.estimates import estimate
from jaxtail.jobs.analysis.record import AnalysisRecord
from jaxtail.jobs.bridge import bridge_table
from jaxtail.jobs.display import pages
from jaxtail.jobs.display.cells import Cell, Figure, Interval, Table, percent
from jaxtail.numerics.compiling import program
from jaxtail.numerics.tables import amount
from jaxtail.tail.tail_fit import TailFit

_LARGEST = 10
_CAPTIONS = {
    "qq": "A Pareto tail is a straight line whose slope is xi.",
    "mean_excess": "A heavy tail rises with the threshold; a light one is level or falls.",
    "survival": "The fitted tail should run through the largest claims.",
}


def write_report(path: Any, analysis: AnalysisRecord) -> None:
    painters, images = pictures.painters(analysis._portfolio, analysis._request, analysis.fit), {}
    with progress("Drawing", len(painters), "plots") as advance:
        for name, painter in painters.items():
            images[name] = pages.image(painter)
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
        paths={name: image for name, image in images.items() if name not in _CAPTIONS},
        checks={caption: images[name] for name, caption in _CAPTIONS.items()},
        by_method=_by_method(analysis),
        influence=_influence(analysis),
    )


def _by_method(analysis: AnalysisRecord) -> Table:
    portfolio, request = analysis._portfolio, analysis._request
    own = [Figure(row.value, interval=row.interval) for row in analysis.quantiles]
    table: Table = [["method", "xi", *map(percent, request.q)]]
    table.append([request.method, Figure(analysis.xi, "factor", analysis.xi_interval), *own])

    # The program that drew a method's path serves again, where one for a single k would have to be compiled.
    is_on_path = request.threshold is None and pictures.has_quick_paths(portfolio)
    for method in pictures.alternatives(portfolio, request.method):
        if method == request.method:
            continue
        fit = portfolio.fit(method, None if is_on_path else analysis.k, request.threshold)
        k = analysis.fit.k if is_on_path else None
        (xi, *ends), *quantiles = jax.device_get(_figures(fit, k, np.array(request.q), request.level)).tolist()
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
    rarest = int(np.argmax(request.q))
    table: Table = [["row", "loss", "xi without it", "change", f"{percent(request.q[rarest])} without it", "change"]]
    if request.k is not None:
        # A k of the user's own keeps its threshold.
        request = dataclasses.replace(request, k=max(request.k - 1, 1))

    for rank in range(min(_LARGEST, portfolio.n - 2)):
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
