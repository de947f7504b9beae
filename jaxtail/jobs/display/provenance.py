"""A job's files: how to repeat its result from them, and that no output is written over one."""

import contextlib
import dataclasses
import os
import platform
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import jax

from jaxtail.files.formats.arrow import is_frame
from jaxtail.files.formats.source import file_and_sheet, is_path, sha256_of, whole_path
from jaxtail.jobs.display.as_code import TooLong, as_code
from jaxtail.numerics.options import Option, Options, running_command
from jaxtail.numerics.tables import printable
from jaxtail.numerics.version import __version__
from jaxtail.numerics.whole_files import is_read_only
from jaxtail.sample.claims import Claims, Origin


@dataclasses.dataclass(frozen=True)
class Provenance:
    """`facts` are the call or the command, the files' fingerprints and the versions. `paths` are the files read."""

    facts: dict[str, str]
    paths: list[Any]


def provenance_of(job: str, origin: Origin, options: Options) -> Provenance:
    command = running_command.get()
    facts = _call(job, origin, options) if command is None else {"Command": printable(command.line)}

    tables = {name: whole_path(path) for name, path in _inputs(options).items()}
    digests = {"file": origin.sha256} | {name: sha256_of(path) for name, path in tables.items()}
    facts |= {f"SHA-256 of the {name.replace('_', ' ')}": digest for name, digest in digests.items() if digest}

    facts["Version"] = f"jaxtail {__version__}, JAX {jax.__version__}, Python {platform.python_version()}"
    facts["Precision"] = "float64" if jax.enable_x64.value else "float32"
    return Provenance(facts, [origin.path, *tables.values()])


def _call(job: str, origin: Origin, options: Options) -> dict[str, str]:
    """A value that is too long stands as a variable of its keyword's name."""
    variables: list[str] = []

    def code(name: str, value: Any) -> str:
        try:
            # A frame of claims may hold names and other columns that the report should not.
            if name in ("data", "market") and is_frame(value):
                raise TooLong
            return as_code(value, by_label=name not in ("data", *origin.options.values))
        except TooLong:
            variables.append(name)
            return name

    def keywords(own: Options, left_out: Collection[str]) -> list[str]:
        values = {name: value for name, value in own.values.items() if value is not None and value is not False}
        return [f"{name}={code(name, value)}" for name, value in values.items() if name not in left_out]

    data = ", ".join([code("data", origin.data), *keywords(origin.options, ())])
    if periods := [period for period in origin.periods if period != (options.since, options.until)]:
        data = f"jt.read_claims({data})" + "".join(f".between({as_code(a)}, {as_code(b)})" for a, b in periods)
    # The reader was given `years` as its `date`.
    arguments = [data, *keywords(options, ["years", *options.with_files("output")])]
    facts = {"Call": printable(f"jt.{job}({', '.join(arguments)})")}
    return facts | ({"To be given as before": ", ".join(variables)} if variables else {})


def _inputs(options: Options) -> dict[str, str]:
    """The files that the options name."""
    return {name: file_and_sheet(value)[0] for name, value in options.with_files("input").items() if is_path(value)}


def check_files(data: Any, options: Options) -> None:
    """Before any work is done."""
    source = data._origin.path if isinstance(data, Claims) else data
    check_outputs(
        [source, *_inputs(options).values()],
        {Option(name).name: path for name, path in options.with_files("output").items()},
    )


def check_outputs(inputs: list[Any], outputs: dict[str, Any]) -> None:
    """Refuse what could not or must not be written. Inputs that are no paths do not count."""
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
        if is_read_only(path):
            raise ValueError(f"{option} {name} is read-only; choose another name")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"{option} {name}: its folder does not exist, or cannot be written to")
        if seen.setdefault(path, option) != option:
            raise ValueError(f"{seen[path]} and {option} name the same file")


def _status_of(source: Any) -> os.stat_result | None:
    if isinstance(source, str | os.PathLike):
        with contextlib.suppress(OSError, AttributeError):
            return os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    return None
