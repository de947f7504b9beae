"""From a row for each claim and valuation to a grid with a column for each yearly valuation, and to its triangles."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import is_traced, on_host, reject
from jaxtail.numerics.compiling import program
from jaxtail.sample.columns import as_column
from jaxtail.sample.padding import in_blocks, padded_columns, padded_like
from jaxtail.sample.timing.moment import FIRST_YEAR
from jaxtail.sample.timing.period import as_times
from jaxtail.sample.timing.reader import are_plain_years
from jaxtail.sample.timing.times import YearStart

# Valuations that lie within this of a whole number of years apart belong to one yearly cycle.
_SLACK = 0.13
# A valuation of the first days of a year is one of the year before.
_FIRST_DAYS = 0.01
_QUARTERS_OF_A_YEAR, _MONTHS_OF_A_YEAR = 4, 12

# Valuations, years and ages are padded to a multiple of this.
_BLOCK = 16


@dataclasses.dataclass(frozen=True)
class Histories:
    """The claims are in the order of their first rows. A claim without a row at a valuation stands as it stood.

    Attributes:
        names: Each claim's own.
        times: When each happened, as a year that may have a fraction.
        source: For each claim and valuation, its latest row so far; -1 before its first.
        is_open: For each claim and valuation, whether it is open.
        valued: The year of each valuation.
        share_valued: How much of its year has passed at a valuation.
        remarks: What was assumed, in words.
    """

    names: np.ndarray
    times: np.ndarray
    source: np.ndarray
    is_open: np.ndarray
    valued: np.ndarray
    share_valued: float
    remarks: list[str]

    @property
    def years(self) -> np.ndarray:
        return np.floor(self.times).astype(int)

    @property
    def ages(self) -> np.ndarray:
        """Of each claim at each valuation. In its own year a claim has the age 1."""
        return self.valued[None, :] - self.years[:, None] + 1


def histories_of(claim: Any, year: Any, valued: Any, is_open: Any, year_start: YearStart) -> Histories:
    if is_traced((claim, year, valued, is_open)):
        raise ValueError("only incurred may be traced; claim, year, valued and is_open must be concrete")
    claim = np.asarray(claim)
    if claim.ndim != 1 or {np.shape(year), np.shape(valued)} != {claim.shape}:
        raise ValueError("claim, year, valued and incurred must be columns of one length")
    reject((claim != claim) | np.equal(claim, np.array(None)), "claim must not be missing")
    flags = np.asarray(as_column(is_open, "is_open", len(claim)))
    reject((flags != 0) & (flags != 1), "is_open must be 0 or 1 (False or True)", flags)

    times = np.asarray(as_times(year, year_start)[0], float)
    when = valuation_times(valued, times, year_start)
    reject(when < np.floor(times), "a claim cannot be valued before its year", when)
    remarks: list[str] = []
    cycle, last_year, share = _yearly_cycles(when, int(times.max()), remarks)

    names, first, of_rows = np.unique(claim, return_index=True, return_inverse=True)
    names, of_rows = names[np.argsort(first)], np.argsort(np.argsort(first))[of_rows]
    source = _latest_rows(of_rows, cycle, when, remarks)
    reject(np.floor(times) != np.floor(times[source[of_rows, -1]]), "a claim must have one year in all its rows", times)

    states = (flags != 0)[source] & (source >= 0)
    if missing := np.count_nonzero(states[:, -1] & (cycle[source[:, -1]] < cycle.max())):
        remarks.append(
            f"{missing:,} open claims have no row at the latest valuation, and are taken as unchanged. If they left "
            "the listing because they fell, the price is too high"
        )
    years_valued = last_year - np.arange(source.shape[1])[::-1]
    return Histories(names, times[source[:, -1]], source, states, years_valued, share, remarks)


def valuation_times(valued: Any, times: np.ndarray, year_start: YearStart, is_real: Any = slice(None)) -> np.ndarray:
    """As years with fractions. A year or a period stands for its end, and small numbers are ages.

    The rows that are `is_real` show what the ages count in.
    """
    if are_plain_years(valued) and np.max(valued) < FIRST_YEAR <= times.min():
        ages = np.asarray(valued, float)
        in_a_year = _periods_in_a_year(ages[is_real], np.floor(times[is_real]))
        years_old = (ages + (in_a_year == 1 and ages.min() == 0)) / in_a_year
        return np.floor(times) + years_old - _FIRST_DAYS / 10
    when, dates = as_times(valued, year_start)
    if dates is not None:
        return np.where(dates.span > 0, dates.edges(year_start)[1] - _FIRST_DAYS / 10, when)
    when = np.asarray(when, float)
    return when + (1 - _FIRST_DAYS / 10) * np.all(when == np.floor(when))


def _periods_in_a_year(ages: np.ndarray, years: np.ndarray) -> int:
    """Ages count years, quarters or months. Quarters show in the last valuation: each earlier year is 4 older."""
    oldest = np.array([ages[years == year].max() for year in np.unique(years)])
    steps = -np.diff(oldest) / np.diff(np.unique(years))
    if len(steps) and np.median(steps) == _QUARTERS_OF_A_YEAR and ages.min() >= 1:
        return _QUARTERS_OF_A_YEAR
    is_in_months = ages.min() >= 3 and len(set(ages % _MONTHS_OF_A_YEAR)) < len(set(ages))
    return _MONTHS_OF_A_YEAR if is_in_months else 1


def _yearly_cycles(when: np.ndarray, latest_claim: int, remarks: list[str]) -> tuple[np.ndarray, int, float]:
    """Each row's valuation from 0, the year of the last, and the share of a year that has passed at each."""
    distinct = np.unique(np.round(when, 2))[::-1]

    def years_in_step(anchor: float) -> int:
        lags = anchor - distinct
        return len(set(np.round(lags[abs(lags - np.round(lags)) < _SLACK])))

    # The latest valuation sets the cycle, unless it is a part year after regular ones.
    latest = when.max()
    anchor = max(distinct[latest - distinct < 1], key=years_in_step)
    end = latest if latest - anchor < _SLACK else anchor + 1
    if end - latest > _SLACK:
        remarks.append(
            f"the latest valuation comes only {12 * (latest - anchor):.0f} months after the one before, and counts as "
            "a whole year after it. The development that is still to come is then understated"
        )
    lag = np.floor(end - when + _SLACK).astype(int)
    last_year = max(int(np.floor(end - _FIRST_DAYS)), latest_claim)

    if lag.max() == 0:
        raise ValueError("development is learned from at least two valuations a year apart; there is only one")
    if len(absent := np.setdiff1d(np.arange(lag.max()), lag)):
        raise ValueError(f"valuations must come every year; there is none in {last_year - absent[0]}")
    return lag.max() - lag, last_year, min(end - last_year, 1.0)


