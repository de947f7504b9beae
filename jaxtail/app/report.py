"""`--report`: one self-contained page."""

import argparse
import base64
import dataclasses
import hashlib
import io
import math
import os
import platform
import shlex
from collections.abc import Callable
from importlib import resources
from typing import Any

import jax
import numpy as np

from jaxtail import __version__
from jaxtail.app import beside, figures, summary
from jaxtail.app.batch import Request, estimates, fit_one
from jaxtail.app.claims import Claims
from jaxtail.app.outputs import written_whole
from jaxtail.app.progress import progress
from jaxtail.app.terminal import percent, printable
from jaxtail.numerics.tables import amount

_LARGEST = 10
_CAPTIONS = {
    "qq": "A Pareto tail is a straight line whose slope is xi.",
    "mean_excess": "A heavy tail rises with the threshold; a light one is level or falls.",
    "survival": "The fitted tail should run through the largest claims.",
}


def write_report(arguments: argparse.Namespace, claims: Claims, request: Request, result: dict[str, Any]) -> None:
    import jinja2

    painters, images = figures.painters(claims, request, result["k"]), {}
    with progress("Drawing", len(painters), "plots") as advance:
        for name, painter in painters.items():
            images[name] = _image(painter)
            advance(1)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.from_string(resources.files("jaxtail.app").joinpath("report.html").read_text("utf-8")).render(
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
        provenance=_provenance(arguments, result),
    )
    with written_whole(arguments.report) as file:
        file.write(page.encode())


def _image(painter: Callable[[Any], Any]) -> str:
    from matplotlib.figure import Figure

    figure, file = Figure(figsize=(5.2, 3.5), layout="constrained"), io.BytesIO()
    figures.paint(painter, figure.add_subplot())
    figure.savefig(file, format="png", dpi=170)
    return base64.b64encode(file.getvalue()).decode()


def _by_method(claims: Claims, request: Request, result: dict[str, Any]) -> list[list[Any]]:
    """Each cell is an estimate and its interval."""

    def row(name: str, xi: float, ends: Any, quantiles: Any) -> list[Any]:
        cells = [(amount(value), summary.span(ends)) for value, *ends in quantiles]
        return [name, (summary.index(xi), summary.span(ends, summary.index)), *cells]

    own = ([entry["value"], *entry["interval"]] for entry in result["quantiles"])
    rows = [["method", "xi", *map(percent, request.q)], row(request.method, result["xi"], result["xi_interval"], own)]
    for method in figures.rivals(claims, request.method):
        if method != request.method:
            fit, q = fit_one(claims, method, result["k"], threshold=request.threshold), np.array(request.q)
            quantiles = np.array([fit.quantile(q), *fit.quantile_interval(q, request.level)]).T
            rows.append(row(method, float(fit.xi), np.array(fit.interval(request.level)), quantiles))
    return rows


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


def _provenance(arguments: argparse.Namespace, result: dict[str, Any]) -> dict[str, str]:
    facts = {"Command": printable(shlex.join(["jaxtail", *arguments.typed]))}
    if arguments.file not in (None, "-") and os.path.isfile(arguments.file):
        with open(arguments.file, "rb") as file:
            facts["SHA-256 of the file"] = hashlib.file_digest(file, "sha256").hexdigest()
    facts["Version"] = f"jaxtail {__version__}, JAX {jax.__version__}, Python {platform.python_version()}"
    return facts | {"Device": f"{result['device']}, float64", "Seed": "none is needed: nothing here is random"}
