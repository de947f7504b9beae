"""The period that a listing covers, the year to be priced, and dates that cannot be meant as they were read.

A time is a year with its fraction.
"""

import datetime
from collections.abc import Callable, Collection
from typing import Annotated, Any, NamedTuple

import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced, negate, reject
from jaxtail.numerics.options import Kind, Option
from jaxtail.sample.timing.moment import Convention, Span, moment_of
from jaxtail.sample.timing.reader import are_plain_years, how_to_settle, read_times
from jaxtail.sample.timing.times import CALENDAR, Times, YearStart, as_year_start

# A gap of at least so many years sets apart a share of the claims up to this, if chance explains it so rarely.
_LEAST_GAP, _LARGEST_STRAY_SHARE, _RARE = 4, 0.25, 5e-4
# The pace of the claims beside a gap is taken from so many of them.
_NEIGHBOURS = 10
_DECADES = 20


class Bounds(NamedTuple):
    """Where the user says that the listing begins and ends, or None.

    Attributes:
        latest_on_file: The time of the latest claim, even if that lies after `until`. Ages count from its year.
        years_on_file: How many years the claims span, inside the period or not.
    """

    since: float | None = None
    until: float | None = None
    latest_on_file: float = -np.inf
    years_on_file: int = 0

    def contain(self, times: np.ndarray) -> np.ndarray:
        """A mere year counts if any part of it does."""
        first, last = -np.inf if self.since is None else self.since, np.inf if self.until is None else self.until
        if np.all(times == np.floor(times)):
            return (times >= np.floor(first)) & (times < last)
        return (times >= first) & (times <= last)


class Timeline(NamedTuple):
    start: float
    end: float
    as_of: int

    @property
    def years(self) -> np.ndarray:
        """Those on file, with or without claims."""
        return np.arange(np.floor(self.start), np.ceil(self.end), dtype=int)


def as_times(years: Any, year_start: YearStart) -> tuple[Any, Times | None]:
    """Whole years stay whole. With the dates, unless the years came as plain numbers."""
    if is_traced(years) and year_start != CALENDAR:
        raise ValueError(f"traced years must be treaty years already; drop {Option('year_starts')}")
    if is_traced(years) or (year_start == CALENDAR and are_plain_years(years)):
        times = as_floats(years, "years")
        reject(negate(abs(times) < np.inf), "years must be finite", times)
        return times, None
    dates = read_times(years, "years")
    return dates.years(year_start), dates


def bounds_of(since: Any, until: Any, year_start: YearStart, are_years: bool) -> Bounds:
    """A day, a month or a year counts whole. `are_years` says that the claims have no dates."""
    return Bounds(
        None if since is None else _edges(since, Option("since").name, year_start, are_years)[0],
        None if until is None else _edges(until, Option("until").name, year_start, are_years)[1],
    )


def _edges(value: Any, name: str, year_start: YearStart, are_years: bool) -> tuple[float, float]:
    if not isinstance(value, str) and np.ndim(value) == 0 and are_plain_years([value]):
        return float(value), float(value) + (value == int(value))
    cell = str(value) if isinstance(value, np.datetime64) else value
    readings = {moment_of(cell, Convention(order)) for order in ("dmy", "mdy")} - {None}
    as_year = moment_of(cell, Convention(pairs_are_years=True))
    if as_year is not None and (are_years or not readings or "/" in str(cell)):
        readings = {as_year}
    if len(readings) != 1:
        raise ValueError(f"{name} must be a year, or a date such as 2025-06-30; got {value!r}")
    first, last = Times.of_moments([moment for moment in readings if moment]).edges(year_start)
    return float(first[0]), float(last[0])


def as_year_priced(as_of: Any, name: str) -> int | None:
    """A treaty year such as "2026/27" is named by its first year."""
    if as_of is None:
        return None
    if not is_traced(as_of) and np.ndim(as_of) == 0:
        if are_plain_years([as_of]) and float(as_of).is_integer():
            return int(as_of)
        moment = moment_of(as_of, Convention(pairs_are_years=True))
        if moment is not None and moment.span == Span.YEAR:
            return moment.start.year
    raise ValueError(f"{name} must be the year to be priced, as a concrete whole number; got {as_of!r}")


