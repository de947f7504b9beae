"""A dated listing: its options, its experience, and the doubts that its years raise."""

import argparse
import math
from typing import Any

import numpy as np

from jaxtail.app import options
from jaxtail.app.claims import Claims
from jaxtail.app.reading.dates import full_year, read_time
from jaxtail.app.reading.read import MARKS, row_list
from jaxtail.app.reading.yearly import read_yearly
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.listing import experience

_NEED_DATES = ("inflation", "index", "exposure", "as_of", "development", "since", "until", "date_order")
# A year or a test is remarked on if chance explains it less often than this.
_RARE = 0.01


def _time(text: str) -> float:
    if (time := read_time(text, "dmy")) is None or read_time(text, "mdy") not in (None, time):
        raise argparse.ArgumentTypeError(f"must be a year, or a date such as 2025-06-30; got {text!r}")
    return time


def _year(text: str) -> int:
    if not text.isdecimal() or not 1800 <= full_year(int(text)) < 2200:
        raise argparse.ArgumentTypeError(f"must be a year, such as 2027; got {text!r}")
    return full_year(int(text))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the years").add_argument
    add("--as-of", type=_year, metavar="YEAR", help="the year to be priced (default: the next, or the exposure's last)")
    add("--inflation", type=options.share, metavar="RATE", help="of claims, a year: 0.05 or 5%%")
    add("--index", metavar="FILE", help="in its place, a table with the columns year and index")
    add(
        "--exposure",
        metavar="FILE",
        help="a table with the columns year and exposure, the year to be priced among them",
    )
    add(
        "--reporting-threshold",
        type=options.positive,
        metavar="X",
        help="below which no claim is on file, at the prices of its time",
    )
    add("--development", metavar="FILE", help="a table of factors for recent years: year, and amount or count")
    add("--since", type=_time, metavar="DATE", help="the first year or day to use")
    add("--until", type=_time, metavar="DATE", help="the last")


def check_arguments(arguments: argparse.Namespace) -> None:
    if arguments.reporting_threshold is not None:
        if arguments.truncated_below is not None:
            raise ValueError("--reporting-threshold and --truncated-below say the same; give one")
        arguments.truncated_below = repr(arguments.reporting_threshold).removesuffix(".0")
    if arguments.date is None:
        if given := [name for name in _NEED_DATES if getattr(arguments, name) is not None]:
            raise ValueError(f"--{given[0].replace('_', '-')} needs --date, which names the column of years or dates")
    elif arguments.truncated_above is not None:
        raise ValueError("--date cannot be combined with --truncated-above")
    elif arguments.inflation is not None and arguments.index:
        raise ValueError("give --inflation or --index, not both")


def history_of(arguments: argparse.Namespace, claims: Claims, notes: list[str]) -> tuple[Claims, Any]:
    """The claims that are used; and a function from points of extra inflation to their experience."""
    assert claims.times is not None
    times = claims.times + 0.5 * (claims.times == np.floor(claims.times))
    since, until = arguments.since or -np.inf, np.inf if arguments.until is None else arguments.until
    if np.all(claims.times == np.floor(claims.times)):
        inside = (claims.times >= np.floor(since)) & (claims.times <= until)
    else:
        inside = (times >= since) & (times <= until + (until == np.floor(until)))
    if not inside.all():
        notes.append(f"left out by --since or --until: {row_list(np.sort(claims.rows[~inside]))}")
        claims = claims.take(inside)
    points = claims.sample.truncated_below
    if points is not None and np.ptp(points) != 0:
        raise ValueError("with --date, --truncated-below must be one amount: the share of each deductible is not known")
    terms = {name: getattr(arguments, name) for name in ("as_of", "since", "until")}
    terms |= {"censored": claims.sample.censored, "reporting_threshold": None if points is None else float(points[0])}
    tables: dict[str, dict[int, float]] = {}
    for name, columns in (("exposure", ("exposure",)), ("index", ("index",)), ("development", ("amount", "count"))):
        if path := getattr(arguments, name):
            tables |= read_yearly(f"--{name}", path, columns, MARKS[arguments.decimal])
    terms |= {
        "exposure": tables.get("exposure"),
        "development": tables.get("amount"),
        "count_development": tables.get("count"),
    }

    def history(extra: float = 0.0) -> Experience:
        if "index" in tables:
            prices: Any = {
                "index": {year: level * (1 + extra) ** (year - 2000) for year, level in tables["index"].items()}
            }
        else:
            prices = {"inflation": (arguments.inflation or 0.0) + extra}
        return experience(claims.sample.values, claims.times, **terms, **prices)

    return claims, history


