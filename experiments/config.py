"""A study's TOML file, checked against the fields of its `Settings`."""

import dataclasses
import difflib
import hashlib
import importlib
import tomllib
import typing
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import jax

import jaxtail as jt
from experiments.studies import STUDIES


@dataclasses.dataclass(frozen=True)
class Config:
    study: str
    seed: int
    settings: Any

    @property
    def fingerprint(self) -> str:
        """Saved steps serve only the same settings under the same versions."""
        return hashlib.sha256(
            repr((self, jt.__version__, jax.__version__, *_choices(self.settings))).encode()
        ).hexdigest()[:16]


def _choices(settings: Any) -> Iterator[tuple[str, Any]]:
    """The optional keys that differ from their defaults. The others leave a config's saved steps valid."""
    for field in dataclasses.fields(settings):
        if dataclasses.is_dataclass(value := getattr(settings, field.name)):
            yield from _choices(value)
        elif not field.repr and value != field.default:
            yield field.name, value


def read_config(path: Path, quick: bool) -> Config:
    """The table `[quick]` overrides settings. It is checked on every run."""
    values = tomllib.loads(path.read_text("utf-8"))
    study, seed, smaller = values.pop("study", None), values.pop("seed", 0), values.pop("quick", {})
    _one_of(study, STUDIES, "study")
    kind = importlib.import_module(f"experiments.studies.{study}").Settings
    full, small = _checked(values, kind, ""), _checked(values | _checked(smaller, dict, "quick"), kind, "quick")
    if quick and not smaller:
        raise ValueError("--quick needs a [quick] table")
    return Config(study, _checked(seed, int, "seed"), small if quick else full)


def _one_of(value: Any, known: Collection[str], what: str) -> None:
    if value not in list(known):
        close = difflib.get_close_matches(str(value), known, 1)
        advice = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(known)}"
        raise ValueError(f"unknown {what} {value!r}; {advice}")


def _checked(value: Any, kind: Any, name: str) -> Any:
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if dataclasses.is_dataclass(kind):
        fields = typing.get_type_hints(kind)
        for key in _checked(value, dict, name):
            _one_of(key, fields, f"key in {name}" if name else "key")
        required = {field.name for field in dataclasses.fields(kind) if field.default is dataclasses.MISSING}
        if missing := required - value.keys():
            raise ValueError(f"the key {min(missing)!r} is missing" + f" from {name}" * bool(name))
        return kind(**{key: _checked(item, fields[key], key) for key, item in value.items()})  # type: ignore[operator]
    if origin is list:
        if not _checked(value, list, name):
            raise ValueError(f"{name} must not be empty")
        return [_checked(item, inner[0], name) for item in value]
    if origin is typing.Literal:
        _one_of(value, inner, f"entry of {name}")
        return value
    value = float(value) if kind is float and type(value) is int else value
    if type(value) is not kind:
        raise ValueError(f"{name} must be of type {kind.__name__}; got {value!r}")
    if kind is int and value < (name != "seed"):
        raise ValueError(f"{name} must be positive; got {value}")
    return value
