"""`jt.experience`: brings a dated listing to the prices and the exposure of one year."""

from typing import Any

import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced
from jaxtail.numerics.option_names import naming_keywords, with_keywords
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import TailWarning
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating import timeline
from jaxtail.risk.rating.assembling import OnFile, experience_on, rows_kept
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.schedule import YearTerms, schedule_of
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
        _refuse_beside_valuations(development=development, count_development=count_development)
        if developed._has_thresholds != (reporting_threshold is not None):
            raise ValueError("give jt.develop and jt.experience the same reporting_threshold, or none to both")
        losses, years = developed.losses, developed.year
    if years is None:
        raise TypeError("experience needs years: the year or the date of each loss")
    losses = as_floats(losses, "losses")
    # Developed claims are in treaty years already.
    times, dates = timeline.as_times(years, year_start if developed is None else CALENDAR)
    if np.ndim(losses) != 1 or np.shape(times) != np.shape(losses):
        raise ValueError(
            f"losses and years must be two columns of one length; got {np.shape(losses)} and {np.shape(times)}"
        )
    is_kept = rows_kept(where, len(losses))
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
    history = experience_on(schedule, OnFile(losses, times, censored, where, is_open, at_most), developed)
    for remark in schedule.warnings + schedule.unused:
        warn(with_keywords(remark), TailWarning)
    return history


def _refuse_beside_valuations(**keywords: Any) -> None:
    for name, value in keywords.items():
        if value is not None:
            raise ValueError(f"the claims are developed already, so {name}= has no place")
