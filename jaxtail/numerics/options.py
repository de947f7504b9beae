"""The options of the functions that the commands call: how each is declared, checked, and named in a message.

A parameter is an option's one declaration. Its annotation holds a `Kind`, which checks the value. The command line
reads the same signature for its flags, and the docstring for their help.
"""

import contextvars
import dataclasses
import functools
import inspect
import json
import os
import typing
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from jaxtail.numerics.checks import as_non_negative, as_positive, one_of


@dataclasses.dataclass(frozen=True)
class Option:
    """An option in a message, perhaps with a value. It prints as a keyword, or as the running command spells it."""

    keyword: str
    value: str | float | None = None

    def __str__(self) -> str:
        command = running_command.get()
        if command is not None:
            return command.spell(self)
        value = json.dumps(self.value, ensure_ascii=False) if isinstance(self.value, str) else self.value
        return f"{self.keyword}={'' if value is None else value}"

    @property
    def name(self) -> str:
        """For the subject of a sentence, as in "level must lie below 1"."""
        return str(self).removesuffix("=")


class Command(NamedTuple):
    """A command as it was typed, and how it spells an option."""

    line: str
    spell: Callable[[Option], str]


running_command: contextvars.ContextVar[Command | None] = contextvars.ContextVar("running_command", default=None)


@dataclasses.dataclass(frozen=True, eq=False)
class Kind:
    """What an option holds.

    Attributes:
        placeholder: What stands for the value in a command's help.
        check: From a value and the option's name to the value in its one form. It raises a ValueError for a bad one.
        choices: If only some values are allowed, those.
        objects: The classes whose objects Python may give in place of a choice.
        repeats: Whether it may be a list, which a command builds from several flags.
        file: Whether it may name a file that is read, or names one that is written.
    """

    placeholder: str | None = None
    check: Callable[[Any, str], Any] = lambda value, _: value
    choices: Collection[Any] = ()
    objects: tuple[type, ...] = ()
    repeats: bool = False
    file: Literal["input", "output"] | None = None

    def __repr__(self) -> str:
        """`help()` shows it beside each option."""
        return "|".join(map(str, self.choices)) or self.placeholder or "Kind()"

    def checked(self, value: Any, name: str) -> Any:
        value = self.check(value, name)
        if self.choices and not isinstance(value, self.objects):
            one_of(value, name, self.choices)
        return value


ANYTHING = Kind()


def kind_of(annotation: Any) -> Kind:
    """The one within an annotation, which may also allow None."""
    for member in (annotation, *typing.get_args(annotation)):
        for note in getattr(member, "__metadata__", ()):
            if isinstance(note, Kind):
                return note
    return ANYTHING


@functools.cache
def options_declared(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Its parameters with a default, other than the first, which is the data."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return {parameter.name: parameter for parameter in parameters if parameter.default is not parameter.empty}


class Options:
    """The checked options of one call, as attributes. `values` may be the function's `locals()`."""

    def __init__(self, function: Callable[..., Any], values: Mapping[str, Any]) -> None:
        self._function, self._declared = function, options_declared(function)
        if unknown := values.keys() - inspect.signature(function).parameters.keys():
            raise TypeError(f"unexpected keyword {min(unknown)!r}")

        self.values: dict[str, Any] = {}
        for name, parameter in self._declared.items():
            value = values.get(name, parameter.default)
            is_absent = value is None and parameter.default is None
            self.values[name] = None if is_absent else kind_of(parameter.annotation).checked(value, Option(name).name)

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["values"][name]
        except KeyError:
            raise AttributeError(name) from None

    def replaced(self, **changes: Any) -> "Options":
        return Options(self._function, self.values | changes)

    def given(self, *names: str) -> list[Option]:
        """Those among the named options that differ from their default."""
        return [Option(name) for name in names if not self._is_default(name)]

    def of(self, step: Callable[..., Any]) -> dict[str, Any]:
        """The keywords to hand on to a step: those that it takes by name."""
        taken = (name for name, own in inspect.signature(step).parameters.items() if own.kind == own.KEYWORD_ONLY)
        return {name: self.values[name] for name in taken if name in self.values}

    def with_files(self, role: Literal["input", "output"]) -> dict[str, Any]:
        return {
            name: value for name, value in self.values.items() if kind_of(self._declared[name].annotation).file == role
        }

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """For options that would have no effect."""
        if given := self.given(*names):
            subject = given[0].name if reason.startswith(("is ", "has ")) else given[0]
            raise ValueError(f"{subject} {reason}")

    def _is_default(self, name: str) -> bool:
        value, default = self.values[name], self._declared[name].default
        return value is None if default is None else value == default


def _probability(value: Any, name: str) -> float:
    if np.ndim(value) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, such as 0.995; got {value!r}")
    return float(value)


def _probabilities(values: Any, name: str) -> list[float]:
    if not np.size(values):
        raise ValueError(f"{name} needs at least one level")
    return [_probability(value, name) for value in np.ravel(values).tolist()]


def as_whole(value: Any, name: str) -> int:
    if isinstance(value, bool) or np.ndim(value) or not hasattr(value, "__index__"):
        raise ValueError(f"{name} must be one whole number; got {value!r}")
    return int(value)


def _seed(value: Any, name: str) -> int:
    if not 0 <= as_whole(value, name) < 2**32:
        raise ValueError(f"{name} must lie between 0 and {2**32 - 1}; got {value}")
    return int(value)


def _amount(value: Any, name: str) -> float:
    if np.ndim(value) or not np.isfinite(value):
        raise ValueError(f"{name} must be one finite amount; got {value!r}")
    return float(value)


def _positive(value: Any, name: str) -> float:
    return float(as_positive(value, name))


def _not_negative(value: Any, name: str) -> float:
    return float(as_non_negative(value, name))


Probability = Annotated[float, Kind("Q", _probability)]
Probabilities = Annotated[float | Sequence[float], Kind("Q", _probabilities, repeats=True)]
Whole = Annotated[int, Kind("N", as_whole)]
Seed = Annotated[int, Kind("N", _seed)]
Amount = Annotated[float, Kind("X", _amount)]
Positive = Annotated[float, Kind("X", _positive)]
NotNegative = Annotated[float, Kind("X", _not_negative)]
Share = Annotated[float, Kind("SHARE", _not_negative)]
FilePath = str | os.PathLike[str]
OutputFile = Annotated[FilePath, Kind("OUT", file="output")]
