"""Output files, which are never written over the input."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Any


def check_outputs(inputs: list[Any], outputs: dict[str, Any]) -> None:
    """Refuse, before any work is done, what could not or must not be written. Inputs that are no paths do not count."""
    read = [status for status in map(_status_of, inputs) if status is not None]
    seen: dict[Path, str] = {}
    for option, name in outputs.items():
        if name is None:
            continue
        path = Path(name).resolve()
        if path.exists() and any(os.path.samestat(status, path.stat()) for status in read):
            raise ValueError(f"{option} {name} would overwrite an input; choose another name")
        if path.exists() and not path.is_file():
            raise ValueError(f"{option} {name} is not a regular file")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"{option} {name}: its folder does not exist, or cannot be written to")
        if seen.setdefault(path, option) != option:
            raise ValueError(f"{seen[path]} and {option} name the same file")


def _status_of(source: Any) -> os.stat_result | None:
    if isinstance(source, str | os.PathLike):
        with contextlib.suppress(OSError, AttributeError):
            return os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    return None
