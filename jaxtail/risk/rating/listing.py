"""`jt.experience`: brings a dated listing to the prices and the exposure of one year."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced, on_host, reject
from jaxtail.numerics.option_names import naming_keywords, with_keywords
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import TailWarning
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating import timeline
from jaxtail.risk.rating.evidence import evidence_of
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.replays import REPLAYS, Replays
from jaxtail.risk.rating.restating import DatedClaims, Listing, period_of, restated
from jaxtail.risk.rating.schedule import Schedule, YearTerms, schedule_of
from jaxtail.sample.padding import lengthened, padded, shortened, standard_size
from jaxtail.sample.prepare import Columns, as_column, as_sample
from jaxtail.sample.stand_ins import completed
from jaxtail.sample.timing.plausibility import refuse_decades_before
from jaxtail.sample.timing.times import CALENDAR, as_year_start


@public
@naming_keywords
def experience(
    losses: Any,
    years: Any = None,
    *,
    as_of: int | str | None = None,
    inflation: Any = None,
    index: Any = None,
    exposure: Any = None,
    reporting_threshold: Any = None,
    development: Any = None,
    count_development: Any = None,
    since: Any = None,
    until: Any = None,
    censored: Any = None,
    where: Any = None,
    year_starts: Any = None,
    premium: Any = None,
    rate_change: Any = None,
    is_open: Any = None,
    at_most: Any = None,
) -> Experience:
    """Bring dated claims to the prices and the exposure of the year to be priced.

    A reporting threshold rises with the claims, so older years hide more. No claim is dropped for that: each is
    truncated below at its own year's threshold. Whatever is given by year is a dict or a pandas Series, keyed
    by years, dates or periods.

    Args:
        losses: The ground-up amounts, at the prices of their time. Or the result of `jt.develop`, which has its years.
        years: Whole years, which stand for their middle; or years with fractions; or dates, periods or text.
        as_of: The year to be priced. By default the last of `exposure`, or else the one after the listing.
        inflation: A yearly rate, such as 0.05.
        index: In its place, the price level of each year on file and of `as_of`.
        exposure: Of each year on file and of `as_of`, in a measure that inflation does not move. By default equal.
        reporting_threshold: The amount, at the prices of its time, below which no claim is on file. One, or by year.
        development: For recent years, the factor that takes a claim's amount to its ultimate. It may be keyed by age
            instead: the latest year on file then has the age 1, or 0, or the first age in months.
        count_development: Likewise for the number of claims.
        since: The first year or date that the listing covers. By default the first year with a claim or an exposure.
        until: The last. By default the last year with a claim, or with an exposure before `as_of`.
        censored: As in `jt.prepare`.
        where: Likewise.
        year_starts: The day on which a treaty year begins, such as "1 July". The year is named by that day's.
        premium: In place of `exposure`, the subject premium of each year, at the rates and the prices of its time.
        rate_change: With it, the change of the premium rates since the year before, such as 0.05.
        is_open: True where the amount is an estimate. `development` then moves only those claims.
        at_most: As in `jt.prepare`. For the frequency and the burning cost, such a claim gets a likely amount.

    Warns:
        TailWarning: If a key of a table is not used, or the table seems to hold something else than it should.

    >>> import jaxtail as jt
    >>> history = jt.experience([120.0, 150.0, 400.0], [2023, 2025, 2025], inflation=0.1, reporting_threshold=100.0)
    >>> history.sample.values.round(1).tolist(), float(history.frequency(200.0).rate.round(3))
    ([440.0, 165.0, 159.7], 0.333)
    """
    year_start, developed = as_year_start(year_starts), losses if isinstance(losses, Development) else None
    if developed is not None:
        _refuse_beside_valuations(years=years, is_open=is_open, at_most=at_most)
        losses, years = developed.losses, developed.year
    if years is None:
        raise TypeError("experience needs years: the year or the date of each loss")
    losses, (times, dates) = (
        as_floats(losses, "losses"),
        timeline.as_times(years, CALENDAR if developed else year_start),
    )
    if np.ndim(losses) != 1 or np.shape(times) != np.shape(losses):
        raise ValueError(
            f"losses and years must be two columns of one length; got {np.shape(losses)} and {np.shape(times)}"
        )
    is_kept = _kept(where, len(losses))
    used = slice(None) if is_traced((times, is_kept)) else np.flatnonzero(is_kept)

    def named(positions: np.ndarray) -> str:
        return f"years, position {np.arange(len(losses))[used][positions[0]]}"

    are_years = not is_traced(times) and bool(np.all(times[used] == np.floor(times[used])))
    bounds = timeline.bounds_of(since, until, year_start, are_years)
    terms = YearTerms(
        as_of, inflation, index, exposure, premium, rate_change, reporting_threshold, development, count_development
    )
    schedule = schedule_of(terms, times[used], bounds, year_start, named)
    if dates is not None:
        refuse_decades_before(dates[used], schedule.timeline.as_of)
    if developed is not None:
        _refuse_beside_valuations(development=development, count_development=count_development)
    history = experience_on(schedule, OnFile(losses, times, censored, where, is_open, at_most), developed)
    for remark in schedule.doubts + schedule.unused:
        warn(with_keywords(remark), TailWarning)
    return history


def _refuse_beside_valuations(**keywords: Any) -> None:
    for name, value in keywords.items():
        if value is not None:
            raise ValueError(f"the claims are developed already, so {name}= has no place")


class OnFile(NamedTuple):
    """The claims' columns. Any but the first two may be None."""

    losses: Any
    times: Any
    censored: Any
    where: Any
    is_open: Any
    at_most: Any


