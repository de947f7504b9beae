"""Keeps compiled programs on disk for the next process."""

import contextlib
import os
from pathlib import Path
from typing import Any

import jax

from jaxtail.numerics.compiling import use_store
from jaxtail.numerics.public import public

_MOST_BYTES = 500 * 10**6


@public
def enable_cache(folder: str | os.PathLike | None = None) -> Path | None:
    """Keep jaxtail's compiled programs on disk, so that a later process need not wait for them. Call it before any fit.

    The folder holds no claims and none of your own programs, and JAX's settings stay as they are. It is kept within
    500 MB, or within `JAX_COMPILATION_CACHE_MAX_SIZE` bytes, by removing what was used longest ago. It may be shared by
    processes and can be deleted at any time. It holds code that is run, so use none that others can write to.

    Args:
        folder: By default that of `JAX_COMPILATION_CACHE_DIR`, or else the user's, such as `~/.cache/jaxtail`.

    Returns:
        The folder; or None if it cannot be made, or `JAX_ENABLE_COMPILATION_CACHE` is false.
    """
    config: Any = jax.config
    if not config.jax_enable_compilation_cache:
        return None
    from platformdirs import user_cache_path

    from jaxtail.numerics.store import ProgramStore

    given = folder or config.jax_compilation_cache_dir
    if "://" in str(given):
        return None
    path = Path(given or user_cache_path("jaxtail", appauthor=False)).expanduser().absolute()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    if not given:
        _remove_entries_of_jax(path)
    most_bytes = config.jax_compilation_cache_max_size
    use_store(ProgramStore(path / "programs", _MOST_BYTES if most_bytes < 0 else most_bytes))
    return path


def _remove_entries_of_jax(folder: Path) -> None:
    """Earlier releases pointed JAX's own cache here, and a user's programs in it may hold claims."""
    for entry in [*folder.glob("*-cache"), *folder.glob("*-atime")]:
        with contextlib.suppress(OSError):
            entry.unlink()
