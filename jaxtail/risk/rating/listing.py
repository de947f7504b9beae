"""`jt.experience`: brings a dated listing to the prices and the exposure of one year."""

from typing import Any

import numpy as np

from jaxtail.numerics.checks import as_floats, as_option, is_traced, reject
from jaxtail.numerics.public import public
from jaxtail.risk.rating import timeline
from jaxtail.risk.rating.evidence import evidence_of
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.restating import DatedClaims, Inflation, PriceIndex, Years, period_of, restated
from jaxtail.risk.rating.timeline import by_year
from jaxtail.sample.padding import lengthened, padded, shortened, standard_size
from jaxtail.sample.prepare import as_column, as_sample


@public
def experience(
    losses: Any,
    years: Any,
    *,
    as_of: int | None = None,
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
) -> Experience:
    """Bring dated claims to the prices and the exposure of the year to be priced.

    A reporting threshold rises with the claims, so older years hide more. No claim is dropped for that: each is
    truncated below at its own year's threshold. Whatever is given by year is a dict or a pandas Series.

    Args:
        losses: The ground-up amounts, at the prices of their time.
        years: Whole years, which stand for their middle; or years with fractions, or dates.
        as_of: The year to be priced. By default the last of `exposure`, or else the one after the listing.
        inflation: A yearly rate, such as 0.05.
        index: In its place, the price level of each year on file and of `as_of`.
        exposure: Of each year on file and of `as_of`, in a measure that inflation does not move. By default equal.
        reporting_threshold: The amount, at the prices of its time, below which no claim is on file. One, or by year.
        development: For recent years, the factor that takes a claim's amount to its ultimate.
        count_development: Likewise for the number of claims.
        since: The first year or date that the listing covers. By default the first year with a claim or an exposure.
        until: The last. By default the last year with a claim, or with an exposure before `as_of`.
        censored: As in `jt.prepare`.
        where: Likewise.

    >>> import jaxtail as jt
    >>> history = jt.experience([120.0, 150.0, 400.0], [2023, 2025, 2025], inflation=0.1, reporting_threshold=100.0)
    >>> history.sample.values.round(1).tolist(), float(history.frequency(200.0).rate.round(3))
    ([440.0, 165.0, 159.7], 0.333)
    """
    losses, times = as_floats(losses, "losses"), timeline.as_times(years)
    if np.ndim(losses) != 1 or np.shape(times) != np.shape(losses):
        raise ValueError(
            f"losses and years must be two columns of one length; got {np.shape(losses)} and {np.shape(times)}"
        )
    is_kept = np.ones(len(losses), bool) if where is None else as_column(where, "where", len(losses)) != 0
    used_times = times if is_traced((times, is_kept)) else times[is_kept]
    start, end, as_of = timeline.period(used_times, as_of, exposure, since, until)
    listed = np.arange(np.floor(start), np.ceil(end), dtype=int)
    first = int(listed[0])

    columns = DatedClaims(losses, times - first, is_kept)
    size = standard_size(len(losses), columns)
    table = _years(listed, as_of, reporting_threshold, development, count_development, exposure)
    claims, coverage, factors = restated(
        DatedClaims(*(lengthened(column, size, 0) for column in columns)),
        table,
        period_of(start - first, end - first, as_of - first),
        _prices(listed, as_of, inflation, index),
        reporting_threshold is not None,
    )
    year_of_row, claims = claims.year, shortened(claims, len(losses))
    reject(claims.is_outside_period, f"claims must lie between {start:g} and {end:g}, which the listing covers", times)
    reject(claims.is_below_threshold, "losses must not lie below the reporting threshold", losses)
    reject(claims.has_no_exposure, "a year with claims must have some exposure", times)

    thresholds = None if reporting_threshold is None else claims.thresholds
    sample = as_sample(
        claims.losses, {"censored": censored, "truncated_below": thresholds, "where": where}, keep_rows=True
    )
    evidence = evidence_of(padded(sample), coverage, year_of_row, len(table.exposure))
    return Experience(sample, listed, shortened(factors, len(listed)), evidence, as_of)


def _years(
    listed: np.ndarray, as_of: int, reporting_threshold: Any, development: Any, count_development: Any, exposure: Any
) -> Years:
    thresholds = by_year(0.0 if reporting_threshold is None else reporting_threshold, "reporting_threshold", listed)
    of_amounts = by_year(development, "development", listed, 1.0)
    of_counts = by_year(count_development, "count_development", listed, 1.0)
    sizes = by_year(1.0 if exposure is None else exposure, "exposure", np.append(listed, as_of))
    reject(of_amounts <= 0, "development must be positive", of_amounts)
    reject(of_counts <= 0, "count_development must be positive", of_counts)
    reject(sizes[-1] <= 0, "the exposure of as_of must be positive", sizes[-1])

    size = standard_size(len(listed))
    columns = [lengthened(column, size, 1) for column in (thresholds, of_amounts, of_counts, sizes[:-1])]
    return Years._make([*columns, sizes[-1]])


def _prices(listed: np.ndarray, as_of: int, inflation: Any, index: Any) -> Inflation | PriceIndex:
    if index is None:
        rate = 0.0 if inflation is None else inflation
        return Inflation(as_option(rate, "inflation", "a yearly rate such as 0.05", lambda rate: abs(rate) < 1))
    if inflation is not None:
        raise ValueError("give inflation or index, not both")
    known = np.union1d(listed, [as_of])
    levels = by_year(index, "index", known)
    reject(levels <= 0, "index must be positive", levels)

    size = standard_size(len(known))
    middles = lengthened(known - listed[0] + 0.5, size, np.inf)
    return PriceIndex(middles, lengthened(levels, size, 1), np.int32(len(known)))
