"""How large values cluster in time (Ferro and Segers, 2003), and the peak of each cluster."""

import dataclasses
import datetime
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.checks import (
    Column,
    Values,
    as_floats,
    as_non_negative,
    as_option,
    is_traced,
    on_device,
    on_host,
    reject,
)
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_max, prefix_sum, suffix_sum
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.records import record, static
from jaxtail.numerics.sorting import count_above, order_on_device, sort_on_device
from jaxtail.numerics.status import HasStatus, Status, TailWarning, first_failure
from jaxtail.numerics.tables import Tabular, attributes
from jaxtail.sample.claims import Claims
from jaxtail.sample.padding import padded_columns, shortened
from jaxtail.sample.sample import Sample
from jaxtail.sample.timing.reader import dates_of
from jaxtail.sample.timing.times import Times
from jaxtail.series.values import Clock, as_series, as_times_of_series, clock_of, is_length_of_time


@record
class ExtremalIndex(HasStatus, Tabular):
    """The result of `jt.extremal_index`. All attributes have the shape of the threshold.

    Attributes:
        exceedances: The values strictly above it.
        theta: About one over the mean size of a cluster: 1 if large values come alone.
    """

    threshold: Array
    exceedances: Array
    theta: Array
    status: Array
    _is_at_every_k: bool = static(default=False)

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "threshold", "exceedances", "theta", "status")


@record
class Clusters(HasStatus, Tabular):
    """The result of `jt.decluster`. As an estimator's data it stands for the peaks.

    Attributes:
        is_peak: For each value of the series, whether it is the first largest of its cluster.
        count: The number of clusters.
        exceedances: The number of values in them.
        run: A cluster ends after so many steps in which no value exceeds the threshold.
    """

    _series: Array
    is_peak: Array
    count: Array
    exceedances: Array
    threshold: Array
    run: Array
    status: Array
    # The rows in time order.
    _order: Any = None

    @property
    def _claims(self) -> tuple[Any, Any]:
        return (self._series, self.is_peak) if is_traced(self) else (self.peaks, None)

    @property
    def peaks(self) -> Any:
        """In time order. Their number depends on the data, so under `jit` or `vmap` use `is_peak`."""
        order = on_host(self._order)
        return on_host(self._series)[order[on_host(self.is_peak)[order]]]

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "threshold", "exceedances", "count", "run", "status")


@public
def extremal_index(
    series: Column | Claims | Sample, threshold: Values | None = None, *, times: Column | Times | None = None
) -> ExtremalIndex:
    """The intervals estimate of Ferro and Segers (2003), from the N - 1 gaps T between exceedances:

        theta = min(1, 2 (sum of (T - 1))^2 / ((N - 1) sum of (T - 1)(T - 2))),

    and 1 if no gap exceeds 2.

    Args:
        series: The values. NaN or a masked value is a missing one, and counts as no exceedance.
        threshold: One or many. None gives every one: the 2nd largest value, the 3rd, and so on.
        times: When each value was taken: dates, times or periods, in any order. By default the dates of a pandas
            Series. Without them, the values must be in time order and one step apart.

    >>> import jaxtail as jt
    >>> round(float(jt.extremal_index(jt.datasets.rain(), 30.0).theta), 4)
    0.9419
    """
    if threshold is not None:
        threshold = as_floats(threshold, "threshold")
        reject(threshold != threshold, "threshold must not be NaN", threshold)
    values, clock = _with_clock(series, times)
    in_order = _in_time_order(values, clock)
    result = _index(in_order.values, in_order.spread, threshold)
    return result if threshold is not None else on_device(shortened(result, len(values) - 1))


