"""Small multiples: one plot for each sample of a batch."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np

from jaxtail.numerics.public import collected_warnings
from jaxtail.numerics.tables import label_text
from jaxtail.plot.canvas import XI, say_instead
from jaxtail.sample.claims import Claims
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import as_batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

P = ParamSpec("P")
T = TypeVar("T")
_MOST_PANELS = 36
_PANEL_INCHES = 3.1, 2.3


def in_panels(plot: Callable[P, T]) -> Callable[P, T]:
    """Lets a plot take a batch, or its fit at several k. A fit of that batch among the other arguments goes along.

    It returns the first panel, whose `figure` has them all. `ax` may be an Axes for each sample.
    """
    signature = inspect.signature(plot)

    @functools.wraps(plot)
    def draw(*arguments: P.args, **keywords: P.kwargs) -> T:
        options = signature.bind(*arguments, **keywords).arguments
        name, data = next(iter(options.items()))
        batch = _batch_of(data, options.pop("columns", {}), options.get("ax"))
        if batch is None:
            return plot(*arguments, **keywords)

        panels = _panels(len(batch), options.get("ax"))
        labels = range(len(batch)) if batch.labels is None else batch.labels
        for place, (ax, label) in enumerate(zip(panels, labels, strict=True)):
            try:
                with collected_warnings():
                    own = {option: _of_sample(value, place) for option, value in options.items()}
                    plot(**own | {name: batch[place], "ax": ax})  # type: ignore[call-arg]
            except ValueError as error:
                say_instead(str(error), ax)
            if ax.axison and options.get("ax") is None:
                _label_once(ax, keeps_legend=place == 0)
            ax.set_title(label_text(label), parse_math=False, fontsize="medium")
        if panels[0].figure.get_supylabel() == XI:
            limits = [ax.get_ylim() for ax in panels if ax.axison]
            for ax in panels:
                ax.set_ylim(np.min(limits), np.max(limits))
        return panels[0]

    return draw


def _batch_of(data: Any, columns: Columns, ax: Any) -> Any:
    if len(getattr(data, "_shape", ())) == 2:
        return data
    # Claims on one Axes are drawn together, whatever their groups.
    return None if isinstance(data, Claims) and hasattr(ax, "plot") else as_batch(data, columns)


def _of_sample(value: Any, place: int) -> Any:
    if isinstance(value, dict):
        return {name: _of_sample(own, place) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return [_of_sample(own, place) for own in value]
    return value if getattr(value, "labels", None) is None else value[place]


def _panels(count: int, given: Any) -> Any:
    if given is not None:
        if np.size(given) < count:
            raise ValueError(f"ax must be None, or hold an Axes for each of the {count} samples")
        return np.ravel(given)[:count]
    if count > _MOST_PANELS:
        raise ValueError(
            f"{count:,} panels are too many; draw some, such as batch[:12], or xi at one k with "
            "jt.plot.path(jt.hill(batch, k))"
        )
    from matplotlib import pyplot

    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = pyplot.figure(figsize=(_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows + 0.6), layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _label_once(ax: "Axes", keeps_legend: bool) -> None:
    ax.figure.suptitle(ax.get_title())
    ax.figure.supxlabel(ax.get_xlabel(), fontsize="medium")
    ax.figure.supylabel(ax.get_ylabel(), fontsize="medium")
    ax.set(xlabel="", ylabel="")
    if not keeps_legend and (legend := ax.get_legend()):
        legend.remove()
