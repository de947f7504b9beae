"""Losses given one covariate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax
import numpy as np

from jaxtail.density.conditional.result import ConditionalDensity
from jaxtail.numerics.checks import as_probability
from jaxtail.numerics.public import public
from jaxtail.plot.canvas import axes, legend, plain_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _covariate_values(model: ConditionalDensity, places: np.ndarray) -> np.ndarray:
    if len(model._scales) != 1:
        raise ValueError(f"the plot needs a model of one covariate, not {len(model._scales)}")
    return np.asarray(model._scales[0].from_unit(jax.numpy.asarray(places)))


@public
def conditional_density(model: ConditionalDensity, ax: "Axes | None" = None) -> "Axes":
    """The density on the transformed square. It is 1 throughout if the start is true for every policy."""
    from matplotlib.colors import TwoSlopeNorm

    places = (np.arange(100) + 0.5) / 100
    x, y = _covariate_values(model, places), np.asarray(model.start.quantile(places))
    density = np.asarray(model.pdf(y[:, None], x[None])) / np.asarray(model.start.pdf(y))[:, None]
    ax, colours = axes(ax), TwoSlopeNorm(1, 0, max(1.5, float(np.nanquantile(density, 0.99))))
    mesh = ax.pcolormesh(places, places, density, cmap="RdBu_r", norm=colours, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="density", extend="max")
    ax.grid(False)
    ax.set(xlabel="transformed covariate", ylabel="transformed loss", title="Conditional density")
    return ax


@public
def conditional_quantiles(
    model: ConditionalDensity, ax: "Axes | None" = None, *, q: Sequence[float] = (0.99, 0.9, 0.5)
) -> "Axes":
    """Quantiles of the loss against the covariate, over all but the outer hundredths of its scale."""
    x, levels = _covariate_values(model, np.linspace(0.01, 0.99, 80)), np.atleast_1d(as_probability(q, "q"))
    ax = axes(ax)
    for level, curve in zip(levels, jax.vmap(lambda x: model.given(x).quantile(levels))(x).T, strict=True):
        ax.plot(x, curve, linewidth=1.4, label=f"{100 * level:g}%")
    scale = "log" if x[0] > 0 and x[-1] > 10 * x[0] else "linear"
    ax.set(xscale=scale, yscale="log", xlabel="covariate", ylabel="loss", title="Conditional quantiles")
    plain_numbers(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax
