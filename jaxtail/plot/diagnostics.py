"""Plots of the claims themselves, weighted by the product-limit estimate."""

from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxtail.numerics.checks import as_level
from jaxtail.numerics.public import public
from jaxtail.numerics.special import critical_value
from jaxtail.numerics.status import status_notes
from jaxtail.plot.canvas import ACCENT, axes, band, legend, plain_numbers, thinned
from jaxtail.plot.panels import in_panels
from jaxtail.sample.accepted import refuse
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns, as_sample
from jaxtail.sample.product_limit import product_limit
from jaxtail.sample.sample import Sample, uncensored_counts
from jaxtail.tail.tail_fit import TailFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def survival_steps(sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct claim sizes, largest first, with P(X > size) and P(X >= size)."""
    curve = product_limit(sample)
    values, survival = (
        np.asarray(column, float)[np.asarray(curve.values) > -np.inf] for column in (curve.values, curve.survival)
    )
    if np.any(np.isnan(survival)):
        raise ValueError(f"the claims cannot be plotted: {status_notes(curve.status)}")
    distinct = np.append(True, values[1:] < values[:-1])
    return values[distinct], survival[distinct], np.append(survival[distinct][1:], 1)


def plotting_positions(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The distinct uncensored sizes, each with P(X > size) at the middle of its step."""
    values, above, from_here = survival_steps(sample)
    steps = np.flatnonzero(from_here > above)
    shown = steps[thinned(len(steps))]
    return values[shown], (above + from_here)[shown] / 2


@public
@in_panels
def pareto_qq(
    data: Losses, ax: "Axes | None" = None, *, fit: TailFit | None = None, **columns: Unpack[Columns]
) -> "Axes":
    """The positive, uncensored claims on a log axis against -log P(X > claim), which is Kaplan and Meier's.

    A Pareto tail is a straight line of slope xi. `fit`, a fit at one k, is drawn over it.
    """
    sample = as_sample(data, columns)
    values, survival = plotting_positions(sample)
    if not np.any(values > 0):
        raise ValueError("a Pareto QQ plot needs positive, uncensored claims")
    ax = axes(ax)
    ax.plot(-np.log(survival[values > 0]), values[values > 0], ".", markersize=4, label="claims")
    if fit is not None:
        p = tail_probabilities(fit, survival[0])
        ax.plot(-np.log(p), fit.isf(p), color=ACCENT, linewidth=1.2, label=f"{fit.method}, k = {fit.k}")
        legend(ax)
    title = "Pareto QQ plot" + ("" if sample.is_complete else " (product-limit)")
    ax.set(yscale="log", xlabel="\N{MINUS SIGN}log P(X > loss)", ylabel="loss", title=title)
    plain_numbers(ax.yaxis)
    return ax


@public
@in_panels
def exponential_qq(data: Losses, ax: "Axes | None" = None, **columns: Unpack[Columns]) -> "Axes":
    """The uncensored claims against -log P(X > claim). A tail heavier than the exponential bends upwards."""
    sample = as_sample(data, columns)
    values, survival = plotting_positions(sample)
    ax, depth = axes(ax), -np.log(survival)
    ax.plot(depth, values, ".", markersize=4, label="claims")
    quartiles = np.log([4 / 3, 4])
    low, high = np.interp(quartiles, depth[::-1], values[::-1])
    ends = depth[[-1, 0]]
    line = low + (high - low) * (ends - quartiles[0]) / np.diff(quartiles)
    ax.plot(ends, line, color=ACCENT, linewidth=1.2, label="exponential, through the quartiles")
    title = "Exponential QQ plot" + ("" if sample.is_complete else " (product-limit)")
    ax.set(xlabel="\N{MINUS SIGN}log P(X > loss)", ylabel="loss", title=title)
    plain_numbers(ax.yaxis)
    legend(ax)
    return ax


def tail_probabilities(fit: TailFit, smallest: float) -> np.ndarray:
    """Probabilities at which to draw a fit: from its mass to a little past the largest claim's."""
    if np.ndim(fit.xi):
        raise ValueError("fit must be a fit at one k; pick one with fit.at(k)")
    if not fit._usable:
        raise ValueError(f"the fit cannot be drawn: {fit.message}")
    return np.geomspace(float(fit.mass), min(smallest, float(fit.mass)) / 1.5, 60)


@public
@in_panels
def mean_excess(data: Losses, ax: "Axes | None" = None, *, k: int | None = None, **columns: Unpack[Columns]) -> "Axes":
    """E[X - u | X > u] against u. A GPD tail is a straight line of slope xi / (1 - xi).

    The three highest thresholds, which rest on too few claims, are left out. If the largest claim is censored,
    losses are cut at it, so the curve is a lower bound and says so. `k` marks a chosen threshold.
    """
    sample = as_sample(data, columns)
    values, survival, _ = survival_steps(sample)
    area = np.cumsum(survival[1:] * -np.diff(values))
    usable = np.flatnonzero(survival[1:] > 0)
    usable = usable[2:] if len(usable) > 5 else usable
    shown = usable[thinned(len(usable))]
    ax = axes(ax)
    ax.plot(values[1:][shown], area[shown] / survival[1:][shown], ".", markersize=4)
    if k is not None:
        if not 1 <= k < int(sample.n):
            raise ValueError(f"k must lie between 1 and n - 1 = {int(sample.n) - 1}; got {k}")
        ax.axvline(float(sample.values[k]), color=ACCENT, linewidth=1, linestyle="--", label=f"k = {k}")
        legend(ax)
    title = "Mean excess" + (" (a lower bound: the top is censored)" if survival[0] > 0 else "")
    ax.set(xlabel="threshold", ylabel="mean excess over the threshold", title=title)
    plain_numbers(ax.xaxis, ax.yaxis)
    return ax


@public
@in_panels
def uncensored_share(
    data: Losses, ax: "Axes | None" = None, *, level: float = 0.95, **columns: Unpack[Columns]
) -> "Axes":
    """The uncensored share of the k largest claims, with Wilson's band. Random censoring leaves it level."""
    sample = refuse(as_sample(data, columns), "uncensored_share", at_most="use jt.plot.survival")
    k = thinned(int(sample.n) - 1) + 1
    share, z = np.asarray(uncensored_counts(sample))[k - 1] / k, float(critical_value(as_level(level), np.float32))
    centre, spread = share + z**2 / (2 * k), z * np.sqrt(share * (1 - share) / k + (z / (2 * k)) ** 2)
    ax = axes(ax)
    band(ax, k, share, (centre - spread) / (1 + z**2 / k), (centre + spread) / (1 + z**2 / k), None)
    ax.set(xscale="log", ylim=(0, 1.02), xlabel="k (claims above the threshold)", ylabel="uncensored share")
    ax.set_title(f"Uncensored share, {100 * level:g}% band")
    plain_numbers(ax.xaxis)
    return ax
