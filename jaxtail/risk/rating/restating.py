"""Brings claims and reporting thresholds to the prices of one year. Times count from the start of the first year."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.records import record, static
from jaxtail.numerics.sorting import count_below
from jaxtail.risk.rating.evidence import Coverage
from jaxtail.sample.padding import padded_columns

# Dated claims have a threshold that moves within a year, so each year is taken in so many parts.
_PARTS_OF_A_YEAR = 12


@record
class Inflation:
    rate: Any

    def log_level(self, times: Array) -> Array:
        return times * jnp.log1p(self.rate)

    @property
    def mean_rate(self) -> float:
        return float(self.rate)

    def steeper(self, extra: float) -> "Inflation":
        return Inflation(self.rate + extra)

    def flat(self) -> "Inflation":
        return Inflation(0 * self.rate)


@record
class PriceIndex:
    """The price level at `count` ascending times. It is log-linear between them, and goes on so at both ends."""

    times: Any
    levels: Any
    count: Any

    def log_level(self, times: Array) -> Array:
        later = jnp.clip(count_below(self.times, times), 1, self.count - 1)
        earlier = jnp.maximum(later - 1, 0)
        logs = jnp.log(self.levels)
        slope = (logs[later] - logs[earlier]) / jnp.maximum(self.times[later] - self.times[earlier], 1)
        return logs[earlier] + slope * (times - self.times[earlier])

    @property
    def mean_rate(self) -> float:
        last = int(self.count) - 1
        return float(self.levels[last] / self.levels[0]) ** (1 / max(float(self.times[last] - self.times[0]), 1)) - 1

    def steeper(self, extra: float) -> "PriceIndex":
        growth = (1 + extra) ** np.where(self.times < np.inf, self.times, 0)
        return PriceIndex(self.times, (self.levels * growth).astype(self.levels.dtype), self.count)

    def flat(self) -> "PriceIndex":
        return PriceIndex(self.times, np.ones_like(self.levels), self.count)


class Years(NamedTuple):
    """A row for each year on file. `exposure_priced` is that of the year to be priced.

    Attributes:
        is_money: 1 if the exposure is at the prices of its time, and otherwise 0.
    """

    thresholds: Any
    development: Any
    count_development: Any
    exposure: Any
    exposure_priced: Any
    is_money: Any
    weights: Any


class Period(NamedTuple):
    """What the listing covers, and the year to be priced. The arrays have an entry for each part of each year.

    Attributes:
        part_share: How much of a year the part covers.
    """

    start: Any
    end: Any
    years: Any
    priced: Any
    part_year: Any
    part_middle: Any
    part_share: Any


@record
class PaddedListing:
    """What `restated` needs, as a program takes it. The first four are the claims' columns, padded.

    Attributes:
        is_kept: False for rows that are left out.
        develops: False for closed claims.
    """

    losses: Any
    times: Any
    is_kept: Any
    develops: Any
    years: Years
    period: Period
    prices: Inflation | PriceIndex
    has_thresholds: bool = static()


class Restated(NamedTuple):
    """A row for each claim of the input. A claim with one of the three faults has no amount.

    Attributes:
        thresholds: Its own reporting threshold, at the same prices.
        factors: What its amount was multiplied by.
        year: Its place among the years.
    """

    losses: Array
    thresholds: Array
    factors: Array
    year: Array
    is_outside_period: Array
    is_below_threshold: Array
    has_no_exposure: Array


def period_of(start: float, end: float, priced: int) -> Period:
    years = int(np.ceil(end))
    edges = np.arange(years * _PARTS_OF_A_YEAR + 1) / _PARTS_OF_A_YEAR
    middles = (edges[:-1] + edges[1:]) / 2
    shares = np.diff(np.clip(edges, start, end))
    parts = padded_columns((middles.astype(np.int32), middles, shares))
    return Period(float(start), float(end), np.int32(years), float(priced), *parts)


@program
def restated(listing: PaddedListing) -> tuple[Restated, Coverage, Array]:
    """With what the listing could have seen, and the factor of each year's middle."""
    years, period, prices = listing.years, listing.period, listing.prices

    def log_rise_since(times: Array) -> Array:
        return prices.log_level(jnp.asarray(period.priced + 0.5)) - prices.log_level(times)

    def factors_at(times: Array, year: Array, share_developing: Array) -> Array:
        return jnp.exp(log_rise_since(times) + share_developing * jnp.log(years.development[year]))

    # Whole years stand for their middle.
    are_whole = jnp.all((listing.times == jnp.floor(listing.times)) | ~listing.is_kept)
    times = jnp.where(listing.is_kept, listing.times + 0.5 * are_whole, (period.start + period.end) / 2)
    first, last = jnp.where(are_whole, 0, period.start), jnp.where(are_whole, period.years, period.end)
    year = jnp.clip(jnp.floor(times).astype(jnp.int32), 0, period.years - 1)

    is_outside_period = ~((times >= first) & (times <= last))
    is_below_threshold = listing.is_kept & (listing.losses < years.thresholds[year]) & listing.has_thresholds
    has_no_exposure = listing.is_kept & (years.exposure[year] == 0)
    factors = factors_at(jnp.where(is_outside_period, period.start, times), year, listing.develops)

    # A year's threshold moves as its claims do on average.
    kept, closed = (
        jax.ops.segment_sum(flags.astype(factors.dtype), year, len(years.exposure))
        for flags in (listing.is_kept, listing.is_kept & ~listing.develops)
    )
    developing = 1 - closed / jnp.maximum(kept, 1)

    # A NaN among the amounts must not reach the gradient of the factors.
    is_finite = jnp.isfinite(listing.losses)
    losses = jnp.where(is_finite, jnp.where(is_finite, listing.losses, 0) * factors, listing.losses)
    losses = jnp.where(is_outside_period | has_no_exposure, jnp.nan, losses)
    dtype = listing.losses.dtype
    thresholds = (years.thresholds[year] * factors).astype(dtype)

    part = period.part_year
    part_factors = factors_at(jnp.where(are_whole, part + 0.5, period.part_middle), part, developing[part])
    of_whole_year = years.exposure[part] * jnp.exp(years.is_money * log_rise_since(part + 0.5)) / years.exposure_priced
    exposure = period.part_share * of_whole_year / years.count_development[part]
    coverage = Coverage(part, (years.thresholds[part] * part_factors).astype(dtype), exposure.astype(dtype))

    every_year = jnp.minimum(positions(len(years.exposure)), period.years - 1)
    faults = is_outside_period, is_below_threshold, has_no_exposure
    return (
        Restated(losses.astype(dtype), thresholds, factors.astype(dtype), year, *faults),
        coverage,
        factors_at(every_year + 0.5, every_year, developing[every_year]),
    )