def timeline_of(
    times: Any, as_of: int | None, with_exposure: list[int], bounds: Bounds, named: Callable[[np.ndarray], str]
) -> Timeline:
    """`named` says which claims lie at some positions."""
    seen = []
    if not is_traced(times):
        refuse_strays(stray_dates(np.asarray(times), bounds.since is None, bounds.until is None, with_exposure), named)
        seen = [int(np.floor(np.min(times))), int(np.floor(np.max(times)))]
    if not (with_exposure or seen or None not in bounds):
        raise ValueError(
            f"traced years need {Option('exposure')}, or {Option('since')} and {Option('until')}, to say which years "
            "are covered"
        )

    if as_of is None and with_exposure:
        as_of = max(with_exposure)
    elif as_of is None:
        as_of = max(seen) + 1 if bounds.until is None else int(np.ceil(bounds.until))
    covered = seen + [year for year in with_exposure if year < as_of]
    start = min(covered) if bounds.since is None else bounds.since
    end = max(covered) + 1 if bounds.until is None else bounds.until
    if not 0 < end - start < 1000:
        raise ValueError(f"the listing runs from {start:g} to {end:g}; years must be calendar years or dates")
    return Timeline(start, end, as_of)


def _year_start(day: Any, _: str) -> Any:
    as_year_start(day)
    return day


class Strays(NamedTuple):
    """The claims on the far side of a gap, the year of the furthest, and the nearest year of the others."""

    positions: np.ndarray
    furthest: int
    nearest: int


def stray_dates(
    years: np.ndarray, early: bool = True, late: bool = True, vouched_for: Collection[int] = ()
) -> Strays | None:
    """Dates far from all the others, such as a placeholder. A listing that is sparse throughout has none."""
    for sign in [1] * early + [-1] * late:
        order = np.argsort(sign * years, kind="stable")
        count = _count_before_gap(sign * years[order])
        if count and int(years[order[0]]) not in vouched_for:
            return Strays(np.sort(order[:count]), int(years[order[0]]), int(years[order[count]]))
    return None


def refuse_strays(strays: Strays | None, named: Callable[[np.ndarray], str]) -> None:
    """`named` says which claims lie at some positions."""
    if strays is not None:
        option, verb = ("since", "begin") if strays.furthest < strays.nearest else ("until", "end")
        raise ValueError(
            f"{named(strays.positions)}: a date in {strays.furthest} lies far from the others, which {verb} in "
            f"{strays.nearest}. If it is a placeholder, correct it or leave it out with "
            f"{Option(option, strays.nearest)}; "
            f"if it is right, give {Option(option, strays.furthest)}"
        )


def _count_before_gap(ascending: np.ndarray) -> int:
    gaps = np.diff(ascending)
    candidates = np.flatnonzero(gaps[: max(int(_LARGEST_STRAY_SHARE * len(ascending)), 1)] >= _LEAST_GAP)
    for before in candidates[::-1].tolist():
        neighbours = ascending[before + 1 : before + 2 + _NEIGHBOURS]
        stretch = max(neighbours[-1] - neighbours[0], 1)
        # For claims at an even pace, this is the chance that all of them miss the gap.
        chance = (stretch / (stretch + gaps[before])) ** (len(neighbours) - 1)
        # Placeholders are alike. Many different dates on the far side are an earlier part of the listing.
        if chance * len(np.unique(ascending[: before + 1])) ** 3 < _RARE:
            return before + 1
    return 0


def refuse_decades_before(times: Times, priced: int) -> None:
    """Only if the cells left their century or their epoch open. A listing that is plainly old is believed."""
    years = times.years()
    if times.is_guessed.all() and years.max() < priced - _DECADES:
        raise ValueError(
            f"the dates were read as {int(years.min())} to {int(years.max())}, decades before {priced}, the year to be "
            f"priced; {how_to_settle()}. SAS and Stata count days from 1960, and R from 1970"
        )


Day = Annotated[int | str | datetime.date, Kind("DATE")]
DayOfYear = Annotated[int | str | datetime.date, Kind("DAY", _year_start)]
YearPriced = Annotated[int | str, Kind("YEAR", as_year_priced)]
