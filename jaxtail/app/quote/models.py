"""The models that `jaxtail price` offers, and a layer's quote under each, with its replicates.

Terms, rates and claims are all arguments of the compiled programs, so other files and layers reuse them.
"""

import dataclasses
import functools
import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.app.batch import padded_size
from jaxtail.density.champernowne import unchecked_champernowne
from jaxtail.density.kernel_estimate import observable
from jaxtail.density.kmce import kmce
from jaxtail.density.splice import joined, splice
from jaxtail.distributions.capped import Capped
from jaxtail.distributions.pareto import Pareto
from jaxtail.inference.resample import claims_at, resampled_ranks
from jaxtail.numerics.compiling import quick_jit
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.status import TailWarning, failed
from jaxtail.risk.check import FitCheck, checked
from jaxtail.risk.lines import Line
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.severity import Evidence, level_factor, weighted_claims
from jaxtail.risk.treaty.layer import Layer
from jaxtail.risk.treaty.quote import Pricing, Quote, quote_of
from jaxtail.sample.padding import lengthened, padded_to
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import PRIORS, averaged_fit, fit_tail
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.hill import hill
from jaxtail.tail.selection.select import raise_if_no_choice, select_k

_CHECKED_QUANTILES = np.array([0.99, 0.999])
_MOST_REINSTATEMENTS = 16


@dataclasses.dataclass(frozen=True)
class Choice:
    """`prior` is that of `fit_tail`, and None where another fit is used."""

    name: str
    k: int | None
    prior: str | None
    threshold: float | None = None

    @property
    def is_drawn(self) -> bool:
        """Refits would share the learned prior, and so agree with each other more than with the truth."""
        return self.prior == "losses"

    def fitted(self, sample: Sample) -> tuple[Any, Any]:
        """The distribution of a claim like those on file, and the fit that it rests on."""
        if self.name in ("kmce", "champernowne"):
            fit = unchecked_champernowne(sample)
            return kmce(sample, fit) if self.name == "kmce" else observable(fit.distribution, sample), fit
        if self.threshold is not None:
            tail = (gpd if self.name == "gpd" else hill)(sample, threshold=self.threshold)
        elif self.name == "gpd":
            tail = gpd(sample, select_k(sample) if self.k is None else self.k)
        else:
            tail = hill(sample, self.k) if self.prior is None else fit_tail(sample, self.prior)
        return splice(sample, tail), tail


class Book(NamedTuple):
    """What is known of the business. `rate` is NaN if the listing's own years give it."""

    evidence: Evidence
    rate: Any
    dispersion: Any
    profile: Capped | None
    pricing: Pricing


class Terms(NamedTuple):
    """A layer in a form whose shape does not depend on its terms."""

    layer: Layer
    is_unlimited: bool

    @classmethod
    def of(cls, layer: Layer) -> "Terms":
        """Reinstatements past the cover are never bought, so free ones fill the list."""
        rates = np.zeros(0) if layer.reinstatements is None else layer.reinstatements
        rates = np.pad(rates, (0, -len(rates) % _MOST_REINSTATEMENTS or _MOST_REINSTATEMENTS * (not len(rates))))
        leaves = layer.attachment, layer.width, layer.annual_deductible, layer.cover, rates
        return cls(jax.tree.unflatten(_LAYER, map(np.float64, leaves)), layer.width == np.inf)


_LAYER = jax.tree.structure(Layer(0.0, 1.0, reinstatements=[0.0]))


def book_of(
    sample: Sample, history: Experience | None, rate: float | None, dispersion: float, limits: Any, pricing: Pricing
) -> Book:
    size = padded_size(sample.size)
    evidence = Evidence.of_undated(sample, size) if history is None else history._evidence(size)
    profile = None
    if limits is not None:
        distinct, counts = np.unique(np.nan_to_num(limits, nan=np.inf, posinf=np.inf), return_counts=True)
        length = 1 << max(6, (len(distinct) - 1).bit_length())
        profile = Capped(Pareto(1.0), lengthened(distinct, length, distinct[-1]), lengthened(counts, length, 0))
    return Book(evidence, np.float64(np.nan if rate is None else rate), np.float64(dispersion), profile, pricing)


