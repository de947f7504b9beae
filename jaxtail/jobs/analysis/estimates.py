"""The figures of an analysis: of all its claims, and of each group."""

import dataclasses
import math
import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.files.progress import progress
from jaxtail.inference.fit_check.checking import check_fit
from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.jobs.analysis.clustering import ClusterFacts
from jaxtail.jobs.analysis.portfolio import ANY_TAIL, Portfolio, fit_at
from jaxtail.jobs.display.cells import NO_INTERVAL, Interval
from jaxtail.jobs.display.plain_data import NOT_IN_JSON, ONLY_IF_GIVEN
from jaxtail.jobs.display.result import JobResult
from jaxtail.jobs.review import (
    INFINITE_MEAN,
    CheckTables,
    alpha_of,
    check_tables,
    contradictions,
    described_losses,
    remedy_for,
)
from jaxtail.numerics.compiling import program
from jaxtail.numerics.options import Option, Options
from jaxtail.numerics.public import collected_warnings
from jaxtail.numerics.records import record
from jaxtail.numerics.status import Status, failed
from jaxtail.numerics.tables import amount
from jaxtail.sample.product_limit import completed
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.concerns import CONCERNS, FURTHEST
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.automatic.result import beyond_the_data
from jaxtail.tail.selection.select import REFUSALS, select_k
from jaxtail.tail.tail_fit import TailFit


@dataclasses.dataclass(frozen=True)
class TopIndex:
    """The index among the largest k claims."""

    k: int
    xi: float
    xi_interval: Interval
    alpha: float
    alpha_interval: Interval


NO_TOP = TopIndex(0, math.nan, NO_INTERVAL, math.nan, NO_INTERVAL)


@dataclasses.dataclass(frozen=True)
class QuantileEstimate:
    """`value` is NaN below the threshold, and `observed`, the claims' own, where they do not reach."""

    q: float
    value: float
    interval: Interval
    observed: float


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TailEstimate:
    """The figures of some claims.

    Attributes:
        k: The claims above the threshold.
        xi: The extreme value index. For the automatic fit it is the one beyond the claims.
        top: For the automatic fit, the index among the largest claims.
        quantiles: For one loss, each with its interval and the claims' own figure.
        check: The fit beside the claims.
        describes: Which losses the figures are about, in words.
        fit: The `TailFit`.
    """

    n: int
    n_censored: int
    k: int | None
    threshold: float
    xi: float
    xi_interval: Interval
    alpha: float
    alpha_interval: Interval
    top: TopIndex | None
    infinite_mean: bool | None
    quantiles: list[QuantileEstimate]
    check: CheckTables
    describes: str
    warnings: list[str]
    fit: TailFit = dataclasses.field(metadata=NOT_IN_JSON, repr=False)


@record
class _Figures:
    """What the program gives. The estimates each have their interval's two ends beside them."""

    fit: TailFit
    status: Array
    xi: Array
    quantiles: Array
    top_k: Array
    top_xi: Array
    check: FitCheck
    concerns: Array
    reach: Array


def estimate(portfolio: Portfolio, request: Options) -> tuple[TailEstimate, str | None]:
    """With the reason, if there is no estimate. Its figures are then NaN."""
    figures = _figures_for(request, *portfolio.with_opinions())
    return _in_words(portfolio.sample, request, jax.device_get(figures))


def estimates_of_groups(whole: Portfolio, request: Options) -> "list[GroupEstimate]":
    batch: Any = whole.batch
    pooled = fit_tail(batch, request.prior, pool=True) if request.pool else None
    with progress("Fitting", len(batch), "groups") as advance:

        def of_group(sample: Sample, own_fit: Any) -> _Figures:
            advance(1)
            return _figures_for(request, *whole.with_opinions(sample), own_fit)

        of_groups = jax.device_get(batch._map(of_group, pooled, keep_rows=True, is_compiled=True))

    found = []
    for place, (name, sample) in enumerate(zip(batch.labels, batch, strict=True)):
        figures = jax.tree.map(operator.itemgetter(place), of_groups)
        own, error = _in_words(sample, request, figures)
        credibility = float(figures.fit.credibility) if request.pool else None
        found.append(GroupEstimate(**vars(own), group=name, error=error, credibility=credibility))
    return found


def _figures_for(request: Options, sample: Sample, expert_xi: Any, pooled: Any = None) -> _Figures:
    """A `pooled` fit replaces the automatic one."""
    k = None if request.k is None else np.int32(np.clip(request.k, 0, sample.size))
    options = k, request.threshold, np.array(request.quantile), request.level
    return _figures(request.method, request.prior, sample, expert_xi, *options, pooled)


