"""The largest value of each block of a series, and how much of the block's time the series covers."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import Column, as_count, as_option, is_traced, one_of, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.records import exportable, record, static
from jaxtail.numerics.status import TailWarning
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.claims import Claims
from jaxtail.sample.padding import padded_columns, shortened
from jaxtail.sample.timing.moment import Span
from jaxtail.sample.timing.period import DayOfYear
from jaxtail.sample.timing.reader import are_dates, dates_of
from jaxtail.sample.timing.times import CALENDAR, UNIT, Times, YearStart, as_year_start
from jaxtail.series.values import as_series, as_times_of_series

_PERIODS = {"year": "datetime64[Y]", "month": "datetime64[M]", "day": "datetime64[D]"}

# A gap is set beside the median of so many on either side.
_NEIGHBOURS = 5
# In a series that is read at regular times, at least this share of the gaps are like their neighbours.
_REGULAR_SHARE = 0.75
# Between events, a gap is a hole in the record from so many times their 90% quantile; and from fewer at its two ends.
_HOLE, _HOLE_AT_AN_END = 5, 2


class _Default(str):
    """Tells the default of `by` from the same word given by the user, which says that the labels are dates."""


_BY_DEFAULT = _Default("year")


@record
class BlockMaxima(Tabular):
    """The result of `jt.block_maxima`. As an estimator's data it stands for the maxima of the complete blocks.

    Attributes:
        values: Each block's maximum; NaN if it has no value.
        counts: How many values each has.
        complete: Whether that is enough.
        labels: Each block's name.
    """

    values: Any
    counts: Any
    complete: Any
    labels: tuple = static()

    @property
    def _claims(self) -> tuple[Any, Any]:
        return self.values, self.complete

    def _columns(self) -> dict[str, Any]:
        return {
            "block": np.array(self.labels),
            "maximum": self.values,
            "values": self.counts,
            "complete": self.complete,
        }


@public
def block_maxima(
    series: Column | Claims,
    size: int | None = None,
    *,
    labels: Column | None = None,
    by: str = _BY_DEFAULT,
    least_share: float = 0.9,
    year_starts: DayOfYear | None = None,
) -> BlockMaxima:
    """The maximum of each block, such as a year. An incomplete block's is too low, so fits leave it out.

    Args:
        series: The values: in time order, unless they have labels. NaN or a masked value is a missing one.
        size: The number of values in a block.
        labels: In its place, each value's date or time, or the name of its block. By default a pandas Series's dates.
        by: What dates are grouped by: "year", "month" or "day". To give it says that the labels are dates.
        least_share: A complete block has at least this share of `size`, or of the values of a typical block. With
            dates, it covers at least this share of the time that a typical block does.
        year_starts: The day on which a year begins, such as "1 October". A year is named by that day's.

    Warns:
        TailWarning: If concrete blocks are incomplete.

    >>> import jaxtail as jt
    >>> jt.block_maxima([3.0, 1.0, 4.0, 1.0, 5.0, 9.0], size=3).values.tolist()
    [4.0, 9.0]
    """
    one_of(by, "by", _PERIODS)
    least_share = as_option(least_share, "least_share", "between 0 and 1", lambda share: (share >= 0) & (share <= 1))
    if size is None and labels is None:
        labels = dates_of(series)
    if size is None and year_starts is None and isinstance(series, Claims):
        year_starts = series._origin.options.year_starts
    if (size is None) == (labels is None):
        raise ValueError("give size or labels, not both")
    values = as_series(series)
    if size is None:
        blocks = _labelled_blocks(labels, len(values), by, year_starts)
    elif by != "year" or year_starts is not None:
        raise ValueError("by= and year_starts= group dates, and size= counts values; give one or the other")
    else:
        blocks = _named_blocks(np.arange(len(values)) // as_count(size, "size"))

    rows, count = padded_columns((values, blocks.of_rows, blocks.shares), (-np.inf, 0, 0)), len(blocks.names)
    maxima, counts, lost = shortened(_of_each_block(*rows, len(padded_columns(blocks.covered))), count)
    held = blocks.covered - lost
    # Blocks without any row say nothing of what is typical.
    with_rows = np.unique(blocks.of_rows)
    usual = size or held[with_rows][held[with_rows].argsort()[3 * len(with_rows) // 4]]
    complete = (held >= least_share * usual) & (counts > 0)
    if not is_traced(complete) and (short := blocks.names[~np.asarray(complete)]).size:
        listed = ", ".join(map(str, short[:6])) + (", ..." if len(short) > 6 else "")
        warn(f"{len(short)} of {count} blocks are incomplete ({listed}); fits leave them out", TailWarning)
    return BlockMaxima(maxima, counts, complete, tuple(blocks.names.tolist()))


class _Blocks(NamedTuple):
    """`covered` is how full each block would be with no value missing, and `shares` what each row adds to that."""

    names: np.ndarray
    of_rows: np.ndarray
    covered: np.ndarray
    shares: np.ndarray


@program(static=("count",))
def _of_each_block(values: Array, blocks: Array, shares: Array, count: int) -> tuple[Array, Array, Array]:
    """Its maximum, the number of its values, and the shares of those that are missing."""
    is_present = values > -jnp.inf
    counts = jax.ops.segment_sum(is_present.astype(jnp.int32), blocks, count)
    maxima = jnp.where(counts > 0, jax.ops.segment_max(values, blocks, count), jnp.nan)
    return maxima, counts, jax.ops.segment_sum(jnp.where(is_present, 0, shares), blocks, count)


def _named_blocks(labels: np.ndarray) -> _Blocks:
    names, of_rows, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return _Blocks(names, of_rows, counts, np.ones(len(labels)))


def _labelled_blocks(labels: Any, length: int, by: str, year_starts: Any) -> _Blocks:
    if is_traced(labels) or np.ndim(labels) != 1 or len(labels) != length:
        raise ValueError(f"labels must be concrete, with one entry for each of the {length} values")
    if by is _BY_DEFAULT and year_starts is None and not isinstance(labels, Times) and not are_dates(labels):
        labels = np.asarray(labels)
        reject(labels != labels, "labels must not be missing")
        return _named_blocks(labels)

    times, year_start = as_times_of_series(labels, "labels"), as_year_start(year_starts)
    if by != "year" and year_start != CALENDAR:
        raise ValueError('year_starts= is for by="year"')
    if np.any(times.span > {"year": Span.YEAR, "month": Span.MONTH, "day": Span.DAY}[by]):
        raise ValueError(f"the labels stand for longer periods than a {by}")
    return _dated_blocks(times, by, year_start)


def _dated_blocks(times: Times, by: str, year_start: YearStart) -> _Blocks:
    """A period without any value is a block too."""
    if by == "year":
        periods = (np.floor(times.years(year_start)) - 1970).astype(int).astype(_PERIODS[by])
    else:
        periods = times.start.astype(_PERIODS[by])
    numbers = periods.astype(int)
    firsts = np.arange(numbers.min(), numbers.max() + 2).astype(periods.dtype)
    names, of_rows = firsts[:-1].astype(str), numbers - numbers.min()

    # One date for each block says nothing of the time within it.
    if len(np.unique(times.start)) <= len(names):
        return _Blocks(names, of_rows, np.bincount(of_rows, minlength=len(names)), np.ones(len(times)))
    if by == "year":
        firsts = year_start.in_each(firsts)
    seconds, edges = (column.astype(UNIT).astype(np.int64) / 1e6 for column in (times.start, firsts))
    return _Blocks(names, of_rows, *time_covered(np.clip(seconds, edges[0], edges[-1] - 1), edges))


@exportable
class TimeCovered(NamedTuple):
    """As shares of a block.

    Attributes:
        of_blocks: What the rows of each block cover, whether they have a value or not.
        of_rows: What is lost if a row has no value.
    """

    of_blocks: np.ndarray
    of_rows: np.ndarray


def time_covered(seconds: np.ndarray, edges: np.ndarray) -> TimeCovered:
    """`edges` are where the blocks begin, and where the last one ends.

    A reading of a gauge covers the usual time to the next one. A list of events covers all the time, except for holes.
    """
    instants, place, repeats = np.unique(seconds, return_inverse=True, return_counts=True)
    gaps = np.diff(instants)
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(gaps, _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
    # Months differ in length by a tenth.
    usual = 1.11 * np.median(nearby, 1)

    if np.mean(gaps <= 1.35 * usual) >= _REGULAR_SHARE:
        found = _covered(instants, np.minimum(gaps, usual), usual[[0, -1]], edges)
        if np.quantile(found, 0.75) >= 0.6:
            return TimeCovered(found, _of_rows(np.minimum(gaps, usual), instants, edges)[place] / repeats[place])
    long_gap = np.quantile(gaps, 0.9)
    covers = np.minimum(gaps, _HOLE * long_gap)
    found = _covered(instants, covers, np.full(2, _HOLE_AT_AN_END * long_gap), edges)
    return TimeCovered(found, _of_rows(covers, instants, edges)[place] / repeats[place])


def _covered(instants: np.ndarray, covers: np.ndarray, at_ends: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Half of what is covered of a gap lies at each of its ends."""
    starts = instants - np.append(at_ends[0], covers / 2)
    ends = instants + np.append(covers / 2, at_ends[1])
    totals = np.cumsum(ends - starts)
    corners, so_far = (
        np.column_stack([starts, ends]).ravel(),
        np.column_stack([totals - (ends - starts), totals]).ravel(),
    )
    return np.diff(np.interp(edges, corners, so_far)) / np.diff(edges)


def _of_rows(covers: np.ndarray, instants: np.ndarray, edges: np.ndarray) -> np.ndarray:
    lengths = np.diff(edges)[np.searchsorted(edges, instants, side="right") - 1]
    return np.append(covers, covers[-1]) / lengths
