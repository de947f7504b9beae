"""The result of `jt.develop`."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.layer import Layer
from jaxtail.numerics.checks import on_host
from jaxtail.numerics.records import attached, record, static
from jaxtail.numerics.status import HasStatus
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.claims import Claims
from jaxtail.sample.sample import Sample


class Fixed:
    """Columns that are never traced. They are part of a result's structure, and compare by their content."""

    def __init__(self, **columns: np.ndarray) -> None:
        self.columns = columns

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fixed) and all(map(np.array_equal, self.columns.values(), other.columns.values()))

    def __hash__(self) -> int:
        return hash(tuple(np.shape(column) for column in self.columns.values()))


@record
class Development(HasStatus, Tabular):
    """The result of `jt.develop`. Pass it to `jt.experience` in place of the losses and their years.

    It prints a row for each age. Amounts are at the prices of their time. The claims are in the order of their first
    rows, and a claim has the age 1 in its own year.

    Attributes:
        latest: Each claim as it stands.
        mean: Its expected final amount.
        losses: One final amount for each claim. Those of the open claims are spread as their futures are, which the
            means are not. They are for pricing, and no forecast of a single claim.
        triangle: The incurred amounts by year and age, with NaN where there is no valuation.
        factors: The chain ladder's mean factor from each age to the next.
        counts: By year and age, the claims listed so far that are expected to end at or above `large`.
        large: The amount from which the claims that are still to come are learned.
        count_factors: For each age, what takes the number of such claims to its ultimate.
        steps: For each age, how many times an open claim was seen to take its next year.
        closing: The share of those in which it closed.
        open_at_end: The share of the open claims' amount that is still open at the oldest age.
        valued: The year of the latest valuation.
    """

    latest: Any
    mean: Any
    losses: Any
    triangle: Any
    factors: Any
    counts: Any
    large: Any
    count_factors: Any
    steps: Any
    closing: Any
    open_at_end: Any
    status: Any
    # Of the open claims, and for each age.
    _futures: Any
    _count_factors_of_futures: Any
    valued: int = static()
    _fixed: Fixed = static()
    # How much of its year had passed at the latest valuation.
    _share_valued: float = static()
    _has_thresholds: bool = static(default=False)
    # The claims, if they came from `jt.read_claims`.
    _listed: Claims | None = attached()
    _prints_every_row: ClassVar = True

    @property
    def claim(self) -> np.ndarray:
        """Each claim's name or number."""
        return self._fixed.columns["claim"]

    @property
    def year(self) -> np.ndarray:
        """When each happened: a year, with a fraction if it has a date."""
        return self._fixed.columns["year"]

    @property
    def is_open(self) -> np.ndarray:
        """At the latest valuation."""
        return self._fixed.columns["is_open"]

    @property
    def years(self) -> np.ndarray:
        """The rows of the triangles."""
        return np.arange(int(self.year.min()), int(self.year.max()) + 1)

    @property
    def futures(self) -> Array:
        """101 plausible sets of final amounts, with a row for each set and a column for each claim."""
        return jnp.asarray(self._first_futures(len(self._futures)))

    def _first_futures(self, count: int) -> Any:
        place = np.maximum(np.cumsum(self.is_open) - 1, 0)
        is_open = self.is_open[None, :]
        return on_host(self._futures)[:count][:, place] * is_open + on_host(self.latest)[None, :] * ~is_open

    def _as_sample(self) -> Sample:
        raise ValueError("pass the developed claims to jt.experience, which allows for their threshold, and use that")

    def _age_places(self, years: np.ndarray) -> np.ndarray:
        return np.clip(self.valued - years, 0, np.shape(self.count_factors)[-1] - 1)

    def layer_totals(self, layer: Layer) -> Array:
        """What each of `years` will cost a layer before its annual terms, with a row for each future.

        The claims that are still to come are taken to be like the year's own.
        """
        if not isinstance(layer, Layer):
            raise TypeError("layer must be a jt.Layer(attachment, width)")
        of_claims = np.floor(self.year).astype(int) - self.years[0]
        totals = jax.ops.segment_sum(layer.payment(self.futures).T, of_claims, len(self.years)).T
        return totals * self._count_factors_of_futures[:, self._age_places(self.years)]

    def _columns(self) -> dict[str, Any]:
        factors = np.append(self.factors, np.full((*np.shape(self.factors)[:-1], 1), np.nan), -1)
        columns = {"age": np.arange(factors.shape[-1]) + 1, "factor": factors, "steps": self.steps}
        return columns | {"closing": self.closing, "count_factor": self.count_factors}

    def _title(self) -> str:
        return f"Development of {len(self.claim):,} claims, of which {self.is_open.sum():,} are open in {self.valued}"
