"""The return-level plot."""

from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxtail.numerics.public import public
from jaxtail.plot.canvas import axes, band, legend, plain_numbers
from jaxtail.plot.diagnostics import plotting_positions
from jaxtail.sample.claims import Losses
from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.series.return_levels import maxima_return_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
def maxima_return_levels(
    data: Losses, ax: "Axes | None" = None, *, level: float = 0.95, **columns: Unpack[Columns]
) -> "Axes":
    """Block maxima against their return period, with a GEV's return levels and their profile intervals."""
    sample = as_sample(data, columns)
    levels = maxima_return_level(sample, 1 + np.geomspace(0.05, 10 * int(sample.n), 24), level)
    if np.isnan(levels.fit.loglik):
        raise ValueError(f"no GEV fits these maxima: {levels.fit.message}")
    (values, probabilities), ax = plotting_positions(sample), axes(ax)
    band(ax, levels.period, levels.estimate, levels.low, levels.high, f"GEV, {100 * level:g}% band")
    ax.plot(1 / probabilities, values, ".", markersize=5, color="0.35", label="maxima")
    ax.set(xscale="log", xlabel="return period, in blocks", ylabel="return level", title="Return levels of maxima")
    plain_numbers(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax
