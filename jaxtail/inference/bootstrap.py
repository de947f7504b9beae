"""The nonparametric bootstrap, without sorting any resample."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.inference.engine import FailedReplicatesWarning, as_chunk, as_devices, as_replicates, run_all
from jaxtail.inference.resample import blocks_in_time, claims_at, counted_in_order, ranks_in_time, resampled_ranks
from jaxtail.inference.summaries import percentile_interval, standard_error
from jaxtail.numerics.checks import as_count, as_level, as_replicate_key, is_traced, on_host
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.records import record, static
from jaxtail.numerics.stacking import Stackable, concatenated, draws_first, labelled
from jaxtail.numerics.status import NaNWarning
from jaxtail.numerics.tables import columns_by_leaf
from jaxtail.numerics.tracing import TracedFunction, trace
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.batch import Samples
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.padding import padded, padded_to, unpadded, without_rows_left_out
from jaxtail.sample.prepare import as_batch
from jaxtail.sample.sample import Sample

# Padding may move an iterative fit in float32 by this share of its size and its error.
_ROUNDING = 0.01


@record
class Bootstrap(Stackable):
    """A statistic and its bootstrap replicates. A statistic that returns a dict or a tuple gives one throughout.

    For a batch, the samples are the first axis of the statistic, and `result[i]` is that of sample i.

    Attributes:
        estimate: The statistic of the data themselves.
        replicates: The statistic of each resample, along a new first axis.
        failed: How many replicates are NaN, for each element. `se` and `interval` leave them out.
    """

    estimate: Any
    replicates: Any
    failed: Any
    _DRAWS: ClassVar = ("replicates",)

    @property
    def se(self) -> Any:
        """The standard deviation of the replicates."""
        return jax.tree.map(standard_error, self.replicates)

    def interval(self, level: ArrayLike = 0.95) -> tuple[Any, Any]:
        """The percentile interval."""
        level = as_level(level)
        if np.ndim(level):
            raise ValueError("level must be one number; use jax.vmap for several")
        ends = jax.tree.map(lambda replicates: percentile_interval(replicates, level), self.replicates)
        return jax.tree.map(lambda pair: pair[0], ends), jax.tree.map(lambda pair: pair[1], ends)

    def _columns(self) -> dict[str, Any]:
        low, high = self.interval()
        return {"estimate": self.estimate, "se": self.se, "2.5%": low, "97.5%": high, "failed": self.failed}

    def _table(self) -> dict[str, Any]:
        columns = self._columns()
        if is_traced(columns):
            return columns
        if (labels := self.labels) is not None:
            columns = {
                "group": jax.tree.map(lambda leaf: labels.reshape(-1, *[1] * (leaf.ndim - 1)), self.estimate)
            } | columns
        return columns_by_leaf(columns)

    def _title(self) -> str:
        return f"Bootstrap of {len(jax.tree.leaves(self.replicates)[0])} replicates"


@public
def bootstrap(
    key: Array,
    statistic: Callable[[Sample], Any],
    data: Losses,
    replicates: int = 1000,
    top: int | None = None,
    *,
    chunk: int | None = None,
    devices: Sequence[Any] | None = None,
    progress: Callable[[int], object] | None = None,
    block: int | None = None,
    **columns: Unpack[Columns],
) -> Bootstrap:
    """Apply a statistic to resamples of the claims, drawn with replacement.

    Flags, truncation points and `rows` travel with their claims. Replicate i depends on the key and i alone.

    Args:
        key: A JAX random key.
        statistic: A traceable function from a Sample to an array, or to a dict or tuple of arrays.
            It sees the claims alone. Only if `where=` is traced, so that they cannot be counted, does it see the rows
            left out too, as -inf. If they would change its result, that is NaN and counts as failed.
        data: A Sample, a batch, or claims with the keywords of `jt.prepare`.
        replicates: The number of resamples.
        top: Draw only the `top` largest claims of each resample, exactly, in O(top). It must exceed every k
            that the statistic uses. Under censoring or truncation `mass` depends on the whole resample, so
            `top` serves xi there but not quantiles. `jt.hill`, `jt.gpd` and `jt.moment` at a given k of complete
            claims do not need it: they draw only what they read.
        block: For a series in time order, draw runs of so many neighbouring values, which keeps their dependence
            (Politis and Romano, 1992). It should be several times the length of a cluster. None draws single values.
            The resample's `series` has it in time order, and `jt.extremal_index` and `jt.decluster` use that.
        chunk: Resamples that a device computes at once. It changes memory and speed, not the result.
        devices: The devices that share the replicates, as in `jt.monte_carlo`. By default all.
        progress: Called with the size of each chunk that is done, as the `update` of a tqdm bar expects.

    Warns:
        FailedReplicatesWarning: If some replicates are NaN where the estimate itself is not.

    >>> import jax, jaxtail as jt
    >>> b = jt.bootstrap(jax.random.key(0), lambda s: jt.hill(s, k=100).xi, jt.datasets.danish())
    >>> b.replicates.shape, int(b.failed)
    ((1000,), 0)
    """
    key, count = as_replicate_key(key), as_replicates(replicates)
    top, block = None if top is None else as_count(top, "top", 2), None if block is None else as_count(block, "block")
    may_hide_rows = is_traced(columns.get("where")) or isinstance(data, Sample | Samples)

    def of_one(sample: Sample, size: int) -> Bootstrap:
        """The statistic sees the first `size` rows."""
        replicate = _replicate(key, statistic, sample, size, count, top, block)
        at_once = as_chunk(chunk, replicate.statistic, sample.size if block else replicate.drawn)
        results = run_all(replicate, count + 1, at_once, as_devices(devices), progress and _at_most(count, progress))
        estimate, drawn = (jax.tree.map(lambda leaf, part=part: leaf[part], results) for part in (-1, slice(-1)))
        if may_hide_rows and is_traced(sample.n) and top is None:
            estimate, drawn = _unless_moved_by_padding(statistic, unpadded(sample, size), block, estimate, drawn)
        return _with_failures(estimate, drawn)

    if (batch := as_batch(data, columns)) is not None:
        result = _of_each(batch, of_one)
    else:
        sample = accepted_sample("bootstrap", data, columns, keep_rows=True, pad=False)
        sample = without_rows_left_out(sample, columns.get("where"))
        sample = dataclasses.replace(sample, _input_size=sample._input_size or sample.size)
        result = of_one(padded(sample), sample.size)
    if not is_traced(result):
        result = labelled(jax.device_put(result), result.labels)
        _report_failures(result, count, top is not None)
    return result


def _unless_moved_by_padding(
    statistic: Callable, sample: Sample, block: int | None, estimate: Any, drawn: Any
) -> tuple[Any, Any]:
    """Where rows were left out, NaN for each figure that more of them would change, as they would a median."""
    longer = dataclasses.replace(padded_to(sample, 2 * sample.size), _input_size=sample._input_size or sample.size)
    try:
        probe = statistic(longer if block is None else dataclasses.replace(longer, _timeline=ranks_in_time(longer)))
    except (TypeError, ValueError):
        # It is written for this many rows, and so knows of those left out.
        return estimate, drawn

    def is_moved(own: Array, other: Array, replicates: Array) -> Array:
        if own.shape != jnp.shape(other) or own.dtype.kind != "f":
            return jnp.zeros((), bool)
        slack = _ROUNDING * (abs(own) + jnp.nan_to_num(jnp.nanstd(replicates, 0)))
        return (sample.n < sample.size) & (own != other) & ~(abs(own - other) <= slack) & ~jnp.isnan(own)

    def masked(moved: Array, leaf: Array) -> Array:
        return jnp.where(jnp.broadcast_to(moved, leaf.shape), jnp.nan, leaf) if leaf.dtype.kind == "f" else leaf

    moved = jax.tree.map(is_moved, estimate, probe, drawn)
    return jax.tree.map(masked, moved, estimate), jax.tree.map(masked, moved, drawn)


def _with_failures(estimate: Any, drawn: Any) -> Bootstrap:
    """NumPy's own methods serve concrete results, which are still on the host."""
    return Bootstrap(estimate, drawn, jax.tree.map(lambda leaf: (leaf != leaf).sum(axis=0, dtype=np.int32), drawn))


