"""`jt.experience`: brings a dated listing to the prices and the exposure of one year."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxtail.numerics.checks import Column, as_floats, is_traced, on_host, reject
from jaxtail.numerics.options import Option, Options
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import TailWarning
from jaxtail.numerics.tables import row_list
from jaxtail.risk.development.develop import develop
from jaxtail.risk.development.paid import paid_as_censored
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating.evidence import evidence_of
from jaxtail.risk.rating.history import Experience
from jaxtail.risk.rating.restating import PaddedListing, period_of, restated
from jaxtail.risk.rating.schedule import Schedule, raised_to, refuse_losses_below, reporting_threshold_of, schedule_of
from jaxtail.risk.rating.severity import SCENARIOS, DevelopmentScenarios
from jaxtail.risk.rating.yearly_tables import Yearly
from jaxtail.sample.claims import Claims
from jaxtail.sample.columns import Columns, as_column, as_sample
from jaxtail.sample.padding import padded, padded_columns, padded_like, shortened
from jaxtail.sample.product_limit import completed
from jaxtail.sample.timing.period import (
    Day,
    DayOfYear,
    Timeline,
    YearPriced,
    as_times,
    bounds_of,
    refuse_decades_before,
)
from jaxtail.sample.timing.times import CALENDAR, as_year_start


@public
def experience(
    losses: Claims | Development | Column,
    years: Column | None = None,
    *,
    as_of: YearPriced | None = None,
    inflation: ArrayLike | None = None,
    index: Yearly | None = None,
    exposure: Yearly | None = None,
    reporting_threshold: Yearly | None = None,
    development: Yearly | None = None,
    count_development: Yearly | None = None,
    since: Day | None = None,
    until: Day | None = None,
    censored: Column | None = None,
    where: Column | None = None,
    year_starts: DayOfYear | None = None,
    premium: Yearly | None = None,
    rate_change: Yearly | None = None,
    is_open: Column | None = None,
    at_most: Column | float | None = None,
    premium_inflation: ArrayLike | None = None,
    year_weights: Yearly | None = None,
) -> Experience:
    """Bring dated claims to the prices and the exposure of the year to be priced.

    A reporting threshold rises with the claims, so older years hide more. No claim is dropped for that: each is
    truncated below at its own year's threshold. Whatever is given by year is a dict or a pandas Series, keyed
    by years, dates or periods.

    Args:
        losses: The result of `jt.read_claims` with dates, whose flags and bounds are used, and which is developed first
            if it has valuations. Or the result of `jt.develop`. Or the ground-up amounts, at the prices of their time.
        years: For such amounts: whole years, which stand for their middle; years with fractions; or dates.
        as_of: The year to be priced. By default the last of `exposure`, or else the one after the listing.
        inflation: A yearly rate, such as 0.05.
        index: In its place, the price level of each year on file and of `as_of`.
        exposure: Of each year on file and of `as_of`, in a measure that inflation does not move. By default equal.
        reporting_threshold: The amount, at the prices of its time, below which no claim is on file. One, or by year.
        development: For recent years, the factor that takes a claim's amount to its ultimate. It may be keyed by age
            instead: the latest year on file then has the age 1, or 0, or the first age in months.
        count_development: For recent years, the factor that takes the number of claims to its ultimate.
        since: The first year or date that the listing covers. By default the first year with a claim or an exposure.
        until: The last year or date. By default the last year with a claim, or with an exposure before `as_of`.
        censored: True where the real loss is larger than the amount.
        where: False for rows to leave out.
        year_starts: The day on which a treaty year begins, such as "1 July". The year is named by that day's.
        premium: In place of `exposure`, the subject premium of each year, at the rates and the prices of its time.
        rate_change: With it, the change of the premium rates since the year before, such as 0.05.
        is_open: True where the amount is an estimate. `development` then moves only those claims.
        at_most: An upper bound of a censored claim. For the frequency and the burning cost it gets a likely amount.
        premium_inflation: The yearly inflation of what the premium rates apply to. By default that of the claims,
            as for sums insured or payroll. It is 0 for a base such as vehicles.
        year_weights: How much each year counts in the frequency and the burning cost; 1 for a year that is not named.
            The shape of the tail still rests on all claims alike.

    Warns:
        TailWarning: If a key of a table is not used, or the table seems to hold something else than it should.

    >>> import jaxtail as jt
    >>> history = jt.experience([120.0, 150.0, 400.0], [2023, 2025, 2025], inflation=0.1, reporting_threshold=100.0)
    >>> history.sample.values.round(1).tolist(), float(history.frequency(200.0).rate.round(3))
    ([440.0, 165.0, 159.7], 0.333)
    """
    terms = Options(experience, locals())
    if isinstance(losses, Claims) and losses.has_valuations:
        losses = develop(losses.between(since, until), reporting_threshold=reporting_threshold)
    developed = losses if isinstance(losses, Development) else None
    claims = losses if developed is None else developed._listed

    history = (
        _of_claims(claims, developed, terms) if isinstance(claims, Claims) else _of_columns(losses, developed, terms)
    )
    for text in history._schedule.warnings + history._schedule.unused:
        warn(text, TailWarning)
    return history


def _of_claims(listed: Claims, developed: Development | None, terms: Options) -> Experience:
    """Of the table that `jt.read_claims` gives. An error names the rows of its file."""
    of_columns = "years", "censored", "where", "is_open", "at_most", "year_starts"
    terms.refuse(of_columns, "is for plain columns; these claims have their own, from jt.read_claims")
    dates = listed._dates
    if listed.truncated_above is not None:
        raise ValueError(f"{Option('date')} cannot be combined with {Option('truncated_above')}")
    claims = listed.between(terms.since, terms.until)
    terms = terms.replaced(reporting_threshold=reporting_threshold_of(claims, terms.reporting_threshold))
    if developed is not None:
        _refuse_against_development(developed, terms)
        if len(claims) < len(listed):
            raise ValueError("choose the period before the development, as in jt.develop(claims.between(since, until))")

    def named(positions: np.ndarray) -> str:
        return row_list(claims.rows[positions])

    schedule = schedule_of(terms, claims.years, claims._bounds, claims._year_start, named)
    refuse_decades_before(claims._dates, schedule.timeline.as_of)
    has_no_exposure = np.asarray(schedule.years.exposure)[schedule.places_of(claims)] == 0
    claims._refuse(has_no_exposure, "a year with claims must have some exposure")

    claims = claims._noting(*schedule.notes, *schedule.unused)._warning(*schedule.warnings)
    if dates.are_years and claims._origin.options.given("year_starts"):
        claims = claims._noting(f"the claims have years and no dates, so {Option('year_starts')} moves none of them")

    # With valuations, a claim may have fallen below its threshold since it was listed.
    thresholds = schedule.thresholds_of(claims) if schedule.has_thresholds else np.full(len(claims), -np.inf)
    if developed is None:
        refuse_losses_below(claims, thresholds)
        claims = raised_to(claims, thresholds)
    elif not is_traced(developed) and (count := np.count_nonzero(developed.losses < thresholds)):
        claims = claims._noting(f"{count:,} claims end below the reporting threshold, and are left out of the fit")
    if claims.paid is not None:
        claims = raised_to(paid_as_censored(claims, experience_on(schedule, claims, developed).sample), thresholds)
    return experience_on(schedule, claims, developed)


def _of_columns(losses: Any, developed: Development | None, terms: Options) -> Experience:
    """Of plain columns, which may be traced. An error names a position in them."""
    years, year_start = terms.years, as_year_start(terms.year_starts)
    if developed is not None:
        terms.refuse(("years", "is_open", "at_most"), "has no place, as the claims are developed already")
        _refuse_against_development(developed, terms)
        losses, years = developed.losses, developed.year
    if years is None:
        raise TypeError("experience needs years: the year or the date of each loss")

    losses = as_floats(losses, "losses")
    # Developed claims are in treaty years already.
    times, dates = as_times(years, year_start if developed is None else CALENDAR)
    if np.ndim(losses) != 1 or np.shape(times) != np.shape(losses):
        raise ValueError(
            f"losses and years must be two columns of one length; got {np.shape(losses)} and {np.shape(times)}"
        )
    is_kept = _rows_kept(terms.where, len(losses))
    used = slice(None) if is_traced((times, is_kept)) else np.flatnonzero(is_kept)

    def named(positions: np.ndarray) -> str:
        return f"years, position {np.arange(len(losses))[used][positions[0]]}"

    are_years = not is_traced(times) and bool(np.all(times[used] == np.floor(times[used])))
    schedule = schedule_of(
        terms, times[used], bounds_of(terms.since, terms.until, year_start, are_years), year_start, named
    )
    if dates is not None:
        refuse_decades_before(dates[used], schedule.timeline.as_of)

    rows = np.arange(len(losses)) + 1
    claims = Claims(
        losses=losses, rows=rows, years=times, censored=terms.censored, is_open=terms.is_open, at_most=terms.at_most
    )
    return experience_on(schedule, claims, developed, terms.where)


def _refuse_against_development(developed: Development, terms: Options) -> None:
    terms.refuse(
        ("development", "count_development"),
        f"has no place, as the claims are developed already, by their valuations; see {Option('tail_factor')}",
    )
    if developed._has_thresholds != (terms.reporting_threshold is not None):
        raise ValueError("give jt.develop and jt.experience the same reporting_threshold, or none to both")


def experience_on(schedule: Schedule, claims: Claims, developed: Development | None, where: Any = None) -> Experience:
    """The claims under a schedule. The bridge and the sensitivities call it again with another."""
    (start, end, as_of), years, count = schedule.timeline, schedule.timeline.years, len(claims)
    losses = claims.losses if developed is None else developed.losses
    listing, scenarios = _padded_listing(schedule, claims, losses, where), None
    if developed is not None:
        listing, scenarios = _with_scenarios(listing, schedule.timeline, developed, claims.censored)
    as_if, coverage, factors = restated(listing)
    year_of_row, as_if = as_if.year, shortened(as_if, count)

    reject(
        as_if.is_outside_period,
        f"claims must lie between {start:g} and {end:g}, which the listing covers",
        claims.years,
    )
    reject(as_if.has_no_exposure, "a year with claims must have some exposure", claims.years)
    if developed is None and not claims.has_valuations:
        reject(as_if.is_below_threshold, "losses must not lie below the reporting threshold", losses)
    else:
        where = _rows_kept(where, count) & ~as_if.is_below_threshold

    at_most = as_column(claims.at_most, "at_most", count, as_if.losses.dtype)
    columns = Columns(
        censored=claims.censored,
        truncated_below=as_if.thresholds if schedule.has_thresholds else None,
        where=where,
        at_most=None if at_most is None else _scaled(at_most, as_if.factors),
    )
    sample = as_sample(as_if.losses, columns, keep_rows=True)
    return Experience(
        sample=sample,
        years=years,
        factors=shortened(factors, len(years)),
        _evidence=evidence_of(completed(padded(sample)), coverage, year_of_row, listing.years.weights),
        _scenarios=scenarios,
        as_of=as_of,
        claims=None if claims._origin.options is None else claims,
        _schedule=schedule,
        _developed=developed,
    )


def _padded_listing(schedule: Schedule, claims: Claims, losses: Any, where: Any) -> PaddedListing:
    (start, end, as_of), count = schedule.timeline, len(claims)
    first = int(np.floor(start))
    develops = np.ones(count, bool) if claims.is_open is None else as_column(claims.is_open, "is_open", count)
    reject((develops != 0) & (develops != 1), "is_open must be 0 or 1 (False or True)", develops)

    times: Any = claims.years
    columns = as_floats(losses, "losses"), times - first, _rows_kept(where, count), develops != 0
    losses, times, is_kept, develops = padded_columns(columns, of_claims=True)
    period = period_of(start - first, end - first, as_of - first)
    return PaddedListing(
        losses, times, is_kept, develops, schedule.years, period, schedule.prices, schedule.has_thresholds
    )


def _scaled(bounds: Any, factors: Any) -> Any:
    """A claim without a bound must not put NaN into the gradient of the factors."""
    if not is_traced((bounds, factors)):
        return bounds * factors
    return jnp.where(bounds < np.inf, jnp.where(bounds < np.inf, bounds, 0) * factors, bounds)


def _with_scenarios(
    listing: PaddedListing, timeline: Timeline, developed: Development, censored: Any
) -> tuple[PaddedListing, DevelopmentScenarios]:
    years = timeline.years[0] + np.arange(len(listing.years.exposure))
    places = developed._age_places(years)
    # A valuation within the year counts the rest of that year among the claims to come. `until` has cut it off already.
    is_cut = (years == developed.valued) & (timeline.end < developed.valued + 1)
    shares = np.where(is_cut, developed._share_valued, 1)

    def of_years(count_factors: Any) -> Any:
        factors = on_host(count_factors)[..., places]
        return (factors * np.broadcast_to(shares, factors.shape)).clip(min=1)

    table = listing.years._replace(
        count_development=of_years(developed.count_factors),
        exposure=listing.years.exposure * (years <= developed.valued),
    )
    listing = dataclasses.replace(listing, years=table)
    censored = padded_like(as_column(censored, "censored", len(developed.claim)), listing.losses)
    losses = padded_like(developed._first_futures(SCENARIOS).T, listing.losses).T
    return listing, DevelopmentScenarios(
        listing, censored, losses, of_years(on_host(developed._count_factors_of_futures)[:SCENARIOS])
    )


def _rows_kept(where: Any, count: int) -> Any:
    return np.ones(count, bool) if where is None else as_column(where, "where", count) != 0
