"""A job's records as JSON and as columns. Their fields are named as the keys are."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

# Keys are only ever added within a version.
FORMAT_VERSION = 1
Columns = dict[str, np.ndarray]


# The metadata of a field that holds an object of the library, and of one whose key is left out while it is None.
NOT_IN_JSON, ONLY_IF_GIVEN = {"json": "never"}, {"json": "if given"}


def _entries(record: Any) -> Iterable[tuple[str, Any]]:
    for field in dataclasses.fields(record):
        value, shown = getattr(record, field.name), field.metadata.get("json")
        if shown != "never" and not (shown == "if given" and value is None):
            yield field.name, value


def as_json(item: Any) -> Any:
    """With None for NaN and infinity, which the standard lacks."""
    if dataclasses.is_dataclass(item):
        return {name: as_json(value) for name, value in _entries(item)}
    if isinstance(item, dict):
        return {name: as_json(value) for name, value in item.items()}
    if isinstance(item, list | tuple):
        return list(map(as_json, item))
    return None if isinstance(item, float) and not math.isfinite(item) else item


def as_columns(records: Sequence[Any], *names: str) -> Columns:
    """A row for each record, with the named fields or with all. An interval gives a column for each end."""
    if not records:
        return {}
    columns = {}
    for name in names or [name for name, _ in _entries(records[0])]:
        values = [getattr(record, name) for record in records]
        if hasattr(values[0], "low"):
            stem = name.removesuffix("_interval") if name != "interval" else "value"
            columns[f"{stem}_low"], columns[f"{stem}_high"] = np.array(values).T.copy()
        elif not any(isinstance(value, list | tuple) for value in values):
            columns[name] = _column(values)
    return columns


def _column(values: list[Any]) -> np.ndarray:
    if any(isinstance(value, str) for value in values):
        return np.array([value or "" for value in values], object)
    return np.array([math.nan if value is None else value for value in values])
