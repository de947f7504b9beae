"""Every figure of a quote, by the names of the JSON's keys."""

import dataclasses
import functools
import math
from typing import Any, Self

import numpy as np

from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.jobs.bridge import BridgeRow
from jaxtail.jobs.display.cells import Cell, Figure, FigureKind, Table
from jaxtail.jobs.display.plain_data import NOT_IN_JSON, ONLY_IF_GIVEN, Columns
from jaxtail.jobs.display.provenance import provenance_of
from jaxtail.jobs.display.result import JobResult, as_a_job
from jaxtail.jobs.quoting.exposure import ExposureRating
from jaxtail.jobs.quoting.layer_quote import LayerQuote, subject_premium_of
from jaxtail.jobs.quoting.models import Model, sensitivities_of
from jaxtail.jobs.quoting.return_periods import ReturnPeriod, return_periods_of
from jaxtail.jobs.quoting.treaty import Treaty
from jaxtail.jobs.quoting.warnings import notes_on, review
from jaxtail.jobs.review import CheckTables, alpha_of, check_tables, described_losses
from jaxtail.numerics.options import Options
from jaxtail.numerics.tables import amount, printable
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating.history import Experience

CHECKED_QUANTILES = (0.99, 0.999)
_OF_A_PROFILE = "what the insurer pays on each loss, after any deductible"


@dataclasses.dataclass(frozen=True)
class DevelopmentFigures:
    """Those of a `jt.Development`. A triangle has a row for each year, and any other list an entry for each age."""

    valued: int
    years: list[int]
    incurred: list[list[float]]
    factors: list[float]
    steps: list[int]
    closing: list[float]
    large: float
    counts: list[list[float]]
    count_factors: list[float]
    open_at_end: float
    tail_factor: float

    @classmethod
    def of(cls, developed: Development, tail_factor: float | None) -> "DevelopmentFigures":
        return cls(
            valued=developed.valued,
            years=developed.years.tolist(),
            incurred=developed.triangle.tolist(),
            factors=[*developed.factors.tolist(), math.nan],
            steps=developed.steps.tolist(),
            closing=np.where(developed.steps > 0, developed.closing, np.nan).tolist(),
            large=float(developed.large),
            counts=developed.counts.tolist(),
            count_factors=developed.count_factors.tolist(),
            open_at_end=float(developed.open_at_end),
            tail_factor=1.0 if tail_factor is None else float(tail_factor),
        )

    def columns(self) -> dict[str, Columns]:
        ages = np.arange(len(self.steps)) + 1
        by_age = {
            "factor": self.factors,
            "steps": self.steps,
            "closing": self.closing,
            "count_factor": self.count_factors,
        }
        cells = {"year": np.repeat(self.years, len(ages)), "age": np.tile(ages, len(self.years))}
        cells |= {"incurred": np.ravel(self.incurred), "large_claims": np.ravel(self.counts)}
        return {
            "development": {"age": ages} | {name: np.array(column) for name, column in by_age.items()},
            "triangles": {name: column[~np.isnan(cells["incurred"])] for name, column in cells.items()},
        }

    def tables(self) -> dict[str, Table]:
        """By their titles."""
        of_amounts: Table = [
            ["Mean factor to the next age", *_cells(self.factors, "factor")],
            ["Steps of open claims", *self.steps[:-1], ""],
            ["Share of them that closed", *_cells(self.closing, "share")],
        ]
        of_counts: Table = [["Factor to the ultimate", *_cells(self.count_factors, "factor")]]
        return {
            "Incurred, by year and age": [*self._triangle(self.incurred, "amount"), *of_amounts],
            f"Claims listed so far that are expected to end at {amount(self.large)} or more": [
                *self._triangle(self.counts, "count"),
                *of_counts,
            ],
        }

    def _triangle(self, rows: list[list[float]], kind: FigureKind) -> Table:
        heading: list[Cell] = ["Year", *range(1, len(self.steps) + 1)]
        body: Table = [[year, *_cells(row, kind)] for year, row in zip(self.years, rows, strict=True)]
        return [heading, *body]

    @property
    def in_words(self) -> str:
        return (
            "Each open claim is projected by the steps of claims of like age and size, and not by the mean factors. "
            f"In that projection {self.open_at_end:.0%} of their amount is still open at the oldest age, "
            f"{len(self.steps)}, and takes a tail factor of {self.tail_factor:g}."
        )


def _cells(values: list[float], kind: FigureKind) -> list[Cell]:
    return ["" if math.isnan(value) else Figure(value, kind) for value in values]


@dataclasses.dataclass(frozen=True)
class Year:
    """One year on file, at the prices and the exposure of the year to be priced."""

    year: int
    claims: int
    expected_claims: float
    exposure: float
    factor: float
    threshold: float