def _kept(where: Any, count: int) -> Any:
    return np.ones(count, bool) if where is None else as_column(where, "where", count) != 0


def experience_on(schedule: Schedule, on_file: OnFile, developed: Development | None) -> Experience:
    """With valuations, the losses are those of `developed`, and one that ends below its threshold is left out."""
    (start, end, as_of), listed, count = schedule.timeline, schedule.timeline.years, len(on_file.losses)
    listing = _listing(schedule, on_file)
    replays = None
    if developed is not None:
        listing, replays = _with_futures(listing, schedule.timeline, developed, on_file.censored)

    claims, coverage, factors = restated(listing)
    year_of_row, claims, where = claims.year, shortened(claims, count), on_file.where
    reject(
        claims.is_outside_period,
        f"claims must lie between {start:g} and {end:g}, which the listing covers",
        on_file.times,
    )
    reject(claims.has_no_exposure, "a year with claims must have some exposure", on_file.times)
    if developed is None:
        reject(claims.is_below_threshold, "losses must not lie below the reporting threshold", on_file.losses)
    else:
        where = _kept(where, count) & ~claims.is_below_threshold

    at_most = as_column(on_file.at_most, "at_most", count, claims.losses.dtype)
    columns = Columns(
        censored=on_file.censored,
        truncated_below=claims.thresholds if schedule.has_thresholds else None,
        where=where,
        at_most=None if at_most is None else _scaled(at_most, claims.factors),
    )
    sample = as_sample(claims.losses, columns, keep_rows=True)
    evidence = evidence_of(completed(padded(sample)), coverage, year_of_row, len(schedule.years.exposure))
    return Experience(sample, listed, shortened(factors, len(listed)), evidence, replays, as_of)


def _scaled(bounds: Any, factors: Any) -> Any:
    """A claim without a bound must not put NaN into the gradient of the factors."""
    if not is_traced((bounds, factors)):
        return bounds * factors
    return jnp.where(bounds < np.inf, jnp.where(bounds < np.inf, bounds, 0) * factors, bounds)


def _listing(schedule: Schedule, on_file: OnFile) -> Listing:
    (start, end, as_of), count = schedule.timeline, len(on_file.losses)
    first = int(np.floor(start))
    develops = np.ones(count, bool) if on_file.is_open is None else as_column(on_file.is_open, "is_open", count)
    reject((develops != 0) & (develops != 1), "is_open must be 0 or 1 (False or True)", develops)
    columns = DatedClaims(
        as_floats(on_file.losses, "losses"), on_file.times - first, _kept(on_file.where, count), develops != 0
    )
    size = standard_size(count, columns)
    claims = DatedClaims(*(lengthened(column, size, 0) for column in columns))
    period = period_of(start - first, end - first, as_of - first)
    return Listing(claims, schedule.years, period, schedule.prices, schedule.has_thresholds)


def _with_futures(
    listing: Listing, period: timeline.Timeline, developed: Development, censored: Any
) -> tuple[Listing, Replays]:
    years = period.years[0] + np.arange(len(listing.years.exposure))
    places = developed._age_places(years)
    # A valuation within the year counts the rest of that year among the claims to come. `until` has cut it off already.
    is_cut = (years == developed.valued) & (period.end < developed.valued + 1)
    shares = np.where(is_cut, developed._fixed.columns["share_valued"], 1)

    def of_years(count_factors: Any) -> Any:
        return (on_host(count_factors)[..., places] * shares.reshape((1,) * (count_factors.ndim - 1) + (-1,))).clip(
            min=1
        )

    table = listing.years._replace(
        count_development=of_years(developed.count_factors),
        exposure=listing.years.exposure * (years <= developed.valued),
    )
    listing, size = dataclasses.replace(listing, years=table), len(listing.claims.losses)
    censored = lengthened(as_column(censored, "censored", len(developed.claim)), size, 0)
    losses = lengthened(developed._first_futures(REPLAYS).T, size, 0).T
    return listing, Replays(listing, censored, losses, of_years(on_host(developed._count_factors_of_futures)[:REPLAYS]))
