"""From a book and a model to the figures of a quote."""

import dataclasses

import jax
import numpy as np

from jaxtail.files.progress import progress
from jaxtail.inference.fit_check.checking import checked
from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.jobs.quoting.blending import blended
from jaxtail.jobs.quoting.book import Book
from jaxtail.jobs.quoting.layer_quote import LayerQuote, Priced, layer_quote
from jaxtail.jobs.quoting.models import FittedModel, Losses
from jaxtail.numerics.threads import in_background
from jaxtail.risk.treaty.layer import Layer
from jaxtail.sample.padding import padded
from jaxtail.sample.stand_ins import completed

CHECKED_QUANTILES = (0.99, 0.999)


@dataclasses.dataclass(frozen=True)
class Figures:
    """`checks` set the model beside the claims, each with one of the layers."""

    estimate: Losses
    layers: list[LayerQuote]
    checks: list[FitCheck]


def figures_of(book: Book, model: FittedModel, level: float, replicates: int, seed: int) -> Figures:
    estimate = model.estimate()

    def price_draws() -> list[Priced | None]:
        if not replicates:
            return [None] * len(book.layers)
        draws, priced = model.draws(seed, replicates), []
        with progress("Pricing", replicates * len(book.layers), "replicates") as advance:
            for layer in book.layers:
                priced.append(book.priced(draws, layer))
                advance(replicates)
        return [*priced]

    # The wait is mostly for the compiler, which uses one core for each program.
    with in_background(price_draws) as priced_draws:
        checks = [_check(model, estimate, layer, level) for layer in book.layers]
        priced = [book.priced(estimate, layer) for layer in book.layers]
        observed = [book.observed(model, estimate, *own) for own in zip(book.layers, priced, checks, strict=True)]
        draws = priced_draws()

    rows = zip(book.layers, priced, draws, observed, strict=True)
    layers = [_on_premium(layer_quote(*row, level), book.subject_premium) for row in rows]
    if book.exposure_rating is not None:
        pairs = enumerate(zip(layers, draws, strict=True))
        layers = [blended(*pair, book.treaty, book.exposure_rating, place, level) for place, pair in pairs]
    return Figures(estimate, layers, checks)


def _on_premium(layer: LayerQuote, premium: float | None) -> LayerQuote:
    return layer if premium is None else dataclasses.replace(layer, rate_on_premium=layer.loaded_premium / premium)


def _check(model: FittedModel, estimate: Losses, layer: Layer, level: float) -> FitCheck:
    """The automatic fit is checked by itself, as its body is the claims."""
    checked_model = estimate.distribution if model.choice.prior is None else model.fit
    terms = float(layer.attachment), float(layer.width)
    claims = completed(padded(model.sample))
    return jax.device_get(checked(checked_model, claims, np.array(CHECKED_QUANTILES), terms, level))
