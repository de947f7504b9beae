"""Which code this process runs. The package imports this first, before its files can have changed."""

import hashlib
import importlib.resources
import os
from collections.abc import Iterator
from importlib.resources.abc import Traversable

_PACKAGE = __name__.partition(".")[0]


def _source_files(folder: Traversable) -> Iterator[Traversable]:
    """Of a folder or of a zip file."""
    for item in sorted(folder.iterdir(), key=lambda item: item.name):
        if item.name.endswith((".py", ".pyc")):
            yield item
        elif "." not in item.name and item.name != "__pycache__" and item.is_dir():
            yield from _source_files(item)


def _stamps() -> list[tuple[int, int, int]] | None:
    try:
        return [(status.st_size, status.st_mtime_ns, status.st_ctime_ns) for status in map(os.stat, _PATHS)]
    except OSError:
        return None


def is_unchanged() -> bool:
    """After an upgrade on disk, modules that load late may be of the new version, and the others of the old."""
    return bool(_FILES) and _STAMPS is not None and _stamps() == _STAMPS


_FILES = list(_source_files(importlib.resources.files(_PACKAGE)))
_ARCHIVE = getattr(__spec__.loader, "archive", None)
_PATHS = [_ARCHIVE] if _ARCHIVE else list(map(str, _FILES))
_STAMPS = _stamps()
SOURCE = hashlib.sha256(b"\0".join(file.read_bytes() for file in _FILES)).hexdigest()
