"""Runs replicates a chunk at a time, on every device. Replicate i depends on i alone, so neither shows in it."""

import collections
import functools
import hashlib
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxtail.numerics.batching import elements_at_once, map_in_chunks
from jaxtail.numerics.checks import as_count, under_trace
from jaxtail.numerics.compiling import outermost_jit, program
from jaxtail.numerics.meshes import is_on_a_mesh
from jaxtail.numerics.records import record
from jaxtail.numerics.sorting import aligned_empty
from jaxtail.numerics.threads import shares_settings
from jaxtail.numerics.tracing import TracedFunction

# A pytree that maps a vector of indices to arrays, whose first axes are joined across devices.
Work = Callable[[Array], Any]
Progress = Callable[[int], object]

_CHUNKS_AT_ONCE = min((os.cpu_count() or 1) + 1, 8)
_MOST_REPLICATES = 2**31 - 1
_AXIS = "replicates"


class FailedReplicatesWarning(UserWarning):
    """Some replicates gave NaN, and the summaries rest on the others."""


def as_replicates(replicates: Any) -> int:
    if (count := as_count(replicates, "replicates", 2)) > _MOST_REPLICATES:
        raise ValueError(f"replicates must be at most {_MOST_REPLICATES:,}; got {count:,}")
    return count


def as_chunk(chunk: Any, function: TracedFunction, least_elements: int = 1) -> int:
    """How many replicates a device computes at once. The default goes by the function's largest array."""
    if chunk is not None:
        return as_count(chunk, "chunk")
    return max(1, elements_at_once() // max(function.largest_array, least_elements))


def as_devices(devices: Any) -> tuple[Any, ...]:
    chosen = jax.devices() if devices is None else devices
    if not isinstance(chosen, Sequence) or not chosen or not all(isinstance(item, jax.Device) for item in chosen):
        raise ValueError(f"devices must be a list of JAX devices, such as jax.local_devices(); got {devices!r}")
    return tuple(dict.fromkeys(chosen))


@record
class _Each:
    replicate: Callable[[Array], Any]

    def __call__(self, indices: Array) -> Any:
        return jax.vmap(self.replicate)(indices)


def needs_one_program(work: Any, devices: tuple, progress: Progress | None) -> bool:
    """Under a transformation, and for a function that closes over arrays on the caller's own mesh of devices.

    Also on a single accelerator, which would otherwise wait for the host between chunks.
    """
    is_one_accelerator = jax.default_backend() != "cpu" and devices == (jax.devices()[0],)
    return under_trace(work) or is_on_a_mesh(work) or (is_one_accelerator and progress is None)


def run_all(
    replicate: Callable[[Array], Any], count: int, chunk: int, devices: tuple, progress: Progress | None = None
) -> Any:
    """Replicates 0 to count - 1, stacked: NumPy arrays, or JAX's if one program made them all."""
    if needs_one_program(replicate, devices, progress):
        return _in_one_program(replicate, count, chunk)
    results = None
    for start, block in in_blocks(_Each(replicate), count, chunk, devices, progress):
        results = stored(results, block, start, count)
    return results


def stored(results: Any, block: Any, start: int, count: int) -> Any:
    """`results`, which is made on the first call, with a block of replicates written into it."""
    if start == 0:
        results = jax.tree.map(lambda leaf: aligned_empty((count, *leaf.shape[1:]), leaf.dtype), block)
    for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(block), strict=True):
        whole[start : start + len(part)] = part[: count - start]
    return results


def in_blocks(work: Work, count: int, chunk: int, devices: tuple, progress: Progress | None) -> Iterator[tuple]:
    """Each block's first index and its result on the host, in order. The last block may run past `count`."""
    steps = -(-count // (chunk * len(devices)))
    chunk = min(chunk, -(-count // (steps * len(devices))))
    starts, compiled = range(0, count, chunk * len(devices)), _program(devices, chunk)
    work = _placed(work, devices, compiled, count)

    def launch(start: int) -> Any:
        return compiled(work, np.uint32(start))

    def compute(start: int) -> Any:
        return jax.device_get(launch(start))

    # Programs that communicate must start in the same order on every device, so one thread queues them.
    blocks = _overlapped(compute, starts) if len(devices) == 1 else _queued(launch, starts)
    for start, block in zip(starts, blocks, strict=True):
        yield start, block
        if progress:
            progress(min(starts.step, count - start))


def _queued(launch: Callable[[int], Any], starts: range) -> Iterator[Any]:
    """The devices have the next chunk before the host waits for this one."""
    for current, _ in itertools.pairwise(itertools.chain(map(launch, starts), [None])):
        yield jax.device_get(current)


def _overlapped(compute: Callable[[int], Any], starts: range) -> Iterator[Any]:
    """A chunk's running sums use one core, so several chunks run at once. Few wait, so memory stays flat."""
    yield compute(starts[0])
    pending: collections.deque[Future] = collections.deque()
    with ThreadPoolExecutor(_CHUNKS_AT_ONCE) as pool:
        if not shares_settings(pool):
            yield from map(compute, starts[1:])
            return
        for start in starts[1:]:
            pending.append(pool.submit(compute, start))
            if len(pending) > _CHUNKS_AT_ONCE:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _everywhere(devices: tuple) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), (_AXIS,)), PartitionSpec())


def _placed(work: Work, devices: tuple, compiled: Any, count: int) -> Work:
    if (sharding := _everywhere(devices)).is_fully_addressable:
        return jax.device_put(work, devices[0] if len(devices) == 1 else sharding)
    digest = hashlib.sha256(str(count).encode())

    def copied(leaf: Any) -> Array:
        if isinstance(leaf, Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            return jax.random.wrap_key_data(copied(jax.random.key_data(leaf)), impl=jax.random.key_impl(leaf))
        digest.update((host := np.asarray(leaf)).tobytes())
        return jax.make_array_from_callback(host.shape, sharding, lambda index: host[index])

    work = jax.tree.map(copied, work)
    # The program's text holds every scalar, shape and option.
    digest.update(compiled.lower(work, np.uint32(0)).as_text().encode())
    try:
        # JAX compares what each process puts here. It cannot compare the data themselves, which may hold NaN.
        jax.device_put(np.frombuffer(digest.digest(), np.uint8), sharding)
    except AssertionError:
        raise ValueError(
            "the processes differ in their key, data, functions or options; "
            "to work apart, pass devices=jax.local_devices()"
        ) from None
    return work


@functools.cache
def _program(devices: tuple, chunk: int) -> Callable[[Work, Any], Any]:
    def on_one(work: Work, start: Array) -> Any:
        return work(start + jnp.arange(chunk, dtype=jnp.uint32))

    def on_each(work: Work, start: Array) -> Any:
        return on_one(work, start + chunk * jax.lax.axis_index(_AXIS).astype(jnp.uint32))

    if len(devices) == 1:
        return outermost_jit(on_one)
    # Each device runs its own loops to their end, which automatic sharding would keep in step.
    everywhere = _everywhere(devices)
    sharded = jax.shard_map(
        on_each, mesh=everywhere.mesh, in_specs=everywhere.spec, out_specs=PartitionSpec(_AXIS), check_vma=False
    )
    return (
        outermost_jit(sharded) if everywhere.is_fully_addressable else outermost_jit(sharded, out_shardings=everywhere)
    )


@program(static=("count", "chunk"))
def _in_one_program(replicate: Callable[[Array], Any], count: int, chunk: int) -> Any:
    return map_in_chunks(lambda index: replicate(index), jnp.arange(count, dtype=jnp.uint32), chunk)
