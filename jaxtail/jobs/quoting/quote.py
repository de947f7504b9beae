"""`jt.quote`."""

import dataclasses
import inspect
import os
from typing import Any

import numpy as np

from jaxtail.files.claims import Claims, Origin
from jaxtail.files.options import read_options
from jaxtail.files.outputs import check_outputs
from jaxtail.files.reading import claims_from, is_path
from jaxtail.jobs import settings
from jaxtail.jobs.display.provenance import provenance_of
from jaxtail.jobs.quoting.assembling import quotation_of
from jaxtail.jobs.quoting.book import Book
from jaxtail.jobs.quoting.exposure import ExposureTerms, exposure_rating
from jaxtail.jobs.quoting.models import TAILS, ModelChoice, model_choice
from jaxtail.jobs.quoting.renewal import refuse_without_dates, renewal_of
from jaxtail.jobs.quoting.result import Quotation
from jaxtail.jobs.quoting.thresholds import with_reporting_threshold
from jaxtail.jobs.quoting.treaty import Treaty, layers_of
from jaxtail.jobs.quoting.without_listing import profile_quotation
from jaxtail.numerics.checks import as_non_negative, as_positive
from jaxtail.numerics.compiling import running_once
from jaxtail.numerics.option_names import flag, naming_keywords
from jaxtail.numerics.public import public
from jaxtail.risk.rating.schedule import YearTerms

# The keywords that a quote from a profile alone has a use for.
_WITHOUT_LISTING = {
    "layers",
    "annual_deductible",
    "annual_limit",
    "reinstatements",
    "loading",
    "sd_loading",
    "dispersion",
}
_WITHOUT_LISTING |= {"quantile", "level", "profile", "curve", "loss_ratio", "exposure_error"}


