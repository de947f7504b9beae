"""Years whose counts do not fit the others, and what is to blame."""

import math
from typing import NamedTuple

import numpy as np

from jaxtail.numerics.options import Option
from jaxtail.risk.rating.history import Experience

# A year or a test is remarked on if chance explains it less often than this.
_RARE = 0.01
# A year stands out only with less than this share of the claims that the others suggest, or more than its inverse.
_CLEARLY_FEWER = 0.6
# So many of the latest years may still lack claims.
_RECENT = 3
_MOST_ODD_YEARS = 3
# What a trend, and what each odd year, must take off the deviance to be the better explanation.
_COST_OF_A_TREND, _COST_OF_A_YEAR = 4, 8


class _Odd(NamedTuple):
    place: int
    claims: float
    suggested: float


def warnings_of_counts(history: Experience, dispersion: float) -> list[str]:
    test, years = history.count_test(), history.years
    counts, expected = np.asarray(test.counts, float), np.asarray(test.expected, float)
    odd = _odd_years(counts, expected)
    parts = _part_years(history)

    has_trend = float(test.trend_pvalue) < _RARE
    if has_trend and odd:
        with_trend = _deviance(counts, expected * (1 + float(test.trend)) ** (years - years[0]))
        without_odd = _deviance(*(np.delete(column, [year.place for year in odd]) for column in (counts, expected)))
        has_trend = with_trend + _COST_OF_A_TREND < without_odd + _COST_OF_A_YEAR * len(odd)
    if has_trend:
        trend = (
            f"after inflation and exposure, the claims still change in number by {float(test.trend):+.1%} a year. The "
            f"price takes the years' average; check {Option('inflation')} and {Option('exposure')}"
        )
        if float(test.trend) > 0 and not history._schedule.has_thresholds:
            trend += (
                ". If only claims above some amount are on file, that is the likely cause: give "
                f"{Option('reporting_threshold')}"
            )
        return [*parts.values(), trend]

    found = [*parts.values(), *(_in_words(year, years) for year in sorted(odd) if year.place not in parts)]
    is_explained = 0 < len(odd) < _MOST_ODD_YEARS and all(_may_be_incomplete(year, len(years)) for year in odd)
    if float(test.dispersion_pvalue) < _RARE and not dispersion and not is_explained:
        suggested = float(f"{float(test.dispersion):.2g}")
        found.append(
            f"the years' counts vary more than Poisson counts do; {Option('dispersion', suggested)} allows for that"
        )
    return found


def _odd_years(counts: np.ndarray, expected: np.ndarray) -> list[_Odd]:
    """The oddest year is set aside first, since it would make all the others look odd the other way."""
    is_in = expected > 0
    places: list[int] = []
    while len(places) < _MOST_ODD_YEARS and is_in.sum() > 1:
        candidates = [_beside_the_others(place, counts, expected, is_in) for place in np.flatnonzero(is_in).tolist()]
        candidates = [year for year in candidates if _stands_out(year, len(counts))]
        if not candidates:
            break
        rests = [is_in & (np.arange(len(counts)) != year.place) for year in candidates]
        # Of two years, the thin one is blamed.
        scores = [
            (round(_deviance(counts[rest], expected[rest]), 6), year.claims > year.suggested)
            for rest, year in zip(rests, candidates, strict=True)
        ]
        best = scores.index(min(scores))
        places.append(candidates[best].place)
        is_in = rests[best]
    return [_beside_the_others(place, counts, expected, is_in) for place in places]


def _beside_the_others(place: int, counts: np.ndarray, expected: np.ndarray, is_in: np.ndarray) -> _Odd:
    others = is_in & (np.arange(len(counts)) != place)
    return _Odd(place, counts[place], expected[place] * max(counts[others].sum(), 0.5) / expected[others].sum())


def _stands_out(year: _Odd, years: int) -> bool:
    is_thin = year.claims < _CLEARLY_FEWER * year.suggested
    if not is_thin and year.claims <= year.suggested / _CLEARLY_FEWER:
        return False
    # The last two years are the likeliest to lack claims, so they need less proof.
    rare = _RARE if is_thin and year.place >= years - 2 else _RARE / years
    return _poisson_tail(int(year.claims), year.suggested) < rare


def _may_be_incomplete(year: _Odd, years: int) -> bool:
    return year.claims < year.suggested and (year.place == 0 or year.place >= years - _RECENT)


def _in_words(year: _Odd, years: np.ndarray) -> str:
    facts = f"it has {year.claims:,.0f} claims, and the other years suggest {year.suggested:,.0f}"
    if not _may_be_incomplete(year, len(years)):
        return f"{years[year.place]} is unusual: {facts}. It counts like any other; check its claims and its exposure"
    remedy = Option("since") if year.place == 0 else f"{Option('until')} and {Option('development')}"
    return f"{years[year.place]} seems incomplete: {facts}. The price is then too low; see {remedy}"


def _part_years(history: Experience) -> dict[int, str]:
    """Dates can show that the first or the last year is covered only in part. By the year's place."""
    claims = history._read_claims
    if claims._dates.are_years:
        return {}
    first, last = claims._dates.edges(claims._year_start)
    expected, found = np.asarray(history.count_test().expected), {}
    ends = (
        (0, "since", "before the first", first.min() - history.years[0]),
        (len(expected) - 1, "until", "after the last", history.years[-1] + 1 - last.max()),
    )
    # With valuations, the rest of the last year is among the claims to come.
    for place, option, side, gap in ends if history._developed is None else ends[:1]:
        is_unlikely = 0.1 < gap < 1 and math.exp(-expected[place] * gap) < _RARE
        if is_unlikely and getattr(claims._bounds, option) is None:
            found[place] = (
                f"{history.years[place]} seems incomplete: {12 * gap:.0f} of its months lie {side} claim. It "
                f"counts as a whole year, unless {Option(option)} gives the date"
            )
    return found


def _deviance(counts: np.ndarray, shape: np.ndarray) -> float:
    """Of Poisson counts whose means are in proportion to `shape`."""
    has_claims = (counts > 0) & (shape > 0)
    means = shape[has_claims] * counts.sum() / shape.sum()
    return float(2 * np.sum(counts[has_claims] * np.log(counts[has_claims] / means)))


def _poisson_tail(count: int, mean: float) -> float:
    """The chance of this count, or of one further from the mean. Only the nearest terms of the sum matter."""
    further = range(max(0, count - 500), count + 1) if count < mean else range(count, count + 500)
    return sum(math.exp(j * math.log(mean) - mean - math.lgamma(j + 1)) for j in further)