@public
def decluster(
    series: Column | Claims | Sample,
    threshold: Values,
    run: int | str | datetime.timedelta | None = None,
    *,
    times: Column | Times | None = None,
) -> Clusters:
    """Group the values above a threshold into clusters. Their peaks are about independent, and go into any estimator.

    Args:
        series: The values. NaN or a masked value is a missing one, and counts as no exceedance.
        threshold: The one amount that a value must exceed to belong to a cluster.
        run: A cluster ends when the next exceedance is more than so many steps away, or more than a length of time such
            as "48h". A step is the usual time between values. None chooses the run that leaves as many clusters as the
            extremal index suggests (Ferro and Segers, 2003).
        times: When each value was taken: dates, times or periods, in any order. By default the dates of a pandas
            Series. Without them, the values must be in time order and one step apart.

    >>> import jaxtail as jt
    >>> int(jt.decluster(jt.datasets.rain(), 30.0, run=2).count)
    143
    """
    threshold = as_option(threshold, "threshold", "finite", lambda value: abs(value) < np.inf)
    values, clock = _with_clock(series, times)
    return clusters_on(clock, values, threshold, run)[0]


def clusters_on(clock: Clock, values: Any, threshold: Any, run: Any) -> tuple[Clusters, Array]:
    """With the run in the clock's ticks."""
    if run is not None:
        run = (
            float(clock.ticks_in(run))
            if is_length_of_time(run)
            else as_non_negative(run, "run") * clock.ticks_of_a_step
        )
    result, run_in_ticks = _clusters(_in_time_order(values, clock), threshold, run, clock.ticks_of_a_step)
    if not is_traced(result) and int(result.status):
        raise ValueError(f"at least 2 values must exceed the threshold; {int(result.exceedances)} do")
    is_peak = on_host(result.is_peak)[np.argsort(clock.order)]
    as_given = on_device({"_series": values, "is_peak": is_peak, "_order": clock.order})
    return dataclasses.replace(result, **as_given), run_in_ticks


def _with_clock(series: Any, times: Any) -> tuple[Any, Clock]:
    values, times = as_series(series), dates_of(series) if times is None else times
    if not is_traced(values) and (missing := np.count_nonzero(np.asarray(values) == -np.inf)):
        warn(f"{missing:,} of {len(values):,} values are missing, and count as no exceedance", TailWarning)
    if is_traced(times):
        raise ValueError("times must be concrete")
    return values, clock_of(None if times is None else as_times_of_series(times, "times"), len(values))


class _InTime(NamedTuple):
    """Padded with missing values. The times are those of a `Clock`."""

    values: Any
    ticks: Any
    spread: Any


def _in_time_order(values: Any, clock: Clock) -> _InTime:
    """The clock ticks on through the padding."""
    steps = (np.diff(ticks, prepend=np.int32(0)) for ticks in (clock.ticks, clock.spread))
    values, *padded_steps = padded_columns((on_host(values)[clock.order], *steps), (-np.inf, 1, 1))
    return _InTime(values, *(own.cumsum(dtype=own.dtype) for own in padded_steps))


@program
def _index(values: Array, ticks: Array, given: Any) -> ExtremalIndex:
    places = order_on_device(values, [])
    threshold = values[places][1:] if given is None else jnp.asarray(given, values.dtype)
    count = count_above(values[places], threshold)
    first, second = (sums[count - 1] for sums in gap_sums(places, ticks, values.dtype))
    theta = jnp.where(second > 0, 2 * first**2 / jnp.maximum((count - 1).astype(first.dtype) * second, 1), 1)
    status = first_failure((~(threshold > -jnp.inf), Status.INVALID_K), (count < 2, Status.TOO_FEW))
    return ExtremalIndex(
        threshold, count, jnp.where(status == 0, jnp.minimum(theta, 1), jnp.nan), status, given is None
    )


