"""A series as users pass it, and when its values were taken, in whole ticks."""

import dataclasses
import datetime
import re
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced, reject
from jaxtail.numerics.public import warn
from jaxtail.numerics.status import TailWarning
from jaxtail.numerics.tables import amount
from jaxtail.sample.claims import Claims
from jaxtail.sample.sample import Sample
from jaxtail.sample.timing.period import stray_dates
from jaxtail.sample.timing.reader import read_times
from jaxtail.sample.timing.times import ONE_MONTH, Times

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_MONTH = 365.25 / 12 * _DAY
_UNITS = {
    "s sec second": 1,
    "min minute": _MINUTE,
    "h hr hour": _HOUR,
    "d day": _DAY,
    "w week": 7 * _DAY,
    "month": _MONTH,
}
_MOST_TICKS = 2**30


def as_series(series: Any) -> Any:
    """The values, with -inf where one is missing: NaN, or masked."""
    if isinstance(series, Claims | Sample):
        series = _exact_losses(series)
    if isinstance(series, np.ma.MaskedArray):
        series = np.ma.filled(series.astype(np.result_type(series, np.float32)), np.nan)
    elif hasattr(series, "isna") and series.dtype.kind in "iuf" and series.isna().any():
        series = series.to_numpy(
            np.result_type(getattr(series.dtype, "numpy_dtype", series.dtype), np.float32), na_value=np.nan
        )
    values = as_floats(series, "series")
    if np.ndim(values) != 1 or len(values) < 2:
        raise ValueError(f"series must be one column of at least 2 values, not shape {np.shape(values)}; see jax.vmap")
    reject(abs(values) == np.inf, "series must be finite, or NaN where a value is missing", values)
    if is_traced(values) or not isinstance(values, np.ndarray):
        return jnp.where(jnp.isnan(values), -jnp.inf, values)
    return np.where(np.isnan(values), -np.inf, values).astype(jnp.result_type(values))


def _exact_losses(claims: Claims | Sample) -> Any:
    for kind in ("censored", "truncated_below", "truncated_above"):
        if getattr(claims, kind) is not None:
            raise ValueError(f"a series cannot honour {kind}; pass the amounts alone to take them as they stand")
    return claims.losses if isinstance(claims, Claims) else claims.series


def as_times_of_series(given: Any, name: str) -> Times:
    if isinstance(given, Times):
        return given
    times = read_times(given, name)
    strays = stray_dates(times.years())
    if strays is not None:
        warn(
            f"{name}, position {strays.positions[0]}: a date in {strays.furthest} lies far from the others. If it is a "
            "placeholder, correct it or drop that value",
            TailWarning,
        )
    return times


@dataclasses.dataclass(frozen=True)
class Clock:
    """The arrays are in time order.

    Attributes:
        order: The rows of the input.
        ticks: When each value was taken.
        spread: Those times in finer ticks, with values of one instant spread over their step in a random order.
        tick: A tick's length in seconds, or None without dates.
        ticks_of_a_step: A step is the usual time from one value to the next.
    """

    order: np.ndarray
    ticks: np.ndarray
    spread: np.ndarray
    tick: float | None
    ticks_of_a_step: int

    def ticks_in(self, run: Any) -> int:
        """A length of time, such as "48h"."""
        if self.tick is None:
            raise ValueError("a run that is a length of time needs dates; pass times=, or a Series with a date index")
        return min(int(seconds_in(run) / self.tick + 1e-6), _MOST_TICKS)

    def in_words(self, ticks: int) -> str:
        if self.tick is None:
            return f"{ticks} rows"
        seconds = ticks * self.tick
        units = ("month", _MONTH), ("day", _DAY), ("hour", _HOUR), ("minute", _MINUTE), ("second", 1)
        name, length = next((unit for unit in units if unit[1] <= self.tick * self.ticks_of_a_step), units[-1])
        count = seconds / length
        return (
            f"{round(count) if abs(count - round(count)) < 1e-6 else amount(count)} {name}{'' if count == 1 else 's'}"
        )


def is_length_of_time(run: Any) -> bool:
    return isinstance(run, str | datetime.timedelta | np.timedelta64)


def seconds_in(length: Any) -> float:
    if isinstance(length, str):
        found = re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]+?)s?\s*", length.lower())
        lengths = [seconds for names, seconds in _UNITS.items() if found and found[2] in names.split()]
        if not found or not lengths:
            raise ValueError(f"a run must be a number of steps, or a length of time such as 48h or 3d; got {length!r}")
        return float(found[1]) * lengths[0]
    seconds = float(np.timedelta64(length) / np.timedelta64(1, "s"))
    if not seconds >= 0:
        raise ValueError(f"a run must not be negative; got {length!r}")
    return seconds


def clock_of(times: Times | None, length: int) -> Clock:
    """Without times, each row is one step after the last."""
    if times is None:
        rows = np.arange(length, dtype=np.int32)
        return Clock(rows, rows, rows, None, 1)
    if len(times) != length:
        raise ValueError(f"times must have one entry for each of the {length} values; it has {len(times)}")

    seconds = _seconds(times)
    # Files often sort the values of one day by size, which must not pass for their order in time.
    within_step = np.random.default_rng(0).random(length)
    order = np.lexsort([within_step, seconds]).astype(np.int32)
    seconds, within_step = seconds[order] - seconds.min(), within_step[order]

    step, is_regular = _step(seconds)
    finest = max(min(int(_MOST_TICKS * step / (seconds[-1] + step)), 1000), 1)
    ticks_of_a_step = 1 if is_regular else finest
    ticks = np.round(seconds / step * ticks_of_a_step).astype(np.int32)
    if np.all(np.diff(ticks) > 0):
        return Clock(order, ticks, ticks, step / ticks_of_a_step, ticks_of_a_step)
    spread = np.sort(np.floor((seconds / step + within_step * is_regular) * finest)).astype(np.int32)
    return Clock(order, ticks, spread, step / ticks_of_a_step, ticks_of_a_step)


def _seconds(times: Times) -> np.ndarray:
    """Months count as equal, and so do days across a change to summer time."""
    days, months = times.start.astype("datetime64[D]"), times.start.astype("datetime64[M]")
    is_monthly = np.ptp(days - months).astype(int) == 0 or np.ptp(months + ONE_MONTH - days).astype(int) == 0
    if np.ptp(times.start - days).astype(int):
        return times.elapsed
    return months.astype(float) * _MONTH if is_monthly else days.astype(float) * _DAY


def _step(seconds: np.ndarray) -> tuple[float, bool]:
    """And whether every gap is a whole number of steps."""
    gaps = np.diff(np.unique(seconds))
    if not len(gaps):
        raise ValueError("all values have the same time, so they have no order")
    common = float(np.gcd.reduce(np.round(1000 * gaps).astype(np.int64))) / 1000
    usual = float(np.median(gaps))
    if common >= min(_HOUR, usual / 2) > 0 and seconds[-1] < _MOST_TICKS * common:
        return common, True
    return max(min(usual, _DAY), 2 * seconds[-1] / _MOST_TICKS), False
