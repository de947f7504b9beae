"""What all plots share."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 4000
XI = "extreme value index \N{GREEK SMALL LETTER XI}"
# Marks the chosen threshold and the fitted line.
ACCENT = "#c0392b"


def axes(ax: "Axes | None") -> "Axes":
    """The Axes given, or a new one."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
    ax.grid(True, alpha=0.25, linewidth=0.6)
    return ax


def thinned(length: int) -> np.ndarray:
    """Ranks to draw: all of the largest claims, and as many of the rest as a picture can show."""
    if length <= _MOST_POINTS:
        return np.arange(length)
    spreads = (spread(1, length, _MOST_POINTS // 2) for spread in (np.geomspace, np.linspace))
    return np.unique(np.rint(np.concatenate(list(spreads))).astype(int)) - 1


def band(ax: "Axes", x: Any, centre: Any, low: Any, high: Any, label: str | None) -> None:
    """A line with a shaded interval in the same colour."""
    (line,) = ax.plot(x, centre, linewidth=1.2, label=label)
    ax.fill_between(x, low, high, color=line.get_color(), alpha=0.18, linewidth=0)


def legend(ax: "Axes", **placement: Any) -> None:
    """The legend of everything labelled so far. Labels are users' text, so a dollar sign starts no formula."""
    for text in ax.legend(edgecolor="none", **placement).get_texts():
        text.set_parse_math(False)


def plain_numbers(*labelled: Any) -> None:
    """Label axes 10, 1k, 1M: users read amounts, not exponents."""
    from matplotlib import ticker

    def label(value: float, _: Any) -> str:
        for size, suffix in ((1e15, None), (1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k")):
            if abs(value) >= size:
                return f"{value / size:g}{suffix}" if suffix else f"{value:g}"
        return f"{value:g}"

    for axis in labelled:
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high < 30 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5)) if high > 3 * low else ticker.AutoLocator())
        axis.set_major_formatter(ticker.FuncFormatter(label))
        axis.set_minor_formatter(ticker.NullFormatter())


def say_instead(reason: str, ax: "Axes") -> None:
    """In place of a picture that cannot be drawn."""
    ax.clear()
    ax.set_axis_off()
    ax.text(0.5, 0.5, textwrap.fill(reason, 36), ha="center", va="center", parse_math=False)