def _of_each(batch: Samples, of_one: Callable[[Sample, int], Bootstrap]) -> Bootstrap:
    """A sample that the statistic or the blocks refuse is NaN, unless all are refused."""
    if is_traced(batch._lengths):
        raise ValueError("a statistic needs the size of each sample, so call jt.prepare inside the jitted function")
    results: dict[int, Bootstrap] = {}
    errors = []
    for position, size in enumerate((batch._lengths if is_traced(batch) else batch.n).tolist()):
        try:
            results[position] = of_one(
                accepted_sample("bootstrap", batch._padded_sample(position), {}, pad=False), size
            )
        except ValueError as error:
            errors.append((position, error))
    if not results:
        raise errors[0][1]
    if len({str(jax.tree.map(np.shape, result.estimate)) for result in results.values()}) > 1:
        raise ValueError("the statistic must have the same shape for every sample of a batch; choose k, for one")
    if errors:
        (position, first), name = errors[0], "position" if batch.labels is None else "label"
        label = position if batch.labels is None else batch.labels[position]
        warn(f"bootstrap gives NaN for {len(errors)} samples. For that with the {name} {label}: {first}", NaNWarning)

    like = next(iter(results.values()))
    missing = _with_failures(*jax.tree.map(lambda leaf: np.full(leaf.shape, np.nan), (like.estimate, like.replicates)))
    in_order = (results.get(position, missing) for position in range(len(batch)))
    stacked = jax.tree.map(lambda *leaves: concatenated(*(on_host(leaf)[None] for leaf in leaves)), *in_order)
    return labelled(draws_first(stacked), batch.labels)


