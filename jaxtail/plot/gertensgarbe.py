"""The Gertensgarbe plot, which looks for a threshold as a change point."""

import bisect
from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxtail.numerics.checks import as_count
from jaxtail.numerics.public import public
from jaxtail.plot.canvas import ACCENT, axes, legend
from jaxtail.sample.claims import Losses
from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.sample.requirements import refuse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CLAIMS = 20_000


@public
def gertensgarbe(data: Losses, ax: "Axes | None" = None, *, k: int | None = None, **columns: Unpack[Columns]) -> "Axes":
    """Mann and Kendall's trend statistic of the gaps between sorted claims, run upwards and downwards.

    Gertensgarbe and Werner (1989) put the threshold where the two curves cross. They need not cross, and under a
    heavy tail the gaps grow everywhere, so take it as a hint beside `jt.plot.hill`. It uses the k largest of complete
    claims: by default all, up to 20,000.
    """
    advice = dict.fromkeys(("at_most", "censored", "truncated_below", "truncated_above"), "use jt.plot.hill")
    sample = refuse(as_sample(data, columns), "the Gertensgarbe plot", **advice)
    count = min(int(sample.n), _MOST_CLAIMS if k is None else as_count(k, "k", 3))
    values = np.asarray(sample.values, float)[:count][::-1]
    gaps, above = np.diff(values), np.arange(count - 1, 0, -1)
    upwards, downwards = _sequential_trend(gaps), -_sequential_trend(gaps[::-1])[::-1]
    ax = axes(ax)
    ax.plot(above, upwards, linewidth=1.2, label="from the smallest")
    ax.plot(above, downwards, linewidth=1.2, label="from the largest")
    crossings = np.flatnonzero(np.diff(np.sign(upwards - downwards)) != 0)
    if len(crossings):
        label = f"last crossing: k = {above[crossings[-1]]}, threshold {values[crossings[-1]]:,.4g}"
        ax.axvline(above[crossings[-1]], color=ACCENT, linewidth=1, linestyle="--", label=label)
    title = "Gertensgarbe plot" + ("" if len(crossings) else ": the curves do not cross")
    ax.set(xlabel="k (claims above the threshold)", ylabel="trend, in standard deviations", title=title)
    legend(ax, loc="lower center")
    return ax


def _sequential_trend(series: np.ndarray) -> np.ndarray:
    """For each start of the series, its standardised count of rising pairs. A tie counts as half."""
    seen: list[float] = []
    rises = []
    for value in series.tolist():
        rises.append((bisect.bisect_left(seen, value) + bisect.bisect_right(seen, value)) / 2)
        bisect.insort(seen, value)
    i = np.arange(1.0, len(series) + 1)
    return (np.cumsum(rises) - i * (i - 1) / 4) / np.sqrt(np.maximum(i * (i - 1) * (2 * i + 5) / 72, 1e-9))
