"""Keeps compiled programs on disk for the next process."""

import contextlib
import glob
import os
import re
import warnings
from pathlib import Path
from typing import Any

import jax

from jaxtail.numerics.compiling import use_store
from jaxtail.numerics.public import public

_TROUBLE = r"Error (reading|writing) persistent compilation cache entry for '([^']*)'"


@public
def enable_cache(folder: str | os.PathLike | None = None) -> Path | None:
    """Keep compiled programs on disk, so that a later process need not wait for them. Call it before any fit.

    It turns on JAX's own cache too. The folder holds no claims, may be shared by processes and can be deleted at any
    time. It holds code that is run, so use none that others can write to.

    Args:
        folder: By default that of `JAX_COMPILATION_CACHE_DIR`, or else the user's, such as `~/.cache/jaxtail`.

    Returns:
        The folder; or None if it cannot be made, JAX is older than 0.10.2, or `JAX_ENABLE_COMPILATION_CACHE` is false.
    """
    config: Any = jax.config
    # Older versions print a false alarm about the CPU's features whenever they load a program.
    if jax.__version_info__ < (0, 10, 2) or not config.jax_enable_compilation_cache:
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
    config.update("jax_compilation_cache_dir", str(path))
    config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _replace_damaged_entries(path)
    use_store(ProgramStore(path / "programs"))
    return path


def _replace_damaged_entries(folder: Path) -> None:
    """JAX warns of an entry that it cannot read and compiles again, but never writes over it."""
    show = warnings.showwarning

    def showwarning(message: Any, *arguments: Any, **keywords: Any) -> None:
        if not (found := re.match(_TROUBLE, str(message))):
            show(message, *arguments, **keywords)
        elif found[1] == "reading":
            for entry in folder.glob(f"{glob.escape(found[2])}-*-cache"):
                with contextlib.suppress(OSError):
                    entry.unlink()

    warnings.filterwarnings("always", _TROUBLE)
    warnings.showwarning = showwarning