def _replicate(
    key: Array, statistic: Callable, sample: Sample, size: int, count: int, top: int | None, block: int | None
) -> "_Replicate":
    if sample.top_only:
        raise ValueError("a resample drawn with top= cannot be resampled again")
    if block is not None and block > size // 4:
        raise ValueError(f"block must be at most a quarter of the series; got {block}")
    length, input_size = top if top is not None and top < size else sample.size, sample._input_size or sample.size
    timeline = None if block is None else ranks_in_time(sample)

    def on_the_claims(resample: Sample) -> Any:
        return statistic(unpadded(dataclasses.replace(resample, _input_size=input_size), min(size, length)))

    example = jax.tree.map(lambda leaf: on_host(leaf)[:length] if leaf.ndim else leaf, sample)
    is_top = length < sample.size
    example = dataclasses.replace(example, top_only=is_top, _timeline=None if is_top else timeline)
    traced = trace(on_the_claims, example, beside=key)
    shown, drawn = np.int32(min(size, length)), min(max(traced.rows_read, 1), length)
    return _Replicate(key, traced, sample, np.uint32(count), shown, timeline, is_top, drawn, block)


def _at_most(total: int, progress: Callable[[int], object]) -> Callable[[int], None]:
    """The data themselves take one more index, which is no resample."""

    def report(count: int) -> None:
        nonlocal total
        if total:
            progress(min(count, total))
        total -= count

    return report


@record
class _Replicate:
    """Index `count` stands for the data themselves, so that the statistic is compiled only once."""

    key: Array
    statistic: TracedFunction
    sample: Sample
    count: Any
    # The rows that the statistic sees.
    shown: Any
    timeline: Array | None
    top_only: bool = static()
    # The statistic reads no further, so the other rows are not drawn.
    drawn: int = static()
    block: int | None = static()

    def __call__(self, index: Array) -> Any:
        key, n, is_original = jax.random.fold_in(self.key, index), self.sample.n, index == self.count
        if self.timeline is None or self.block is None:
            ranks, timeline = resampled_ranks(key, n, self.drawn), None
        else:
            in_time = jnp.where(is_original, self.timeline, blocks_in_time(key, self.timeline, n, self.block))
            ranks, timeline = counted_in_order(in_time)
        resample = claims_at(self.sample, jnp.where(is_original, positions(self.drawn), ranks[: self.drawn]))
        result = self.statistic(dataclasses.replace(resample, _timeline=None if self.top_only else timeline))

        def if_usable(leaf: Array) -> Array:
            """A statistic that reads `values` itself would not notice a bad traced sample, or traced rows left out."""
            return jnp.where((self.sample.status != 0) | ((leaf == -jnp.inf) & (n < self.shown)), jnp.nan, leaf)

        return jax.tree.map(lambda leaf: if_usable(leaf) if leaf.dtype.kind == "f" else leaf, result)


def _report_failures(result: Bootstrap, count: int, top_only: bool) -> None:
    failed = np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(result.failed)])
    estimated = np.concatenate([~np.isnan(np.ravel(leaf)) for leaf in jax.tree.leaves(result.estimate)])
    if failed.size and np.all(failed == count):
        hint = "; top= must exceed k, and cannot serve quantiles of censored or truncated claims" if top_only else ""
        message = f"all {count} bootstrap replicates are NaN{hint}"
    elif np.any(failed[estimated]):
        message = (
            f"up to {failed[estimated].max()} of {count} bootstrap replicates are NaN, in "
            f"{np.count_nonzero(failed[estimated])} of {failed.size} elements of the statistic; "
            "se and interval leave them out, and .failed counts them"
        )
    else:
        return
    warn(message, FailedReplicatesWarning)