@dataclasses.dataclass(frozen=True)
class CountFigures:
    """Those of a `jt.CountTest`."""

    trend: float
    trend_se: float
    trend_pvalue: float
    dispersion: float
    dispersion_pvalue: float


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QuoteRecord(JobResult):
    """What the tables and the documents are made from. `jt.Quotation` adds the methods that give those."""

    model: str
    prior: str | None
    layers: list[LayerQuote]
    q: float
    describes: str
    xi: float
    alpha: float
    infinite_mean: bool
    dispersion: float
    loading: float
    sd_loading: float
    level: float
    replicates: int
    seed: int
    rate_is_given: bool
    capped_at_limits: bool
    check: CheckTables
    distribution: Any = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    as_of: int | None = None
    inflation: float | None = None
    years: list[Year] | None = None
    count_test: CountFigures | None = None
    subject_premium: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    n_open: int | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    development: DevelopmentFigures | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    exposure_rating: ExposureRating | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    developed: Development | None = dataclasses.field(default=None, metadata=NOT_IN_JSON, repr=False)
    fit: Any = dataclasses.field(default=None, metadata=NOT_IN_JSON, repr=False)
    experience: Experience | None = dataclasses.field(default=None, metadata=NOT_IN_JSON, repr=False)
    dispersion_is_given: bool = True
    _model: Model = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    _treaty: Treaty = dataclasses.field(metadata=NOT_IN_JSON, repr=False)

    @classmethod
    def _of(
        cls,
        model: Model,
        rating: ExposureRating | None,
        treaty: Treaty,
        layers: list[LayerQuote],
        checks: list[FitCheck],
        bridge: list[BridgeRow],
        options: Options,
    ) -> Self:
        claims, history, terms = model.claims, model.history, treaty.terms
        developed = None if history is None else history._developed
        return cls(
            source=claims._origin.name,
            column=claims.column,
            rows_left_out=claims.rows_left_out,
            notes=claims.notes + ([] if rating is None else rating.notes) + notes_on(model, layers),
            n=len(claims),
            n_censored=0 if claims.censored is None else int(claims.censored.sum()),
            warnings=review(model, treaty, layers, checks, rating, options.dispersion),
            bridge=bridge,
            model=model.choice.name,
            prior=model.choice.prior_name,
            layers=layers,
            q=terms["q"],
            describes=_OF_A_PROFILE if model.sample is None else described_losses(model.sample),
            xi=model.xi,
            alpha=alpha_of(model.xi),
            infinite_mean=any(check.infinite_mean for check in checks),
            dispersion=terms["dispersion"],
            loading=terms["loading"],
            sd_loading=terms["sd_loading"],
            level=options.level,
            replicates=model.replicates,
            seed=model.seed,
            rate_is_given=model.given_rate is not None,
            capped_at_limits=terms["limits"] is not None,
            check=check_tables(checks, CHECKED_QUANTILES, [(layer.attachment, layer.width) for layer in layers]),
            distribution=model.estimate.distribution,
            as_of=None if history is None else history.as_of,
            inflation=None if options.inflation is None else float(options.inflation),
            years=None if history is None else _years(history),
            count_test=None if history is None else _count_figures(history),
            subject_premium=subject_premium_of(history) if rating is None else rating.premium,
            n_open=None if claims.is_open is None else int(claims.is_open.sum()),
            development=None if developed is None else DevelopmentFigures.of(developed, options.tail_factor),
            exposure_rating=rating,
            developed=developed,
            fit=model.fit,
            experience=history,
            dispersion_is_given=options.dispersion is not None,
            _provenance=provenance_of("quote", claims._origin, options),
            _model=model,
            _treaty=treaty,
        )

    @property
    def _heading(self) -> str:
        return super()._heading if self.n else printable(f"{self.source}: a risk profile, without a listing")

    @property
    def _layer_names(self) -> list[str]:
        """Layers that differ only in their annual terms get a number."""
        names = [layer.name for layer in self.layers]
        return [name if names.count(name) == 1 else f"{name} ({place})" for place, name in enumerate(names, 1)]

    @functools.cached_property
    def _return_periods(self) -> list[ReturnPeriod]:
        rating = self.exposure_rating
        largest = rating.highest_payment if rating is not None and not self.n else float(self._model.sample.values[0])
        with as_a_job():
            return return_periods_of(self._model, self._treaty.terms, largest)

    @functools.cached_property
    def _changes(self) -> dict[str, dict[str, list[float]]]:
        """Each layer's expected cost under other rates of inflation and other models."""
        if not self.n:
            return {}
        quoted = [layer.annual_cost for layer in self.layers]
        with as_a_job():
            return sensitivities_of(self._model, self._treaty, quoted)


def _years(history: Experience) -> list[Year]:
    counts, expected = np.asarray(history.counts, int), history.count_test().expected
    columns = history.years, counts, expected, history.exposure, history.factors, history.thresholds
    return [Year(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _count_figures(history: Experience) -> CountFigures:
    return CountFigures(**{name: float(column[0]) for name, column in history.count_test().to_dict().items()})
