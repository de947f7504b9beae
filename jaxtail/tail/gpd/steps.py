"""The risk steps of a sample, cut into chunks that the solvers read as far as a threshold needs."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.records import record, static
from jaxtail.numerics.sorting import count_above
from jaxtail.numerics.special import reciprocal
from jaxtail.sample.risk_steps import RiskSteps
from jaxtail.tail.gpd.likelihood import Frame, growth, step_logs, step_terms

# With fewer steps, a GPU's loops are short anyway, and tracing a second solver would lengthen a CPU's first call.
_WIDE_FROM, _WIDE_CHUNKS = 2**13 + 1, 8
_NARROW, _THINNED = 32, 64


@record
class Steps:
    """`RiskSteps`, padded to a whole number of chunks.

    Attributes:
        points: One more than there are steps; the padding is -inf.
        weights: For each step, the claims at risk and, if they differ, the uncensored claims above it.
        chunk: About 2 sqrt(n), which fits a CPU's cache; or an eighth of n if `wide`.
        wide: For a GPU, where each trip of a loop waits for the host, and spare arithmetic costs little.
        takes_logs: Its terms are `step_logs`, whose sums need `rescaled`.
    """

    points: Array
    weights: tuple[Array, ...]
    chunk: int = static()
    wide: bool = static(default=False)
    takes_logs: bool = static(default=False)

    def for_a_scan(self) -> "Steps":
        """Only values and slopes are wanted, at nodes that keep away from s = 0."""
        return dataclasses.replace(self, takes_logs=self.points.dtype == jnp.float64)

    def rescaled(self, total: Array, s: Array) -> Array:
        """A sum of its terms as one of `step_terms`."""
        return total * reciprocal(growth(s)) if self.takes_logs else total

    def narrowed(self) -> "Steps":
        """For a short sample's thresholds side by side. They fill the cache, and read few steps past their own."""
        return dataclasses.replace(self, chunk=min(self.chunk, _NARROW)) if self.is_short else self

    @property
    def is_short(self) -> bool:
        return len(self.weights[0]) < _WIDE_FROM

    def thinned(self, depth: Array) -> "Steps":
        """A few long steps in place of the first `depth`, for a rough likelihood."""
        powers = np.linspace(0, 1, _THINNED + 1, dtype=self.points.dtype)
        ends = jnp.clip(jnp.round((depth + 1).astype(powers.dtype) ** powers).astype(jnp.int32) - 1, 0, depth)
        middles = (ends[:-1] + ends[1:]) // 2
        return Steps(self.points[ends], tuple(weight[middles] for weight in self.weights), _THINNED)

    def widened(self) -> "Steps":
        chunk, padding = -(-len(self.weights[0]) // _WIDE_CHUNKS), -len(self.weights[0]) % _WIDE_CHUNKS
        weights = tuple(jnp.pad(weight, (0, padding)) for weight in self.weights)
        return Steps(jnp.pad(self.points, (0, padding), constant_values=-jnp.inf), weights, chunk, wide=True)

    def depth(self, threshold: Array) -> Array:
        """The number of steps above a threshold."""
        return count_above(self.points, threshold)

    def events(self, depth: Array) -> Array:
        """The uncensored claims above a threshold at this depth."""
        return self.weights[-1][depth - 1]

    def harmless_unless(self, usable: Array, threshold: Array) -> tuple["Steps", Array]:
        """A failed fit gets a harmless problem, so that its NaN cannot reach the other fits' gradients."""
        points = jnp.where(usable, self.points, -jnp.arange(len(self.points), dtype=self.points.dtype))
        weights = tuple(jnp.where(usable, weight, 1) for weight in self.weights)
        return Steps(points, weights, self.chunk), jnp.where(usable, threshold, -1.5)

    def slice(self, index: Array, array: Array, offset: int = 0) -> Array:
        """One chunk of an array that has an entry for each step."""
        return lax.dynamic_slice_in_dim(
            array, index * self.chunk + offset, self.chunk, array.ndim - 1, allow_negative_indices=False
        )

    def _plain_terms(self, index: Array, frame: Frame, s: Array) -> Array:
        """A chunk's terms at each s, with a step along a new last axis. Steps below the base give 0."""
        frame = Frame(frame.top, frame.base[..., None] if frame.base.ndim else frame.base)
        ends = (self.slice(index, self.points, offset).reshape(*[1] * s.ndim, -1) for offset in (0, 1))
        upper, lower = (jnp.maximum(end, frame.base) for end in ends)
        return (step_logs if self.takes_logs else step_terms)(frame, upper, lower, s[..., None])

    def terms(self, index: Array, frame: Frame, s: Array) -> tuple[Array, ...]:
        """A chunk's terms under each of the weights."""
        terms = self._plain_terms(index, frame, s)
        return tuple(self.slice(index, weight)[None] * terms for weight in self.weights)

    def sums(self, frame: Frame, s: Array, chunks: Array | int) -> tuple[Array, ...]:
        """The weighted terms, summed over the first so many chunks."""
        if self.wide:
            counted = positions(len(self.weights[0])) < chunks * self.chunk
            weights = tuple(jnp.where(counted, weight, 0) for weight in self.weights)
            return dataclasses.replace(self, weights=weights, chunk=len(counted))._chunk_sums(jnp.int32(0), frame, s)

        def add(index: Array, totals: tuple[Array, ...]) -> tuple[Array, ...]:
            return jax.tree.map(jnp.add, totals, self._chunk_sums(index, frame, s))

        return loops.fori_loop(0, chunks, add, tuple(jnp.zeros_like(s) for _ in self.weights))

    def _chunk_sums(self, index: Array, frame: Frame, s: Array) -> tuple[Array, ...]:
        """As a product, which takes half the time of a sum along so short an axis."""
        terms = self._plain_terms(index, frame, s)
        return tuple(jnp.matmul(terms, self.slice(index, weight), precision="highest") for weight in self.weights)


def in_chunks(steps: RiskSteps) -> Steps:
    """Pad and convert a sample's risk steps."""
    length, dtype = len(steps.points), steps.points.dtype
    chunk = min(length, 2 ** round(math.log2(2 * math.sqrt(length))))
    padding = -length % chunk
    counts = (steps.at_risk,) if steps.uncensored is None else (steps.at_risk, steps.uncensored)
    weights = tuple(jnp.pad(count.astype(dtype), (0, padding)) for count in counts)
    return Steps(jnp.pad(steps.points, (0, padding + 1), constant_values=-jnp.inf), weights, chunk)


def in_platforms_chunks(solver: Callable[[Steps], Any], steps: Steps) -> Any:
    if steps.is_short:
        return solver(steps)
    return lax.platform_dependent(steps, cpu=solver, default=lambda steps: solver(steps.widened()))
