"""A column of times."""

import dataclasses
import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from jaxtail.numerics.options import Option
from jaxtail.sample.timing.moment import Convention, Moment, Span, moment_of

UNIT = "datetime64[us]"
ONE_DAY, ONE_MONTH, ONE_YEAR = np.timedelta64(1, "D"), np.timedelta64(1, "M"), np.timedelta64(1, "Y")


class YearStart(NamedTuple):
    """The day on which a treaty year begins. The year is named by that day's."""

    month: int = 1
    day: int = 1

    def in_each(self, years: np.ndarray) -> np.ndarray:
        """The first day of each of these treaty years."""
        months = years.astype("datetime64[M]") + (self.month - 1) * ONE_MONTH
        return months.astype("datetime64[D]") + (self.day - 1) * ONE_DAY


CALENDAR = YearStart()


@dataclasses.dataclass(frozen=True)
class Times:
    """The columns of a `Moment`."""

    start: np.ndarray
    span: np.ndarray
    offset: np.ndarray
    is_guessed: np.ndarray

    @classmethod
    def of_moments(cls, moments: list[Moment]) -> "Times":
        start, span, offset, is_guessed = zip(*moments, strict=True)
        return cls(np.array(start, UNIT), np.array(span, np.int8), np.array(offset), np.array(is_guessed))

    @classmethod
    def of_one_span(cls, start: np.ndarray, span: Span, offset: Any = 0.0) -> "Times":
        size = len(start)
        return cls(start.astype(UNIT), np.full(size, span, np.int8), np.zeros(size) + offset, np.zeros(size, bool))

    @classmethod
    def of_years(cls, years: np.ndarray) -> "Times":
        """Whole years, or years with fractions."""
        whole = (np.floor(years) - 1970).astype(int).astype("datetime64[Y]")
        length = (whole + ONE_YEAR).astype(UNIT) - whole.astype(UNIT)
        fractions = years - np.floor(years)
        return cls.of_one_span(whole.astype(UNIT) + length * fractions, Span.POINT if fractions.any() else Span.YEAR)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.start.shape

    def __getitem__(self, chosen: Any) -> "Times":
        return Times(*(column[chosen] for column in vars(self).values()))

    @property
    def are_years(self) -> bool:
        return bool(np.all(self.span == Span.YEAR))

    @property
    def end(self) -> np.ndarray:
        """Of each period, or of each day."""
        of_period = self.start.astype("datetime64[M]") + self.span * ONE_MONTH
        of_day = self.start.astype("datetime64[D]") + ONE_DAY
        return np.where(self.span > 0, of_period.astype(UNIT), of_day.astype(UNIT))

    @property
    def elapsed(self) -> np.ndarray:
        """Seconds on a clock that ignores summer time."""
        return self.start.astype(np.int64) / 1e6 - self.offset

    def years(self, year_start: YearStart = CALENDAR) -> np.ndarray:
        """The middle of each day or period, as a treaty year with its fraction. Mere years stay whole numbers."""
        named = self.start.astype("datetime64[Y]").astype(float) + 1970
        if self.are_years:
            return named
        first = self.start.astype("datetime64[D]").astype(UNIT)
        middle = np.where(self.span == Span.POINT, self.start, first + (self.end - first) // 2)
        return np.where(self.span == Span.YEAR, named + 0.5, in_years(middle, year_start))

    def edges(self, year_start: YearStart = CALENDAR) -> tuple[np.ndarray, np.ndarray]:
        """Where each day or period begins and ends, in the years of `years`."""
        named, is_year = self.start.astype("datetime64[Y]").astype(float) + 1970, self.span == Span.YEAR
        first = in_years(self.start.astype("datetime64[D]").astype(UNIT), year_start)
        return np.where(is_year, named, first), np.where(is_year, named + 1, in_years(self.end, year_start))


def in_years(instants: np.ndarray, year_start: YearStart) -> np.ndarray:
    year = instants.astype("datetime64[Y]")
    year = np.where(instants < year_start.in_each(year), year - ONE_YEAR, year)
    beginning, end = year_start.in_each(year), year_start.in_each(year + ONE_YEAR)
    return 1970 + year.astype(float) + (instants - beginning) / (end - beginning)


def as_year_start(value: Any) -> YearStart:
    """From a month's number or name, MM-DD, a day with a month's name, or a date of any year."""
    if value is None:
        return CALENDAR
    text = str(value).strip().removeprefix("--")
    if isinstance(value, datetime.date) or re.search(r"\d{4}", text):
        readings = {moment_of(value, Convention(order)) for order in ("dmy", "mdy")} - {None}
    elif re.fullmatch(r"\d\d?(-\d\d?)?", text):
        readings = {moment_of(f"2001-{text}", Convention())} - {None}
    else:
        readings = {moment_of(f"{text.rstrip('.')} 2001", Convention(order)) for order in ("dmy", "mdy")} - {None}
    days = {YearStart(moment.start.month, moment.start.day) for moment in readings if moment}
    if len(days) != 1 or (2, 29) in days:
        raise ValueError(
            f"{Option('year_starts').name} must be a month and a day, such as 07-01 or 1 July; got {value!r}"
        )
    return days.pop()
