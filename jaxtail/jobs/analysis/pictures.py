"""The pictures of an analysis, for `plot` and the report."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxtail import plot
from jaxtail.jobs.analysis import methods
from jaxtail.jobs.analysis.methods import Request
from jaxtail.jobs.analysis.portfolio import Portfolio
from jaxtail.jobs.display.pages import Painter, paint
from jaxtail.numerics.threads import in_background
from jaxtail.numerics.whole_files import written_whole
from jaxtail.plot.canvas import ACCENT, legend
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.tail_fit import TailFit

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
# A sweep of the GPD over millions of k takes gigabytes, and shows nothing of the tail.
_MOST_SWEPT = 2**18
_MOST_SWEPT_QUICKLY = 2**16


def image_format(path: Any) -> str:
    if (suffix := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise ValueError(f"the picture {path} must end in one of .{', .'.join(_FORMATS)}")
    return suffix


def alternatives(portfolio: Portfolio, method: str) -> list[str]:
    """The estimators to set beside the chosen one."""
    names = ["hill", "gpd", "epd" if portfolio.sample.censored is None else "censored_epd", "moment"]
    names += ["truncated_hill", "gardes_stupfler", *[method] * (method != "auto")]
    return [name for name in dict.fromkeys(names) if not methods.objection(name, portfolio.sample)]


def has_quick_paths(portfolio: Portfolio) -> bool:
    """Whether a fit at every k takes less time to run than to compile."""
    return portfolio.n <= _MOST_SWEPT_QUICKLY and portfolio.sample.at_most is None


def _path(portfolio: Portfolio, method: str) -> Any:
    """xi at every k, which needs only the largest claims unless they are truncated above."""
    if portfolio.n > _MOST_SWEPT and portfolio.sample.truncated_above is None:
        portfolio = dataclasses.replace(portfolio.part(np.arange(_MOST_SWEPT)), size=_MOST_SWEPT)
    return portfolio.fit(method, None)


@contextlib.contextmanager
def getting_ready(portfolio: Portfolio, method: str) -> Iterator[None]:
    """While the answer's program is compiled, another thread compiles the longest of the pictures'."""

    def compile_them() -> None:
        if has_quick_paths(portfolio):
            for name in {"gpd", "epd", "censored_epd"} & set(alternatives(portfolio, method)):
                methods.fit_at(name, portfolio.padded()[0], None)

    # An error there is met again when the picture is drawn.
    with in_background(compile_them):
        yield


def painters(portfolio: Portfolio, request: Request, fit: TailFit) -> dict[str, Painter]:
    """For each picture, a function that draws it on an Axes."""
    k, sample = int(fit.k), dataclasses.replace(portfolio.padded()[0], rows=None)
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


def write_plot(path: Any, portfolio: Portfolio, request: Request, fit: TailFit) -> None:
    from matplotlib.figure import Figure

    pictures, figure = painters(portfolio, request, fit), Figure(figsize=(11, 8), layout="constrained")
    first = list(pictures)[:2] if portfolio.sample.at_most is None else ["survival"]
    for place, name in enumerate([*first, "mean_excess", "qq"], 1):
        paint(pictures[name], figure.add_subplot(2, 2, place))
    with written_whole(path) as file:
        figure.savefig(file, format=image_format(path), dpi=120)
