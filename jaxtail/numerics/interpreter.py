"""Python's own costs while JAX traces a program, which are a tenth of a first call."""

import gc
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def with_room_to_trace(task: Callable[[], T]) -> T:
    """Tracing makes many objects that live on, so garbage is seldom looked for meanwhile."""
    usual = gc.get_threshold()[0]
    # Another call may have seen to it, or the user.
    if not 0 < usual < _OBJECTS_BETWEEN_COLLECTIONS:
        return _on_a_long_stack(task)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return _on_a_long_stack(task)
    finally:
        gc.set_threshold(usual)


def _on_a_long_stack(task: Callable[[], T]) -> T:
    """Python keeps its calls in blocks of 16 kB, which it gets from the system and returns as the depth changes.

    Tracing crosses their edges thousands of times. This call claims half a block of 1 MB, and leaves the rest to it.
    """
    return task()


_on_a_long_stack.__code__ = _on_a_long_stack.__code__.replace(co_stacksize=2**16)
