"""From the claims on file and a schedule of the years to an `Experience`."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced, on_host, reject
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating import timeline
from jaxtail.risk.rating.evidence import evidence_of
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.restating import DatedClaims, Listing, period_of, restated
from jaxtail.risk.rating.scenarios import SCENARIOS, Scenarios
from jaxtail.risk.rating.schedule import Schedule
from jaxtail.sample.padding import lengthened, padded, shortened, standard_size
from jaxtail.sample.prepare import Columns, as_column, as_sample
from jaxtail.sample.stand_ins import completed


class OnFile(NamedTuple):
    """The claims' columns. Any but the first two may be None."""

    losses: Any
    times: Any
    censored: Any
    where: Any
    is_open: Any
    at_most: Any


def rows_kept(where: Any, count: int) -> Any:
    return np.ones(count, bool) if where is None else as_column(where, "where", count) != 0


def experience_on(schedule: Schedule, on_file: OnFile, developed: Development | None) -> Experience:
    """With valuations, the losses are those of `developed`, and one that ends below its threshold is left out."""
    (start, end, as_of), listed, count = schedule.timeline, schedule.timeline.years, len(on_file.losses)
    listing = _listing(schedule, on_file)
    scenarios = None
    if developed is not None:
        listing, scenarios = _with_futures(listing, schedule.timeline, developed, on_file.censored)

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
        where = rows_kept(where, count) & ~claims.is_below_threshold

    at_most = as_column(on_file.at_most, "at_most", count, claims.losses.dtype)
    columns = Columns(
        censored=on_file.censored,
        truncated_below=claims.thresholds if schedule.has_thresholds else None,
        where=where,
        at_most=None if at_most is None else _scaled(at_most, claims.factors),
    )
    sample = as_sample(claims.losses, columns, keep_rows=True)
    evidence = evidence_of(completed(padded(sample)), coverage, year_of_row, len(schedule.years.exposure))
    return Experience(sample, listed, shortened(factors, len(listed)), evidence, scenarios, as_of)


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
        as_floats(on_file.losses, "losses"), on_file.times - first, rows_kept(on_file.where, count), develops != 0
    )
    size = standard_size(count, columns)
    claims = DatedClaims(*(lengthened(column, size, 0) for column in columns))
    period = period_of(start - first, end - first, as_of - first)
    return Listing(claims, schedule.years, period, schedule.prices, schedule.has_thresholds)


def _with_futures(
    listing: Listing, period: timeline.Timeline, developed: Development, censored: Any
) -> tuple[Listing, Scenarios]:
    years = period.years[0] + np.arange(len(listing.years.exposure))
    places = developed._age_places(years)
    # A valuation within the year counts the rest of that year among the claims to come. `until` has cut it off already.
    is_cut = (years == developed.valued) & (period.end < developed.valued + 1)
    shares = np.where(is_cut, developed._share_valued, 1)

    def of_years(count_factors: Any) -> Any:
        factors = on_host(count_factors)[..., places]
        return (factors * np.broadcast_to(shares, factors.shape)).clip(min=1)

    table = listing.years._replace(
        count_development=of_years(developed.count_factors),
        exposure=listing.years.exposure * (years <= developed.valued),
    )
    listing, size = dataclasses.replace(listing, years=table), len(listing.claims.losses)
    censored = lengthened(as_column(censored, "censored", len(developed.claim)), size, 0)
    losses = lengthened(developed._first_futures(SCENARIOS).T, size, 0).T
    return listing, Scenarios(
        listing, censored, losses, of_years(on_host(developed._count_factors_of_futures)[:SCENARIOS])
    )
