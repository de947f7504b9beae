"""Keeps compiled programs on disk for the next process."""

import contextlib
import glob
import re
import warnings
from pathlib import Path
from typing import Any

import jax

_TROUBLE = r"Error (reading|writing) persistent compilation cache entry for '([^']*)'"


def keep_compiled_programs() -> None:
    # Older versions print a false alarm about the CPU's features whenever they load a program.
    if jax.__version_info__ < (0, 10, 2):
        return
    config: Any = jax.config
    if not config.jax_compilation_cache_dir:
        from platformdirs import user_cache_path

        try:
            folder = user_cache_path("jaxtail", appauthor=False)
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            return
        config.update("jax_compilation_cache_dir", str(folder))
    config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _replace_damaged_entries(Path(config.jax_compilation_cache_dir))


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