class Fitted:
    """A model of the claims, which quotes any layer for the estimate (index -1) or for a replicate."""

    def __init__(self, choice: Choice, sample: Sample, book: Book, seed: int, count: int) -> None:
        self.choice, self.book, self.seed, self.count = choice, book, np.uint32(seed), count
        self.sample = dataclasses.replace(sample, rows=None)
        self.padded = padded_to(self.sample, len(book.evidence.values))
        if choice.is_drawn:
            self.fit, self.tails, self.model, self.book = jax.device_get(
                _draw(self.padded, book, self.seed, max(count, 200))
            )
            raise_if_no_choice(self.fit.status)
        else:
            # With concrete claims, a model that cannot be fitted says why. Its message and the check hold any warning.
            with warnings.catch_warnings(action="ignore", category=TailWarning):
                self.model, self.fit = choice.fitted(self.sample)
        if failed(self.fit.status):
            raise ValueError(f"no fit: {self.fit.message}")
        self.book = jax.device_put(self.book)

    def check(self, layer: Layer, level: float) -> FitCheck:
        terms = np.float64(layer.attachment), np.float64(layer.width)
        return jax.device_get(checked(self.model, self.padded, _CHECKED_QUANTILES, terms, np.float64(level)))

    def quote(self, terms: Terms, points: int, index: int) -> dict[str, Any]:
        arguments = self.book, terms.layer, self.seed, np.int32(index)
        if self.choice.is_drawn:
            tail = self.fit if index < 0 else jax.tree.map(lambda leaf: leaf[index], self.tails)
            return _with_tail(tail, *arguments, points, terms.is_unlimited)
        return _refitted(self.sample, *arguments, points, terms.is_unlimited, self.choice)


def _model(book: Book, tail: AveragedFit, key: Array, drawn: Any) -> tuple[Any, Array]:
    evidence = book.evidence.redrawn(key, drawn)
    mass, rate = evidence.mass_and_rate(tail)
    known = ~jnp.isnan(book.rate)
    rate = jnp.where(known, book.rate, rate * jnp.where(drawn, level_factor(key, evidence.variance), 1))
    body = weighted_claims(evidence.values, evidence.weights * evidence.counts)
    return joined(body, tail, jnp.where(known, tail.mass, mass)), rate


@functools.partial(quick_jit, static_argnums=3)
def _draw(sample: Sample, book: Book, seed: Array, count: int) -> tuple[AveragedFit, AveragedFit, Any, Book]:
    """The fit and its draws in one form, the model, and the book with product-limit weights if it has no dates."""
    fit, key = averaged_fit(sample, PRIORS["losses"]), jax.random.key(seed)
    steps = jnp.diff(jnp.nan_to_num(survival_curve(sample).survival), append=1)
    weights = jnp.where(
        book.evidence.is_dated | sample.is_complete,
        book.evidence.weights,
        jnp.where(sample.present, jnp.maximum(steps, 0), 0),
    )
    book = book._replace(evidence=dataclasses.replace(book.evidence, weights=weights))
    tails, fit = fit.draws(jax.random.split(key)[0], count), dataclasses.replace(fit, _evidence=None)
    return fit, tails, _model(book, fit, key, False)[0], book


def _figures(model: Any, rate: Array, book: Book, layer: Layer, points: int, is_unlimited: bool) -> dict[str, Any]:
    line = Line(model, rate, book.dispersion, layer.attachment, layer.width)
    quote: Quote = quote_of(line, layer, book.pricing, book.profile, points, is_unlimited)
    on_file = book.evidence.coverage.on_file(model, layer.attachment)
    return vars(quote) | {"rate": rate, "expected_count": rate * on_file}


@functools.partial(quick_jit, static_argnums=(5, 6))
def _with_tail(
    tail: AveragedFit, book: Book, layer: Layer, seed: Array, index: Array, *settings: Any
) -> dict[str, Any]:
    key = jax.random.fold_in(jax.random.key(seed), index + 1)
    return _figures(*_model(book, tail, key, index >= 0), book, layer, *settings)


@jax.jit(static_argnums=(5, 6, 7))
def _refitted(
    sample: Sample, book: Book, layer: Layer, seed: Array, index: Array, points: int, is_unlimited: bool, choice: Choice
) -> dict[str, Any]:
    key = jax.random.fold_in(jax.random.key(seed), index)
    ranks = jnp.where(index < 0, positions(sample.size), resampled_ranks(key, sample.n, sample.size))
    model = choice.fitted(claims_at(sample, ranks))[0]
    # A resample has as many claims as the listing, so the error of their number comes on top.
    factor = jnp.where(index < 0, 1, level_factor(key, 1 / sample.n + book.evidence.variance))
    rate = jnp.where(
        jnp.isnan(book.rate), factor * sample.n / book.evidence.coverage.on_file(model, -jnp.inf), book.rate
    )
    return _figures(model, rate, book, layer, points, is_unlimited)
