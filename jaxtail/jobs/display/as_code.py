"""An option's value as Python, for a call that a reader can run again."""

import dataclasses
import datetime
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxtail.files.formats.arrow import is_frame
from jaxtail.files.formats.source import is_path

_MOST_VALUES = 500


class TooLong(Exception):
    """The value cannot be written out, or not briefly."""


def as_code(value: Any, *, by_label: bool = False) -> str:
    """It needs only `import jaxtail as jt`. A pandas Series is a list, or `by_label` a dict."""
    if is_path(value):
        return repr(str(os.fspath(value)))
    if value is None or type(value) in (bool, int):
        return repr(value)
    if type(value) is float:
        return repr(value) if math.isfinite(value) else f'float("{value}")'
    if isinstance(value, datetime.date | np.datetime64) or hasattr(value, "freqstr"):
        return repr(str(value))
    if dataclasses.is_dataclass(value):
        return _record(value)
    if isinstance(value, Mapping) or (by_label and hasattr(value, "items") and not is_frame(value)):
        return "{" + ", ".join(f"{as_code(key)}: {as_code(own)}" for key, own in _few(list(value.items()))) + "}"
    if hasattr(value, "to_dict") and is_frame(value):
        frame = value.reset_index() if any(getattr(getattr(value, "index", None), "names", ())) else value
        return as_code({name: frame[name] for name in frame.columns})
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(as_code, _few(value))) + "]"
    if hasattr(value, "__array__") and np.size(array := np.asarray(value)) <= _MOST_VALUES:
        return as_code(list(value) if array.ndim and array.dtype.kind in "MO" else array.tolist())
    raise TooLong


def _few(values: Any) -> Any:
    if len(values) > _MOST_VALUES:
        raise TooLong
    return values


def _record(value: Any) -> str:
    """A layer, a family or a profile. A fit has parts that no user can give."""
    fields = dataclasses.fields(value)
    if not type(value).__module__.startswith("jaxtail.") or any(field.name.startswith("_") for field in fields):
        raise TooLong
    written = {field: as_code(getattr(value, field.name)) for field in fields}
    given = (
        f"{field.name}={code}"
        for field, code in written.items()
        if field.default is dataclasses.MISSING or code != as_code(field.default)
    )
    return f"jt.{type(value).__name__}({', '.join(given)})"