def _latest_rows(of_rows: np.ndarray, cycle: np.ndarray, when: np.ndarray, remarks: list[str]) -> np.ndarray:
    order = np.lexsort([when, of_rows])
    is_repeated = np.zeros(len(order), bool)
    is_repeated[order[1:]] = (np.diff(of_rows[order]) == 0) & (np.diff(when[order]) == 0)
    reject(is_repeated, "a claim must have one row for each valuation; add its rows up")

    places = np.full((of_rows.max() + 1, cycle.max() + 1), -1)
    np.maximum.at(places, (of_rows[order], cycle[order]), np.arange(len(order)))
    if unused := len(order) - np.count_nonzero(places >= 0):
        remarks.append(f"{unused:,} rows lie between the yearly valuations, and are not used")
    places = np.maximum.accumulate(places, axis=1)
    return np.where(places >= 0, order[places], -1)


def padded_years(count: int) -> np.ndarray:
    return in_blocks(count, _BLOCK)


def triangle_of(histories: Histories, grid: Any) -> tuple[Any, Any]:
    """The sums of a grid, with NaN where a year was not valued at an age; and the factor from each age to the next."""
    years = np.arange(histories.years.min(), histories.years.max() + 1)
    ages, valuations = int(histories.ages.max()), len(histories.valued)
    side = padded_years(max(ages, valuations))

    valuation = (years[0] + side)[:, None] + side[None, :] - histories.valued[0]
    is_valued = (valuation >= 0) & (valuation < valuations) & (side < len(years))[:, None]
    cells, of_claims = padded_columns((padded_like(grid.T, side).T, (histories.years - years[0]).astype(np.int32)))
    sums, factors = _summed(cells, of_claims, np.where(is_valued, valuation, -1).astype(np.int32))
    return on_host(sums)[: len(years), :ages], on_host(factors)[: ages - 1]


@program
def _summed(cells: Array, year: Array, valuation: Array) -> tuple[Array, Array]:
    sums = jnp.take_along_axis(jax.ops.segment_sum(cells, year, len(valuation)), jnp.maximum(valuation, 0), 1)
    is_pair = (valuation[:, :-1] >= 0) & (valuation[:, 1:] >= 0)
    before, after = (jnp.sum(part * is_pair, 0) for part in (sums[:, :-1], sums[:, 1:]))
    factors = jnp.where(before != 0, after / jnp.where(before != 0, before, 1), jnp.nan)
    return jnp.where(valuation >= 0, sums, jnp.nan), factors
