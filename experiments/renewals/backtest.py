"""Prices each later year of a real listing from the years before it, and sees where its outcome falls."""

import dataclasses
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxtail as jt

_FIRST_YEARS, _DRAWS = 5, 100


@dataclasses.dataclass(frozen=True)
class Listing:
    """A CSV file with the columns `loss`, and `year` or `date`. Its last full year is `until`."""

    file: str
    threshold: float
    inflation: float
    until: int
    layers: tuple[tuple[float, float], ...]


# The Danish and the Secura claims are at one price level already. The Norwegian ones are taken to be nominal, at a
# round guess of their inflation. No exposure is known.
LISTINGS = (
    Listing("danish_dated.csv", 1.0, 0.0, 1990, ((5.0, 15.0), (20.0, 80.0))),
    Listing("secura.csv", 1.2e6, 0.0, 2000, ((2e6, 2e6), (4e6, 6e6))),
    Listing("norwegianfire.csv", 500.0, 0.08, 1992, ((5e3, 15e3), (20e3, 80e3))),
)


def read(path: Path) -> tuple[np.ndarray, np.ndarray]:
    table = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    years = table["date"].astype("U4").astype(int) if "date" in (table.dtype.names or ()) else table["year"]
    return table["loss"].astype(float), np.where(years < 100, years + 1900, years)


def outcomes(listing: Listing, losses: np.ndarray, years: np.ndarray) -> np.ndarray:
    """For each later year and layer: the price, the burning cost, the outcome, and P(a year costs no more).

    That probability is averaged over the draws, so it holds the error of the fit. A year without a payment gets the
    middle of its atom.
    """
    rows = []
    for year in range(years.min() + _FIRST_YEARS, listing.until + 1):
        before = years < year
        terms: dict[str, Any] = {"inflation": listing.inflation, "reporting_threshold": listing.threshold}
        history = jt.experience(losses[before], years[before], as_of=year, **terms)
        fit = history.fit()
        (model, rate), (models, rates) = history.model(fit), history.draws(jax.random.key(year), fit, _DRAWS)
        for start, width in listing.layers:
            paid = np.clip(losses[years == year] - start, 0, width).sum()
            # The chance that a deductible of the outcome's size is exceeded.
            worse = jt.price(models, rates, jt.Layer(start, width, paid), points=1024).attachment_probability
            burning = history.burning_cost(jt.Layer(start, width)).mean
            place = (1 - np.mean(worse)) / (1 if paid else 2)
            rows.append([rate * jt.layer_cost(model, start, width), burning, paid, place])
    return np.reshape(rows, (-1, len(listing.layers), 4))
