"""The largest loss and the total of a year that are exceeded once in so many years, before any reinsurance."""

import dataclasses
import math

import numpy as np

from jaxtail.distributions.layer import Layer
from jaxtail.jobs.quoting.models import Model, YearOfLosses
from jaxtail.jobs.quoting.treaty import PriceTerms
from jaxtail.numerics.threads import in_background
from jaxtail.risk.treaty.price import rough_values_at_risk

_PERIODS = np.array([10, 50, 100, 200])
# The largest loss is read off a table from far below the largest known loss to far above it.
_MULTIPLES = np.logspace(-5, 6, 1024)
# With more losses a year, the grids for their total would take too long.
_HIGHEST_RATE = 2000


@dataclasses.dataclass(frozen=True)
class ReturnPeriod:
    years: int
    largest_loss: float
    total: float


def return_periods_of(model: Model, terms: PriceTerms, largest_known: float) -> list[ReturnPeriod]:
    """They allow for the error of the model as far as the price does."""
    losses, amounts = model.priced, largest_known * _MULTIPLES
    with in_background(lambda: _totals(losses, terms, amounts[-1])) as totals:
        columns = _largest_losses(losses, terms, amounts), totals()
    return [ReturnPeriod(*row) for row in zip(_PERIODS.tolist(), *columns, strict=True)]


def _largest_losses(losses: YearOfLosses, terms: PriceTerms, amounts: np.ndarray) -> list[float]:
    """A row for each amount, and a column for each draw."""
    expected = np.asarray(losses.distribution.sf(amounts[:, None]), float) * np.asarray(losses.rate, float)
    if terms["limits"] is not None:
        expected *= 1 - np.searchsorted(np.sort(terms["limits"]), amounts, "right")[:, None] / len(terms["limits"])

    dispersion = max(terms["dispersion"], 1e-9)
    chances = np.nanmean(-np.expm1(-np.log1p(dispersion * expected) / dispersion), 1)
    periods = np.maximum.accumulate(1 / np.maximum(chances, 1e-300))
    return np.exp(np.interp(np.log(_PERIODS), np.log(periods), np.log(amounts), -np.inf, np.inf)).tolist()


def _totals(losses: YearOfLosses, terms: PriceTerms, highest: float) -> list[float]:
    """The VaR of a layer that takes every loss whole. With a limit, it shares the programs of the usual layers."""
    if np.nanmax(losses.rate) > _HIGHEST_RATE:
        return [math.nan] * len(_PERIODS)
    layer, levels = Layer(0.0, float(highest)), (1 - 1 / _PERIODS[::-1]).tolist()
    return rough_values_at_risk(*losses, layer, levels, terms["dispersion"], terms["limits"])[::-1]
