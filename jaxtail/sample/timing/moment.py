"""One point or period in time, from one cell."""

import calendar
import datetime
import enum
import re
import unicodedata
from typing import Any, NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
# The day 0 of each count of days: that of spreadsheets, of older Macs, of SAS and Stata, and of R.
EPOCHS = {
    1900: datetime.datetime(1899, 12, 30),
    1904: datetime.datetime(1904, 1, 1),
    1960: datetime.datetime(1960, 1, 1),
    1970: datetime.datetime(1970, 1, 1),
}
# What a number can be taken for a year.
FIRST_YEAR, LAST_YEAR = 1800, 2199
# Without a stated epoch, a number is a count of days only from 1955 to 2091.
_USUAL_SERIALS = 20_000, 70_000
# How each month's name begins in English, German, French, Spanish, Italian, Dutch and the Nordic languages.
_MONTHS = (
    "jan ene gen",
    "feb f\u00e9v fev",
    "mar m\u00e4r mrt maa",
    "apr avr abr",
    "may mai mag mei maj",
    "jun juin giu",
    "jul juil lug",
    "aug ao ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez d\u00e9c dic des",
)
_TIME_OF_DAY = re.compile(
    r"[t ,]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)?$"
)
_PLAINER = str.maketrans("\u2013\u2014\u2212", "---", "\0\u200b\ufeff")
_YEAR_PREFIX = r"(?:(?:uwy|uw|yoa|[acfptu]y|year)[ -]?)?"


class Span(enum.IntEnum):
    """What a cell stands for. A period's value is its length in months."""

    # A year with a fraction, which is meant exactly. An instant counts as the middle of its day.
    POINT = -2
    INSTANT = -1
    DAY = 0
    MONTH = 1
    QUARTER = 3
    HALF_YEAR = 6
    YEAR = 12


class Moment(NamedTuple):
    """`start` is by the local clock, which is `offset` seconds ahead of UTC.

    Attributes:
        is_guessed: Whether the cell leaves its century or its epoch open.
    """

    start: datetime.datetime
    span: Span
    offset: float = 0.0
    is_guessed: bool = False


class Convention(NamedTuple):
    """How to read what a cell leaves open.

    Attributes:
        order: Of day, month and year, or None if the cells are to settle it.
        epoch: Of counts of days, if the user states it.
        file_epoch: Otherwise this one, for a number that is likely to be a count of days.
        pairs_are_years: Whether 2002-03 is a treaty year, and not March.
        may_lie_ahead: Whether the times may be in the future, as a claim's cannot.
        is_year_enough: Whether a doubt between day and month does no harm.
    """

    order: str | None = None
    epoch: int | None = None
    file_epoch: int = 1900
    pairs_are_years: bool = False
    may_lie_ahead: bool = False
    is_year_enough: bool = False


def full_year(year: int) -> int:
    """Two digits stand for the latest such year that is at most ten years ahead."""
    if year >= 100:
        return year
    limit = datetime.date.today().year + 10
    return limit - (limit - year) % 100


def moment_of(cell: Any, convention: Convention) -> Moment | None:
    """None if the cell cannot be read so."""
    try:
        if isinstance(cell, datetime.date):
            moment = _of_date(cell)
        elif hasattr(cell, "start_time"):
            moment = _of_period(cell)
        else:
            text = " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().translate(_PLAINER).split())
            moment = _of_number(text, convention, isinstance(cell, float)) or _of_text(text, convention)
    except (ValueError, OverflowError):
        return None
    return moment if moment and FIRST_YEAR <= moment.start.year <= LAST_YEAR else None


def _of_date(cell: datetime.date) -> Moment | None:
    if cell != cell:
        return None
    if not isinstance(cell, datetime.datetime):
        return Moment(datetime.datetime(cell.year, cell.month, cell.day), Span.DAY)
    offset = cell.utcoffset()
    start = datetime.datetime.combine(cell.date(), cell.time())
    return Moment(start, Span.INSTANT, 0.0 if offset is None else offset.total_seconds())


def _of_period(period: Any) -> Moment:
    """One of pandas. A year that is not the calendar's is named by the year in which it starts."""
    start, days = period.start_time.to_pydatetime(), (period.end_time - period.start_time).days + 1
    if days < 28:
        return Moment(start, Span.INSTANT)
    span = Span(round(days / 30.4))
    return _of_year(start.year) if span == Span.YEAR else Moment(start, span)


def _of_year(year: int, is_guessed: bool = False) -> Moment:
    return Moment(datetime.datetime(year, 1, 1), Span.YEAR, is_guessed=is_guessed)


def _of_months(year: str, first_month: int, span: Span) -> Moment:
    return Moment(datetime.datetime(full_year(int(year)), first_month, 1), span, is_guessed=len(year) < 4)


