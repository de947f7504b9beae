"""From what the user says of the years to a checked figure for each, and the claims against their thresholds."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxtail.numerics.checks import as_option, is_traced
from jaxtail.numerics.options import Option, Options
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.restating import Inflation, PriceIndex, Years
from jaxtail.risk.rating.yearly_tables import (
    ByYear,
    Yearly,
    by_year,
    factors_by_year,
    is_by_year,
    warnings_of_development,
    warnings_of_exposure,
    warnings_of_index,
    warnings_of_part_years,
)
from jaxtail.sample.claims import Claims
from jaxtail.sample.padding import padded_columns, padded_like
from jaxtail.sample.timing.period import Bounds, Timeline, timeline_of
from jaxtail.sample.timing.times import YearStart

# A claim this near its threshold lies at it.
_ROUNDING = 1 - 1e-7


@dataclasses.dataclass(frozen=True)
class Schedule:
    """`notes` say how the terms were taken, `unused` what had no effect, and `warnings` what may not be meant.

    Attributes:
        terms: The keywords of `jt.experience`.
        premium: That of the year to be priced, if premiums measure the exposure.
    """

    terms: Options
    timeline: Timeline
    years: Years
    prices: Inflation | PriceIndex
    premium: Any
    notes: list[str]
    unused: list[str]
    warnings: list[str]

    @property
    def has_thresholds(self) -> bool:
        return self.terms.reporting_threshold is not None

    def places_of(self, claims: Claims) -> np.ndarray:
        """Of each claim's year among the years on file."""
        years = self.timeline.years
        return np.clip(np.floor(np.asarray(claims.years)).astype(int) - years[0], 0, len(years) - 1)

    def thresholds_of(self, claims: Claims) -> np.ndarray:
        """Each claim's, at the prices of its time."""
        return np.asarray(self.years.thresholds, float)[self.places_of(claims)]

    def with_more_inflation(self, extra: float) -> "Schedule":
        return dataclasses.replace(self, prices=self.prices.steeper(extra))

    def without_inflation(self) -> "Schedule":
        return dataclasses.replace(self, prices=self.prices.flat())

    def without_weights(self) -> "Schedule":
        return self._with_ones_for("weights")

    def without_exposure(self) -> "Schedule":
        return self._with_ones_for("exposure", "exposure_priced", is_money=0.0)

    def without_development(self) -> "Schedule":
        return self._with_ones_for("development", "count_development")

    def without_thresholds(self) -> "Schedule":
        years = self.years._replace(thresholds=np.zeros_like(self.years.thresholds))
        return dataclasses.replace(self, years=years, terms=self.terms.replaced(reporting_threshold=None))

    def _with_ones_for(self, *columns: str, **others: float) -> "Schedule":
        ones = {name: np.ones_like(getattr(self.years, name)) for name in columns}
        return dataclasses.replace(self, years=self.years._replace(**ones, **others))


def schedule_of(
    terms: Options, times: Any, bounds: Bounds, year_start: YearStart, named: Callable[[np.ndarray], str]
) -> Schedule:
    """`times` are those of the claims in use, and `named` says which claims lie at some positions among them."""
    _refuse_conflicts(terms)
    measure = "exposure" if terms.premium is None else "premium"
    given = getattr(terms, measure)
    years_measured = sorted(by_year(given, measure, year_start).values) if is_by_year(given) else []
    timeline = timeline_of(times, terms.as_of, years_measured, bounds, named)

    reader = _Reader(terms, timeline, year_start)
    prices = reader.prices()
    valued = timeline.end if bounds.latest_on_file < np.ceil(timeline.end) else np.floor(bounds.latest_on_file) + 1
    sizes = reader.sizes(measure, prices)
    columns = reader.thresholds(), reader.factors("development", valued), reader.factors("count_development", valued)

    thresholds, of_amounts, of_counts, exposure, weights = padded_like(
        (*columns, sizes[:-1], reader.weights()), padded_columns(timeline.years), 1
    )
    moves_as_claims_do = measure == "premium" and terms.premium_inflation is None
    years = Years(thresholds, of_amounts, of_counts, exposure, sizes[-1], float(moves_as_claims_do), weights)
    if terms.as_of is None and years_measured and timeline.as_of < timeline.end:
        reader.warnings.append(
            f"{Option(measure).name} ends with {timeline.as_of}, so the price is for that year, which has claims on "
            f"file already. Add the year to be priced to the table, or give {Option('as_of')}"
        )
    premium = sizes[-1] if measure == "premium" else None
    return Schedule(terms, timeline, years, prices, premium, reader.notes, reader.unused, reader.warnings)


