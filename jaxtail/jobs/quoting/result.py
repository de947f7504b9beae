"""The result of `jt.quote`, and its documents."""

import dataclasses
import functools
import math
from typing import Any

import jax
import numpy as np

from jaxtail import plot
from jaxtail.jobs.bridge import bridge_columns, bridge_table
from jaxtail.jobs.display.cells import percent
from jaxtail.jobs.display.plain_data import Columns, as_columns, as_json
from jaxtail.jobs.display.result import Section, image
from jaxtail.jobs.quoting import tables
from jaxtail.jobs.quoting.record import QuoteRecord
from jaxtail.numerics.options import FilePath
from jaxtail.numerics.public import public_methods
from jaxtail.numerics.whole_files import written_whole
from jaxtail.plot.canvas import ACCENT, axes, legend, plain_numbers
from jaxtail.risk.year_table import YearTable, year_table

# The JSON repeats these keys of the first layer at its top.
_OF_FIRST_LAYER = ("attachment", "width")
_WITH_INTERVALS = ("rate", "cost_per_loss", "annual_cost", "var", "tvar")
_COLOURS = ("tab:blue", "tab:green", "tab:purple", "tab:olive", "tab:cyan", "tab:brown")
_NAMED = len(_COLOURS)
_OF_YEARS = ("as_of", "inflation", "years", "count_test")


@public_methods
@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quotation(QuoteRecord):
    """The result of `jt.quote`. It prints as the command's text, and its attributes are named as the JSON's keys.

    Attributes:
        layers: A `jt.LayerQuote` for each layer, with its cost, its premium, their intervals and the burning cost.
        bridge: From the file to the burning cost: after each step, the claims, their amount and the layers' costs.
        years: With dates, each year's claims, exposure, price factor and threshold.
        warnings: What may make the figures mislead. Read them first.
        notes: Whatever the reader decided or left out.
        fit: The fit of the claims that the model rests on.
        distribution: That of one loss. With `layers[0].rate` it goes into `jt.price`, for any other layer.
        experience: With dates, the result of `jt.experience`.
        developed: With valuations, the result of `jt.develop`.
    """

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON. A figure that is NaN or infinite is None."""
        found = super().to_dict()
        if self.years is None:
            found = {key: value for key, value in found.items() if key not in _OF_YEARS}
        repeated = (*_OF_FIRST_LAYER, *_WITH_INTERVALS, *(f"{key}_interval" for key in _WITH_INTERVALS))
        found["return_periods"] = as_json(self._return_periods)
        return found | {key: found["layers"][0][key] for key in repeated}

    @property
    def tables(self) -> dict[str, Columns]:
        """Each is ready for pandas or polars.

        There are always "layers" and "return_periods". A listing adds "bridge", "check" and "claims"; its dates add
        "years"; and its valuations "development" and "triangles".
        """
        figures = as_columns(self.layers)
        figures.pop("reinstatements", None)
        found = {"layers": {"layer": np.array(self._layer_names, object)} | figures}
        found["return_periods"] = as_columns(self._return_periods)
        if not self.n:
            return found
        if self.years is not None:
            costs = [np.array(layer.burning_cost_by_year) for layer in self.layers]
            found["years"] = as_columns(self.years) | dict(zip(self._layer_names, costs, strict=True))
        found |= {} if self.development is None else self.development.columns()
        found |= {"check": self.check.columns(), "claims": tables.claims_as_if(self)}
        return found | {"bridge": bridge_columns(self.bridge, self._layer_names)}

    def sensitivities(self) -> dict[str, Columns]:
        """Each layer's expected cost under other "models" and, with dates, other "inflation". Each row is a new fit."""
        return {
            name.lower(): {"assumption": np.array(list(costs), object)}
            | dict(zip(self._layer_names, np.array(list(costs.values())).T.copy(), strict=True))
            for name, costs in self._changes.items()
        }

    def year_table(self, years: int = 100_000) -> YearTable:
        """`jt.year_table` of this quote: with its draws, its dispersion, any limits, and its loaded premiums."""
        model, terms = self._model, self._treaty.terms
        premiums = [layer.loaded_premium if layer.reinstatements else 0.0 for layer in self.layers]
        return year_table(
            jax.random.fold_in(jax.random.key(self.seed), 1),
            *model.priced,
            self._treaty.layers,
            years,
            dispersion=terms["dispersion"],
            premiums=premiums,
            limits=terms["limits"],
        )

    def _write_year_table(self, path: FilePath) -> None:
        import pyarrow
        from pyarrow import csv

        self._check_output(path)
        with written_whole(path) as file:
            csv.write_csv(pyarrow.table(self.year_table().to_dict()), file)

    def report(self, path: FilePath) -> None:
        """Write one self-contained page for an underwriter."""
        self._check_output(path)
        rating = self.exposure_rating
        self._write_page(
            path,
            "quote.html",
            seed=str(self.seed) if self.replicates else "none",
            basis=tables.basis(self),
            meanings=tables.meanings(self),
            level=percent(self.level),
            summary=tables.side_by_side(self, in_summary=True),
            details=tables.side_by_side(self, in_summary=False),
            return_periods=tables.return_periods(self),
            curve=None if rating is None else image(rating.draw_curve),
            bridge=bridge_table(self.bridge, self._layer_names),
            years=None if self.years is None else tables.years(self, self.years),
            by_year=None if self.years is None else image(functools.partial(_costs_by_year, self)),
            triangles={} if self.development is None else self.development.tables(),
            survival=image(functools.partial(_survival, self)) if self.n else None,
            check=tables.check(self),
            changes=tables.changes(self).values(),
        )

    def to_excel(self, path: FilePath) -> None:
        """Write the tables as a workbook, with each claim as if at today's prices."""
        self._check_output(path)
        sheets, explanations = tables.sheets(self), [*tables.basis(self), *tables.meanings(self)]
        if self.n:
            sheets["Claims"], how_to_audit = tables.claims_sheet(self)
            sheets["Bridge"] = bridge_table(self.bridge, self._layer_names)
            explanations += how_to_audit
        sheets["Return periods"] = tables.return_periods(self)
        self._write_workbook(path, sheets, explanations)

    def _sections(self) -> list[Section]:
        sections = [Section([self._heading, *tables.basis(self)])]
        sections += [Section([tables.title(layer)], tables.of_layer(self, layer)) for layer in self.layers]
        if len(self.layers) > 1:
            sections.append(Section([], tables.tower(self)))
        sections.append(Section(["Before reinsurance"], tables.return_periods(self)))
        if self.n:
            sections.append(
                Section(["From the file to the burning cost"], bridge_table(self.bridge, self._layer_names))
            )
        if self.years is not None:
            sections.append(Section([f"Each year as if it were {self.as_of}"], tables.years(self, self.years)))
        if self.development is not None:
            sections += [Section([title], table) for title, table in self.development.tables().items()]
        if self.n:
            sections.append(Section([], tables.check(self)))
        return [*sections, Section([*tables.meanings(self), f"Device: {self.device}."])]


