"""`jt.quote`."""

from typing import Any

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.outputs import check_outputs
from jaxtail.files.reading import claims_from
from jaxtail.jobs import settings
from jaxtail.jobs.check_tables import check_tables, contradictions
from jaxtail.jobs.display.provenance import Provenance, provenance_of
from jaxtail.jobs.display.result import device_name
from jaxtail.jobs.quoting import doubts
from jaxtail.jobs.quoting.book import Book
from jaxtail.jobs.quoting.figures import CHECKED_QUANTILES, Figures, figures_of
from jaxtail.jobs.quoting.models import TAILS, FittedModel, ModelChoice, model_choice
from jaxtail.jobs.quoting.renewal import refuse_without_dates, renewal_of, with_reporting_threshold
from jaxtail.jobs.quoting.result import CountFigures, Quotation, Year
from jaxtail.jobs.quoting.treaty import layers_of
from jaxtail.jobs.wording import INFINITE_MEAN, alpha_of, described_losses
from jaxtail.numerics.checks import as_non_negative, as_positive
from jaxtail.numerics.compiling import running_once
from jaxtail.numerics.option_names import naming_keywords
from jaxtail.numerics.public import public
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.schedule import YearTerms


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
    since: Any = None,
    until: Any = None,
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
        since: The first year or date to use.
        until: The last.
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
    check_outputs(
        [source, exposure, premium, index, reporting_threshold, development], {"--report": report, "--xlsx": xlsx}
    )
    tower = layers_of(layers, annual_deductible, annual_limit, reinstatements)
    level, replicates, seed = settings.as_share(level, "level"), _as_replicates(replicates), _as_seed(seed)

    claims = _claims(data, years, reading)
    choice = model_choice(model, prior, k, threshold, claims.at_most is not None)
    _check_claims(claims, choice, rate, cap_at_limits)
    terms = YearTerms(
        as_of, inflation, index, exposure, premium, rate_change, reporting_threshold, development, count_development
    )
    if claims.years is None:
        refuse_without_dates(terms, since, until)
    renewal = None if claims.years is None else renewal_of(claims, terms, since, until)
    claims = with_reporting_threshold(claims, reporting_threshold) if renewal is None else renewal.claims

    book = Book(
        claims=claims,
        renewal=renewal,
        layers=tower,
        rate=None if rate is None else float(as_positive(rate, "rate")),
        limits=_limits(claims) if cap_at_limits else None,
        dispersion=float(as_non_negative(dispersion, "dispersion")),
        loading=float(as_non_negative(loading, "loading")),
        sd_loading=float(as_non_negative(sd_loading, "sd_loading")),
        q=settings.as_share(quantile, "quantile"),
    )
    with running_once():
        quotation = _quotation(book, choice, level, replicates, seed, provenance_of("quote", claims, keywords))
    if report is not None:
        quotation.report(report)
    if xlsx is not None:
        quotation.to_excel(xlsx)
    return quotation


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


def _check_claims(claims: Claims, choice: ModelChoice, rate: float | None, cap_at_limits: bool) -> None:
    options = claims._origin.options
    if rate is None and claims.years is None:
        raise ValueError("give --date, the column of the claims' years or dates; or --rate, the claims a year")
    if unused := options.given("by", "expert_xi"):
        raise ValueError(f"a quote has no use for {unused[0]}; read the claims without it")
    if cap_at_limits and claims.limits is None:
        raise ValueError("--cap-at-limits needs --limit, which gives the limits")
    if claims.at_most is not None and (claims.years is not None or choice.name not in TAILS):
        raise ValueError("--at-most is honoured with --rate and --model pareto or gpd, and not with --date")


def _limits(claims: Claims) -> np.ndarray:
    limits: Any = claims.limits
    return np.where(np.isnan(limits), np.inf, limits)


def _quotation(
    book: Book, choice: ModelChoice, level: float, replicates: int, seed: int, provenance: Provenance
) -> Quotation:
    model = book.fitted(choice)
    figures = figures_of(book, model, level, replicates, seed)
    claims, history = book.claims, model.history
    xi = float(model.fit.xi) if choice.name in TAILS else 1 / float(model.fit.distribution.alpha)
    inflation = None if book.renewal is None else book.renewal.terms.inflation
    ends = [(layer.attachment, layer.width) for layer in figures.layers]
    return Quotation(
        source=claims._origin.name,
        column=claims.column,
        rows_left_out=claims.rows_left_out,
        notes=claims.notes,
        n=len(claims),
        n_censored=0 if claims.censored is None else int(claims.censored.sum()),
        device=device_name(),
        warnings=_warnings(book, model, figures, replicates),
        model=choice.name,
        prior=choice.prior,
        layers=figures.layers,
        q=book.q,
        describes=described_losses(model.sample),
        xi=xi,
        alpha=alpha_of(xi),
        infinite_mean=bool(figures.checks[0].infinite_mean),
        dispersion=book.dispersion,
        loading=book.loading,
        sd_loading=book.sd_loading,
        level=level,
        replicates=replicates,
        seed=seed,
        rate_is_given=book.rate is not None,
        capped_at_limits=book.limits is not None,
        check=check_tables(figures.checks, CHECKED_QUANTILES, ends),
        as_of=None if history is None else history.as_of,
        inflation=None if inflation is None else float(inflation),
        years=None if history is None else _years(history),
        subject_premium=book.subject_premium,
        count_test=None if history is None else _count_figures(history),
        fit=model.fit,
        distribution=figures.estimate.distribution,
        experience=history,
        _provenance=provenance,
        _book=book,
        _fitted=model,
    )


def _years(history: Experience) -> list[Year]:
    counts, expected = np.asarray(history.counts, int), history.count_test().expected
    columns = history.years, counts, expected, history.exposure, history.factors, history.thresholds
    return [Year(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _count_figures(history: Experience) -> CountFigures:
    return CountFigures(**{name: float(column[0]) for name, column in history.count_test().to_dict().items()})


def _warnings(book: Book, model: FittedModel, figures: Figures, replicates: int) -> list[str]:
    found = book.claims.warnings + ([] if book.renewal is None else book.renewal.schedule.doubts)
    found += [line.partition(": ")[2] for line in model.fit.message.splitlines()]
    next_step = "Compare --model gpd" if model.choice.prior == "losses" else "Compare the default model"
    for check in figures.checks:
        found += contradictions(check, next_step)
    if figures.checks[0].infinite_mean:
        found.append(INFINITE_MEAN)
    for layer in figures.layers:
        found += doubts.of_layer(layer, model, replicates, len(figures.layers) > 1)
    if book.renewal is not None and model.history is not None:
        found += doubts.of_years(book.renewal, model.history, book.dispersion)
    return list(dict.fromkeys(found))
