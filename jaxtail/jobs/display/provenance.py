"""How to repeat a result: the call or the command, the files' fingerprints and the versions."""

import contextlib
import contextvars
import dataclasses
import os
import platform
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import jax

from jaxtail.files.claims import Origin, printable
from jaxtail.files.reading import is_path, sha256_of

_typed: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("typed", default=None)
_LONGEST_VALUE = 400
# The keywords that may name a further file.
_TABLES = ("exposure", "premium", "index", "reporting_threshold", "development", "profile")


@dataclasses.dataclass(frozen=True)
class Provenance:
    """`paths` are the files that were read."""

    facts: dict[str, str]
    paths: list[Any]


@contextlib.contextmanager
def typed_as(words: list[str]) -> Iterator[None]:
    """Within it, a job's documents give this command in place of the call."""
    token = _typed.set(words)
    try:
        yield
    finally:
        _typed.reset(token)


def provenance_of(job: str, origin: Origin, settings: Mapping[str, Any]) -> Provenance:
    """`settings` are the job's other keywords."""
    from jaxtail import __version__

    words = _typed.get()
    if words is None:
        given = {name: value for name, value in (vars(origin.options) | dict(settings)).items() if value is not None}
        data = repr(origin.name) if origin.is_file else "None" if origin.data is None else "..."
        keywords = (f"{name}={_short(value)}" for name, value in given.items())
        facts = {"Call": printable(f"jt.{job}({', '.join([data, *keywords])})")}
    else:
        facts = {"Command": printable(shlex.join(["jaxtail", *words]))}

    tables = {name: os.fspath(settings[name]) for name in _TABLES if is_path(settings.get(name))}
    digests = {"file": origin.sha256} | {name: sha256_of(path) for name, path in tables.items()}
    facts |= {f"SHA-256 of the {name.replace('_', ' ')}": digest for name, digest in digests.items() if digest}

    facts["Version"] = f"jaxtail {__version__}, JAX {jax.__version__}, Python {platform.python_version()}"
    facts["Precision"] = "float64" if jax.enable_x64.value else "float32"
    return Provenance(facts, [*([origin.name] if origin.is_file else []), *tables.values()])


def _short(value: Any) -> str:
    text = repr(os.fspath(value) if is_path(value) else value)
    return text if len(text) <= _LONGEST_VALUE and "\n" not in text else "..."
