"""Opens a file or standard input, and tells its format by its first bytes."""

import contextlib
import gzip
import hashlib
import os
import stat
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from jaxtail.files import limits
from jaxtail.files.formats.arrow import read_parquet
from jaxtail.files.formats.sheets import read_other_workbook
from jaxtail.files.formats.table import Table
from jaxtail.files.formats.text import read_text
from jaxtail.files.formats.xlsx import read_xlsx
from jaxtail.numerics.options import Option

_GZIP, _ZIP, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNREADABLE = {
    (_GZIP, b"\xfd7zX", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "compressed; unpack it first, or pipe it in as -",
    (b"%PDF",): "a PDF; save the claims as xlsx or CSV",
}


@contextlib.contextmanager
def open_table(path: str, sheet: str | None, encoding: str | None, delimiter: str | None) -> Iterator[Table]:
    with contextlib.ExitStack() as stack:
        if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
            raise ValueError("- reads standard input, but nothing is piped in")
        file: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        if path == "-" or not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            file = _copied(file, stack.enter_context(tempfile.TemporaryFile()))
        limits.check(os.fstat(file.fileno()).st_size, limits.BYTES, "bytes")
        if _start(file).startswith(_GZIP):
            try:
                file = _copied(gzip.GzipFile(fileobj=file, mode="rb"), stack.enter_context(tempfile.TemporaryFile()))
            except (gzip.BadGzipFile, EOFError, zlib.error):
                raise ValueError("the compressed file is damaged or cut short") from None
        start = _start(file)
        for signatures, what in _UNREADABLE.items():
            if start.startswith(signatures):
                raise ValueError(f"the file is {what}")
        if start in (_ZIP, _XLS):
            yield read_other_workbook(file, sheet) if start == _XLS or _is_xlsb_or_ods(file) else read_xlsx(file, sheet)
        elif sheet is not None:
            raise ValueError(f"{Option('sheet').name} is for workbooks, and this file is not one")
        else:
            yield read_parquet(file) if start == b"PAR1" else read_text(file, encoding, delimiter)


def _start(file: Any) -> bytes:
    start = file.read(4)
    file.seek(0)
    return start


def _is_xlsb_or_ods(file: Any) -> bool:
    try:
        parts = zipfile.ZipFile(file).infolist()
    except (zipfile.BadZipFile, OSError):
        return False
    finally:
        file.seek(0)
    if found := any(part.filename in ("content.xml", "xl/workbook.bin") for part in parts):
        # These are read whole.
        limits.check(sum(part.file_size for part in parts), limits.BYTES // 8, "bytes when unpacked")
    return found


def _copied(stream: Any, file: Any) -> Any:
    """A pipe cannot be read twice."""
    while block := stream.read(2**20):
        file.write(block)
        limits.check(file.tell(), limits.BYTES, "bytes")
    file.seek(0)
    return file


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def whole_path(path: str) -> str:
    return path if path == "-" else os.path.abspath(path)


def file_and_sheet(source: Any) -> tuple[str, str | None]:
    """A table beside the claims may name its sheet, as in "renewal.xlsx#Profile"."""
    path = os.fspath(source)
    file, _, sheet = path.rpartition("#")
    return (file, sheet) if not os.path.exists(path) and os.path.isfile(file) else (path, None)


def sha256_of(path: str) -> str | None:
    """None for a pipe, which cannot be read twice."""
    if path == "-" or not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
