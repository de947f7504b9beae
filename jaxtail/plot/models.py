"""Fitted models beside the claims."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jaxtail.density import crossover as crossing
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.distributions.truncated import Truncated
from jaxtail.distributions.warped import Warped
from jaxtail.numerics.public import public
from jaxtail.plot.canvas import ACCENT, axes, band, legend, plain_numbers
from jaxtail.plot.diagnostics import plotting_positions, survival_steps
from jaxtail.plot.panels import in_panels
from jaxtail.risk import measures
from jaxtail.risk.exposure.profile import exposure_curve
from jaxtail.sample.accepted import refuse
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns, as_sample
from jaxtail.sample.product_limit import product_limit
from jaxtail.sample.sample import Sample
from jaxtail.series.return_levels import maxima_return_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# With a mean share below this, the curves would hug the axes of a linear plot.
_SMALL_SHARES = 0.02


def labelled(d: Any) -> list[tuple[str, Any]]:
    """From a model, a list of them or a dict by name."""
    models = d if isinstance(d, Mapping | list | tuple) else [d]
    named = models.items() if isinstance(models, Mapping) else ((None, model) for model in models)
    return [
        (name or getattr(model, "method", type(as_model(model)).__name__), as_model(model)) for name, model in named
    ]


def _window(model: Any, sample: Sample) -> tuple[float, float]:
    """P(X > x) at the outermost truncation points, on which a product-limit estimate is conditional."""
    if not model._is_whole:
        return 1, 0
    below, above = (
        None if end is None else np.asarray(end)[: int(sample.n)]
        for end in (sample.truncated_below, sample.truncated_above)
    )
    return 1 if below is None else float(model.sf(below.min())), 0 if above is None else float(model.sf(above.max()))


@public
@in_panels
def survival(
    data: Losses,
    d: LossModel | Sequence[LossModel] | Mapping[str, LossModel] = (),
    ax: "Axes | None" = None,
    **columns: Unpack[Columns],
) -> "Axes":
    """P(X > x) on logarithmic axes: the claims' own, and that of a model, a list of them or a dict by name."""
    sample = as_sample(data, columns)
    values, probabilities = plotting_positions(sample)
    if not np.any(values > 0):
        raise ValueError("a logarithmic plot needs positive, uncensored claims")
    ax, x = axes(ax), np.geomspace(values[values > 0][-1], 2 * values[0], 300)
    ax.plot(values[values > 0], probabilities[values > 0], ".", markersize=4, color="0.45", label="claims")
    for label, model in labelled(d):
        start, end = _window(model, sample)
        ax.plot(x, (np.asarray(model.sf(x)) - end) / (start - end), linewidth=1.3, label=label)
    ax.set(xscale="log", yscale="log", xlabel="loss", ylabel="P(X > loss)", title="Survival function")
    ax.set_ylim(probabilities[0] / 5, 1.5)
    plain_numbers(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax


@public
@in_panels
def qq(data: Losses, d: LossModel, ax: "Axes | None" = None, **columns: Unpack[Columns]) -> "Axes":
    """The uncensored claims against a model's quantiles. Points above the line are losses that it underrates."""
    sample, model = as_sample(data, columns), as_model(d)
    values, probabilities = plotting_positions(sample)
    start, end = _window(model, sample)
    expected = np.asarray(model.isf(end + probabilities * (start - end)))
    values, expected = values[np.isfinite(expected)], expected[np.isfinite(expected)]
    if not len(values):
        raise ValueError("the model gives no quantile at any of the claims")
    ax, ends = axes(ax), [min(values[-1], expected[-1]), max(values[0], expected[0])]
    ax.plot(expected, values, ".", markersize=4)
    ax.plot(ends, ends, color=ACCENT, linewidth=1)
    scale = "log" if ends[0] > 0 else "linear"
    ax.set(xscale=scale, yscale=scale, xlabel="the model's quantile", ylabel="claim", title="QQ plot")
    plain_numbers(ax.xaxis, ax.yaxis)
    return ax


@public
@in_panels
def transformed_density(data: Losses, d: LossModel, ax: "Axes | None" = None, **columns: Unpack[Columns]) -> "Axes":
    """A histogram of the claims on the scale of a model's cdf, where a true model is flat.

    For a `jt.kmce` the scale is that of its start, and the kernel's correction is drawn too, with its 95% band.
    """
    sample, model = refuse(as_sample(data, columns), "this plot", at_most="use jt.plot.survival"), as_model(d)
    if not model._is_whole:
        raise ValueError("a tail fit has no cdf for small claims; join it to a body with jt.splice")
    base = model.base if isinstance(model, Warped) else model
    (values, above, from_here), (start, end) = survival_steps(sample), _window(base, sample)
    bins = np.linspace(0, 1, int(np.clip(np.sqrt(int(sample.n)), 8, 40)) + 1)
    places = (start - np.asarray(base.sf(values))) / (start - end)
    ax = axes(ax)
    ax.stairs(
        np.histogram(places, bins, weights=from_here - above)[0] / bins[1], bins, fill=True, color="0.8", label="claims"
    )
    ax.axhline(1, color=ACCENT, linewidth=1, linestyle="--", label="the start" if base is not model else "the model")
    if base is not model:
        y = np.linspace(0.001, 0.999, 400)
        x = base.quantile(y)
        density = np.exp(np.asarray(model.logpdf(x) - base.logpdf(x)))
        ends = (
            np.asarray(model.pdf_interval(x)) / np.asarray(base.pdf(x))
            if hasattr(model, "pdf_interval")
            else [density] * 2
        )
        band(ax, y, density, ends[0], ends[1], "corrected")
    ax.set(xlim=(0, 1), xlabel="transformed loss", ylabel="density", title="Density on the transformed axis")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    legend(ax, ncols=3, loc="upper center")
    return ax


@public
def tail_value_at_risk(d: LossModel, ax: "Axes | None" = None, *, q: tuple[float, float] = (0.9, 0.999)) -> "Axes":
    """The TVaR (solid) and the VaR (dashed) between two levels, of a model, a list of them or a dict by name."""
    from matplotlib import ticker

    if not 0 < q[0] < q[1] < 1:
        raise ValueError(f"q must be two rising levels between 0 and 1; got {q}")
    ax, levels = axes(ax), 1 - np.geomspace(1 - q[0], 1 - q[1], 60)
    for label, model in labelled(d):
        means = np.asarray(measures.tail_value_at_risk(model, levels))
        (line,) = ax.plot(
            levels, means, linewidth=1.4, label=label + " (the TVaR is infinite)" * bool(np.isinf(means[-1]))
        )
        ax.plot(levels, model.quantile(levels), "--", linewidth=1, color=line.get_color())
    ax.set(xscale="logit", yscale="log", xlabel="level", ylabel="loss", title="TVaR (solid) and VaR (dashed)")
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda level, _: f"{100 * level:.10g}%"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    plain_numbers(ax.yaxis)
    legend(ax)
    return ax


@public
def crossover(tail: LossModel, model: LossModel, truth: LossModel, ax: "Axes | None" = None) -> "Axes":
    """How far the densities of a tail fit and of a model lie from a known truth, with their `jt.crossover`."""
    ax, x = axes(ax), np.asarray(truth.isf(crossing.PROBABILITIES))
    for label, estimate in labelled([tail, model]):
        ax.plot(x, np.abs(np.asarray(estimate.pdf(x)) / np.asarray(truth.pdf(x)) - 1), linewidth=1.3, label=label)
    if np.isfinite(point := float(crossing.crossover(tail, model, truth))):
        label = f"crossover, at the {100 * float(truth.cdf(point)):.4g}% quantile"
        ax.axvline(point, color=ACCENT, linewidth=1, linestyle="--", label=label)
    title = "Relative error of the density" + ("" if np.isfinite(point) else ": no crossover")
    ax.set(xscale="log", yscale="log", xlabel="loss", ylabel="relative error", title=title)
    plain_numbers(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax


@public
def maxima_return_levels(
    data: Losses, ax: "Axes | None" = None, *, level: float = 0.95, **columns: Unpack[Columns]
) -> "Axes":
    """Block maxima against their return period, with a GEV's return levels and their profile intervals."""
    sample = as_sample(data, columns)
    levels = maxima_return_level(sample, 1 + np.geomspace(0.05, 10 * int(sample.n), 24), level)
    if np.isnan(float(levels.fit.loglik)):
        raise ValueError(f"no GEV fits these maxima: {levels.fit.message}")
    (values, probabilities), ax = plotting_positions(sample), axes(ax)
    band(ax, levels.period, levels.estimate, levels.low, levels.high, f"GEV, {100 * level:g}% band")
    ax.plot(1 / probabilities, values, ".", markersize=5, color="0.35", label="maxima")
    ax.set(xscale="log", xlabel="return period, in blocks", ylabel="return level", title="Return levels of maxima")
    plain_numbers(ax.xaxis, ax.yaxis)
    legend(ax)
    return ax


@public
def exposure_curves(
    data: Losses | None,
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
