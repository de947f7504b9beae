"""Work on a second thread, where that gives the same results."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax

from jaxtail.numerics.checks import under_trace
from jaxtail.numerics.interpreter import with_room_to_trace

T = TypeVar("T")


def shares_settings(pool: ThreadPoolExecutor) -> bool:
    """Threads do not inherit settings that the caller made for one block of code."""
    return pool.submit(_settings).result() == _settings()


def _settings() -> tuple:
    return (
        jax.enable_x64.value,
        jax.threefry_partitionable.value,
        jax.numpy_rank_promotion.value,
        jax.debug_nans.value,
        jax.debug_infs.value,
        jax.numpy_dtype_promotion.value,
    )


@contextlib.contextmanager
def in_background(task: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Starts the task, and yields a function that waits for its result. If no thread can do it, that function does."""
    with ThreadPoolExecutor(1) as pool:
        if shares_settings(pool) and not under_trace():
            yield pool.submit(contextvars.copy_context().run, with_room_to_trace, task).result
        else:
            yield task