def _refuse_conflicts(terms: Options) -> None:
    if terms.inflation is not None and terms.index is not None:
        raise ValueError(f"give {Option('inflation')} or {Option('index')}, not both")
    if terms.exposure is not None and terms.premium is not None:
        raise ValueError(f"give {Option('exposure')} or {Option('premium')}, not both")
    if terms.premium is None:
        terms.refuse(["premium_inflation"], f"needs {Option('premium')}")
    if terms.rate_change is not None and terms.premium is None:
        raise ValueError(f"{Option('rate_change')} brings premiums to today's rates, so it needs {Option('premium')}")


def _as_yearly_rate(rate: Any, keyword: str) -> Any:
    return as_option(rate, Option(keyword).name, "a yearly rate such as 0.05", lambda rate: abs(rate) < 1)


class _Reader:
    """Reads each term for the years of a timeline, and gathers the remarks."""

    def __init__(self, terms: Options, timeline: Timeline, year_start: YearStart) -> None:
        self.terms, self.timeline, self.year_start = terms, timeline, year_start
        self.notes: list[str] = []
        self.unused: list[str] = []
        self.warnings: list[str] = []

    def table(self, name: str, years: np.ndarray, default: float) -> ByYear:
        """One number stands for every year."""
        given = getattr(self.terms, name)
        if is_by_year(given):
            return by_year(given, name, self.year_start)
        if np.ndim(given) or isinstance(given, str):
            raise ValueError(f"{Option(name).name} must map each year to a number, as a dict or a pandas Series does")
        return ByYear(Option(name).name, dict.fromkeys(years.tolist(), default if given is None else given))

    def prices(self) -> Inflation | PriceIndex:
        if self.terms.index is None:
            rate = 0.0 if self.terms.inflation is None else self.terms.inflation
            return Inflation(_as_yearly_rate(rate, "inflation"))
        known = np.union1d(self.timeline.years, [self.timeline.as_of])
        index = self.table("index", known, 1.0)
        self.warnings += warnings_of_index(index, known)
        # The levels between the last year on file and the year to be priced cancel, so they need no remark.
        self.unused += index.unused(range(known[0], known[-1] + 1))

        middles = padded_columns(known - self.timeline.years[0] + 0.5, np.inf)
        return PriceIndex(middles, padded_like(index.at(known), middles, 1), np.int32(len(known)))

    def thresholds(self) -> Any:
        years = self.timeline.years
        table = self.table("reporting_threshold", years, 0.0)
        thresholds = table.at(years)
        table.refuse(years, thresholds < 0, "finite and not negative")
        self.unused += table.unused([*years.tolist(), self.timeline.as_of])
        return thresholds

    def factors(self, name: str, valued: float) -> Any:
        years = self.timeline.years
        table = factors_by_year(self.table(name, years, 1.0), self.timeline, valued, self.notes)
        factors = table.at(years, 1.0)
        table.refuse(years, factors <= 0, "positive")
        if is_by_year(getattr(self.terms, name)):
            self.warnings += warnings_of_development(table, self.timeline)
            self.unused += table.unused(years.tolist())
        return factors

    def weights(self) -> Any:
        """A year that is not named has the weight 1."""
        years = self.timeline.years
        table = self.table("year_weights", years, 1.0)
        weights = table.at(years, 1.0)
        table.refuse(years, weights < 0, "finite and not negative")
        if not is_traced(weights) and not weights.any():
            raise ValueError(f"{table.name} must leave some year a weight")
        self.unused += table.unused(years.tolist())
        return weights

    def sizes(self, measure: str, prices: Inflation | PriceIndex) -> Any:
        """Of the years on file, and last of the year to be priced."""
        years = np.append(self.timeline.years, self.timeline.as_of)
        table = self.table(measure, years, 1.0)
        sizes = table.at(years)
        table.refuse(years, sizes < 0, "finite and not negative")
        table.refuse(years[-1:], sizes[-1:] <= 0, "positive for the year to be priced")
        is_given = is_by_year(getattr(self.terms, measure))
        if is_given:
            self.unused += table.unused(years.tolist())
            self.warnings += warnings_of_part_years(table, self.timeline, self.notes)
        if measure == "premium":
            given = self.terms.premium_inflation
            inflation = 0.0 if given is None else _as_yearly_rate(given, "premium_inflation")
            return sizes * self._to_todays_rates(years) * (1 + inflation) ** (self.timeline.as_of - years)
        if is_given and not is_traced(prices):
            self.warnings += warnings_of_exposure(table, self.timeline, prices.mean_rate)
        return sizes

    def _to_todays_rates(self, years: np.ndarray) -> Any:
        """A year's rate change is that since the year before."""
        changing = np.arange(years.min() + 1, years.max() + 1)
        table = self.table("rate_change", changing, 0.0)
        changes = table.at(changing)
        table.refuse(changing, abs(changes) >= 1, "a share, such as 0.05 or 5%")
        self.unused += table.unused([int(years.min()), *changing.tolist()])

        is_up_to = changing[None, :] <= years[:, None]
        levels = (1 + changes[None, :] * is_up_to).prod(axis=1)
        return levels[-1] / levels