@program
def _clusters(series: _InTime, threshold: Any, run: Any, ticks_of_a_step: Any) -> tuple[Clusters, Array]:
    values, row = lax.stop_gradient(series.values), positions(len(series.values))
    is_above = values > threshold
    count = jnp.sum(is_above, dtype=jnp.int32)
    last_above = jnp.pad(prefix_max(jnp.where(is_above, row + 1, 0))[:-1], (1, 0)) - 1
    gaps = jnp.where(is_above & (last_above >= 0), series.ticks - series.ticks[last_above], 0).astype(values.dtype)
    if run is None:
        theta = jnp.nan_to_num(_index(values, series.spread, threshold).theta)
        place = jnp.floor(theta * count.astype(values.dtype)).astype(jnp.int32)
        run = jnp.append(sort_on_device(gaps)[0], 0)[place]

    cluster = prefix_sum((is_above & ((gaps > run) | (last_above < 0))).astype(jnp.int32))
    is_top = is_above & (values == jax.ops.segment_max(values, cluster, len(values) + 1)[cluster])
    first_top = jax.ops.segment_min(jnp.where(is_top, row, len(values)), cluster, len(values) + 1)
    is_peak = is_top & (row == first_top[cluster])

    status = first_failure((jnp.isnan(threshold + run), Status.INVALID_OPTION), (count < 2, Status.TOO_FEW))
    threshold, run = jnp.asarray(threshold, values.dtype), jnp.asarray(run).astype(jnp.int32)
    steps = (run // ticks_of_a_step).astype(jnp.int32)
    return Clusters(series.values, is_peak & (status == 0), cluster[-1], count, threshold, steps, status), run


def gap_sums(places: Array, ticks: Array, dtype: np.dtype) -> tuple[Array, Array]:
    """The sums of T - 1 and of (T - 1)(T - 2) over the gaps T between the largest 1, 2, ... values, in O(n log n).

    `places` are the values' places in the series, largest value first, and `ticks` the series's times. Each new value
    splits a gap, or adds one.
    """
    size = len(places)
    ranks = jnp.zeros(size, jnp.int32).at[places].set(positions(size))
    rows_before, rows_after = _since_a_larger(ranks)[places], _since_a_larger(ranks[::-1])[::-1][places]
    times = ticks[places]
    before, after = (
        (times - ticks[places - rows_before]).astype(dtype),
        (ticks[places + rows_after] - times).astype(dtype),
    )

    def term(gap: Array) -> Array:
        return (gap - 1) * (gap - 2)

    splits = (rows_before > 0) & (rows_after > 0)
    change = jnp.where(splits, 2 - 2 * before * after, term(before + after))
    span = prefix_max(times) + prefix_max(ticks[-1] - times) - ticks[-1]
    # The sums run back from those of all values, which are small, and so the small ones keep their digits.
    of_all = jnp.sum(term(jnp.diff(ticks).astype(dtype)))
    return (span - positions(size)).astype(dtype), jnp.maximum(of_all - jnp.append(suffix_sum(change[1:]), 0), 0)


def _since_a_larger(ranks: Array) -> Array:
    """The steps back to the nearest entry of a lower rank, or 0 if there is none. It searches a tree of minima."""
    depth = (len(ranks) - 1).bit_length()
    levels = [jnp.pad(ranks, (0, 2**depth - len(ranks)))]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0].reshape(-1, 2).min(1))
    tree, start = jnp.concatenate(levels), positions(len(ranks))

    def skip(end: Array, level: Array) -> tuple[Array, None]:
        """Pass the block of 2^level entries that ends here, if it holds no lower rank."""
        width = lax.shift_left(jnp.int32(1), level)
        is_block = (end >= width) & (end & (width - 1) == 0)
        return end - width * (is_block & (tree[(2**depth + end >> level) - 2] > ranks)), None

    def climb(end: Array, level: Array) -> tuple[Array, None]:
        return jnp.where(end >> level & 1 == 1, skip(end, level)[0], end), None

    steps = positions(depth + 1)
    end = loops.scan(skip, loops.scan(climb, start, steps)[0], steps, reverse=True)[0]
    return jnp.where(end > 0, start - end + 1, 0)
