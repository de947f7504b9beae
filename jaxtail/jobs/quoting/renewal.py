"""A dated listing with its terms, and its experience."""

import dataclasses
import os
from typing import Any

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.dates import read_time
from jaxtail.files.option_names import flag
from jaxtail.files.reading import is_path
from jaxtail.files.records import row_list
from jaxtail.files.yearly import read_yearly
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.listing import experience
from jaxtail.risk.rating.timeline import as_times


@dataclasses.dataclass(frozen=True)
class YearTerms:
    """The keywords of `jt.experience` that say something of the years."""

    as_of: Any
    inflation: Any
    index: Any
    exposure: Any
    development: Any
    count_development: Any
    since: Any
    until: Any

    def refuse_without_dates(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                raise ValueError(f"{flag(name)} needs --date, which names the column of years or dates")


@dataclasses.dataclass(frozen=True)
class Renewal:
    """The claims of the period, and the terms with their tables read.

    Attributes:
        reporting_threshold: One amount, one for each year, or None.
    """

    claims: Claims
    terms: YearTerms
    reporting_threshold: Any

    def experience(self, extra_inflation: float = 0.0) -> Experience:
        terms = self.terms
        if terms.index is None:
            terms = dataclasses.replace(terms, inflation=(terms.inflation or 0.0) + extra_inflation)
        elif extra_inflation:
            index = {year: level * (1 + extra_inflation) ** (year - 2000) for year, level in terms.index.items()}
            terms = dataclasses.replace(terms, index=index)
        claims = self.claims
        return experience(
            claims.losses,
            claims.years,
            censored=claims.censored,
            reporting_threshold=self.reporting_threshold,
            **vars(terms),
        )


def with_reporting_threshold(claims: Claims, threshold: Any) -> Claims:
    """One amount is the truncation point of every claim. Thresholds by year are left to the experience."""
    if threshold is None:
        return claims
    if claims.truncated_below is not None:
        raise ValueError("--reporting-threshold and --truncated-below say the same; give one")
    if hasattr(threshold, "items"):
        if claims.years is None:
            raise ValueError("a --reporting-threshold for each year needs --date")
        return claims
    if np.ndim(threshold) or not 0 < threshold < np.inf:
        raise ValueError(f"--reporting-threshold must be a positive amount, or one for each year; got {threshold!r}")
    is_below = claims.losses < threshold
    if is_below.any():
        rule = f"{claims.column}>={threshold:.15g}"
        way_out = f", or leave them out with --where {rule!r}" if claims.column else ""
        raise ValueError(
            f"{row_list(claims.rows[is_below])}: the loss lies below the --reporting-threshold of {amount(threshold)}; "
            f"give ground-up losses{way_out}"
        )
    return dataclasses.replace(claims, truncated_below=np.full(len(claims), float(threshold)))


def renewal_of(claims: Claims, terms: YearTerms, reporting_threshold: Any) -> Renewal:
    if claims.truncated_above is not None:
        raise ValueError("--date cannot be combined with --truncated-above")
    if terms.inflation is not None and terms.index is not None:
        raise ValueError("give --inflation or --index, not both")
    terms = _with_tables_read(terms, claims._origin.options.decimal_mark)
    terms = dataclasses.replace(terms, since=_time(terms.since, "since"), until=_time(terms.until, "until"))
    claims = _within_period(claims, terms.since, terms.until)

    if claims.truncated_below is not None:
        if np.any(claims.truncated_below != claims.truncated_below[0]):
            raise ValueError(
                "with --date, --truncated-below must be one amount: the share of each deductible is not known"
            )
        reporting_threshold = float(claims.truncated_below[0])
    return Renewal(claims, terms, reporting_threshold)


def _with_tables_read(terms: YearTerms, decimal_mark: str | None) -> YearTerms:
    def read(name: str, *columns: str) -> dict[str, Any]:
        return read_yearly(flag(name), os.fspath(getattr(terms, name)), columns, decimal_mark)

    tables: dict[str, Any] = {}
    for name in ("exposure", "index"):
        if is_path(getattr(terms, name)):
            tables |= read(name, name)
    if is_path(terms.development):
        factors = read("development", "amount", "count")
        if "count" in factors and terms.count_development is not None:
            raise ValueError("the table of --development has a column count already; drop count_development")
        tables["development"] = factors.get("amount")
        tables["count_development"] = factors.get("count", terms.count_development)
    return dataclasses.replace(terms, **tables)


def _time(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if not isinstance(value, str):
        return float(as_times([value])[0])
    time = read_time(value, "dmy")
    if time is None or read_time(value, "mdy") not in (None, time):
        raise ValueError(f"{flag(name)} must be a year, or a date such as 2025-06-30; got {value!r}")
    return time


def _within_period(claims: Claims, since: float | None, until: float | None) -> Claims:
    times: Any = claims.years
    first, last = -np.inf if since is None else since, np.inf if until is None else until
    if np.all(times == np.floor(times)):
        is_inside = (times >= np.floor(first)) & (times <= last)
    else:
        # A whole year counts to its end.
        is_inside = (times >= first) & (times <= last + (last == np.floor(last)))
    if is_inside.all():
        return claims
    if not is_inside.any():
        raise ValueError("no claim lies between --since and --until")
    return claims._take(is_inside)._noting(f"left out by --since or --until: {row_list(claims.rows[~is_inside])}")
