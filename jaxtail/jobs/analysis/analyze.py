"""`jt.analyze`."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from jaxtail.files.reading import Tabulated, read_claims
from jaxtail.jobs.analysis.clustering import Clustering, Pause, with_clustering
from jaxtail.jobs.analysis.estimates import GroupEstimate, TailEstimate, estimate, estimates_of_groups
from jaxtail.jobs.analysis.portfolio import MethodName, Portfolio, objection, request_for
from jaxtail.jobs.analysis.report import getting_ready, image_format
from jaxtail.jobs.analysis.result import Analysis
from jaxtail.jobs.analysis.tables import check_sweep
from jaxtail.jobs.bridge import reading_bridge
from jaxtail.jobs.display.cells import percent
from jaxtail.jobs.display.provenance import check_files, provenance_of
from jaxtail.jobs.display.result import as_a_job
from jaxtail.jobs.review import raised_by_censoring, without_the_flags
from jaxtail.numerics.options import Amount, Options, OutputFile, Probabilities, Probability, Whole
from jaxtail.numerics.public import public
from jaxtail.risk.development.paid import paid_as_censored
from jaxtail.sample.claims import Claims, Losses
from jaxtail.sample.timing.period import Day
from jaxtail.tail.automatic.priors import PriorName

QUANTILES = (0.99, 0.995, 0.999)
_LARGEST = 20


@public
def analyze(
    data: Tabulated | Losses | None = None,
    *,
    method: MethodName | None = None,
    k: Whole | None = None,
    threshold: Amount | None = None,
    prior: PriorName | None = None,
    quantile: Probabilities = QUANTILES,
    level: Probability = 0.95,
    decluster: Pause | None = None,
    since: Day | None = None,
    until: Day | None = None,
    report: OutputFile | None = None,
    xlsx: OutputFile | None = None,
    plot: OutputFile | None = None,
    sweep: OutputFile | None = None,
    pool: bool = False,
    **reading: Any,
) -> Analysis:
    """How heavy the tail is and how large the rare losses are, beside the claims: all that `jaxtail analyze` does.

    It gives words and tables, so it cannot be traced. Under `jit`, `vmap` or `grad` use `jt.fit_tail`.

    Args:
        data: The result of `jt.read_claims`; or a file, a data frame, an array or a Sample.
        **reading: Any keyword of `jt.read_claims`, such as `column`, `censored`, `limit` or `by`.

    Args: The fit
        method: "auto", which is the automatic fit, or the name of a tail estimator. By default "expert_hill" with an
            expert's opinion, "truncated_hill" with `truncated_above`, "hill" with `k`, `threshold` or `at_most`, and
            otherwise "auto".
        k: The number of claims above the threshold. By default it is chosen for you.
        threshold: The threshold itself, in place of `k`.
        prior: Of the automatic fit. "losses", the default, was learned from real portfolios; "pareto" allows no taper.
        pool: With `by`, let the groups share strength: each tail is drawn towards the one that they share.
        decluster: With `date`, keep only the peak of each cluster. A cluster ends after so many steps of the series
            without a large value, or after a length of time such as "48h". "auto" chooses the number.
        since: With `date`, the first year or day to use.
        until: The last year or day to use.

    Args: The output
        quantile: The level of a quantile of one loss, or several.
        level: The level of the intervals.
        report: Where to write a page to hand on, in HTML.
        xlsx: Where to write the tables as a workbook.
        plot: Where to write four diagnostic plots, as PNG, SVG, PDF or JPEG.
        sweep: Where to write the estimates at every k, as CSV.

    >>> import jaxtail as jt
    >>> analysis = jt.analyze(jt.datasets.danish())
    >>> round(analysis.top.xi, 1), analysis.warnings
    (0.7, [])
    """
    options = Options(analyze, locals())
    check_files(data, options)
    if plot is not None:
        image_format(plot)

    with as_a_job() as listing_warnings:
        claims = read_claims(data, **Options(read_claims, reading).values)
        listing_warnings += claims.warnings
        claims = _with_open_claims(claims.between(since, until))
        request = request_for(claims, options)
        if sweep is not None:
            check_sweep(claims)

        portfolio, clustering = with_clustering(Portfolio.of(claims), request.threshold, decluster)
        will_draw = report is not None or plot is not None
        whole = _estimate_of_all(portfolio, request, will_draw)
        groups = None if claims.groups is None else estimates_of_groups(portfolio, request)
        analysis = _analysis(claims, portfolio, clustering, request, whole, groups)

    writers = (analysis.plot, plot), (analysis.sweep, sweep), (analysis.report, report), (analysis.to_excel, xlsx)
    for write, path in writers:
        if path is not None:
            write(path)
    return analysis


def _with_open_claims(claims: Claims) -> Claims:
    if claims.paid is not None:
        return paid_as_censored(claims, claims.sample)
    if claims.has_valuations:
        claims = claims._noting("each claim counts as at its latest valuation; only a quote develops them")
    if claims.is_open is None:
        return claims
    largest = np.argsort(-claims.losses)[:_LARGEST]
    return claims._noting(
        f"{claims.is_open.sum():,} claims are open and count as they stand, among them "
        f"{claims.is_open[largest].sum()} of the largest {len(largest)}"
    )


def _of_censoring(claims: Claims, request: Options, found: TailEstimate) -> list[str]:
    """For the quantile that it raises most."""
    as_they_stand = without_the_flags(claims)
    if as_they_stand is None:
        return []
    pairs = zip(found.quantiles, estimate(Portfolio.of(as_they_stand), request)[0].quantiles, strict=True)
    rows = [
        (own.value / other.value, own.q, own.value, other.value) for own, other in pairs if own.value > other.value > 0
    ]
    if not rows:
        return []
    _, q, censored, plain = max(rows)
    return raised_by_censoring(f"the {percent(q)} quantile", censored, plain)


def _estimate_of_all(portfolio: Portfolio, request: Options, will_draw: bool) -> TailEstimate:
    if reason := objection(request.method, portfolio.sample):
        raise ValueError(reason)
    with getting_ready(portfolio, request.method) if will_draw else contextlib.nullcontext():
        whole, error = estimate(portfolio, request)
    if error:
        raise ValueError(error)
    return whole


def _analysis(
    claims: Claims,
    portfolio: Portfolio,
    clustering: Clustering,
    request: Options,
    whole: TailEstimate,
    groups: list[GroupEstimate] | None,
) -> Analysis:
    peaks = clustering.peaks
    of_claims = claims.warnings + ([] if peaks else _of_censoring(claims, request, whole))
    whole = dataclasses.replace(
        whole,
        warnings=of_claims + whole.warnings + clustering.warnings,
        describes=peaks.described if peaks else whole.describes,
    )
    return Analysis(
        **vars(whole),
        source=claims._origin.name,
        column=claims.column,
        rows_left_out=claims.rows_left_out,
        notes=claims.notes,
        bridge=reading_bridge(portfolio.claims._after("peaks of clusters") if peaks else claims),
        method=request.method,
        prior=request.prior,
        level=request.level,
        extremal_index=clustering.extremal_index,
        clusters=peaks,
        groups=groups,
        _provenance=provenance_of("analyze", claims._origin, request),
        _portfolio=portfolio,
        _request=request,
    )
