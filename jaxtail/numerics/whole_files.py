"""Files that are written whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def written_whole(name: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is complete."""
    path = Path(name).resolve()
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(8)}.part")
    try:
        with partial.open("wb") as file:
            if path.exists():
                partial.chmod(path.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(name)) from None
    finally:
        partial.unlink(missing_ok=True)


def is_read_only(path: Path) -> bool:
    """Renaming would replace such a file all the same, and an administrator may write to any."""
    return path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))
