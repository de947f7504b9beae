"""The pictures of an analysis, for `--plot` and the report."""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from jaxtail import plot
from jaxtail.app import methods
from jaxtail.app.batch import Request, batch_member, fit_one
from jaxtail.app.claims import Claims
from jaxtail.app.outputs import written_whole
from jaxtail.numerics.compiling import SHORT
from jaxtail.plot.canvas import ACCENT, legend
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.tail_fit import TailFit

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
# A sweep of the GPD over millions of k takes gigabytes, and shows nothing of the tail.
_MOST_SWEPT = 2**18


def image_format(path: str) -> str:
    if (suffix := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise ValueError(f"--plot {path} must end in one of .{', .'.join(_FORMATS)}")
    return suffix


def rivals(claims: Claims, method: str) -> list[str]:
    """The estimators to set beside the chosen one."""
    names = ["hill", "gpd", "epd" if claims.sample.censored is None else "censored_epd", "moment"]
    names += ["truncated_hill", "gardes_stupfler", *[method] * (method != "auto")]
    return [name for name in dict.fromkeys(names) if not methods.objection(name, claims.sample)]


def _path(claims: Claims, method: str) -> Any:
    """xi at every k, which needs only the largest claims unless they are truncated above."""
    if claims.n > _MOST_SWEPT and claims.sample.truncated_above is None:
        claims = claims.take(np.arange(_MOST_SWEPT))
    return fit_one(claims, method, None)


@contextlib.contextmanager
def getting_ready(claims: Claims, method: str) -> Iterator[None]:
    """While the answer's program is compiled, another thread compiles the longest of the pictures'."""

    def compile_them() -> None:
        if claims.n <= SHORT and claims.sample.at_most is None:
            for name in {"gpd", "epd", "censored_epd"} & set(rivals(claims, method)):
                methods.fit_at(name, batch_member(claims)[0], None)

    with ThreadPoolExecutor(1) as pool:
        # An error there is met again when the picture is drawn.
        pool.submit(contextvars.copy_context().run, compile_them)
        yield


def painters(claims: Claims, request: Request, fit: TailFit) -> dict[str, Callable[[Any], Any]]:
    """For each picture, a function that draws it on an Axes."""
    k, sample = int(fit.k), dataclasses.replace(batch_member(claims)[0], rows=None)
    # The automatic xi lies beyond the claims, where no path reaches.
    marked, label = (fit.top, "xi among the largest claims") if isinstance(fit, AveragedFit) else (fit, "the answer")

    def against_k(method: str, ax: Any) -> None:
        path = _path(claims, method)
        plot.path(path, ax, level=request.level, k=int(marked.k) if marked.k <= len(path.xi) else None)
        ax.axhline(float(marked.xi), color=ACCENT, linewidth=1, label=label)
        ax.set_title(f"{method} against k, {100 * request.level:g}% band")
        ax.set_xlim(min(10, claims.n / 10), None)
        legend(ax)

    # Claims within bounds have no fit at every k.
    paths = rivals(claims, request.method) if sample.at_most is None else []
    drawable = fit if fit._usable else None
    return {method: functools.partial(against_k, method) for method in paths} | {
        "qq": lambda ax: plot.pareto_qq(sample, ax, fit=drawable),
        "mean_excess": lambda ax: plot.mean_excess(sample, ax, k=k),
        "survival": lambda ax: plot.survival(sample, {} if drawable is None else {"fitted tail": fit}, ax),
    }


def paint(painter: Callable[[Any], Any], ax: Any) -> None:
    """One picture that cannot be drawn says why, and spares the others."""
    try:
        painter(ax)
    except ValueError as error:
        ax.clear()
        ax.set_axis_off()
        ax.text(0.5, 0.5, str(error).replace(": ", ":\n"), ha="center", va="center", wrap=True, parse_math=False)


def write_plot(path: str, image_format: str, claims: Claims, request: Request, fit: TailFit) -> None:
    from matplotlib.figure import Figure

    pictures, figure = painters(claims, request, fit), Figure(figsize=(11, 8), layout="constrained")
    first = list(pictures)[:2] if claims.sample.at_most is None else ["survival"]
    for place, name in enumerate([*first, "mean_excess", "qq"], 1):
        paint(pictures[name], figure.add_subplot(2, 2, place))
    with written_whole(path) as file:
        figure.savefig(file, format=image_format, dpi=120)