def _in_words(sample: Sample, request: Options, figures: _Figures) -> tuple[TailEstimate, str | None]:
    error = _error(sample, request, Status(int(figures.status)))

    xi, low, high = figures.xi.tolist()
    quantiles = zip(
        request.quantile, figures.quantiles.tolist(), figures.check.quantiles.observed.tolist(), strict=True
    )
    found = TailEstimate(
        n=int(sample.n),
        n_censored=0 if sample.censored is None else int(np.count_nonzero(sample.censored)),
        k=None if error else int(figures.fit.k),
        threshold=math.nan if error else float(figures.fit.threshold),
        xi=xi,
        xi_interval=Interval(low, high),
        alpha=alpha_of(xi),
        alpha_interval=Interval(alpha_of(high), alpha_of(low)),
        top=_top(figures) if request.method == "auto" and not error else None,
        infinite_mean=None if error else bool(figures.check.infinite_mean),
        quantiles=[QuantileEstimate(q, value, Interval(*ends), own) for q, (value, *ends), own in quantiles],
        check=check_tables([figures.check], request.quantile),
        describes=described_losses(sample),
        warnings=[] if error else _warnings(sample, request, figures),
        fit=figures.fit,
    )
    return found, error


@program(static=("method", "prior"))
def _figures(
    method: str,
    prior: str | None,
    sample: Sample,
    expert_xi: Any,
    k: Any,
    threshold: Any,
    q: Any,
    level: Any,
    pooled: Any,
) -> _Figures:
    stand_ins = completed(dataclasses.replace(sample, rows=None))
    # The observed values of right-truncated losses have a Pareto-type tail of their own.
    observed = dataclasses.replace(stand_ins, truncated_above=None)
    # Without a prior it only checks the claims, for a method that takes their tail for Pareto's.
    automatic = fit_tail(observed, prior or "pareto") if pooled is None else pooled

    chooses_k = k is None and threshold is None
    if method == "auto":
        fit: TailFit = automatic
    else:
        fit = fit_at(method, sample, select_k(observed) if chooses_k else k, expert_xi, threshold)
    return _Figures(
        fit=fit,
        status=jnp.where(failed(automatic.status) & chooses_k, automatic.status, fit.status),
        xi=jnp.stack([fit.xi, *fit.interval(level)]),
        quantiles=jnp.stack([fit.quantile(q), *fit.quantile_interval(q, level)], 1),
        top_k=automatic.top.k,
        top_xi=jnp.stack([automatic.top.xi, *automatic.top.interval(level)]),
        check=check_fit(fit, stand_ins, q=q, level=level),
        concerns=automatic._concerns,
        reach=automatic._reach,
    )


def _error(sample: Sample, request: Options, status: Status) -> str | None:
    largest, n = float(np.asarray(sample.values)[0]), int(sample.n)
    if request.k is not None and not 1 <= request.k < n:
        return f"k must lie between 1 and n - 1 = {n - 1}; got {request.k}"
    if request.threshold is not None and request.threshold >= largest:
        return f"{Option('threshold').name} must lie below the largest claim, {amount(largest)}"
    if not failed(status.value):
        return None
    message = status.message + remedy_for(status, "method")
    if request.threshold is not None:
        return f"at the threshold {amount(request.threshold)}, {message}"
    return REFUSALS.get(status, message) if request.k is None else f"at k = {request.k}, {message}"


def _top(figures: _Figures) -> TopIndex:
    xi, low, high = figures.top_xi.tolist()
    return TopIndex(int(figures.top_k), xi, Interval(low, high), alpha_of(xi), Interval(alpha_of(high), alpha_of(low)))


def _warnings(sample: Sample, request: Options, figures: _Figures) -> list[str]:
    beside_the_point = {Status.OK}
    if request.method in ANY_TAIL:
        beside_the_point.add(Status.NOT_PARETO_LIKE)
    if request.method != "auto":
        beside_the_point.add(Status.TOP_DEPARTS)
    concerns = [code for code, holds in zip(CONCERNS, figures.concerns, strict=True) if holds]
    codes = dict.fromkeys([*concerns, Status(int(figures.status))])
    texts = [code.message for code in codes if code not in beside_the_point]

    next_step = (
        f"Compare {Option('method', 'gpd')}" if request.prior == "losses" else "Compare the default method and prior"
    )
    texts += contradictions(figures.check, next_step)
    if figures.check.infinite_mean:
        texts.append(INFINITE_MEAN)
    if FURTHEST * (1 - max(request.quantile)) < figures.reach:
        texts.append(beyond_the_data(float(figures.reach)))
    if sample.truncated_above is not None:
        # This check runs only on concrete claims.
        with collected_warnings() as caught:
            fit_at(request.method, sample, int(figures.fit.k))
        texts += caught
    return texts


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupEstimate(TailEstimate):
    """`error` says why it has no estimate, if it has none. If pooled, `credibility` is the weight of its claims."""

    group: str
    error: str | None
    credibility: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)

    def __repr__(self) -> str:
        return f"GroupEstimate({self.group!r}, n={self.n}, xi={self.xi:.3f})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AnalysisRecord(TailEstimate, JobResult):
    """What the tables and the documents are made from. `jt.Analysis` adds the methods that give those."""

    method: str
    prior: str | None
    level: float
    extremal_index: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    clusters: ClusterFacts | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    groups: list[GroupEstimate] | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    _portfolio: Portfolio = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    _request: Options = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
