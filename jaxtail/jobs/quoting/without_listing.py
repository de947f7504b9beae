"""A quote from a risk profile alone."""

import dataclasses
import math
from statistics import NormalDist
from typing import Any

import numpy as np

from jaxtail.jobs.check_tables import CheckTables
from jaxtail.jobs.display import pages
from jaxtail.jobs.display.cells import Interval, Table, percent
from jaxtail.jobs.display.plain_data import Columns
from jaxtail.jobs.display.provenance import Provenance
from jaxtail.jobs.display.result import Section, device_name
from jaxtail.jobs.display.workbook import write_workbook
from jaxtail.jobs.quoting import tables
from jaxtail.jobs.quoting.blending import at_other_rates, doubts_of
from jaxtail.jobs.quoting.exposure import ExposureRating
from jaxtail.jobs.quoting.layer_quote import LayerQuote, Observed, layer_quote
from jaxtail.jobs.quoting.result import Quotation
from jaxtail.jobs.quoting.treaty import Treaty
from jaxtail.numerics.public import public_methods
from jaxtail.numerics.tables import amount
from jaxtail.risk.treaty.quote import Quote

_NO_CLAIMS = Observed(
    observed_count=0, expected_count=math.nan, observed_frequency=math.nan, burning_cost=math.nan, payments=np.zeros(0)
)
_OF_CLAIMS = ("Burning cost", "Claims ", "Cost from exposure", "Weight of", "Blended", "Expected cost per loss")


@public_methods
@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProfileQuotation(Quotation):
    """Every figure comes from the profile, and what would come from claims is NaN."""

    @property
    def tables(self) -> dict[str, Columns]:
        return {"layers": self._layer_columns}

    def sensitivities(self) -> dict[str, Columns]:
        return {}

    def report(self, path: Any) -> None:
        self._check_output(path)
        pages.write_page(path, "sections.html", self, seed="none", sections=self._body())

    def to_excel(self, path: Any) -> None:
        self._check_output(path)
        rows = [row for section in self._body() if section.table for row in ([*section.lines], *section.table, [])]
        write_workbook(path, self, {"Quote": rows}, [*self._body()[0].lines, *self._body()[-1].lines])  # type: ignore[dict-item]

    @property
    def _heading(self) -> str:
        return f"{self.source}: a risk profile, without a listing"

    def _of_layer(self, layer: LayerQuote) -> Table:
        return [row for row in tables.of_layer(self, layer) if not str(row[0]).startswith(_OF_CLAIMS)]

    def _body(self) -> list[Section]:
        rating: Any = self.exposure_rating
        sections = [Section([rating.in_words, f"{amount(self.layers[0].rate)} payments a year"])]
        sections += [Section([tables.title(layer)], self._of_layer(layer)) for layer in self.layers]
        if len(self.layers) > 1:
            sections.append(Section([], [[*row[:2], *row[3:]] for row in tables.tower(self)]))
        intervals = f"The {percent(self.level)} intervals allow for that alone."
        return [*sections, Section([f"The figures describe {self.describes}.", f"{rating.error_in_words} {intervals}"])]

    def _sections(self) -> list[Section]:
        first, *others, last = self._body()
        return [Section([self._heading, *first.lines]), *others, Section([*last.lines, f"Device: {self.device}."])]


def profile_quotation(
    treaty: Treaty, rating: ExposureRating, level: float, source: str, notes: list[str], provenance: Provenance
) -> Quotation:
    layers = []
    for layer, error in zip(treaty.layers, rating.errors, strict=True):
        figures = layer_quote(layer, treaty.priced(rating.losses, layer), None, _NO_CLAIMS, level)
        ends = at_other_rates(treaty, rating, layer, NormalDist().inv_cdf((1 + level) / 2) * error)
        layers.append(_with_intervals(figures, ends, rating.premium))
    return ProfileQuotation(
        source=source,
        column=None,
        rows_left_out={},
        notes=notes,
        n=0,
        n_censored=0,
        device=device_name(),
        warnings=doubts_of(rating, layers, None),
        model="profile",
        prior=None,
        layers=layers,
        q=treaty.q,
        describes="what the insurer pays on each loss, after any deductible",
        xi=math.nan,
        alpha=math.nan,
        infinite_mean=False,
        dispersion=treaty.dispersion,
        loading=treaty.loading,
        sd_loading=treaty.sd_loading,
        level=level,
        replicates=0,
        seed=0,
        rate_is_given=False,
        capped_at_limits=False,
        check=CheckTables([], [], []),
        subject_premium=rating.premium,
        exposure_rating=rating,
        distribution=rating.losses.distribution,
        _provenance=provenance,
    )


def _with_intervals(layer: LayerQuote, ends: tuple[Quote, Quote], subject_premium: float) -> LayerQuote:
    def around(figure: str) -> Interval:
        return Interval(*sorted(float(getattr(end, figure)) for end in ends))

    return dataclasses.replace(
        layer,
        annual_cost_interval=around("expected_loss"),
        premium_interval=around("premium"),
        loaded_premium_interval=around("loaded_premium"),
        rate_on_premium=layer.loaded_premium / subject_premium,
        exposure_cost=layer.annual_cost,
        credibility=0.0,
        blended_cost=layer.annual_cost,
        blended_cost_interval=around("expected_loss"),
        blended_premium=layer.loaded_premium,
    )
