"""The models that `jaxtail price` offers, and a layer's quote under any but the default."""

import dataclasses
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.app.bounds import completed
from jaxtail.app.quote import lattice
from jaxtail.app.quote.book import CHECKED_QUANTILES, Book
from jaxtail.app.quote.drawn import Drawn
from jaxtail.app.quote.pieces import tabulated
from jaxtail.density.champernowne import unchecked_champernowne
from jaxtail.density.kernel_estimate import observable
from jaxtail.density.kmce import kmce
from jaxtail.density.splice import splice
from jaxtail.inference.resample import claims_at, resampled_ranks
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.status import Status, TailWarning, failed
from jaxtail.risk.check import FitCheck, checked
from jaxtail.risk.compound import default_points
from jaxtail.risk.lines import Line
from jaxtail.risk.rating.severity import level_factor
from jaxtail.risk.treaty.layer import Layer
from jaxtail.risk.treaty.quote import quote_of
from jaxtail.sample.padding import padded
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.hill import hill
from jaxtail.tail.selection.select import select_k

_TABLE = 8192


@dataclasses.dataclass(frozen=True)
class Choice:
    """`prior` is that of `fit_tail`, and None where another fit is used."""

    name: str
    k: int | None
    prior: str | None
    threshold: float | None = None

    @property
    def is_drawn(self) -> bool:
        return self.prior == "losses"

    def fitted(self, sample: Sample) -> tuple[Any, Any]:
        """The distribution of a claim like those on file, and the fit that it rests on."""
        if self.name in ("kmce", "champernowne"):
            fit = unchecked_champernowne(sample)
            return kmce(sample, fit) if self.name == "kmce" else observable(fit.distribution, sample), fit
        if self.threshold is not None:
            tail = (gpd if self.name == "gpd" else hill)(sample, threshold=self.threshold)
        elif self.prior is None:
            k = select_k(completed(sample)) if self.k is None else self.k
            tail = (gpd if self.name == "gpd" else hill)(sample, k)
        else:
            tail = fit_tail(sample, self.prior)
        return splice(sample, tail), tail


class Refitted:
    """Quotes any layer for the estimate (index -1) or for a resample, to which the model is fitted again."""

    def __init__(self, choice: Choice, sample: Sample, book: Book, seed: int, count: int) -> None:
        self.choice, self.book, self.seed, self.count = choice, book, np.uint32(seed), count
        self.sample = dataclasses.replace(sample, rows=None)
        # With concrete claims, a model that cannot be fitted says why. Its message and the check hold any warning.
        with warnings.catch_warnings(action="ignore", category=TailWarning):
            self.model, self.fit = choice.fitted(self.sample)
        if failed(self.fit.status):
            raise ValueError(f"no fit: {self.fit.message}")

    def check(self, layer: Layer, level: float) -> FitCheck:
        terms = layer.attachment, layer.width
        return jax.device_get(checked(self.model, completed(padded(self.sample)), CHECKED_QUANTILES, terms, level))

    def rate(self) -> float:
        return float(_rate(self.model, self.sample.n, self.book))

    def quote(self, layer: Layer, index: int) -> dict[str, Any]:
        points = default_points(self.rate() * float(self.model.sf(layer.attachment)))
        arguments = (
            self.sample,
            self.book,
            layer,
            self.seed,
            np.int32(index),
            points,
            layer.width == np.inf,
            self.choice,
        )
        figures = jax.device_get(_refitted(*arguments))
        if (status := Status(int(figures.pop("status")))) and index < 0:
            raise ValueError(f"the year's total could not be computed: {status.message}")
        return figures

    def expected_cost(self, layer: Layer) -> float:
        """Of the estimate alone, from a fine table of the model, which spares the compilation of a quote."""
        coverage, top = self.book.evidence.coverage, float(self.sample.values[0])
        low = layer.attachment or 1e-9 * top
        high = min(layer.attachment + layer.width, 1e12 * max(low, top))
        floors = np.where(coverage.thresholds > 0, coverage.thresholds * (1 - 1e-9), -np.inf)
        amounts = np.geomspace(low, high, _TABLE)
        survival = np.asarray(self.model.sf(np.append(amounts, floors)))
        rate = self.book.rate or self.sample.n / (coverage.exposure @ survival[_TABLE:])
        losses = tabulated(amounts, rate * survival[:_TABLE])
        return self.book.quote(losses, layer, lattice.CELLS)["expected_loss"]


@program
def _rate(model: Any, count: Array, book: Book) -> Any:
    return count / book.evidence.coverage.on_file(model, -jnp.inf) if book.rate is None else book.rate


@program(static=("points", "is_unlimited", "choice"))
def _refitted(
    sample: Sample, book: Book, layer: Layer, seed: Array, index: Array, points: int, is_unlimited: bool, choice: Choice
) -> dict[str, Any]:
    key = jax.random.fold_in(jax.random.key(seed), index)
    ranks = jnp.where(index < 0, positions(sample.size), resampled_ranks(key, sample.n, sample.size))
    model = choice.fitted(claims_at(sample, ranks))[0]
    # A resample has as many claims as the listing, so the error of their number comes on top.
    rate = _rate(
        model, sample.n * jnp.where(index < 0, 1, level_factor(key, 1 / sample.n + book.evidence.variance)), book
    )
    line = Line(model, rate, book.dispersion, layer.attachment, layer.width)
    figures = vars(quote_of(line, layer, book.pricing, book.profile, points, is_unlimited))
    return figures | {"rate": rate, "expected_count": rate * book.evidence.coverage.on_file(model, layer.attachment)}


Fitted = Drawn | Refitted