@public
@naming_keywords
def quote(
    data: Any = None,
    layers: Any = None,
    *,
    years: Any = None,
    rate: float | None = None,
    as_of: int | str | None = None,
    inflation: float | None = None,
    index: Any = None,
    exposure: Any = None,
    premium: Any = None,
    rate_change: Any = None,
    reporting_threshold: Any = None,
    development: Any = None,
    count_development: Any = None,
    tail_factor: float | None = None,
    since: Any = None,
    until: Any = None,
    profile: Any = None,
    curve: Any = None,
    loss_ratio: Any = None,
    exposure_error: Any = None,
    annual_deductible: Any = None,
    annual_limit: Any = None,
    reinstatements: Any = None,
    loading: float = 0.0,
    sd_loading: float = 0.0,
    cap_at_limits: bool = False,
    dispersion: float = 0.0,
    model: str = "pareto",
    k: int | None = None,
    threshold: float | None = None,
    prior: str | None = None,
    quantile: float = 0.995,
    level: float = 0.95,
    replicates: int = 200,
    seed: int = 0,
    report: Any = None,
    xlsx: Any = None,
    **reading: Any,
) -> Quotation:
    """Quote layers from a listing, with intervals and beside the burning cost: all that `jaxtail price` does.

    It gives words and tables, so it cannot be traced. Under `jit`, `vmap` or `grad` use `jt.experience` and `jt.price`.

    Args:
        data: The result of `jt.read_claims`; or a file, a data frame, an array or a Sample.
        layers: A `jt.Layer` or a text such as "1m:3m" or "2m xs 1m"; or a list of them.
        years: For an array of losses, their years or dates. For a file or a data frame, `date` names the column.
        rate: The claims a year like those on file. It is needed only without dates.
        as_of: The year to be priced.
        inflation: Of the claims, a year, such as 0.05.
        index: In its place, the price level of each year: a dict, a pandas Series, a data frame or a file.
        exposure: Likewise, the size of the book in each year and in the year to be priced.
        premium: In its place, the subject premium of each year, at the rates and the prices of its time.
        rate_change: With it, the change of the premium rates since the year before. Its table may hold these too.
        reporting_threshold: The amount, at the prices of its time, below which no claim is on file. One, or by year.
        development: Factors for the amounts of recent years, by year or by age. A table may hold the counts' too.
        count_development: Factors for the counts of recent years.
        tail_factor: With valuations, for claims that are still open at the oldest age on file.
        since: The first year or date to use.
        until: The last.
        profile: A `jt.RiskProfile`, or its file or data frame. Each layer then gets a cost from exposure, and a blend.
            With a profile, `data` may be None.
        curve: The c of a Swiss Re curve, or any model of a loss as a share of its sum insured. "fit" fits one to the
            claims, which then need `sum_insured`.
        loss_ratio: The expected losses as a share of the profile's premium, such as 0.6.
        exposure_error: That of the cost from exposure, as in `jt.blend`: one, or one for each layer. By default 0.4.
        annual_deductible: For layers without their own: one for all, or a list with one for each.
        annual_limit: Likewise.
        reinstatements: Likewise, as in `jt.Layer`: [1.0, 0.5] is two, at 100% and 50%.
        loading: A share of the expected cost, such as 0.2.
        sd_loading: A share of the standard deviation.
        cap_at_limits: Whether each loss is capped by one of the claims' policy limits.
        dispersion: Above 0 the counts are negative binomial, as in `jt.price`.
        model: "pareto", which is `jt.fit_tail` unless k or a threshold is given; "gpd", "kmce" or "champernowne".
        k: The number of claims above a tail's threshold.
        threshold: The threshold itself.
        prior: Of the automatic fit: "losses" or "pareto".
        quantile: The level of the VaR and the TVaR.
        level: Of the intervals.
        replicates: How many plausible models lie behind the intervals; 0 for none.
        seed: Of the replicates.
        report: A path, to write `Quotation.report` at once.
        xlsx: Likewise for `Quotation.to_excel`.
        **reading: Any keyword of `jt.read_claims`, such as `column`, `date`, `censored` or `limit`.

    >>> import jaxtail as jt
    >>> quotation = jt.quote(jt.datasets.danish(), jt.Layer(20.0, 30.0), rate=197, replicates=0)
    >>> round(quotation.layers[0].burning_cost)
    41
    """
    keywords = {name: value for name, value in locals().items() if name not in ("data", "reading", "report", "xlsx")}
    source = data._origin.data if isinstance(data, Claims) else data
    inputs = [source, exposure, premium, index, reporting_threshold, development, profile]
    check_outputs(inputs, {"--report": report, "--xlsx": xlsx})
    treaty = Treaty(
        layers=layers_of(layers, annual_deductible, annual_limit, reinstatements),
        dispersion=float(as_non_negative(dispersion, "dispersion")),
        loading=float(as_non_negative(loading, "loading")),
        sd_loading=float(as_non_negative(sd_loading, "sd_loading")),
        q=settings.as_share(quantile, "quantile"),
    )
    level, replicates, seed = settings.as_share(level, "level"), _as_replicates(replicates), _as_seed(seed)
    of_exposure = ExposureTerms(profile, curve, loss_ratio, exposure_error)
    if profile is None:
        of_exposure.refuse_without_profile()

    with running_once():
        if profile is not None and data is None and reading.get("example") is None:
            quotation = _without_listing(treaty, of_exposure, level, keywords, reading)
        else:
            claims = _claims(data, years, reading)
            choice = model_choice(model, prior, k, threshold, claims.at_most is not None or claims.paid is not None)
            _check_claims(claims, choice, rate, cap_at_limits, tail_factor)
            terms = YearTerms(**{field.name: keywords[field.name] for field in dataclasses.fields(YearTerms)})
            if claims.years is None:
                refuse_without_dates(terms, since, until)
            renewal = None if claims.years is None else renewal_of(claims, terms, since, until, tail_factor)
            claims = with_reporting_threshold(claims, reporting_threshold) if renewal is None else renewal.claims

            rate = None if rate is None else float(as_positive(rate, "rate"))
            book = Book(claims, renewal, treaty, rate, _limits(claims) if cap_at_limits else None, tail_factor, None)
            book = book if profile is None else _with_profile(book, of_exposure)
            provenance = provenance_of("quote", claims._origin, keywords)
            quotation = quotation_of(book, choice, level, replicates, seed, provenance)
    if report is not None:
        quotation.report(report)
    if xlsx is not None:
        quotation.to_excel(xlsx)
    return quotation


