"""Frees compiled programs before Linux refuses the process another memory map, which would end it at once.

Each kernel takes three maps, of 65,530 by default, for as long as JAX keeps its program.
"""

import contextlib
import gc
from pathlib import Path

import jax

from jaxtail.numerics.checks import under_trace

_MAPS, _MOST_MAPS = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
# The rest is room for the largest single job, and for the caller's own programs.
_SHARE_IN_USE = 0.6
# Counting takes up to 20 ms. Compiling takes time too, so the maps cannot have grown much after little work.
_SECONDS_BETWEEN_COUNTS = 1.0
_uncounted_seconds = 0.0


def make_room(seconds: float) -> None:
    """After a call that took so long."""
    global _uncounted_seconds
    _uncounted_seconds += seconds
    if _uncounted_seconds < _SECONDS_BETWEEN_COUNTS or under_trace():
        return
    _uncounted_seconds = 0.0
    # Other systems have neither the files nor the limit.
    with contextlib.suppress(OSError):
        if _MAPS.read_bytes().count(b"\n") > _SHARE_IN_USE * int(_MOST_MAPS.read_text()):
            jax.clear_caches()
            gc.collect()
