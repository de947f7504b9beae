"""A job's files: how to repeat its result from them, and that no output is written over one."""

import contextlib
import dataclasses
import os
import platform
import sys
from pathlib import Path
from typing import Any

import jax

from jaxtail.files.formats.source import is_path, sha256_of
from jaxtail.numerics.options import Option, Options, running_command
from jaxtail.numerics.tables import printable
from jaxtail.numerics.version import __version__
from jaxtail.sample.claims import Claims, Origin

_LONGEST_VALUE = 400


@dataclasses.dataclass(frozen=True)
class Provenance:
    """`facts` are the call or the command, the files' fingerprints and the versions. `paths` are the files read."""

    facts: dict[str, str]
    paths: list[Any]


def provenance_of(job: str, origin: Origin, options: Options) -> Provenance:
    command = running_command.get()
    if command is None:
        given = origin.options.values | {
            name: value for name, value in options.values.items() if name not in options.with_files("output")
        }
        data = repr(origin.name) if origin.is_file else "None" if origin.data is None else "..."
        keywords = (f"{name}={_short(value)}" for name, value in given.items() if value is not None)
        facts = {"Call": printable(f"jt.{job}({', '.join([data, *keywords])})")}
    else:
        facts = {"Command": printable(command.line)}

    tables = {name: os.fspath(value) for name, value in _inputs(options).items()}
    digests = {"file": origin.sha256} | {name: sha256_of(path) for name, path in tables.items()}
    facts |= {f"SHA-256 of the {name.replace('_', ' ')}": digest for name, digest in digests.items() if digest}

    facts["Version"] = f"jaxtail {__version__}, JAX {jax.__version__}, Python {platform.python_version()}"
    facts["Precision"] = "float64" if jax.enable_x64.value else "float32"
    return Provenance(facts, [*([origin.name] if origin.is_file else []), *tables.values()])


def _short(value: Any) -> str:
    text = repr(os.fspath(value) if is_path(value) else value)
    return text if len(text) <= _LONGEST_VALUE and "\n" not in text else "..."


def _inputs(options: Options) -> dict[str, Any]:
    """The options that name a further file."""
    return {name: value for name, value in options.with_files("input").items() if is_path(value)}


def check_files(data: Any, options: Options) -> None:
    """Before any work is done."""
    source = data._origin.data if isinstance(data, Claims) else data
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
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"{option} {name}: its folder does not exist, or cannot be written to")
        if seen.setdefault(path, option) != option:
            raise ValueError(f"{seen[path]} and {option} name the same file")


def _status_of(source: Any) -> os.stat_result | None:
    if isinstance(source, str | os.PathLike):
        with contextlib.suppress(OSError, AttributeError):
            return os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    return None
