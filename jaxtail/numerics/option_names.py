"""Messages name an option by its flag, such as --date-order. In Python an error names the keyword instead."""

import functools
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
# A flag, and any value that follows it: one of the fixed choices, a number, or a text in quotes.
_CHOICES = "drop|keep|yes|no|point|comma|dmy|mdy|ymd|auto|gpd|pareto|expert_hill"
_FLAG = re.compile(rf"(?<![\w'\"-])--([a-z][a-z-]*)(?: (?:({_CHOICES})\b|(-?\d[\d.]*\b|'[^']*')))?")
_VERB = re.compile(r" (has|must|is|may|does|ends|seems)\b")


class OptionError(ValueError):
    """`with_flags` is the message for the command line."""

    def __init__(self, with_flags: str) -> None:
        super().__init__(with_keywords(with_flags))
        self.with_flags = with_flags


def flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def with_keywords(message: str) -> str:
    return _FLAG.sub(_as_keyword, message)


def _as_keyword(found: re.Match[str]) -> str:
    name, choice, literal = found.groups()
    keyword, value = name.replace("-", "_"), f'"{choice}"' if choice else literal or ""
    return keyword if not value and _VERB.match(found.string, found.end()) else f"{keyword}={value}"


def naming_keywords(function: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except ValueError as error:
            if isinstance(error, OptionError) or not _FLAG.search(str(error)):
                raise
            raise OptionError(str(error)).with_traceback(error.__traceback__) from None

    return call
