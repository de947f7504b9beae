"""Simulation studies in bounded memory."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.inference import engine
from jaxtail.inference.moments import merged, moments_of
from jaxtail.inference.study import MonteCarlo, is_moments
from jaxtail.numerics import loops
from jaxtail.numerics.checks import as_floats, as_replicate_key, float_dtype, is_traced, negate, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.records import record, static
from jaxtail.numerics.tracing import TracedFunction, trace


@public
def monte_carlo(
    key: Array,
    simulate: Callable[[Array], Any],
    statistic: Callable[[Any], Any],
    replicates: int = 1000,
    *,
    truth: Any = None,
    intervals: bool = False,
    keep: bool = False,
    chunk: int | None = None,
    devices: Sequence[Any] | None = None,
    progress: Callable[[int], object] | None = None,
) -> MonteCarlo:
    """Summarise a statistic over simulated data, on every device, in memory that does not grow with `replicates`.

    Replicate i is `statistic(simulate(jax.random.fold_in(key, i)))`, whatever the chunk size and the devices.

    Args:
        key: A JAX random key.
        simulate: A traceable function from a key to data: claims, a Sample, or anything else.
        statistic: A traceable function from those data to an array, or to a dict or tuple of arrays.
        replicates: The number of simulations.
        truth: What the statistic estimates, for `bias`, `mse` and `coverage`. It broadcasts against the statistic,
            and may be a dict or tuple like it.
        intervals: Whether the statistic returns `(estimate, (low, high))`, for `coverage` and `width`.
        keep: Whether to keep every replicate too.
        chunk: Replicates that a device computes at once. It changes memory and speed, not the result.
        devices: By default all, those of other processes too after `jax.distributed.initialize`. Then every process
            must make the same call, and each gets the whole result.
        progress: Called with the size of each chunk that is done, as the `update` of a tqdm bar expects.

    Warns:
        FailedReplicatesWarning: If some replicates are NaN.

    >>> import jax, jaxtail as jt
    >>> def statistic(claims):
    ...     fit = jt.hill(claims, k=100)
    ...     return fit.xi, fit.interval(0.95)
    >>> simulate = lambda key: jt.Pareto(2.0).sample(key, 500)
    >>> study = jt.monte_carlo(jax.random.key(0), simulate, statistic, 2000, truth=0.5, intervals=True)
    >>> bool(abs(study.bias) < 3 * study.bias_se), round(float(study.coverage), 1)
    (True, 0.9)
    """
    key, count, devices = as_replicate_key(key), engine.as_replicates(replicates), engine.as_devices(devices)
    if not callable(simulate) or not callable(statistic):
        raise TypeError("simulate must be a function of a key, and statistic a function of what it returns")
    function = trace(lambda key: jax.tree.map(jnp.asarray, statistic(simulate(key))), key)
    estimate = _estimate_of(function.shapes, intervals, truth)
    truth = None if truth is None else _as_truth(truth, estimate)
    work = _Work(key, function, truth, np.uint32(count), bool(intervals), bool(keep))
    chunk = engine.as_chunk(chunk, function)
    if engine.needs_one_program(work, devices, progress):
        moments, kept = _in_one_program(work, count, min(chunk, count))
        study = MonteCarlo(*moments, truth, kept, count)  # type: ignore[call-arg]
        if not is_traced(study):
            _report_failures(study)
        return study
    moments = kept = None
    for start, (parts, block) in engine.in_blocks(work, count, chunk, devices, progress):
        for device in range(len(devices)):
            # The host merges in float64, so a million chunks lose no digits.
            part = jax.tree.map(
                lambda leaf, at=device: leaf[at].astype(float if leaf.dtype.kind == "f" else int), parts
            )
            moments = part if moments is None else _merged(moments, part)
        kept = engine.stored(kept, block, start, count)
    moments = jax.tree.map(lambda leaf, like: np.asarray(leaf, like.dtype), moments, parts)
    study = jax.device_put(MonteCarlo(*moments, truth, kept, count))  # type: ignore[call-arg]
    _report_failures(study)
    return study


def _estimate_of(shapes: Any, intervals: bool, truth: Any) -> Any:
    """The shapes of the estimate, once the statistic is known to return what the options say."""
    leaves = jax.tree.leaves(shapes)
    if not leaves or any(jnp.issubdtype(leaf.dtype, np.complexfloating) for leaf in leaves):
        raise ValueError("statistic must return real numbers or booleans")
    if not intervals:
        return shapes
    if truth is None:
        raise ValueError("intervals=True needs truth=, which the intervals are to cover")
    match jax.tree.map(lambda leaf: str(leaf.shape), shapes):
        case (estimate, (low, high)) if estimate == low == high:
            return shapes[0]
    raise ValueError("with intervals=True, statistic must return (estimate, (low, high)), all three shaped alike")


def _as_truth(truth: Any, estimate: Any) -> Any:
    def spread(value: Any, like: Any) -> Any:
        value = as_floats(value, "truth")
        reject(negate(abs(value) < np.inf), "truth must be finite", value)
        return jnp.broadcast_to(jnp.asarray(value, float_dtype(like)), like.shape)

    structure: Any = jax.tree.structure(estimate)
    try:
        values = [truth] * structure.num_leaves if jax.tree_util.all_leaves([truth]) else structure.flatten_up_to(truth)
        for value, like in zip(values, jax.tree.leaves(estimate), strict=True):
            np.broadcast_to(np.zeros(np.shape(value), bool), like.shape)
    except ValueError:
        shown = jax.tree.map(lambda leaf: leaf.shape, estimate)
        raise ValueError(f"truth must broadcast against the statistic, whose shape is {shown}") from None
    return structure.unflatten(map(spread, values, jax.tree.leaves(estimate)))


@record
class _Work:
    key: Array
    function: TracedFunction
    truth: Any
    count: Any
    intervals: bool = static()
    keep: bool = static()

    def __call__(self, indices: Array) -> tuple[Any, Any]:
        """The moments of the estimates, of coverage and of width, with a first axis of 1; and what is kept."""
        results = jax.vmap(lambda index: self.function(jax.random.fold_in(self.key, index)))(indices)
        tracked = results, None, None
        if self.intervals:
            estimate, (low, high) = results
            covered = jax.tree.map(_covers, low, high, self.truth)
            tracked = estimate, covered, jax.tree.map(jnp.subtract, high, low)
        moments = jax.tree.map(lambda values: moments_of(values, indices < self.count), tracked)
        return jax.tree.map(lambda leaf: leaf[None], moments), results if self.keep else None


def _covers(low: Array, high: Array, truth: Array) -> Array:
    return ((low <= truth[None]) & (truth[None] <= high)).astype(truth.dtype)


def _merged(first: Any, second: Any) -> Any:
    return jax.tree.map(merged, first, second, is_leaf=is_moments)


@program(static=("count", "chunk"))
def _in_one_program(work: _Work, count: int, chunk: int) -> tuple[Any, Any]:
    @jax.checkpoint
    def add(moments: Any, start: Array) -> tuple[Any, Any]:
        part, kept = work(start + jnp.arange(chunk, dtype=jnp.uint32))
        return _merged(moments, part), kept

    shapes = jax.eval_shape(lambda indices: work(indices)[0], jnp.zeros(chunk, jnp.uint32))
    nothing = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    moments, kept = loops.scan(add, nothing, jnp.arange(0, count, chunk, dtype=jnp.uint32))
    return jax.tree.map(lambda leaf: leaf[0], moments), jax.tree.map(
        lambda leaf: lax.collapse(leaf, 0, 2)[:count], kept
    )


def _report_failures(study: MonteCarlo) -> None:
    parts = jax.tree.leaves((study._moments, study._widths), is_leaf=is_moments)
    known = np.concatenate([np.ravel(sum(map(np.asarray, (part.finite, part.above, part.below)))) for part in parts])
    if np.any(known < study.count):
        warn(
            f"up to {study.count - known.min()} of {study.count} replicates are NaN; the summaries leave them out, "
            ".failed counts the estimates among them, and such an interval counts as a miss",
            engine.FailedReplicatesWarning,
        )