def _of_number(text: str, convention: Convention, is_float: bool) -> Moment | None:
    if not re.fullmatch(r"-?\d+([.,]\d+)?", text):
        return None
    value = float(text.replace(",", "."))
    digits, decimals = str(int(value)), len(text.replace(",", ".").partition(".")[2])
    if convention.epoch is not None:
        return _of_serial(value, convention.epoch, is_guessed=False)
    if value == int(value) and len(digits) in (1, 2, 4) and value >= 0:
        return _of_year(full_year(int(value)), len(digits) < 4)
    if FIRST_YEAR <= value <= LAST_YEAR and (is_float or decimals > 2):
        days = (value % 1) * (365 + calendar.isleap(int(value)))
        return Moment(datetime.datetime(int(value), 1, 1) + datetime.timedelta(days), Span.POINT)
    if _USUAL_SERIALS[0] <= value < _USUAL_SERIALS[1]:
        return _of_serial(value, convention.file_epoch, is_guessed=True)
    if value == int(value) and len(digits) == 6:
        return _of_months(digits[:4], int(digits[4:]), Span.MONTH)
    if value == int(value) and len(digits) == 8:
        return Moment(datetime.datetime(int(digits[:4]), int(digits[4:6]), int(digits[6:])), Span.DAY)
    return None


def _of_serial(days: float, epoch: int, is_guessed: bool) -> Moment:
    start = EPOCHS[epoch] + datetime.timedelta(seconds=round(86_400 * days))
    return Moment(start, Span.INSTANT, is_guessed=is_guessed)


def _of_text(text: str, convention: Convention) -> Moment:
    if found := re.fullmatch(rf"{_YEAR_PREFIX}(\d{{4}}|\d\d)|[a-z]{{2}}[ -]?(\d{{4}})", text):
        year = found[1] or found[2]
        if not re.fullmatch(r"[qh]\d.*|ao.*", text):
            return _of_year(full_year(int(year)), len(year) < 4)
    if found := re.fullmatch(rf"({_YEAR_PREFIX})(\d{{4}}|\d\d) ?[-/] ?(\d{{4}}|\d\d)", text):
        prefix, first, second = found.groups()
        is_next = (int(second) - int(first)) % 100 == 1 and len(second) <= len(first)
        if is_next and (convention.pairs_are_years or prefix):
            return _of_year(full_year(int(first)), len(first) < 4)
    if convention.pairs_are_years:
        raise ValueError(text)
    if found := re.fullmatch(r"(\d{4}|\d\d)[ /-]?([qh])(\d)|([qh])(\d)[ /'-]?(\d{4}|\d\d)", text):
        year, letter, number = found.group(1, 2, 3) if found[1] else found.group(6, 4, 5)
        span = Span.QUARTER if letter == "q" else Span.HALF_YEAR
        return _of_months(year, (int(number) - 1) * span + 1, span)

    clock = _TIME_OF_DAY.search(text)
    moment = _of_day_or_month(text if clock is None else text[: clock.start()], convention.order)
    return moment if clock is None else _at_time_of_day(moment, clock)


def _of_day_or_month(text: str, order: str | None) -> Moment:
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th|er|m(?=\d))|\b(of|de)\b", " ", text))
    numbers = [part for part in parts if part.isdecimal()]
    months = [_month_named(part) for part in parts if not part.isdecimal()]
    if len(months) > 1 or not numbers or len(numbers + months) not in (2, 3):
        raise ValueError(text)

    is_year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) < 4)
    year = numbers.pop(0 if is_year_first else -1)
    if len(year) not in (2, 4):
        raise ValueError(text)
    if len(numbers + months) == 1:
        # Without a month's name, 03/16 could as well be a day of March.
        if len(year) == 2 and not months:
            raise ValueError(text)
        return _of_months(year, int((numbers + months)[0]), Span.MONTH)
    month, day = months + numbers if months or is_year_first or order == "mdy" else numbers[::-1]
    return Moment(datetime.datetime(full_year(int(year)), int(month), int(day)), Span.DAY, is_guessed=len(year) < 4)


def _month_named(word: str) -> str:
    numbers = [number for number, stems in enumerate(_MONTHS, 1) if word.startswith(tuple(stems.split()))]
    if len(numbers) != 1:
        raise ValueError(word)
    return str(numbers[0])


def _at_time_of_day(day: Moment, clock: re.Match[str]) -> Moment:
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = clock.groups()
    hour = int(hours) if half is None else int(hours) % 12 + 12 * (half == "pm")
    if day.span != Span.DAY or hour > 24 or int(minutes) > 59:
        raise ValueError(clock[0])
    since_midnight = datetime.timedelta(
        hours=hour, minutes=int(minutes), seconds=float((seconds or "0").replace(",", "."))
    )
    offset = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return Moment(day.start + since_midnight, Span.INSTANT, -offset if sign == "-" else offset, day.is_guessed)
