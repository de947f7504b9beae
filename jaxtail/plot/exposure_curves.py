"""Exposure curves beside the claims' own."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxtail.distributions.model import LossModel
from jaxtail.distributions.truncated import Truncated
from jaxtail.numerics.public import public
from jaxtail.plot.canvas import axes, legend, plain_numbers
from jaxtail.plot.models import labelled
from jaxtail.risk.exposure.curve import exposure_curve
from jaxtail.sample.claims import Losses
from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.sample.product_limit import product_limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With a mean share below this, the curves would hug the axes of a linear plot.
_SMALL_SHARES = 0.02


@public
def exposure_curves(
    data: Losses,
    d: LossModel | Sequence[LossModel] | Mapping[str, LossModel] = (),
    ax: "Axes | None" = None,
    **columns: Unpack[Columns],
) -> "Axes":
    """The exposure curve of losses as shares of their sums insured, and that of a model, a list of them or a dict.

    With deductibles, all curves are those of the losses above the lowest. `data` may be None, for the models alone.
    """
    curves, lowest, x = [], 0.0, np.linspace(0, 1, 401)
    if data is not None:
        sample = as_sample(data, columns)
        shares = np.asarray(sample.values)[: int(sample.n)]
        if not 0 < np.median(shares) <= 1:
            raise ValueError("the claims must be shares of their sums insured, from 0 to 1")
        if sample.truncated_below is not None:
            lowest = max(float(np.min(sample.truncated_below[: len(shares)])), 0)
        if shares.mean() < _SMALL_SHARES:
            x = np.geomspace(np.median(shares) / 10, 1, 401)
        curves.append(("claims", exposure_curve(product_limit(sample), x, sum_insured=1.0)))

    ax = axes(ax)
    for label, curve in curves:
        ax.plot(x, curve, color="0.45", linewidth=3, label=label)
    for label, model in labelled(d):
        ax.plot(
            x,
            exposure_curve(Truncated(model, lowest) if lowest else model, x, sum_insured=1.0),
            linewidth=1.3,
            label=label,
        )
    ax.set(xscale="log" if x[0] else "linear", xlim=(x[0], 1), ylim=(0, 1.02), title="Exposure curves")
    ax.set(xlabel="share of the sum insured", ylabel="share of the expected loss below it")
    if x[0]:
        plain_numbers(ax.xaxis)
    legend(ax)
    return ax
