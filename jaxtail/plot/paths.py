"""Estimates against k."""

import bisect
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jaxtail.numerics.checks import as_count, one_of, reject
from jaxtail.numerics.public import public
from jaxtail.numerics.tables import label_text
from jaxtail.plot.canvas import ACCENT, XI, axes, band, legend, plain_numbers, thinned
from jaxtail.plot.panels import in_panels
from jaxtail.sample.accepted import refuse
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns, as_sample
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.hill import hill as fit_hill
from jaxtail.tail.tail_fit import TailFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXIS_LABELS = {"k": "k (claims above the threshold)", "threshold": "threshold"}
_MOST_CLAIMS = 20_000
# More numbered samples than this are joined by a line.
_MOST_DOTS = 30


@public
@in_panels
def path(
    fit: TailFit,
    ax: "Axes | None" = None,
    *,
    level: float = 0.95,
    k: int | None = None,
    against: str = "k",
    label: str | None = None,
) -> "Axes":
    """Any estimator's xi with its pointwise band. Call it again with the same Axes to compare estimators.

    Args:
        fit: A fit at several k; that of a batch gets a panel for each sample. Or a batch's fit at one k, which is
            drawn against its labels: for dated windows, xi over time.
        ax: Where to draw.
        level: The confidence level of the band.
        k: A chosen k to mark.
        against: "k" or "threshold".
        label: The legend's entry; by default the estimator's name.
    """
    one_of(against, "against", _AXIS_LABELS)
    if fit.labels is not None and np.ndim(fit.xi) == 1:
        return _against_labels(fit, axes(ax), level, label)
    if np.ndim(fit.xi) != 1 or len(fit.xi) < 2:
        raise ValueError(f"a plot against k needs one sample's fit at several k; this one has shape {fit.xi.shape}")
    if np.all(np.isnan(np.asarray(fit.xi))):
        raise ValueError(f"the fit has no estimate to plot: {fit.message.splitlines()[0]}")
    ax, earlier = axes(ax), ax.get_ylim() if ax is not None and ax.has_data() else ()
    shown = np.argsort(fit.k, kind="stable")[thinned(len(fit.xi))]
    columns = (getattr(fit, against), fit.xi, *fit.interval(level))
    x, xi, low, high = (np.asarray(column)[shown] for column in columns)
    band(ax, x, xi, low, high, label or fit.method)
    if k is not None:
        reject(~np.isin(k, fit.k), "k must be one of the k that this fit holds", k)
        marked = np.asarray(getattr(fit, against))[np.asarray(fit.k) == k][0]
        ax.axvline(float(marked), color=ACCENT, linewidth=1, linestyle="--", label=f"k = {k}")
    if np.nanmin(x) > 0:
        ax.set_xscale("log")
        plain_numbers(ax.xaxis)
    limits = [*_readable_range(np.asarray(fit.k)[shown], xi, low, high), *earlier]
    ax.set(xlabel=_AXIS_LABELS[against], ylabel=XI)
    ax.set_ylim(min(limits), max(limits))
    legend(ax)
    return ax


def _against_labels(fit: TailFit, ax: "Axes", level: float, label: str | None) -> "Axes":
    labels, (xi, low, high) = np.asarray(fit.labels), map(np.asarray, (fit.xi, *fit.interval(level)))
    if labels.dtype.kind == "M" or (labels.dtype.kind in "iuf" and len(labels) > _MOST_DOTS):
        band(ax, labels, xi, low, high, label or fit.method)
        ax.set_xlabel("group, or end of the window")
    else:
        # A second fit on the same Axes stands beside the first.
        places = np.arange(len(xi)) + 0.12 * len(ax.containers)
        ax.errorbar(places, xi, np.array([xi - low, high - xi]), fmt="o", markersize=4, label=label or fit.method)
        step = -(-len(xi) // _MOST_DOTS)
        names = list(map(label_text, labels[::step]))
        ax.set_xticks(np.arange(len(xi))[::step], names, rotation=45, ha="right", parse_math=False)
    ax.set(ylabel=XI, title=f"The index of each sample, with its {100 * level:g}% interval")
    legend(ax)
    return ax


def _readable_range(k: np.ndarray, xi: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[float, float]:
    """The wild estimates at the smallest and largest k would flatten the rest."""
    known = np.isfinite(xi)
    steady = known & (k >= 20) & (k <= k[known].max() / 2)
    kept = steady if steady.sum() > 10 else known
    values = np.concatenate([column[kept] for column in (xi, low, high)])
    bottom, top = np.quantile(values[np.isfinite(values)], [0.003, 0.997])
    margin = 0.25 * (top - bottom) + 1e-3
    return bottom - margin, top + margin


@public
@in_panels
def hill(
    data: Losses, ax: "Axes | None" = None, *, level: float = 0.95, k: int | None = None, **columns: Unpack[Columns]
) -> "Axes":
    """The Hill plot, of claims or of `jt.hill(data)`. Look for a stretch of k over which it is level."""
    ax = path(_fitted(fit_hill, data, columns), ax, level=level, k=k)
    ax.set_title(f"Hill plot, {100 * level:g}% band")
    return ax


@public
@in_panels
def gpd_stability(
    data: Losses, ax: "Axes | None" = None, *, level: float = 0.95, k: int | None = None, **columns: Unpack[Columns]
) -> "Axes":
    """The GPD's xi against the threshold, of claims or of `jt.gpd(data)`. It is level where the GPD holds."""
    ax = path(_fitted(gpd, data, columns), ax, level=level, k=k, against="threshold")
    ax.set_title(f"GPD stability, {100 * level:g}% band")
    return ax


def _fitted(estimator: Any, data: Any, columns: Columns) -> TailFit:
    if not isinstance(data, TailFit):
        return estimator(data, **columns)
    if columns:
        raise ValueError(f"the data are already a fit; pass {min(columns)}= to the estimator")
    return data


@public
@in_panels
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
        ax.axvline(int(above[crossings[-1]]), color=ACCENT, linewidth=1, linestyle="--", label=label)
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