def as_json(history: Experience, arguments: argparse.Namespace) -> dict[str, Any]:
    test = history.count_test()
    columns = {"year": history.years, "claims": history.counts.astype(int), "expected_claims": test.expected}
    columns |= {"exposure": history.exposure, "factor": history.factors, "threshold": history.thresholds}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    figures = {name: float(value) for name, value in vars(test).items() if not np.ndim(value)}
    years = [dict(zip(columns, row, strict=True)) for row in rows]
    return {"as_of": history.as_of, "inflation": arguments.inflation, "years": years, "count_test": figures}


def doubts(history: Experience, claims: Claims, arguments: argparse.Namespace) -> list[str]:
    test, found = history.count_test(), _early_ends(history, claims, arguments)
    total = test.counts.sum()
    for place, (year, count, expected) in enumerate(zip(history.years, test.counts, test.expected, strict=True)):
        others = expected * (total - count) / max(total - expected, 1e-9)
        # Recent years are the likeliest to lack claims, so they need less proof.
        rare = _RARE if place >= len(history.years) - 2 else _RARE / len(history.years)
        if _poisson_cdf(int(count), others) < rare and count < 0.6 * others:
            found.append(
                f"{year} seems incomplete: it has {count:,.0f} claims, and the other years suggest {others:,.0f}. "
                "The price is then too low; see --since, --until and --development"
            )
    if test.trend_pvalue < _RARE:
        found.append(
            f"after inflation and exposure, the claims still change in number by {test.trend:+.1%} a year. The price "
            "takes the years' average; check --inflation and --exposure"
        )
    elif test.dispersion_pvalue < _RARE and not arguments.dispersion:
        found.append(
            f"the years' counts vary more than Poisson counts do; --dispersion {test.dispersion:.2g} allows for that"
        )
    if arguments.inflation is None and arguments.index is None:
        found.append("the claims are taken to be at one price level; give --inflation, which may be 0, or --index")
    values = np.asarray(claims.sample.values)
    if claims.sample.truncated_below is None and 0 < values[-1] > 0.7 * np.quantile(values, 0.25):
        found.append(
            f"the claims start abruptly at {amount(values[-1])}; if smaller ones are not on file, give "
            "--reporting-threshold"
        )
    return found


def _early_ends(history: Experience, claims: Claims, arguments: argparse.Namespace) -> list[str]:
    """Dates can show that the first or the last year is covered only in part."""
    times: Any = claims.times
    if np.all(times == np.floor(times)):
        return []
    density, found = history.count_test().expected, []
    gaps = times.min() - history.years[0], history.years[-1] + 1 - times.max()
    for gap, place, option, words in zip(
        gaps, (0, -1), ("since", "until"), ("before the first", "after the last"), strict=True
    ):
        if getattr(arguments, option) is None and 0.1 < gap < 1 and math.exp(-density[place] * gap) < _RARE:
            found.append(
                f"{history.years[place]} seems incomplete: {12 * gap:.0f} of its months lie {words} claim. It "
                f"counts as a whole year, unless --{option} gives the date"
            )
    return found


def _poisson_cdf(count: int, mean: float) -> float:
    if mean <= 0:
        return 1.0
    return sum(math.exp(j * math.log(mean) - mean - math.lgamma(j + 1)) for j in range(max(0, count - 500), count + 1))
