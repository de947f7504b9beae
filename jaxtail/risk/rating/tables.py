"""Figures that are given for each year, or for each age. Every key is used, refused or named."""

import dataclasses
import numbers
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced
from jaxtail.risk.rating.timeline import Timeline
from jaxtail.sample.timing.moment import FIRST_YEAR, Convention
from jaxtail.sample.timing.reader import Cells, are_plain_years, read_cells
from jaxtail.sample.timing.times import CALENDAR, YearStart

# Ages count in months if none is 0, 1 or 2 and they are at least so far apart.
_LEAST_STEP_OF_MONTHS = 3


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


def years_in_words(years: list[int]) -> str:
    """Such as "2010 to 2015, 2019"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) != 1) + 1)
    words = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return ", ".join(words[:6]) + ", ..." * (len(words) > 6)


def is_by_year(values: Any) -> bool:
    return isinstance(values, ByYear) or hasattr(values, "items")


def by_year(values: Any, name: str, year_start: YearStart) -> ByYear:
    """From a dict or a pandas Series. Its keys are numbers, text, dates or periods."""
    if isinstance(values, ByYear):
        return values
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
        years = years_of_keys(Cells(cells, np.arange(len(keys)), lambda _: f"a key of {name}"), year_start)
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
        steps.min() >= _LEAST_STEP_OF_MONTHS if len(steps) else keys[0] >= 6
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
