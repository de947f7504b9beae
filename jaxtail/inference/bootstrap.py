"""The nonparametric bootstrap, without sorting any resample."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.inference.engine import FailedReplicatesWarning, as_chunk, as_devices, as_replicates, run_all
from jaxtail.inference.resample import claims_at, ranks_in_time, ranks_of_blocks, resampled_ranks
from jaxtail.inference.summaries import percentile_interval, standard_error
from jaxtail.numerics.checks import as_count, as_level, as_replicate_key, is_traced
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.records import record, static
from jaxtail.numerics.tables import Tabular, columns_by_leaf
from jaxtail.numerics.tracing import TracedFunction, trace
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.prepare import Columns
from jaxtail.sample.sample import Sample


@record
class Bootstrap(Tabular):
    """A statistic and its bootstrap replicates. A statistic that returns a dict or a tuple gives one throughout.

    Attributes:
        estimate: The statistic of the data themselves.
        replicates: The statistic of each resample, along a new first axis.
        failed: How many replicates are NaN, for each element. `se` and `interval` leave them out.
    """

    estimate: Any
    replicates: Any
    failed: Any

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
        columns = {"estimate": self.estimate, "se": self.se, "2.5%": low, "97.5%": high, "failed": self.failed}
        return columns if is_traced(columns) else columns_by_leaf(columns)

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
        data: A Sample, or claims with the keywords of `jt.prepare`.
        replicates: The number of resamples.
        top: Draw only the `top` largest claims of each resample, exactly, in O(top). It must exceed every k
            that the statistic uses. Under censoring or truncation `mass` depends on the whole resample, so
            `top` serves xi there but not quantiles.
        block: For a series in time order, draw runs of so many neighbouring values, which keeps their dependence
            (Politis and Romano, 1992). It should be several times the length of a cluster. None draws single values.
        chunk: Resamples that a device computes at once. It changes memory and speed, not the result.
        devices: The devices that share the replicates, as in `jt.monte_carlo`. By default all.
        progress: Called with the size of each chunk that is done, as the `update` of a tqdm bar expects.

    Warns:
        FailedReplicatesWarning: If some replicates are NaN where the estimate itself is not.

    >>> import jax, jaxtail as jt
    >>> b = jt.bootstrap(jax.random.key(0), lambda s: jt.hill(s, k=100).xi, jt.datasets.danish(), top=101)
    >>> b.replicates.shape, int(b.failed)
    ((1000,), 0)
    """
    sample, replicates = accepted_sample("bootstrap", data, columns, keep_rows=True), as_replicates(replicates)
    if sample.top_only:
        raise ValueError("a resample drawn with top= cannot be resampled again")
    length = sample.size if top is None else min(as_count(top, "top", 2), sample.size)
    function = trace(statistic, _largest(sample, length), beside=key)
    if (
        block is not None
        and (block := as_count(block, "block")) > (sample.size if is_traced(sample) else sample.n) // 4
    ):
        raise ValueError(f"block must be at most a quarter of the series; got {block}")
    timeline = None if block is None else ranks_in_time(sample)
    replicate = _Replicate(as_replicate_key(key), function, sample, np.uint32(replicates), timeline, length, block)
    chunk, report = (
        as_chunk(chunk, function, sample.size if block else length),
        progress and _at_most(replicates, progress),
    )
    results = run_all(replicate, replicates + 1, chunk, as_devices(devices), report)
    estimate, drawn = (jax.tree.map(lambda leaf, part=part: leaf[part], results) for part in (-1, slice(-1)))
    # NumPy's own methods serve concrete results, which are still on the host.
    failed = jax.tree.map(lambda leaf: (leaf != leaf).sum(axis=0, dtype=np.int32), drawn)
    if is_traced(results):
        return Bootstrap(estimate, drawn, failed)
    result = jax.device_put(Bootstrap(estimate, drawn, failed))
    _report_failures(result, replicates, length < sample.size)
    return result


def _at_most(total: int, progress: Callable[[int], object]) -> Callable[[int], None]:
    """The data themselves take one more index, which is no resample."""

    def report(count: int) -> None:
        nonlocal total
        if total:
            progress(min(count, total))
        total -= count

    return report


def _largest(sample: Sample, length: int) -> Sample:
    cropped = jax.tree.map(lambda leaf: leaf[:length] if leaf.ndim else leaf, sample)
    return dataclasses.replace(cropped, top_only=length < sample.size)


@record
class _Replicate:
    """Index `count` stands for the data themselves, so that the statistic is compiled only once."""

    key: Array
    statistic: TracedFunction
    sample: Sample
    count: Any
    timeline: Array | None
    length: int = static()
    block: int | None = static()

    def __call__(self, index: Array) -> Any:
        key, n = jax.random.fold_in(self.key, index), self.sample.n
        if self.timeline is None or self.block is None:
            ranks = resampled_ranks(key, n, self.length)
        else:
            ranks = ranks_of_blocks(key, self.timeline, n, self.block)[: self.length]
        result = self.statistic(claims_at(self.sample, jnp.where(index == self.count, positions(self.length), ranks)))
        # A statistic that reads `values` itself would not notice a bad traced sample.
        usable = self.sample.status == 0
        return jax.tree.map(lambda leaf: jnp.where(usable, leaf, jnp.nan) if leaf.dtype.kind == "f" else leaf, result)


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
