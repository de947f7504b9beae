"""Periods of pandas, which Arrow holds as counts since 1970."""

import json
from typing import Any

import numpy as np

_UNITS: dict[str, Any] = {"M": "M", "D": "D", "H": "h", "h": "h", "T": "m", "min": "m", "S": "s", "s": "s"}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


def periods_as_text(field: Any, column: Any) -> Any:
    """Any other column is returned as it is."""
    import pyarrow

    frequency = _frequency(field)
    if frequency is None:
        return column
    counts = getattr(column, "storage", column).to_pylist()
    texts = {count: _text(count, frequency) for count in set(counts) - {None, np.iinfo(np.int64).min}}
    return pyarrow.array([texts.get(count) for count in counts], pyarrow.string())


def _frequency(field: Any) -> str | None:
    """Arrow knows the type only once pandas has told it. Until then it is in the field's metadata."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return field.type.freq
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    return None


def _text(count: int, frequency: str) -> str:
    unit, _, ending = frequency.partition("-")
    if unit in _UNITS:
        return str(np.datetime64(count, _UNITS[unit]))
    months_early = 11 - _MONTHS.index(ending) if ending in _MONTHS else 0
    if unit in ("Y", "A"):
        # A year that is not the calendar's is named by the year in which it starts.
        return str(1970 + count - (months_early > 0))
    if unit == "Q":
        year, month = divmod(3 * count - months_early, 12)
        return (
            f"{1970 + year}Q{month // 3 + 1}"
            if month % 3 == 0
            else str(np.datetime64(3 * count - months_early + 1, "M"))
        )
    return f"a period of the kind {frequency}"
