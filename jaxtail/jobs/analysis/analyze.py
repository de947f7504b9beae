"""`jt.analyze`."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.outputs import check_outputs
from jaxtail.files.progress import progress
from jaxtail.files.reading import claims_from
from jaxtail.jobs import lower_bounds, settings
from jaxtail.jobs.analysis import methods, pictures
from jaxtail.jobs.analysis.clustering import cluster_peaks, clustering_of
from jaxtail.jobs.analysis.estimates import TailEstimate, estimate
from jaxtail.jobs.analysis.methods import Request
from jaxtail.jobs.analysis.portfolio import Portfolio
from jaxtail.jobs.analysis.result import Analysis, GroupEstimate
from jaxtail.jobs.analysis.sweep import check_sweep
from jaxtail.jobs.display.cells import percent
from jaxtail.jobs.display.provenance import Provenance, provenance_of
from jaxtail.jobs.display.result import device_name
from jaxtail.jobs.period import within_period
from jaxtail.numerics.compiling import running_once
from jaxtail.numerics.option_names import naming_keywords
from jaxtail.numerics.public import public
from jaxtail.risk.rating.timeline import Bounds

QUANTILES = (0.99, 0.995, 0.999)
_LARGEST = 20


@public
@naming_keywords
def analyze(
    data: Any = None,
    *,
    method: str | None = None,
    k: int | None = None,
    threshold: float | None = None,
    prior: str | None = None,
    quantile: Any = QUANTILES,
    level: float = 0.95,
    decluster: Any = None,
    since: Any = None,
    until: Any = None,
    report: Any = None,
    xlsx: Any = None,
    plot: Any = None,
    sweep: Any = None,
    **reading: Any,
) -> Analysis:
    """How heavy the tail is and how large the rare losses are, beside the claims: all that `jaxtail analyze` does.

    It gives words and tables, so it cannot be traced. Under `jit`, `vmap` or `grad` use `jt.fit_tail`.

    Args:
        data: The result of `jt.read_claims`; or a file, a data frame, an array or a Sample.
        method: "auto", which is `jt.fit_tail`, or the name of an estimator. By default the one that suits the claims.
        k: The number of claims above the threshold. By default it is chosen for you.
        threshold: The threshold itself, in place of k.
        prior: Of the automatic fit: "losses" or "pareto".
        quantile: The level of a quantile of one loss, or a list of them.
        level: Of the intervals.
        decluster: With dates, keep only the peak of each cluster. A cluster ends after so many steps of the series
            without a large value, or after a length of time such as "48h". True chooses the number.
        since: With dates, the first year or date to use.
        until: The last.
        report: A path, to write `Analysis.report` at once.
        xlsx: Likewise for `Analysis.to_excel`.
        plot: Likewise for `Analysis.plot`.
        sweep: Likewise for `Analysis.sweep`.
        **reading: Any keyword of `jt.read_claims`, such as `column`, `censored`, `limit` or `by`.

    >>> import jaxtail as jt
    >>> analysis = jt.analyze(jt.datasets.danish())
    >>> round(analysis.top.xi, 1), analysis.warnings
    (0.7, [])
    """
    source = data._origin.data if isinstance(data, Claims) else data
    check_outputs([source], {"--report": report, "--xlsx": xlsx, "--plot": plot, "--sweep": sweep})
    if plot is not None:
        pictures.image_format(plot)
    k, threshold = settings.as_cut(k, threshold)
    settings.check_prior(prior)
    levels = tuple(settings.as_share(q, "quantile") for q in np.ravel(quantile).tolist())
    if not levels:
        raise ValueError("--quantile needs at least one level")

    claims, bounds = within_period(claims_from(data, **reading), since, until)
    claims = _with_open_claims(claims)
    method = methods.method_for(method, claims, k is not None or threshold is not None)
    request = Request(method, k, threshold, methods.prior_for(prior, method), levels, settings.as_share(level, "level"))
    if sweep is not None:
        check_sweep(claims)
    keywords = {"method": method, "k": k, "threshold": threshold, "prior": request.prior, "quantile": list(levels)}
    further = {"level": request.level, "decluster": decluster, "since": since, "until": until}
    provenance = provenance_of("analyze", claims._origin, keywords | further)
    with running_once():
        analysis = _analysis(
            claims, request, decluster, bounds, provenance, will_draw=report is not None or plot is not None
        )

    writers = (analysis.plot, plot), (analysis.sweep, sweep), (analysis.report, report), (analysis.to_excel, xlsx)
    for write, path in writers:
        if path is not None:
            write(path)
    return analysis


def _with_open_claims(claims: Claims) -> Claims:
    if claims.paid is not None:
        claims, opinion = lower_bounds.paid_as_censored(claims, claims.sample)
        return dataclasses.replace(claims, expert_xi=np.full(len(claims), opinion))
    if claims._history is not None:
        claims = claims._noting("each claim counts as at its latest valuation; only a quote develops them")
    if claims.is_open is None:
        return claims
    largest = np.argsort(-claims.losses)[:_LARGEST]
    return claims._noting(
        f"{claims.is_open.sum():,} claims are open and count as they stand, among them "
        f"{claims.is_open[largest].sum()} of the largest {len(largest)}"
    )


def _of_censoring(claims: Claims, request: Request, found: TailEstimate) -> list[str]:
    """For the quantile that it raises most."""
    as_they_stand = lower_bounds.without_the_flags(claims)
    if as_they_stand is None:
        return []
    pairs = zip(found.quantiles, estimate(Portfolio.of(as_they_stand), request)[0].quantiles, strict=True)
    rows = [
        (own.value / other.value, own.q, own.value, other.value) for own, other in pairs if own.value > other.value > 0
    ]
    if not rows:
        return []
    _, q, censored, plain = max(rows)
    return lower_bounds.raised_by_censoring(f"the {percent(q)} quantile", censored, plain)


def _analysis(
    claims: Claims, request: Request, decluster: Any, bounds: Bounds, provenance: Provenance, will_draw: bool
) -> Analysis:
    portfolio = Portfolio.of(claims)
    extremal_index = clusters = None
    of_clustering: list[str] = []
    if decluster is None or decluster is False:
        extremal_index, of_clustering = clustering_of(portfolio, request.threshold, bounds)
    else:
        portfolio, clusters = cluster_peaks(portfolio, request.threshold, decluster, bounds)
    if objection := methods.objection(request.method, portfolio.sample):
        raise ValueError(objection)

    with pictures.getting_ready(portfolio, request.method) if will_draw else contextlib.nullcontext():
        whole, error = estimate(portfolio, request)
    if error:
        raise ValueError(error)
    of_claims = claims.warnings + ([] if clusters else _of_censoring(claims, request, whole))
    whole = dataclasses.replace(
        whole,
        warnings=of_claims + whole.warnings + of_clustering,
        describes=clusters.described if clusters else whole.describes,
    )

    return Analysis(
        **vars(whole),
        source=claims._origin.name,
        column=claims.column,
        rows_left_out=claims.rows_left_out,
        notes=claims.notes,
        device=device_name(),
        method=request.method,
        prior=request.prior,
        level=request.level,
        extremal_index=extremal_index,
        clusters=clusters,
        groups=None if claims.groups is None else _of_groups(portfolio.groups(), request),
        _provenance=provenance,
        _portfolio=portfolio,
        _request=request,
    )


def _of_groups(groups: dict[str, Portfolio], request: Request) -> list[GroupEstimate]:
    found = []
    with progress("Fitting", len(groups), "groups") as advance:
        for name, portfolio in groups.items():
            figures, error = estimate(portfolio, request)
            found.append(GroupEstimate(**vars(figures), group=name, error=error))
            advance(1)
    return found
