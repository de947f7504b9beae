"""The business to be quoted, whatever the model of its losses."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.files.claims import Claims
from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.jobs.quoting.exposure import ExposureRating
from jaxtail.jobs.quoting.layer_quote import Observed, Priced
from jaxtail.jobs.quoting.models import FittedModel, Losses, ModelChoice
from jaxtail.jobs.quoting.renewal import Renewal
from jaxtail.jobs.quoting.treaty import Treaty
from jaxtail.numerics.compiling import program
from jaxtail.risk.rating.evidence import Coverage
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.treaty.layer import Layer
from jaxtail.sample.padding import lengthened, padded
from jaxtail.sample.sample import Sample


@dataclasses.dataclass(frozen=True)
class Book:
    """The claims, the layers and the terms of a quote.

    Attributes:
        renewal: None without dates.
        rate: The user's, or None if the years give it.
        limits: Each claim's policy limit, with inf for none, if losses are to be capped by them.
    """

    claims: Claims
    renewal: Renewal | None
    treaty: Treaty
    rate: float | None
    limits: np.ndarray | None
    tail_factor: float | None
    exposure_rating: ExposureRating | None

    @property
    def layers(self) -> list[Layer]:
        return self.treaty.layers

    @property
    def subject_premium(self) -> float | None:
        """Of the year to be priced."""
        if self.exposure_rating is not None:
            return self.exposure_rating.premium
        return None if self.renewal is None else self.renewal.subject_premium

    def of_claims(self, claims: Claims) -> "Book":
        """The same rows, taken in another way."""
        renewal = None if self.renewal is None else dataclasses.replace(self.renewal, claims=claims)
        return dataclasses.replace(self, claims=claims, renewal=renewal)

    def sample(self, extra_inflation: float = 0.0) -> tuple[Sample, Experience | None]:
        """At the prices of the year to be priced, with the history behind it."""
        history = None if self.renewal is None else self.renewal.experience(extra_inflation)
        return self.claims.sample if history is None else history.sample, history

    def fitted(self, choice: ModelChoice, extra_inflation: float = 0.0) -> FittedModel:
        return FittedModel.of(choice, *self.sample(extra_inflation), self.rate)

    def costs(self, choice: ModelChoice, extra_inflation: float = 0.0) -> list[float]:
        """Of each layer for a year. NaN where the claims allow no such fit."""
        try:
            losses = self.fitted(choice, extra_inflation).estimate()
            return [float(self.priced(losses, layer).quote.expected_loss) for layer in self.layers]
        except ValueError:
            return [math.nan] * len(self.layers)

    def priced(self, losses: Losses, layer: Layer) -> Priced:
        return self.treaty.priced(losses, layer, self.limits)

    def observed(self, model: FittedModel, losses: Losses, layer: Layer, priced: Priced, check: FitCheck) -> Observed:
        if model.history is None:
            found, rows = self._observed_without_dates(layer, priced, check), self.claims.sample.rows
        else:
            found, rows = self._observed_by_year(model.history, losses, layer), model.history.sample.rows
        if self.claims.is_open is None:
            return found
        total = float(found.payments.sum())
        of_open = float(found.payments[self.claims.is_open[np.asarray(rows)]].sum())
        found = dataclasses.replace(found, open_share=of_open / total if total else math.nan)
        if self.renewal is None or self.renewal.developed is None:
            return found
        return dataclasses.replace(
            found, reported_burning_cost=self.renewal.burning_cost_as_reported(layer, self.limits)
        )

    def _observed_by_year(self, history: Experience, losses: Losses, layer: Layer) -> Observed:
        cost = jax.device_get(history.burning_cost(layer, self.limits))
        on_file = _on_file(losses.distribution, history._evidence.coverage, float(layer.attachment))
        return Observed(
            observed_count=int(cost.counts.sum()),
            expected_count=float(losses.rate) * float(on_file),
            observed_frequency=float(cost.frequency),
            burning_cost=float(cost.mean),
            burning_cost_by_year=cost.by_year.tolist(),
            payments=cost.payments,
        )

    def _observed_without_dates(self, layer: Layer, priced: Priced, check: FitCheck) -> Observed:
        sample, n, rate = self.claims.sample, len(self.claims), float(priced.rate)
        values = padded(sample).values
        limits = None if self.limits is None else lengthened(self.limits[sample.rows], len(values), np.inf)
        payments, total, count = jax.device_get(_payments(values, limits, float(layer.attachment), float(layer.width)))
        observed = Observed(
            observed_count=int(count),
            expected_count=n * float(priced.quote.frequency) / rate,
            observed_frequency=rate * int(count) / n,
            burning_cost=rate * float(total) / n,
            payments=payments[:n],
        )
        ends = (end for end in (self.claims.truncated_below, self.claims.truncated_above) if end is not None)
        if all(end.min() == end.max() for end in ends):
            return observed

        # Claims with truncation points of their own are no fair sample. Only their product-limit estimate compares.
        per_loss = float(check.layers.observed[0]) if self.limits is None else math.nan
        return dataclasses.replace(
            observed, expected_count=math.nan, observed_frequency=math.nan, burning_cost=rate * per_loss
        )


@program
def _on_file(distribution: Any, coverage: Coverage, amount: Array) -> Array:
    return coverage.on_file(distribution, amount)


@program
def _payments(values: Array, limits: Array | None, attachment: Array, width: Array) -> tuple[Array, Array, Array]:
    """Each claim's, their total, and how many are positive."""
    payments = Layer(attachment, width).payment(values if limits is None else jnp.minimum(values, limits))
    return payments, payments.sum(), jnp.sum(payments > 0)