def _survival(quotation: QuoteRecord, ax: Any) -> None:
    plot.survival(quotation._model.sample, {"fitted model": quotation.distribution}, ax)
    left, right = ax.get_xlim()
    tops = [layer.attachment + layer.width for layer in quotation.layers if layer.width < math.inf]
    right = max(right, 1.2 * max(tops, default=0), 2 * max(layer.attachment for layer in quotation.layers))
    for place, layer in enumerate(quotation.layers):
        ends = max(layer.attachment, left), min(layer.attachment + layer.width, right)
        ax.axvspan(*ends, color=_colour(place), alpha=0.18, linewidth=0, label=layer.name if place < _NAMED else None)
    ax.set(xlim=(left, right), title="The fitted tail over the claims")
    legend(ax, loc="lower left", fontsize="x-small")


def _costs_by_year(quotation: QuoteRecord, ax: Any) -> None:
    from matplotlib import ticker

    ax, years = axes(ax), np.array([row.year for row in quotation.years or []])
    costs = np.array([layer.burning_cost_by_year for layer in quotation.layers])
    known = np.nan_to_num(costs)
    for place, bottom in enumerate(known.cumsum(0) - known):
        ax.bar(years, known[place], bottom=bottom, color=_colour(place), alpha=0.6)
    if len(hidden := years[np.isnan(costs).any(0)]):
        ax.plot(hidden, np.zeros(len(hidden)), "x", color="0.2", clip_on=False, label="threshold hides a layer")
    expected = sum(layer.annual_cost for layer in quotation.layers)
    if expected < math.inf:
        ax.axhline(expected, color=ACCENT, linewidth=1.2, label="expected cost")

    ax.set(title="Each year's cost in the layers", ylabel=f"as if it were {quotation.as_of}")
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True))
    plain_numbers(ax.yaxis)
    legend(ax, ncols=2, loc="upper center", fontsize="small")


def _colour(place: int) -> str:
    """A layer's, in both pictures."""
    return _COLOURS[place % len(_COLOURS)]
