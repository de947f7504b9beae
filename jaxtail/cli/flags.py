"""A command's flags and their help, read off the signature and the docstring of the function that it calls."""

import argparse
import functools
import inspect
import re
import shlex
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from jaxtail.cli.values import Reader, reader_of
from jaxtail.files.reading import read_claims
from jaxtail.numerics.options import ANYTHING, Kind, Option, kind_of, options_declared

# The one flag that is not its keyword with hyphens.
_FLAGS = {"layers": "--layer"}
_GROUP = re.compile(r"^Args: (.+)\n((?:    .+\n)+)", re.MULTILINE)
_ENTRY = re.compile(r"^    (\w+): (.+(?:\n {8}.+)*)", re.MULTILINE)


def flag_of(keyword: str) -> str:
    return _FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")


def spelt(option: Option) -> str:
    """As a user would type it."""
    flag = flag_of(option.keyword)
    return flag if option.value is None or option.value is True else f"{flag} {shlex.quote(str(option.value))}"


def add_flags(parser: argparse.ArgumentParser, job: Callable[..., Any], left_out: Collection[str]) -> None:
    """One for each option of `jt.read_claims` and of the job that has a `Kind`, or is a switch."""
    groups: dict[str, Any] = {}
    for function in (read_claims, job):
        parameters = {
            keyword: parameter
            for keyword, parameter in options_declared(function).items()
            if keyword not in left_out
            and (parameter.annotation is bool or kind_of(parameter.annotation) is not ANYTHING)
        }
        for keyword, (title, line) in _documented(function, parameters).items():
            if title not in groups:
                groups[title] = parser.add_argument_group(title)
            groups[title].add_argument(flag_of(keyword), dest=keyword, **_settings(parameters[keyword], line))


def _documented(function: Callable[..., Any], keywords: Collection[str]) -> dict[str, tuple[str, str]]:
    """For each keyword, the title of its section of the docstring and its line there; in the docstring's order."""
    found = {
        keyword: (title.lower(), " ".join(line.split()))
        for title, entries in _GROUP.findall(inspect.getdoc(function) or "")
        for keyword, line in _ENTRY.findall(entries)
        if keyword in keywords
    }
    # Python may run without docstrings.
    return found | {keyword: ("further options", "") for keyword in keywords if keyword not in found}


def _settings(parameter: inspect.Parameter, line: str) -> dict[str, Any]:
    """The keywords of argparse's `add_argument`. A flag that is not given stays None, and so is not passed on."""
    line = re.sub(r"`(\w+)`", lambda keyword: flag_of(keyword[1]), line)
    if parameter.annotation is bool:
        return {"action": "store_true", "help": line}

    kind = kind_of(parameter.annotation)
    reader = reader_of(kind)
    default = "" if parameter.default is None else f"By default {', '.join(map(str, np.ravel(parameter.default)))}."
    sentences = line, reader.hint, default, "Repeatable." * kind.repeats
    settings = {
        "type": functools.partial(_value, kind, reader),
        "action": "append" if kind.repeats else "store",
        "choices": kind.choices or None,
        "metavar": kind.placeholder,
        "help": " ".join(filter(None, sentences)).replace("%", "%%"),
    }
    return settings if reader.if_bare is None else settings | {"nargs": "?", "const": reader.if_bare}


def _value(kind: Kind, reader: Reader, text: str) -> Any:
    """A value that the job would refuse is refused here already, as a bad argument."""
    try:
        value = reader.read(text)
        checked = kind.check(value, "it")
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return value if kind.repeats else checked