def _with_profile(book: Book, terms: ExposureTerms) -> Book:
    notes: list[str] = []
    claims, decimal = book.claims, book.claims._origin.options.decimal_mark
    # A curve is fitted only to what could have been on file.
    if book.renewal is not None and book.renewal.schedule.has_thresholds:
        claims = dataclasses.replace(claims, truncated_below=np.minimum(book.renewal.thresholds, claims.losses))
    rating = exposure_rating(terms, len(book.layers), claims, decimal, book.subject_premium, notes)
    return dataclasses.replace(book.of_claims(book.claims._noting(*notes)), exposure_rating=rating)


def _without_listing(
    treaty: Treaty, terms: ExposureTerms, level: float, keywords: dict[str, Any], reading: dict[str, Any]
) -> Quotation:
    options, defaults = read_options(**reading), inspect.signature(quote).parameters
    of_listing = {name: value for name, value in keywords.items() if name not in _WITHOUT_LISTING}
    given = [flag(name) for name, value in of_listing.items() if not _is_default(value, defaults[name].default)]
    if given := given + options.given(*(name for name in vars(options) if name != "decimal")):
        raise ValueError(f"{given[0]} is for a listing of claims, and there is none")

    notes: list[str] = []
    rating = exposure_rating(terms, len(treaty.layers), None, options.decimal_mark, None, notes)
    source = os.fspath(terms.profile) if is_path(terms.profile) else "a table"
    used = {name: value for name, value in keywords.items() if name in _WITHOUT_LISTING}
    return profile_quotation(
        treaty, rating, level, source, notes, provenance_of("quote", Origin(None, options, source), used)
    )


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (default is not None and value == default)


def _as_replicates(replicates: Any) -> int:
    replicates = settings.as_whole(replicates, "replicates")
    if replicates < 0 or replicates == 1:
        raise ValueError(f"--replicates must be 0, or at least 2; got {replicates}")
    return replicates


def _as_seed(seed: Any) -> int:
    seed = settings.as_whole(seed, "seed")
    if not 0 <= seed < 2**32:
        raise ValueError(f"--seed must lie between 0 and {2**32 - 1}; got {seed}")
    return seed


def _claims(data: Any, years: Any, reading: dict[str, Any]) -> Claims:
    if years is not None and reading.get("date") is not None:
        raise ValueError("years= and --date say the same; give one")
    return claims_from(data, **reading if years is None else reading | {"date": years})


def _check_claims(
    claims: Claims, choice: ModelChoice, rate: float | None, cap_at_limits: bool, tail_factor: Any
) -> None:
    options = claims._origin.options
    if rate is None and claims.years is None:
        raise ValueError("give --date, the column of the claims' years or dates; or --rate, the claims a year")
    if unused := options.given("by", "expert_xi"):
        raise ValueError(f"a quote has no use for {unused[0]}; read the claims without it")
    if cap_at_limits and claims.limits is None:
        raise ValueError("--cap-at-limits needs --limit, which gives the limits")
    if claims.at_most is not None and choice.name not in TAILS:
        raise ValueError("--at-most is honoured with --model pareto or gpd")
    if claims.paid is not None and choice.name != "pareto":
        raise ValueError("--paid fits a Pareto tail with the reserves as an opinion, so drop --model")
    if claims._history is not None and claims.years is None:
        raise ValueError("--valued needs --date, from which each claim's age is counted")
    if tail_factor is not None and claims._history is None:
        raise ValueError("--tail-factor needs --valued; without valuations give --development")


def _limits(claims: Claims) -> np.ndarray:
    limits: Any = claims.limits
    return np.where(np.isnan(limits), np.inf, limits)
