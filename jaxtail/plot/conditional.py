"""Losses given one covariate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxtail.density.conditional.result import ConditionalDensity
from jaxtail.density.joint import JointDensity
from jaxtail.numerics.checks import as_probability
from jaxtail.numerics.public import public
from jaxtail.plot.canvas import axes, legend, plain_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_PLACES = (np.arange(100) + 0.5) / 100


def _shade(
    ax: "Axes | None",
    values: np.ndarray,
    label: str,
    title: str,
    at: Any = (_PLACES, _PLACES),
    *,
    about_one: bool = True,
) -> "Axes":
    """Rows go up the loss, and columns along the covariate."""
    from matplotlib.colors import TwoSlopeNorm

    ax, top = axes(ax), float(np.nanquantile(values, 0.99))
    colours: Any = (
        {"cmap": "RdBu_r", "norm": TwoSlopeNorm(1, 0, max(1.5, top))} if about_one else {"cmap": "Blues", "vmin": 0}
    )
    mesh = ax.pcolormesh(*at, values, rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="max" if about_one else "neither")
    ax.grid(False)
    ax.set(xlabel="transformed covariate", ylabel="transformed loss", title=title)
    return ax


def _covariate_values(model: ConditionalDensity, places: np.ndarray) -> np.ndarray:
    if len(model._scales) != 1:
        raise ValueError(f"the plot needs a model of one covariate, not {len(model._scales)}")
    return np.asarray(model._scales[0].from_unit(jax.numpy.asarray(places)))


@public
def conditional_density(model: ConditionalDensity, ax: "Axes | None" = None) -> "Axes":
    """The density on the transformed square. It is 1 throughout if the start is true for every policy."""
    x, y = _covariate_values(model, _PLACES), np.asarray(model.start.quantile(_PLACES))
    density = np.asarray(model.pdf(y[:, None], x[None])) / np.asarray(model.start.pdf(y))[:, None]
    return _shade(ax, density, "density", "Conditional density")


@public
def exposure(
    model: ConditionalDensity, ax: "Axes | None" = None, *, reference: ConditionalDensity | None = None
) -> "Axes":
    """How many claims are at risk across the transformed square. Where few are, the estimate follows its prior.

    With the `reference` model of the same policies without deductibles and limits, it shows the share that is left.
    """
    x, y = _covariate_values(model, _PLACES)[None], np.asarray(model.start.quantile(_PLACES))[:, None]
    claims = np.asarray(model.exposure(y, x))
    if reference is None:
        return _shade(ax, claims, "claims at risk, within a bandwidth", "Exposure", about_one=False)
    x = np.clip(x, *map(np.asarray, reference._range))
    # A kernel that spans more of the covariate counts more claims.
    stretch = np.gradient(np.asarray(reference._scales[0].to_unit(jax.numpy.asarray(x[0]))), _PLACES)[None]
    others = np.asarray(reference.exposure(y, x)) * stretch * float(model.bandwidth[0] / reference.bandwidth[0])
    return _shade(ax, claims / np.where(others > 0, others, np.nan), "share of the reference's", "Exposure")


@public
def joint_density(model: JointDensity, ax: "Axes | None" = None) -> "Axes":
    """The density of a loss and one covariate. On the transformed square it is 1 if they are independent."""
    if len(model.bandwidth) != 2:
        raise ValueError(f"the plot needs a density of two coordinates, not {len(model.bandwidth)}")
    if model.margins is None:
        ends = np.quantile(np.asarray(model._centres), [0, 1], axis=0)
        steps = ends[:1] + _PLACES[:, None] * np.diff(ends, axis=0)
    else:
        steps = np.asarray(model.margins.quantile(_PLACES[:, None]))
    points = np.stack(np.meshgrid(*steps.T, indexing="ij"), -1)
    density = np.asarray(model.pdf(points))
    if model.margins is not None:
        return _shade(ax, density / np.asarray(model.margins.pdf(points)).prod(-1), "density", "Joint density")
    ax = _shade(ax, density, "density", "Joint density", steps.T[::-1], about_one=False)
    ax.set(xlabel="covariate", ylabel="loss")
    return ax


@public
def conditional_quantiles(
    model: ConditionalDensity, ax: "Axes | None" = None, *, q: Sequence[float] = (0.99, 0.9, 0.5)
) -> "Axes":
    """Quantiles of the loss against the covariate, over all but the outer hundredths of its scale, with the claims."""
    x, levels = _covariate_values(model, np.linspace(0.01, 0.99, 80)), np.atleast_1d(as_probability(q, "q"))
    ax, (losses, covariates) = axes(ax), map(np.asarray, model._claims)
    shown = np.flatnonzero(losses > -np.inf)
    ax.scatter(covariates[shown, 0], losses[shown], s=4, color="0.65", linewidths=0, label="claims", rasterized=True)
    for level, curve in zip(levels, jax.vmap(lambda x: model.given(x).quantile(levels))(x).T, strict=True):
        ax.plot(x, curve, linewidth=1.4, label=f"{100 * level:g}%")
    scale = "log" if x[0] > 0 and x[-1] > 10 * x[0] else "linear"
    ax.set(xscale=scale, yscale="log", xlabel="covariate", ylabel="loss", title="Conditional quantiles")
    plain_numbers(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax
