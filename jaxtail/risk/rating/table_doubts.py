"""Tables that can be read, but seem to hold something else than they should."""

import re

import numpy as np

from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.tables import ByYear, years_in_words
from jaxtail.risk.rating.timeline import Timeline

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


def of_index(index: ByYear, years: np.ndarray) -> list[str]:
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


def of_development(table: ByYear, timeline: Timeline) -> list[str]:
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


def of_exposure(exposure: ByYear, timeline: Timeline, yearly_inflation: float) -> list[str]:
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
        "price is too high; give it as --premium"
    ]


def of_part_years(exposure: ByYear, timeline: Timeline, notes: list[str]) -> list[str]:
    """The table is taken to hold whole years. A figure that looks cut already is a doubt, and any other a note."""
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
