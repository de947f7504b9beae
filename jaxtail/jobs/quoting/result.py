"""The result of `jt.quote`."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxtail.jobs.check_tables import CheckTables
from jaxtail.jobs.display.plain_data import NOT_IN_JSON, ONLY_IF_GIVEN, Columns, as_columns
from jaxtail.jobs.display.result import JobResult, Section
from jaxtail.jobs.display.workbook import write_workbook
from jaxtail.jobs.quoting import as_if, report, sensitivity, tables
from jaxtail.jobs.quoting.developing import DevelopmentFigures
from jaxtail.jobs.quoting.exposure import ExposureRating
from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.jobs.quoting.sensitivity import Costs
from jaxtail.numerics.compiling import running_once
from jaxtail.numerics.public import public_methods
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating.experience import Experience

# The JSON repeats these keys of the first layer at its top.
_OF_FIRST_LAYER = ("attachment", "width")
_WITH_INTERVALS = ("rate", "cost_per_loss", "annual_cost", "var", "tvar")
_OF_YEARS = ("as_of", "inflation", "years", "count_test")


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


@public_methods
@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quotation(JobResult):
    """The result of `jt.quote`. It prints as the command's text, and its attributes are named as the JSON's keys.

    Attributes:
        layers: A `jt.LayerQuote` for each layer, with its cost, its premium, their intervals and the burning cost.
        years: With dates, each year's claims, exposure, price factor and threshold.
        warnings: What may make the figures mislead. Read them first.
        notes: Whatever the reader decided or left out.
        fit: The fit of the claims that the model rests on.
        distribution: That of one loss. With `layers[0].rate` it goes into `jt.price`, for any other layer.
        experience: With dates, the result of `jt.experience`.
        developed: With valuations, the result of `jt.develop`.
    """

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
    # A Book and a FittedModel, unless there is no listing.
    _book: Any = dataclasses.field(default=None, metadata=NOT_IN_JSON, repr=False)
    _fitted: Any = dataclasses.field(default=None, metadata=NOT_IN_JSON, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON. A figure that is NaN or infinite is None."""
        found = super().to_dict()
        if self.years is None:
            found = {key: value for key, value in found.items() if key not in _OF_YEARS}
        repeated = (*_OF_FIRST_LAYER, *_WITH_INTERVALS, *(f"{key}_interval" for key in _WITH_INTERVALS))
        return found | {key: found["layers"][0][key] for key in repeated}

    @property
    def tables(self) -> dict[str, Columns]:
        """The tables "layers", "check", "claims"; with dates "years"; with valuations "development" and "triangles".

        Each is ready for pandas or polars.
        """
        found = {"layers": self._layer_columns}
        if self.years is not None:
            costs = [np.array(layer.burning_cost_by_year) for layer in self.layers]
            found["years"] = as_columns(self.years) | dict(zip(self._layer_names, costs, strict=True))
        found |= {} if self.development is None else self.development.columns()
        return found | {"check": self.check.columns(), "claims": as_if.claims_as_if(self)}

    def sensitivities(self) -> dict[str, Columns]:
        """Each layer's expected cost under other "models" and, with dates, other "inflation". Each row is a new fit."""
        return {
            name.lower(): {"assumption": np.array(list(costs), object)}
            | dict(zip(self._layer_names, np.array(list(costs.values())).T.copy(), strict=True))
            for name, costs in self._changes.items()
        }

    def report(self, path: Any) -> None:
        """Write one self-contained page for an underwriter."""
        self._check_output(path)
        report.write_report(path, self)

    def to_excel(self, path: Any) -> None:
        """Write the tables as a workbook, with each claim as if at today's prices."""
        self._check_output(path)
        claims, explanation = as_if.claims_sheet(self)
        sheets = tables.sheets(self) | {"Claims": claims}
        write_workbook(path, self, sheets, [*tables.basis(self), *tables.meanings(self), *explanation])

    @functools.cached_property
    def _changes(self) -> dict[str, Costs]:
        arguments = self._book, self._fitted.choice, [layer.annual_cost for layer in self.layers]
        with running_once():
            of_inflation = {} if self.years is None else {"Inflation": sensitivity.by_inflation(*arguments)}
            return of_inflation | {"Models": sensitivity.by_model(*arguments)}

    @property
    def _layer_columns(self) -> Columns:
        figures = as_columns(self.layers)
        figures.pop("reinstatements", None)
        return {"layer": np.array(self._layer_names, object)} | figures

    @property
    def _layer_names(self) -> list[str]:
        """Layers that differ only in their annual terms get a number."""
        names = [layer.name for layer in self.layers]
        return [name if names.count(name) == 1 else f"{name} ({place})" for place, name in enumerate(names, 1)]

    def _sections(self) -> list[Section]:
        sections = [Section([self._heading, *tables.basis(self)])]
        sections += [Section([tables.title(layer)], tables.of_layer(self, layer)) for layer in self.layers]
        if len(self.layers) > 1:
            sections.append(Section([], tables.tower(self)))
        if self.years is not None:
            sections.append(Section([f"Each year as if it were {self.as_of}"], tables.years(self, self.years)))
        if self.development is not None:
            sections += [Section([title], table) for title, table in self.development.tables().items()]
        return [
            *sections,
            Section([], tables.check(self)),
            Section([*tables.meanings(self), f"Device: {self.device}."]),
        ]