def reporting_threshold_of(claims: Claims, given: Yearly | None) -> Yearly | None:
    """Of dated claims: the one that is given, or else the truncation point with which they were read."""
    _check(claims, given)
    if claims.truncated_below is None:
        return given
    if np.any(claims.truncated_below != claims.truncated_below[0]):
        raise ValueError(
            f"with {Option('date')}, {Option('truncated_below').name} must be one amount, as the share of each "
            f"deductible is not known. {Option('reporting_threshold')} takes a table with one for each year"
        )
    return float(claims.truncated_below[0])


def truncated_at(claims: Claims, threshold: float | None) -> Claims:
    """Without dates, it is the truncation point of every claim."""
    _check(claims, threshold)
    if threshold is None:
        return claims
    points = np.full(len(claims), float(threshold))
    refuse_losses_below(claims, points)
    return raised_to(claims, points)._with(truncated_below=points)._after("threshold")


def raised_to(claims: Claims, thresholds: np.ndarray) -> Claims:
    """A claim is on file because it passed its threshold, whatever has been paid on it."""
    raised = claims._with(losses=np.maximum(claims.losses, thresholds))
    return raised._after("raised to the threshold") if np.any(claims.losses < thresholds * _ROUNDING) else raised


def refuse_losses_below(claims: Claims, thresholds: np.ndarray) -> None:
    """A claim with an upper bound may still end above its threshold."""
    highest = claims.losses
    if claims.at_most is not None:
        highest = np.where(claims.at_most < np.inf, claims.at_most, highest)

    if np.any(thresholds != thresholds[0]):
        rule = f"the loss lies below its year's {Option('reporting_threshold')}; give ground-up losses"
    else:
        rule = (
            f"the loss lies below the {Option('reporting_threshold')} of {amount(thresholds[0])}; give ground-up losses"
        )
        if claims.column:
            rule += f", or leave them out with {Option('where', f'{claims.column}>={thresholds[0]:.15g}')}"
    claims._refuse(highest < thresholds * _ROUNDING, rule)


def _check(claims: Claims, threshold: Any) -> None:
    if threshold is None:
        return
    if claims.truncated_below is not None:
        raise ValueError(f"{Option('reporting_threshold')} and {Option('truncated_below')} say the same; give one")
    if not is_by_year(threshold) and (np.ndim(threshold) or not 0 < threshold < np.inf):
        name = Option("reporting_threshold").name
        raise ValueError(f"{name} must be a positive amount, or one for each year; got {threshold!r}")
