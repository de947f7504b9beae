"""When the values of a series were taken, in whole ticks."""

import dataclasses
import datetime
import re
from typing import Any

import numpy as np

from jaxtail.numerics.tables import amount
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
