"""`jaxtail analyze --report`."""

import argparse
import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.app import beside, figures, pages, summary
from jaxtail.app.batch import Request, estimates, fit_one
from jaxtail.app.claims import Claims
from jaxtail.app.progress import progress
from jaxtail.app.terminal import percent
from jaxtail.numerics.compiling import SHORT, program
from jaxtail.numerics.tables import amount
from jaxtail.tail.tail_fit import TailFit

_LARGEST = 10
_CAPTIONS = {
    "qq": "A Pareto tail is a straight line whose slope is xi.",
    "mean_excess": "A heavy tail rises with the threshold; a light one is level or falls.",
    "survival": "The fitted tail should run through the largest claims.",
}


def write_report(
    arguments: argparse.Namespace, claims: Claims, request: Request, result: dict[str, Any], fit: TailFit
) -> None:
    painters, images = figures.painters(claims, request, fit), {}
    with progress("Drawing", len(painters), "plots") as advance:
        for name, painter in painters.items():
            images[name] = pages.image(painter)
            advance(1)
    pages.write_page(
        arguments.report,
        "analysis.html",
        result=result,
        heading=summary.heading(result),
        threshold=summary.threshold(result),
        answer=summary.answer(result),
        meanings=summary.meanings(result),
        check=beside.table(result["check"], result["level"]),
        warnings=summary.all_warnings(result),
        notes=summary.reading_notes(result),
        groups=summary.by_group(result) if "groups" in result else None,
        paths={name: image for name, image in images.items() if name not in _CAPTIONS},
        checks={caption: images[name] for name, caption in _CAPTIONS.items()},
        by_method=_by_method(claims, request, result),
        influence=_influence(claims, request, result),
        provenance=pages.provenance(arguments, result) | {"Seed": "none is needed: nothing here is random"},
    )


def _by_method(claims: Claims, request: Request, result: dict[str, Any]) -> list[list[Any]]:
    """Each cell is an estimate and its interval."""

    def row(name: str, xi: float, ends: Any, quantiles: Any) -> list[Any]:
        cells = [(amount(value), summary.span(ends)) for value, *ends in quantiles]
        return [name, (summary.index(xi), summary.span(ends, summary.index)), *cells]

    own = ([entry["value"], *entry["interval"]] for entry in result["quantiles"])
    rows = [["method", "xi", *map(percent, request.q)], row(request.method, result["xi"], result["xi_interval"], own)]
    for method in figures.rivals(claims, request.method):
        if method != request.method:
            # The program that drew its path serves again, where one for a single k would have to be compiled.
            on_path = request.threshold is None and claims.n <= SHORT and claims.sample.at_most is None
            k = np.int32(result["k"]) if on_path else None
            fit = fit_one(claims, method, None if on_path else result["k"], request.threshold)
            xi, *ends = jax.device_get(_figures(fit, k, np.array(request.q), request.level))
            rows.append(row(method, float(xi), *ends))
    return rows


@program
def _figures(fit: TailFit, k: Any, q: Array, level: Any) -> tuple[Array, Array, Array]:
    fit = fit if k is None else fit.at(k)
    return fit.xi, jnp.stack(fit.interval(level)), jnp.stack([fit.quantile(q), *fit.quantile_interval(q, level)], 1)


def _influence(claims: Claims, request: Request, result: dict[str, Any]) -> list[list[str]]:
    """The answer without each of the largest claims in turn."""
    top = int(np.argmax(request.q))
    rows = [["row", "loss", "xi without it", "change", f"{percent(request.q[top])} without it", "change"]]
    # A k of the user's own keeps its threshold.
    again = request if request.k is None else dataclasses.replace(request, k=max(request.k - 1, 1))
    for rank in range(min(_LARGEST, claims.n - 2)):
        (other,) = estimates([claims.take(np.arange(claims.n) != rank)], again)
        value, is_open = other["quantiles"][top]["value"], claims.n_censored and claims.sample.censored[rank]  # type: ignore[index]
        shift, growth = other["xi"] - result["xi"], value / result["quantiles"][top]["value"] - 1
        loss = ("at least " if is_open else "") + amount(float(claims.sample.values[rank]))
        cells = summary.index(other["xi"]), _signed(shift, ".3f"), amount(value), _signed(growth, ".1%")
        rows.append([str(claims.rows[rank]), loss, *cells])
    return rows


def _signed(change: float, form: str) -> str:
    return "n/a" if math.isnan(change) else format(change, f"+z{form}")
