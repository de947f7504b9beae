"""Figures that are given for each year, or for each age. Every key is used, refused or named.

A table that can be read, but seems to hold something else than it should, gets a warning.
"""

import dataclasses
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import HasArray, as_floats, is_traced
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import amount
from jaxtail.sample.timing.moment import FIRST_YEAR, Convention
from jaxtail.sample.timing.period import Timeline
from jaxtail.sample.timing.reader import Cells, are_plain_years, read_cells
from jaxtail.sample.timing.times import CALENDAR, YearStart

# Ages count in months if none is 0, 1 or 2 and they are at least so far apart.
_LEAST_STEP_OF_MONTHS = 3

_RATES = re.compile(r"rate|trend|change|inflation|growth|%|percent|yoy", re.IGNORECASE)
_MONEY = re.compile(
    r"premi|pr[a\u00e4]mie|prime|\b(g?n?pi|egnpi|gnpi|[gn][we]p|tiv|tsi)\b|turnover|revenue|sales|payroll|wage|"
    r"sums? insured|insured value|[$\u20ac\u00a3\u00a5]|\b(eur|usd|gbp|chf)\b",
    re.IGNORECASE,
)
_CHAIN = "it needs price levels, such as 100, 103.5 and 113.9 for rates of 3.5% and 10%"
# A year's prices rarely move by more than these factors.
_LEAST_STEP, _MOST_STEP = 0.85, 1.5
# Factors that are all above this are percentages.
_PERCENT = 10
# Few books count their risks in millions.
_LIKELY_MONEY = 1e6


@dataclasses.dataclass(frozen=True)
class ByYear:
    """`name` is what messages call it, and `heading` what its own column was called."""

    name: str
    values: dict[int, Any]
    heading: str = ""
    are_ages: bool = False

    def at(self, years: np.ndarray, default: float | None = None) -> Any:
        """A finite number for each year. Without a default, each must be there."""
        if default is None and (gaps := [year for year in years.tolist() if year not in self.values]):
            raise ValueError(f"{self.name} has a gap: it lacks {years_in_words(gaps)}")
        listed = [self.values.get(year, default) for year in years.tolist()]
        if is_traced(listed):
            return jnp.array(listed)
        found = np.asarray(as_floats(listed, self.name))
        self.refuse(years, ~np.isfinite(found), "finite")
        return found

    def refuse(self, years: np.ndarray, is_faulty: Any, rule: str) -> None:
        if not is_traced(is_faulty) and np.any(is_faulty):
            year = int(years[np.argmax(is_faulty)])
            raise ValueError(f"{self.name} must be {rule}; for {year} it is {self.values[year]}")

    def unused(self, years: Iterable[int]) -> list[str]:
        """A remark on the keys that are not among these years."""
        others = sorted(self.values.keys() - set(years))
        return [f"{self.name} is not used for {years_in_words(others)}, outside the years priced"] if others else []


# A figure for each year: a dict or a pandas Series, keyed by years, dates or periods. One number stands for all.
Yearly = Mapping[Any, Any] | HasArray | ByYear | float


def years_in_words(years: list[int]) -> str:
    """Such as "2010 to 2015, 2019"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) != 1) + 1)
    words = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return ", ".join(words[:6]) + ", ..." * (len(words) > 6)


def is_by_year(values: Any) -> bool:
    return isinstance(values, ByYear) or hasattr(values, "items")


def by_year(values: Any, keyword: str, year_start: YearStart) -> ByYear:
    """From a dict or a pandas Series. Its keys are numbers, text, dates or periods."""
    if isinstance(values, ByYear):
        return values
    name = Option(keyword).name
    if not hasattr(values, "items") or hasattr(values, "columns"):
        raise ValueError(f"{name} must map each year to a number, as a dict or a pandas Series does")
    keys = [int(key) if isinstance(key, str) and key.strip().isdecimal() else key for key, _ in values.items()]
    if not keys:
        return ByYear(name, {})

    if all(isinstance(key, numbers.Real) for key in keys) and are_plain_years(keys):
        if odd := [key for key in keys if not float(key).is_integer()]:
            raise ValueError(f"{name} must be keyed by whole years; it has {odd[0]}")
        years = [int(key) for key in keys]
    else:
        cells = [str(key) if isinstance(key, np.datetime64) else key for key in keys]
        years = years_of_keys(Cells(cells, np.arange(len(keys)), lambda _: f"a key of {Option(keyword)}"), year_start)
    if len(set(years)) < len(years):
        raise ValueError(f"{name} has two entries for {max(years, key=years.count)}")
    found = dict(zip(years, (value for _, value in values.items()), strict=True))
    return ByYear(name, found, str(getattr(values, "name", None) or ""))


def years_of_keys(cells: Cells, year_start: YearStart, order: str | None = None, file_epoch: int = 1900) -> list[int]:
    """The year in which each cell lies."""
    convention = Convention(order, file_epoch=file_epoch, may_lie_ahead=True)
    try:
        times = read_cells(cells, convention, [])
    except ValueError:
        if year_start != CALENDAR:
            raise
        # The calendar year is the same whether the day or the month comes first.
        times = read_cells(cells, convention._replace(order=None, is_year_enough=True), [])
    return np.floor(times.years(year_start)).astype(int).tolist()


def factors_by_year(table: ByYear, timeline: Timeline, valued: float, notes: list[str]) -> ByYear:
    """Factors that may be keyed by age. `valued` is the end of the latest year on file, or of its part."""
    keys = sorted(table.values)
    if not keys or not (table.are_ages or keys[-1] < FIRST_YEAR <= timeline.start):
        return table

    latest = int(np.ceil(valued)) - 1
    steps = np.diff(keys)
    is_in_months = keys[0] >= _LEAST_STEP_OF_MONTHS and (
        np.min(steps) >= _LEAST_STEP_OF_MONTHS if len(steps) else keys[0] >= 6
    )
    youngest = _youngest_in_months(table, valued - latest) if is_in_months else min(keys[0], 1)
    if youngest not in table.values:
        raise ValueError(
            f"{table.name} is keyed by age, but lacks the age {youngest} of the latest year, {latest}; "
            "or key it by year"
        )

    step, unit = (12, " months") if is_in_months else (1, "")
    notes.append(f"{table.name} is keyed by age, and {latest} was taken to have the age {youngest}{unit}")
    if between := [age for age in keys if age < youngest or (age - youngest) % step]:
        notes.append(f"{table.name} is not used at {years_in_words(between)} months, as no year has that age")
    values = {latest - (age - youngest) // step: table.values[age] for age in keys if age not in between}
    return dataclasses.replace(table, values=values, are_ages=False)


def _youngest_in_months(table: ByYear, share_covered: float) -> int:
    """Yearly steps start at the latest year's age. Among finer steps, that is the months that the listing covers."""
    keys = sorted(table.values)
    is_yearly = all((age - keys[0]) % 12 == 0 for age in keys)
    return keys[0] if is_yearly and keys[0] < 24 else round(12 * share_covered)


