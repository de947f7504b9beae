"""Years and dates, as people write them."""

import calendar
import datetime
import re
from typing import Any

import numpy as np

from jaxtail.files.spelling import folded, tidy

ORDERS = ("dmy", "mdy", "ymd")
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
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d(:?\d\d)?)?$")
# The days from 1955 to 2091, as a spreadsheet counts them.
_SERIALS, _EPOCH = (20_000, 70_000), datetime.date(1899, 12, 30)


def full_year(year: int) -> int:
    """Two digits stand for the latest such year that is at most ten years ahead."""
    if year >= 100:
        return year
    limit = datetime.date.today().year + 10
    return limit - (limit - year) % 100


def _of_day(day: datetime.date) -> float:
    return day.year + (day.timetuple().tm_yday - 0.5) / (365 + calendar.isleap(day.year))


def read_time(cell: Any, order: str) -> float | None:
    """A whole year, or the middle of a day or month as a year with its fraction. None if it cannot be read."""
    if isinstance(cell, datetime.date):
        return _of_day(cell)
    text = _TIME.sub("", folded(cell))
    try:
        if found := re.fullmatch(r"(?:[a-z]{2}[ -]?)?(\d{4}|\d\d)(?:[.,]0+)?|(\d)", text):
            year = full_year(int(found[1] or found[2]))
            return float(year) if 1800 <= year < 2200 else None
        if re.fullmatch(r"(1[89]|2[01])\d\d\.\d{3,}", text) or (isinstance(cell, float) and 1800 <= cell < 2200):
            return float(text)
        if re.fullmatch(r"\d{5}(\.\d+)?", text) and _SERIALS[0] <= float(text) < _SERIALS[1]:
            return _of_day(_EPOCH + datetime.timedelta(int(float(text))))
        day = _as_day(text, order)
    except ValueError:
        return None
    return _of_day(day) if 1800 <= day.year < 2200 else None


def _as_day(text: str, order: str) -> datetime.date:
    if re.fullmatch(r"\d{8}", text):
        return datetime.date(int(text[:4]), int(text[4:6]), int(text[6:]))
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", "", text))
    numbers, words = [part for part in parts if part.isdecimal()], [part for part in parts if not part.isdecimal()]
    months = [
        str(number)
        for word in words
        for number, stems in enumerate(_MONTHS, 1)
        if word.startswith(tuple(stems.split()))
    ]
    if len(months) != len(words) or len(months) > 1 or not numbers:
        raise ValueError(text)
    year = numbers.pop(0 if len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) < 4) else -1)
    year_first = parts[0] == year and (len(year) == 4 or order == "ymd")
    if len(year) not in (2, 4) or (len(year) == 2 and len(numbers + months) < 2):
        raise ValueError(text)
    if len(numbers + months) == 1:
        numbers, months = ["15"], numbers + months
    month, day = months + numbers if months or year_first or order == "mdy" else numbers[::-1]
    return datetime.date(full_year(int(year)), int(month), int(day))


class Dates:
    """A column of them. Every order of day and month is tried on every cell, since the last may settle it."""

    def __init__(self, label: str, first_row: int, order: str | None) -> None:
        self.label, self.first_row, self.order = label, first_row, order
        self.codes: dict[Any, int] = {}
        self.blocks: list[np.ndarray] = []

    def add(self, cells: list[Any]) -> None:
        if any(isinstance(cell, list) for cell in cells[:1]):
            raise ValueError(f"column {self.label} holds lists or records, not single values")
        self.blocks.append(np.fromiter((self.codes.setdefault(cell, len(self.codes)) for cell in cells), np.int32))

    def settle(self, rows: np.ndarray, notes: list[str]) -> np.ndarray:
        """The times of the given rows."""
        cells, codes = list(self.codes), np.concatenate(self.blocks)[rows]
        orders = [self.order] if self.order else ORDERS[:2]
        readings = [np.array([read_time(cell, order) for cell in cells], float)[codes] for order in orders]
        readings.sort(key=lambda times: np.count_nonzero(np.isnan(times)))
        if len(bad := np.flatnonzero(np.isnan(readings[0]))):
            shown, more = tidy(cells[codes[bad[0]]])[:60], f"; nor can {len(bad) - 1:,} more" * (len(bad) > 1)
            raise ValueError(
                f"row {self.first_row + rows[bad[0]]}, column {self.label}: {shown!r} cannot be read as a year or "
                f"a date{more}"
            )
        if not np.any(np.isnan(readings[-1])) and len(differ := np.flatnonzero(readings[0] != readings[-1])):
            raise ValueError(
                f"in column {self.label}, {tidy(cells[codes[differ[0]]])!r} may have its day or its month first, "
                "and no other date settles it; pass --date-order dmy or --date-order mdy"
            )
        times, first = readings[0], tidy(cells[codes[0]])
        if re.fullmatch(r"\d{1,2}|\d{5}(\.\d+)?|\d\d?\W\d\d?\W\d\d", first):
            notes.append(f"in column {self.label}, {first!r} was read as in the year {int(times[0])}")
        # Among dates, a bare year stands for its middle.
        whole = times == np.floor(times)
        return times if whole.all() else times + 0.5 * whole
