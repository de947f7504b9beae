"""The default model: `fit_tail`, with replicates from the posterior of the tail and of the frequency.

Refits would share the learned prior, and so agree with each other more than with the truth.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.app.quote import lattice
from jaxtail.app.quote.book import CHECKED_QUANTILES, Book
from jaxtail.app.quote.pieces import Pieces, tail_pieces, with_body
from jaxtail.numerics.compiling import SHORT, program
from jaxtail.numerics.status import failed
from jaxtail.risk.check import FitCheck, checked
from jaxtail.risk.treaty.layer import Layer
from jaxtail.sample.padding import padded_to
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import averaged_fit
from jaxtail.tail.automatic.priors import LOSSES
from jaxtail.tail.selection.select import raise_if_no_choice

_USUAL_DRAWS = 200


@program(static=("count",), quick_up_to=SHORT)
def _fit_and_check(sample: Sample, seed: Array, layer: tuple, level: Array, count: int) -> tuple:
    """One program, whose arguments are the claims and the terms, so that other files and layers reuse it."""
    fit = averaged_fit(sample, LOSSES)
    tails = fit.draws(jax.random.key(seed), count)
    steps = jnp.diff(survival_curve(sample).survival, append=1)
    return fit, tails, steps, checked(fit, sample, CHECKED_QUANTILES, layer, level)


class Drawn:
    """Quotes any layer for the estimate (index -1) or for a replicate."""

    def __init__(self, sample: Sample, book: Book, seed: int, count: int) -> None:
        self.sample, self.book, self.seed, self.count = dataclasses.replace(sample, rows=None), book, seed, count
        self.fit, self.tails, steps, _ = self._run(Layer(1.0, 1.0), 0.95)
        raise_if_no_choice(self.fit.status)
        if failed(self.fit.status):
            raise ValueError(f"no fit: {self.fit.message}")
        # Tied claims share their step, as each is drawn by itself.
        _, group, sizes = np.unique(sample.values, return_inverse=True, return_counts=True)
        self.model, self.steps = self.fit, (np.bincount(group, np.nan_to_num(steps[: sample.size])) / sizes)[group]

    def _run(self, layer: Layer, level: float) -> tuple:
        sample, terms = padded_to(self.sample, len(self.book.evidence.values)), (layer.attachment, layer.width)
        # The draws are independent, so the first few are a fair sample too.
        return jax.device_get(_fit_and_check(sample, np.uint32(self.seed), terms, level, max(self.count, _USUAL_DRAWS)))

    def check(self, layer: Layer, level: float) -> FitCheck:
        return self._run(layer, level)[-1]

    def _losses(self, index: int) -> Pieces:
        """As `Experience.model` and `Experience.draws`; or the given rate, shared out as the fit's mass is."""
        evidence, used = self.book.evidence, self.sample.size
        rng = np.random.default_rng([self.seed, index + 1])
        curve = self.fit._curve if index < 0 else jax.tree.map(lambda leaf: leaf[index], self.tails._curve)
        anchor = curve.anchor
        tail = tail_pieces(float(anchor.amount), np.maximum(curve.depth - anchor.depth, 0), curve.local_xi)

        factors = 1 if index < 0 else rng.exponential(size=used)
        counts, in_body = evidence.counts[:used] * factors, evidence.shares_below(anchor.rank)[:used]
        weights = in_body * evidence.weights[:used] * counts if evidence.is_dated else self._body_steps() * factors
        if self.book.rate is None:
            seeing = evidence.coverage.exposure @ tail.above(evidence.coverage.thresholds)
            spread = 0 if index < 0 else np.log1p(evidence.variance)
            level = np.exp(spread**0.5 * rng.normal() - spread / 2)
            rate, weights = level * (counts @ (1 - in_body)) / seeing, level * weights
        else:
            mass = float(np.exp(-anchor.depth))
            rate, weights = self.book.rate * mass, self.book.rate * (1 - mass) * weights / max(weights.sum(), 1e-300)
        values, is_kept = np.minimum(evidence.values[:used], anchor.amount), weights > 0
        return with_body(tail, rate, values[is_kept][::-1], weights[is_kept][::-1])

    def _body_steps(self) -> np.ndarray:
        """As in `jt.splice`: each claim's probability, less the top part that the fitted curve replaces."""
        from_claim_up = 1 - (self.steps.sum() - np.cumsum(self.steps))
        return np.clip(from_claim_up - np.exp(-self.fit._curve.anchor.depth), 0, self.steps)

    def quote(self, layer: Layer, index: int) -> dict[str, Any]:
        losses, coverage = self._losses(index), self.book.evidence.coverage
        rate, seen = float(losses.heights[0]), np.maximum(coverage.thresholds * (1 - 1e-9), layer.attachment)
        figures = self.book.quote(losses, layer, lattice.CELLS if index < 0 else lattice.CELLS_OF_A_REPLICATE)
        figures["cost_per_loss"] = figures.pop("annual_total") / rate
        return figures | {"rate": rate, "expected_count": float(coverage.exposure @ losses.above(seen))}

    def expected_cost(self, layer: Layer) -> float:
        return self.quote(layer, -1)["expected_loss"]
