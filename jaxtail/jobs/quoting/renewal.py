"""A dated listing with its terms, and its experience."""

import dataclasses
import datetime
from typing import Any

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.options import ReadOptions
from jaxtail.files.records import row_list
from jaxtail.files.rows.by_claim import History
from jaxtail.files.yearly import is_table, read_yearly
from jaxtail.jobs.period import within_period
from jaxtail.jobs.quoting.developing import development_of
from jaxtail.jobs.quoting.thresholds import check_threshold, differs_by_year, refuse_losses_below
from jaxtail.numerics.option_names import flag
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating.assembling import OnFile, experience_on
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.schedule import Schedule, YearTerms, schedule_of
from jaxtail.risk.rating.timeline import Bounds
from jaxtail.risk.treaty.layer import Layer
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
    developed: Development | None = None

    def experience(self, extra_inflation: float = 0.0) -> Experience:
        schedule = dataclasses.replace(self.schedule, prices=self.schedule.prices.steeper(extra_inflation))
        claims = self.claims
        losses = claims.losses if self.developed is None else self.developed.losses
        if claims.at_most is not None or claims.paid is not None:
            # A claim is on file because it passed its threshold, whatever has been paid.
            has_passed = np.asarray(claims.censored) if claims.censored is not None else False
            losses = np.where(has_passed, np.maximum(losses, self.thresholds), losses)
        on_file = OnFile(losses, claims.years, claims.censored, None, claims.is_open, claims.at_most)
        return experience_on(schedule, on_file, self.developed)

    def burning_cost_as_reported(self, layer: Layer, limits: np.ndarray | None) -> float:
        """With the claims as they stand, and none to come."""
        claims = self.claims
        is_listed = (claims.losses >= self.thresholds) | (not self.schedule.has_thresholds)
        on_file = OnFile(claims.losses, claims.years, claims.censored, is_listed, None, None)
        return float(experience_on(self.schedule, on_file, None).burning_cost(layer, limits).mean)

    @property
    def subject_premium(self) -> float | None:
        return None if self.schedule.premium is None else float(self.schedule.premium)

    @property
    def thresholds(self) -> np.ndarray:
        """Each claim's, at the prices of its time."""
        return np.asarray(self.schedule.years.thresholds, float)[self._places]

    @property
    def _places(self) -> np.ndarray:
        years = self.schedule.timeline.years
        return np.clip(np.floor(np.asarray(self.claims.years)).astype(int) - years[0], 0, len(years) - 1)


def refuse_without_dates(terms: YearTerms, since: Any, until: Any) -> None:
    given = vars(terms) | {"since": since, "until": until}
    if not differs_by_year(terms.reporting_threshold):
        del given["reporting_threshold"]
    for name, value in given.items():
        if value is not None:
            raise ValueError(f"{flag(name)} needs --date, which names the column of years or dates")


def renewal_of(listed: Claims, terms: YearTerms, since: Any, until: Any, tail_factor: Any) -> Renewal:
    if listed.truncated_above is not None:
        raise ValueError("--date cannot be combined with --truncated-above")
    options = listed._origin.options
    claims, bounds = within_period(listed, since, until)
    check_threshold(claims, terms.reporting_threshold)
    notes: list[str] = []
    terms = _with_tables_read(_with_truncation_point(terms, claims), options, notes)

    def named(positions: np.ndarray) -> str:
        return row_list(claims.rows[positions])

    years, dates = np.asarray(listed.years), claims._dates
    latest = years[years < datetime.date.today().year + 1].max(initial=-np.inf)
    schedule = schedule_of(terms, claims.years, bounds, claims._year_start, named, latest)
    refuse_decades_before(dates, schedule.timeline.as_of)
    if options.year_starts is not None and dates.are_years:
        notes.append("the claims have years and no dates, so --year-starts moves none of them")
    renewal = Renewal(claims._noting(*notes, *schedule.notes, *schedule.unused), terms, bounds, schedule)
    _refuse_claims_against(renewal)
    return renewal if claims._history is None else _developed(renewal, claims._history, tail_factor)


def _developed(renewal: Renewal, history: History, tail_factor: Any) -> Renewal:
    if renewal.terms.development is not None or renewal.terms.count_development is not None:
        raise ValueError("--valued learns the development from the claims, so drop --development; see --tail-factor")
    if renewal.claims.at_most is not None:
        raise ValueError("--valued says where open claims may end, so drop --at-most")
    developed, doubts = development_of(renewal.claims, history, renewal.thresholds, tail_factor)
    claims = dataclasses.replace(renewal.claims, is_open=developed.is_open)
    if renewal.schedule.has_thresholds and (count := np.count_nonzero(developed.losses < renewal.thresholds)):
        claims = claims._noting(f"{count:,} claims end below the reporting threshold, and are left out of the fit")
    schedule = dataclasses.replace(renewal.schedule, warnings=renewal.schedule.warnings + doubts)
    return dataclasses.replace(renewal, claims=claims, schedule=schedule, developed=developed)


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


def _refuse_claims_against(renewal: Renewal) -> None:
    """The experience would refuse them too, but knows no rows. With valuations, a claim may have fallen."""
    claims, schedule = renewal.claims, renewal.schedule
    if schedule.has_thresholds and claims._history is None:
        refuse_losses_below(claims, renewal.thresholds)
    if np.any(has_none := np.asarray(schedule.years.exposure)[renewal._places] == 0):
        raise ValueError(f"{row_list(claims.rows[has_none])}: a year with claims must have some exposure")
