"""A dated listing with its terms, and its experience."""

import dataclasses
import datetime
from typing import Any

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.options import ReadOptions
from jaxtail.files.records import row_list
from jaxtail.files.yearly import is_table, read_yearly
from jaxtail.jobs.period import within_period
from jaxtail.numerics.option_names import flag
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.listing import experience_on
from jaxtail.risk.rating.schedule import Schedule, YearTerms, schedule_of
from jaxtail.risk.rating.tables import is_by_year
from jaxtail.risk.rating.timeline import Bounds
from jaxtail.sample.timing.plausibility import refuse_decades_before

# For each option that takes a table: its columns, and the term that each gives.
_COLUMNS = {
    "exposure": {"exposure": "exposure"},
    "premium": {"premium": "premium", "rate_change": "rate_change"},
    "index": {"index": "index"},
    "reporting_threshold": {"threshold": "reporting_threshold"},
    "development": {"amount": "development", "count": "count_development"},
}


@dataclasses.dataclass(frozen=True)
class Renewal:
    """The claims of the period, the terms with their tables read, and what those give for each year."""

    claims: Claims
    terms: YearTerms
    bounds: Bounds
    schedule: Schedule

    def experience(self, extra_inflation: float = 0.0) -> Experience:
        schedule = dataclasses.replace(self.schedule, prices=self.schedule.prices.steeper(extra_inflation))
        return experience_on(schedule, self.claims.losses, self.claims.years, self.claims.censored, None)


def refuse_without_dates(terms: YearTerms, since: Any, until: Any) -> None:
    given = vars(terms) | {"since": since, "until": until}
    if not _differs_by_year(terms.reporting_threshold):
        del given["reporting_threshold"]
    for name, value in given.items():
        if value is not None:
            raise ValueError(f"{flag(name)} needs --date, which names the column of years or dates")


def _differs_by_year(threshold: Any) -> bool:
    return is_table(threshold) or is_by_year(threshold)


def with_reporting_threshold(claims: Claims, threshold: Any) -> Claims:
    """One amount is the truncation point of every claim. Thresholds by year are left to the experience."""
    if threshold is None:
        return claims
    if claims.truncated_below is not None:
        raise ValueError("--reporting-threshold and --truncated-below say the same; give one")
    if _differs_by_year(threshold):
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


def renewal_of(listed: Claims, terms: YearTerms, since: Any, until: Any) -> Renewal:
    if listed.truncated_above is not None:
        raise ValueError("--date cannot be combined with --truncated-above")
    options = listed._origin.options
    claims, bounds = within_period(listed, since, until)
    claims = with_reporting_threshold(claims, terms.reporting_threshold)
    notes: list[str] = []
    terms = _with_tables_read(_with_truncation_point(terms, claims), options, notes)

    def named(positions: np.ndarray) -> str:
        return row_list(claims.rows[positions])

    years, dates = np.asarray(listed.years), claims._dates
    latest = years[years < datetime.date.today().year + 1].max(initial=-np.inf)
    schedule = schedule_of(terms, claims.years, bounds, claims._year_start, named, latest)
    refuse_decades_before(dates, schedule.timeline.as_of)
    _refuse_claims_against(schedule, claims)
    if options.year_starts is not None and dates.are_years:
        notes.append("the claims have years and no dates, so --year-starts moves none of them")
    return Renewal(claims._noting(*notes, *schedule.notes, *schedule.unused), terms, bounds, schedule)


def _with_truncation_point(terms: YearTerms, claims: Claims) -> YearTerms:
    if claims.truncated_below is None:
        return terms
    if np.any(claims.truncated_below != claims.truncated_below[0]):
        raise ValueError(
            "with --date, --truncated-below must be one amount, as the share of each deductible is not known. "
            "--reporting-threshold takes a table with one for each year"
        )
    return dataclasses.replace(terms, reporting_threshold=float(claims.truncated_below[0]))


def _with_tables_read(terms: YearTerms, options: ReadOptions, notes: list[str]) -> YearTerms:
    read: dict[str, Any] = {}
    for option, columns in _COLUMNS.items():
        if is_table(source := getattr(terms, option)):
            read[option] = None
            for column, table in read_yearly(flag(option), source, tuple(columns), options, notes).items():
                term = columns[column]
                if term != option and getattr(terms, term) is not None:
                    raise ValueError(f"the table of {flag(option)} has a column {column} already; drop {flag(term)}")
                read[term] = table
    return dataclasses.replace(terms, **read)


def _refuse_claims_against(schedule: Schedule, claims: Claims) -> None:
    """The experience would refuse them too, but knows no rows."""
    years = schedule.timeline.years
    place = np.clip(np.floor(np.asarray(claims.years)).astype(int) - years[0], 0, len(years) - 1)
    is_below = schedule.has_thresholds & (
        claims.losses < np.asarray(schedule.years.thresholds, float)[place] * (1 - 1e-7)
    )
    has_no_exposure = np.asarray(schedule.years.exposure)[place] == 0
    for is_faulty, rule in (
        (is_below, "the loss lies below its year's --reporting-threshold; give ground-up losses"),
        (has_no_exposure, "a year with claims must have some exposure"),
    ):
        if is_faulty.any():
            raise ValueError(f"{row_list(claims.rows[is_faulty])}: {rule}")
