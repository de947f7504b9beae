"""`jt.experience`: brings a dated listing to the prices and the exposure of one year."""

from typing import Any

import jax
import numpy as np

from jaxtail.numerics.checks import as_floats, as_numbers, is_traced, reject
from jaxtail.numerics.public import public
from jaxtail.risk.rating import timeline
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.severity import Coverage
from jaxtail.risk.rating.timeline import PARTS, by_year, namespace
from jaxtail.risk.rating.weights import claim_counts, claim_weights
from jaxtail.sample.prepare import as_sample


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
    kept = True if where is None else as_numbers(where, "where") != 0
    start, end, as_of = timeline.period(
        times if is_traced((times, kept)) or where is None else times[kept], as_of, exposure, since, until
    )
    listed = np.arange(np.floor(start), np.ceil(end), dtype=int)
    xp = namespace(
        losses, times, inflation, index, exposure, reporting_threshold, development, count_development, censored, where
    )
    is_whole = xp.all((times == xp.floor(times)) | ~xp.asarray(kept))
    times = xp.where(kept, times + 0.5 * is_whole, (start + end) / 2)
    outside = reject(
        xp.where(is_whole, (times < listed[0]) | (times > listed[-1] + 1), (times < start) | (times > end)),
        f"claims must lie between {start:g} and {end:g}, which the listing covers",
        times,
    )
    places = xp.clip(xp.floor(times).astype(np.int32) - int(listed[0]), 0, len(listed) - 1)

    def factors_at(times: Any) -> Any:
        return timeline.price_factors(times, as_of, inflation, index, listed)

    developed = xp.asarray(by_year(development, "development", listed, 1.0))
    nominal = xp.asarray(
        by_year(0.0 if reporting_threshold is None else reporting_threshold, "reporting_threshold", listed)
    )
    reject(
        kept & (losses < nominal[places]) & (reporting_threshold is not None),
        "losses must not lie below the reporting threshold",
        losses,
    )
    parts = listed[:, None] + np.arange(PARTS + 1)[None] / PARTS
    of_parts = (
        factors_at(xp.where(is_whole, listed[:, None] + 0.5, (parts[:, 1:] + parts[:, :-1]) / 2)) * developed[:, None]
    )
    sizes = xp.asarray(by_year(1.0 if exposure is None else exposure, "exposure", np.append(listed, as_of)))
    to_come = by_year(count_development, "count_development", listed, 1.0)
    for name, column in (
        ("development", developed),
        ("count_development", to_come),
        ("the exposure of as_of", sizes[-1]),
    ):
        reject(column <= 0, f"{name} must be positive", column)
    shares = np.diff(np.clip(parts, start, end), axis=1)
    coverage = Coverage(nominal[:, None] * of_parts, (sizes[:-1] / sizes[-1] / to_come)[:, None] * shares)
    reject(kept & (sizes[places] == 0), "a year with claims must have some exposure", times)
    factors = factors_at(times) * developed[places]
    floors = None if reporting_threshold is None else (nominal[places] * factors).astype(losses.dtype)
    trended = xp.where(outside, np.nan, losses * factors).astype(losses.dtype)
    sample = as_sample(trended, {"censored": censored, "truncated_below": floors, "where": where}, keep_rows=True)
    coverage = jax.tree.map(lambda leaf: leaf.astype(sample.values.dtype), coverage)
    weights = claim_weights(sample, coverage, places[sample.rows], xp)
    return Experience(
        sample,
        listed,
        factors_at(listed + 0.5) * developed,
        coverage,
        places[sample.rows],
        weights,
        claim_counts(sample, weights, xp),
        as_of,
    )
