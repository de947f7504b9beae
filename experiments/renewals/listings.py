"""Listings with 6% inflation, a book that grows by 8% a year, a fixed threshold and about 100 claims on file."""

import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxtail as jt
from jaxtail.files.progress import progress

YEARS, AS_OF, INFLATION, GROWTH, CLAIMS = np.arange(2016, 2026), 2026, 0.06, 0.08, 100
EXPOSURE = {year: (1 + GROWTH) ** (year - AS_OF) for year in range(YEARS[0], AS_OF + 1)}
# A layer attaches where so many of the claims reach it, and ends where the next one attaches.
REACHING = (25, 8, 3, 1)
LAWS = {
    "Pareto, alpha 1.5": jt.Pareto(1.5, 1.0),
    "Pareto, alpha 2": jt.Pareto(2.0, 1.0),
    "GPD, xi 0.5": jt.GPD(0.5, 1.0, 1.0),
    "Lognormal, sigma 1.5": jt.Truncated(jt.LogNormal(-1.0, 1.5), 1.0),
}
METHODS = ("jaxtail", "Burning cost", "Dropping claims", "Pareto", "Pareto, dropping claims")
_FACTORS, _SIZES = (1 + INFLATION) ** (AS_OF - YEARS), np.array([EXPOSURE[year] for year in YEARS.tolist()])


@dataclasses.dataclass(frozen=True)
class Book:
    """Losses are drawn from a descending population, at the prices of `AS_OF`. The last year shows all of it."""

    losses: np.ndarray

    @property
    def threshold(self) -> float:
        return self.losses[-1] / _FACTORS[-1] * (1 - 1e-12)

    @property
    def visible(self) -> np.ndarray:
        """How many of the population lie above each year's threshold."""
        return np.searchsorted(-self.losses, -self.threshold * _FACTORS)

    @property
    def rate(self) -> float:
        return CLAIMS * len(self.losses) / (_SIZES @ self.visible)

    @property
    def layers(self) -> list[tuple[float, float]]:
        """The lowest is raised to the highest threshold if need be, so that every method can price it."""
        ends = self.losses[(np.array(REACHING) * len(self.losses) / (self.rate * _SIZES.sum())).astype(int)]
        ends = np.maximum(ends, self.threshold * _FACTORS[0])
        return [(low, high - low) for low, high in itertools.pairwise(ends.tolist())]

    def listing(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The claims at the prices of their time, and their years."""
        places = np.repeat(np.arange(len(YEARS)), rng.poisson(self.rate * _SIZES * self.visible / len(self.losses)))
        return self.losses[rng.integers(self.visible[places])] / _FACTORS[places], YEARS[places]


def simulated_books() -> Iterator[tuple[str, Book]]:
    for name, law in LAWS.items():
        yield name, Book(np.asarray(law.isf((np.arange(10**6) + 0.5) / 10**6)))


def real_books(folder: Path) -> Iterator[tuple[str, Book]]:
    """The largest tenth of each portfolio, or its largest 1,000 losses."""
    for file in sorted(folder.glob("*.csv")):
        losses = np.sort(np.loadtxt(file, skiprows=1, delimiter=","))[::-1]
        book = Book(losses[: max(len(losses) // 10, 1000)])
        if all(width > 0 for _, width in book.layers):
            yield file.stem, book


def prices(key: jax.Array, book: Book, losses: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Each layer's expected cost by each of the `METHODS`, and then the two ends of our 95% interval."""
    terms: dict[str, Any] = {"as_of": AS_OF, "exposure": EXPOSURE}
    history = jt.experience(losses, years, inflation=INFLATION, reporting_threshold=book.threshold, **terms)
    trended, highest = losses * _FACTORS[years - YEARS[0]], book.threshold * _FACTORS[0]
    kept, layers = trended >= highest, np.array(book.layers)
    dropped = jt.experience(trended[kept], years[kept], reporting_threshold=highest, **terms)
    fit, of_dropped = history.fit(), dropped.fit()

    def costs(model: Any, rate: Any) -> np.ndarray:
        return np.array([np.asarray(rate) * np.asarray(jt.layer_cost(model, *layer)) for layer in layers])

    drawn = costs(*history.draws(key, fit))
    return np.vstack(
        [
            drawn.mean(1),
            [history.burning_cost(jt.Layer(*layer)).mean for layer in layers],
            costs(*dropped.draws(key, of_dropped)).mean(1),
            *(costs(*own.model(jt.hill(own.sample, own.sample.size - 1))) for own in (history, dropped)),
            np.quantile(drawn, [0.025, 0.975], axis=1),
        ]
    )


def scores(book: Book, count: int, seed: int) -> dict[str, np.ndarray]:
    """For each layer: our bias and coverage, and each method's root mean square error, as shares of the true cost."""
    rng, results = np.random.default_rng(seed), []
    with progress("Pricing", count, "listings") as advance:
        for index in range(count):
            results.append(prices(jax.random.key(index), book, *book.listing(rng)))
            advance(1)
    truth = book.rate * np.array([np.clip(book.losses - start, 0, width).mean() for start, width in book.layers])
    *errors, low, high = np.moveaxis(np.array(results) / truth - 1, 1, 0)
    own = {"Bias": errors[0].mean(0), "Coverage": ((low <= 0) & (high >= 0)).mean(0)}
    return own | {name: np.sqrt((error**2).mean(0)) for name, error in zip(METHODS, errors, strict=True)}