def warnings_of_index(index: ByYear, years: np.ndarray) -> list[str]:
    levels = index.at(years)
    if is_traced(levels):
        return []
    every_level = np.array(list(index.values.values()), float)
    has_a_base = np.any(np.isin(every_level, (1, 100))) or np.nanmin(every_level) >= 50
    steps = (levels[1:] / np.where(levels[:-1] > 0, levels[:-1], np.nan)) ** (1 / np.diff(years))
    is_erratic = np.any((steps < _LEAST_STEP) | (steps > _MOST_STEP)) or np.sum(steps < 1) >= max(len(steps) / 3, 2)
    is_suspect = is_erratic or (np.all(steps == 1) and not has_a_base)

    if _RATES.search(index.heading) and "index" not in index.heading.lower() and (is_suspect or not has_a_base):
        raise ValueError(f"{index.name} seems to hold yearly rates, as its heading {index.heading!r} says; {_CHAIN}")
    index.refuse(years, levels <= 0, "positive: price levels, and not yearly rates")
    if not is_suspect:
        return []
    return [
        f"{index.name} does not rise as prices do. If it holds yearly rates or as-if factors, it is wrong: {_CHAIN}"
    ]


def warnings_of_development(table: ByYear, timeline: Timeline) -> list[str]:
    years, keys = timeline.years, sorted(table.values)
    used = [year for year in keys if year in years]
    if keys and not used:
        raise ValueError(
            f"{table.name} has factors for {years_in_words(keys)}, and none for the years on file, "
            f"{years_in_words(years.tolist())}. If its keys are ages, call their column 'age'"
        )
    factors = table.at(np.array(used))
    if not used or is_traced(factors):
        return []
    if np.min(factors) > _PERCENT:
        raise ValueError(f"{table.name} seems to hold percentages; it needs factors such as 1.25")

    found = []
    if np.max(factors) <= 1 and np.min(factors) < 1:
        found.append(
            f"{table.name} has no factor above 1, so the recent years shrink. If it holds the shares of the ultimate "
            f"that are known so far, give one over each: {1 / max(np.min(factors), 1e-9):.3g} for {np.min(factors):g}"
        )
    changed = [year for year, factor in zip(used, factors, strict=True) if factor != 1]
    if gaps := [year for year in years.tolist() if changed and year > changed[0] and year not in used]:
        found.append(f"{table.name} has a factor for {changed[0]} but none for {years_in_words(gaps)}, taken as final")
    return found


def warnings_of_exposure(exposure: ByYear, timeline: Timeline, yearly_inflation: float) -> list[str]:
    """Money moves with prices, and so do the claims."""
    sizes = exposure.at(timeline.years)
    if is_traced(sizes) or not yearly_inflation > 0:
        return []
    growth = (sizes[-1] / sizes[0]) ** (1 / (len(sizes) - 1)) - 1 if len(sizes) > 1 and sizes[0] > 0 else 0
    if _MONEY.search(exposure.heading.replace("_", " ")):
        sign = f"its heading is {exposure.heading!r}"
    elif np.median(sizes) >= _LIKELY_MONEY and growth > yearly_inflation / 2:
        sign = f"it grows by {growth:.1%} a year, to {amount(float(sizes[-1]))}"
    else:
        return []
    return [
        f"{exposure.name} may be money: {sign}. Unless it is at one price level, inflation then counts twice and the "
        f"price is too high; give it as {Option('premium')}"
    ]


def warnings_of_part_years(exposure: ByYear, timeline: Timeline, notes: list[str]) -> list[str]:
    """The table is taken to hold whole years. A figure that looks cut already gets a warning, and any other a note."""
    years, found = timeline.years, []
    sizes = exposure.at(years)
    shares = np.diff(np.clip(np.append(years, years[-1] + 1), timeline.start, timeline.end))
    for place in [] if is_traced(sizes) else np.flatnonzero(shares < 0.999).tolist():
        remark = (
            f"the listing covers {shares[place]:.0%} of {years[place]}, so that share of its {exposure.name}, "
            f"{amount(float(sizes[place]))}, counts"
        )
        neighbour = sizes[min(place + 1, len(sizes) - 1) if place == 0 else place - 1]
        if sizes[place] < np.sqrt(shares[place]) * neighbour:
            found.append(f"{remark}. That figure looks like the part's already; give the whole year's")
        else:
            notes.append(remark)
    return found
