"""Reads a whole column in one convention, and refuses one that it would have to guess."""

import dataclasses
import datetime
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxtail.numerics.checks import reject
from jaxtail.numerics.options import Option
from jaxtail.sample.timing.moment import EPOCHS, ORDERS, Convention, Moment, Span, moment_of
from jaxtail.sample.timing.times import ONE_DAY, Times

_SPAN_OF_UNIT = {"Y": Span.YEAR, "M": Span.MONTH}
# A year that a spreadsheet shows as a date becomes so many days after its epoch.
_YEARS_SHOWN_AS_DAYS = 1950, 2100


@dataclasses.dataclass(frozen=True)
class Cells:
    """A column as its different cells, and which of them each row has.

    Attributes:
        place: Names a row in a message, from its position.
    """

    distinct: Sequence[Any]
    codes: np.ndarray
    place: Callable[[int], str]

    def shown(self, position: int) -> str:
        cell = self.distinct[self.codes[position]]
        return repr("" if cell is None else str(cell).strip()[:60])


@dataclasses.dataclass(frozen=True)
class _Reading:
    """Of the different cells, in one convention."""

    convention: Convention
    moments: list[Moment | None]

    @property
    def failures(self) -> int:
        return self.moments.count(None)

    @property
    def known(self) -> list[Moment]:
        return [moment for moment in self.moments if moment is not None]

    @property
    def is_in_the_future(self) -> bool:
        """A year that is written out is believed."""
        tomorrow = datetime.datetime.now() + datetime.timedelta(days=1)
        is_ahead = any(moment.is_guessed and moment.start > tomorrow for moment in self.known)
        return is_ahead and not self.convention.may_lie_ahead

    @property
    def years_spanned(self) -> int:
        years = [moment.start.year for moment in self.known]
        return max(years) - min(years) + 1


def are_plain_years(values: Any) -> bool:
    """Whether they are numbers, and too small to be counts of days or codes such as 201603."""
    if isinstance(values, Times) or _zone_of(values):
        return False
    array = np.asarray(values)
    return array.dtype.kind in "iuf" and not np.any(np.isfinite(array) & (abs(array) >= 10_000))


def read_times(values: Any, name: str, convention: Convention | None = None, notes: list[str] | None = None) -> Times:
    """From a list, an array, or a column or an index of pandas, polars or Arrow."""
    if isinstance(values, Times):
        return values
    if np.ndim(values) != 1 or not len(values):
        raise ValueError(f"{name} must be one column of years or dates; its shape is {np.shape(values)}")
    convention = convention or Convention()
    if convention.epoch is None and are_plain_years(values):
        years = np.asarray(values, float)
        reject(~np.isfinite(years), f"{name} must be finite", years)
        return Times.of_years(years)
    times = _of_typed_column(values)
    if times is None:
        cells = _cells_of(values, lambda position: f"{name}, position {position}")
        return read_cells(cells, convention, [] if notes is None else notes)
    if np.any(is_missing := np.isnat(times.start)):
        raise ValueError(f"{name} must not be missing: the first gap is at position {np.argmax(is_missing)}")
    return times


def _of_typed_column(values: Any) -> Times | None:
    """The quick way, for pandas's times in a zone and for whatever NumPy holds as dates."""
    accessor = getattr(values, "dt", values) if getattr(getattr(values, "dtype", None), "tz", None) else None
    if accessor is not None:
        local, universal = np.asarray(accessor.tz_localize(None)), np.asarray(accessor.tz_convert(None))
        return Times.of_one_span(local, Span.INSTANT, (local - universal) / np.timedelta64(1, "s"))
    if _zone_of(values) or (array := np.asarray(values)).dtype.kind != "M":
        return None
    return Times.of_one_span(array, _SPAN_OF_UNIT.get(np.datetime_data(array.dtype)[0], Span.INSTANT))


def _zone_of(values: Any) -> Any:
    """Of a column of polars or Arrow, which NumPy would turn into UTC."""
    return getattr(getattr(values, "dtype", None), "time_zone", None) or getattr(
        getattr(values, "type", None), "tz", None
    )


def _cells_of(values: Any, place: Callable[[int], str]) -> Cells:
    to_list = next(
        (getattr(values, name) for name in ("to_pylist", "to_list", "tolist") if hasattr(values, name)), None
    )
    codes: dict[Any, int] = {}
    cells = list(values) if to_list is None else to_list()
    # Two times in a zone compare as equal across the end of summer time.
    rows = [codes.setdefault((cell, getattr(cell, "fold", 0)), len(codes)) for cell in cells]
    return Cells([_plain(cell) for cell, _ in codes], np.array(rows, np.intp), place)


def _plain(cell: Any) -> Any:
    if isinstance(cell, np.datetime64):
        return str(cell)
    return cell.item() if isinstance(cell, np.generic) else cell


def read_cells(cells: Cells, convention: Convention, notes: list[str]) -> Times:
    """Every convention is tried on every cell, since the last may be the one that settles it."""
    used, codes = np.unique(cells.codes, return_inverse=True)
    cells = Cells([cells.distinct[code] for code in used], codes, cells.place)

    as_years = _read(cells, convention._replace(pairs_are_years=True))
    reading = as_years if not as_years.failures else _likeliest(cells, _readings(cells, convention))
    if reading.is_in_the_future:
        _refuse_the_future(cells, reading)

    times = Times.of_moments(reading.known)[cells.codes]
    if times.is_guessed.any() or (reading is as_years and any(mark in cells.shown(0) for mark in "-/")):
        position = int(np.argmax(times.is_guessed))
        start = times.start[position].astype("datetime64[Y]" if times.are_years else "datetime64[D]")
        notes.append(f"{cells.shown(position)} was read as {'the year ' * times.are_years}{start}")
    return times


def _read(cells: Cells, convention: Convention) -> _Reading:
    """It stops at the first failure if that is all that matters."""
    if convention.pairs_are_years and moment_of(cells.distinct[0], convention) is None:
        return _Reading(convention, [None])
    return _Reading(convention, [moment_of(cell, convention) for cell in cells.distinct])


def _readings(cells: Cells, convention: Convention) -> list[_Reading]:
    first = _read(cells, convention._replace(order=convention.order or ORDERS[0]))
    # A cell that starts with its year has only one reading.
    if convention.order is not None or all(str(cell).lstrip()[:4].isdecimal() for cell in cells.distinct):
        return [first]
    return [first, *(_read(cells, convention._replace(order=other)) for other in ORDERS[1:])]


def _likeliest(cells: Cells, readings: list[_Reading]) -> _Reading:
    best = min(readings, key=lambda reading: reading.failures)
    if best.failures:
        _refuse_the_unreadable(cells, best)
    readable = [reading for reading in readings if not reading.failures]
    alternatives = [reading for reading in readable if not reading.is_in_the_future] or readable

    year_last = [reading for reading in alternatives if reading.convention.order != "ymd"]
    if year_last and len(year_last) < len(alternatives):
        # To take the day for the year would spread the claims over up to 31 years.
        year_first, usual = alternatives[-1], year_last[0]
        if 2 * year_first.years_spanned < usual.years_spanned:
            alternatives = [year_first]
        elif 2 * usual.years_spanned < year_first.years_spanned or not _may_start_with_year(cells):
            alternatives = year_last

    for alternative in [] if best.convention.is_year_enough else alternatives[1:]:
        differs = np.array(
            [one != other for one, other in zip(alternatives[0].moments, alternative.moments, strict=True)]
        )
        if differs.any():
            position = int(np.argmax(differs[cells.codes]))
            first, second = (reading.convention.order for reading in (alternatives[0], alternative))
            raise ValueError(
                f"{cells.place(position)}: {cells.shown(position)} can be read in two ways, and no other date settles "
                f"it; pass {Option('date_order', first)} or {Option('date_order', second)}"
            )
    return alternatives[0]


def _may_start_with_year(cells: Cells) -> bool:
    """Few people write 21.03.14 or 21-Mar-14 for a day of 2021, but some write 21-03-14."""
    return all(str(cell).strip()[:8].replace("-", "").isdecimal() for cell in cells.distinct)


def _refuse_the_unreadable(cells: Cells, reading: _Reading) -> None:
    positions = np.flatnonzero(np.array([moment is None for moment in reading.moments])[cells.codes])
    first = int(positions[0])
    more = f"; nor can {len(positions) - 1:,} more" if len(positions) > 1 else ""
    is_count = cells.shown(first).strip("'").replace(".", "", 1).isdecimal() and len(positions) > len(cells.codes) / 2
    advice = (
        f". If it counts days, pass {Option('date_epoch')} with one of {', '.join(map(str, EPOCHS))}"
        if is_count
        else ""
    )
    if len(positions) < len(cells.codes) / 2:
        advice = f". Correct it{or_leave_out()}"
    raise ValueError(f"{cells.place(first)}: {cells.shown(first)} cannot be read as a year or a date{more}{advice}")


def _refuse_the_future(cells: Cells, reading: _Reading) -> None:
    starts = Times.of_moments(reading.known).start[cells.codes]
    position = int(np.argmax(starts))
    raise ValueError(
        f"{cells.place(position)}: {cells.shown(position)} would be {starts[position].astype('datetime64[D]')}, "
        f"which is in the future; {how_to_settle()}"
    )


def or_leave_out() -> str:
    """Only claims can be left out so; a table of years cannot."""
    return f", or leave such rows out with {Option('where')}"


def how_to_settle() -> str:
    return (
        f"write the years with four digits, or say how to read them with {Option('date_order')} or "
        f"{Option('date_epoch')}"
    )


def years_behind_dates(times: Times) -> Times | None:
    """A column of years under a date format shows as days of one summer, such as 8 July 1905 for 2016."""
    if times.are_years or len(np.unique(times.start)) == len(times):
        return None
    for epoch in (1900, 1904):
        days = (times.start - np.datetime64(EPOCHS[epoch])) / ONE_DAY
        if np.all((days == np.floor(days)) & (days >= _YEARS_SHOWN_AS_DAYS[0]) & (days <= _YEARS_SHOWN_AS_DAYS[1])):
            return Times.of_one_span((days - 1970).astype(int).astype("datetime64[Y]"), Span.YEAR)
    return None


def dates_of(series: Any) -> Any:
    """Those of claims that were read; or the index of a pandas Series, if it holds dates or periods. Otherwise None."""
    if hasattr(series, "_times"):
        return series._times
    index: Any = getattr(series, "index", None)
    if not hasattr(index, "dtype") or not len(index):
        return None
    return index if hasattr(index, "year") or are_dates(index) else None


def are_dates(labels: Any) -> bool:
    """Whether the labels are days or finer, and not names or numbers."""
    first = next(iter(labels))
    first = first.as_py() if hasattr(first, "as_py") else first
    if isinstance(first, str):
        moments = (moment_of(first, Convention(order)) for order in ORDERS)
        return not first.strip().isdecimal() and any(moment and moment.span <= Span.DAY for moment in moments)
    return isinstance(first, np.datetime64) or hasattr(first, "year")
